//! A lock that futures wait for, on any runtime.

use std::collections::HashMap;
use std::future::poll_fn;
use std::sync::Mutex;
use std::task::{Poll, Waker};

use super::locked;

#[derive(Default)]
pub(crate) struct Turns(Mutex<Queue>);

#[derive(Default)]
struct Queue {
    is_taken: bool,
    /// By their tickets.
    waiting: HashMap<u64, Waker>,
    tickets: u64,
}

/// Dropping it wakes all who wait.
pub(crate) struct Turn<'a>(&'a Turns);

/// Dropping it leaves the queue.
struct Ticket<'a> {
    turns: &'a Turns,
    number: u64,
}

impl Turns {
    pub async fn take(&self) -> Turn<'_> {
        let ticket = self.draw_ticket();
        poll_fn(|context| {
            let mut queue = locked(&self.0);
            if !std::mem::replace(&mut queue.is_taken, true) {
                return Poll::Ready(Turn(self));
            }
            queue.waiting.insert(ticket.number, context.waker().clone());
            Poll::Pending
        })
        .await
    }

    fn draw_ticket(&self) -> Ticket<'_> {
        let mut queue = locked(&self.0);
        queue.tickets += 1;
        Ticket { turns: self, number: queue.tickets }
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        locked(&self.turns.0).waiting.remove(&self.number);
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut queue = locked(&self.0.0);
        queue.is_taken = false;
        let waiting = std::mem::take(&mut queue.waiting);
        drop(queue);
        waiting.into_values().for_each(Waker::wake);
    }
}
