//! The run's thread sends requests, and the caller's future carries them out on the host's connection.

use std::sync::Arc;

use futures_channel::{mpsc, oneshot};
use futures_util::{SinkExt, StreamExt};

use crate::engine::Visit;
use crate::engine::async_target::Pool;
use crate::error::Fault;
use crate::runtime::{BoxFuture, abandoned, block_on};
use crate::{Error, Result, Row, Value};

/// How many bytes of rows go from one thread to the other at a time.
const CHUNK_BYTES: usize = 1 << 16;

/// What a call has done to a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::engine) enum Wear {
    /// It has run queries, and statements that change rows.
    Fresh,
    /// It may have changed the schema and its own settings.
    Worn,
}

/// A connection of the host's, and the ways in which it can end.
pub(in crate::engine) trait Hold: Send {
    type Connection: Send + 'static;

    fn connection(&mut self) -> &mut Self::Connection;

    /// After a call that has tidied up behind itself.
    fn give_back(self, wear: Wear) -> impl Future<Output = ()> + Send;

    /// Makes sure at once that nobody can go on with its transaction or its lock.
    fn cut(self);
}

type Job<C> = Box<dyn for<'c> FnOnce(&'c mut C) -> BoxFuture<'c, ()> + Send>;

enum Request<C> {
    Run(Job<C>),
    /// The sender is dropped once that is done.
    GiveBack(Wear, oneshot::Sender<()>),
}

/// The thread's end.
pub(in crate::engine) struct Remote<C> {
    requests: mpsc::UnboundedSender<Request<C>>,
    state: State,
    wear: Wear,
    pool: Option<Arc<dyn Pool>>,
}

enum State {
    Unused,
    Sound,
    Lost(Error),
}

/// The future's end. Dropping it in the middle of a call cuts the connection.
struct InUse<H: Hold>(Option<H>);

pub(in crate::engine) fn relay<'a, H: Hold + 'a>(
    hold: H,
    pool: Option<Arc<dyn Pool>>,
) -> (Remote<H::Connection>, BoxFuture<'a, ()>) {
    let (requests, inbox) = mpsc::unbounded();
    (Remote { requests, state: State::Unused, wear: Wear::Fresh, pool }, Box::pin(serve(hold, inbox)))
}

async fn serve<H: Hold>(hold: H, mut inbox: mpsc::UnboundedReceiver<Request<H::Connection>>) {
    let Some(mut request) = inbox.next().await else { return };
    let mut in_use = InUse(Some(hold));
    while let Some(hold) = &mut in_use.0 {
        match request {
            Request::Run(job) => job(hold.connection()).await,
            Request::GiveBack(wear, _done) => {
                if let Some(hold) = in_use.0.take() {
                    hold.give_back(wear).await;
                }
                return;
            }
        }
        let Some(next) = inbox.next().await else { return };
        request = next;
    }
}

impl<H: Hold> Drop for InUse<H> {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(H::cut);
    }
}

/// Where a request puts its rows.
pub(in crate::engine) struct RowSink {
    chunks: mpsc::Sender<Vec<Row>>,
    rows: Vec<Row>,
    bytes: usize,
}

impl RowSink {
    /// Waits while the thread is behind.
    pub async fn push(&mut self, row: Row) {
        self.bytes += size_of::<Row>() + Value::bytes(row.values());
        self.rows.push(row);
        if self.bytes >= CHUNK_BYTES {
            self.bytes = 0;
            // With the thread gone, the rows are still read to their end.
            let _ = self.chunks.send(std::mem::take(&mut self.rows)).await;
        }
    }
}

impl<C: Send + 'static> Remote<C> {
    pub fn call<T: Send + 'static>(
        &mut self,
        request: impl for<'c> FnOnce(&'c mut C) -> BoxFuture<'c, Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.walk(&mut drop, |connection, _| request(connection))
    }

    pub fn walk<T: Send + 'static>(
        &mut self,
        visit: &mut Visit<'_>,
        request: impl for<'c> FnOnce(&'c mut C, &'c mut RowSink) -> BoxFuture<'c, Result<T>> + Send + 'static,
    ) -> Result<T> {
        if let State::Lost(error) = &self.state {
            return Err(error.copy());
        }
        let ((chunks, mut arriving), (reply, answer)) = (mpsc::channel(1), oneshot::channel());
        let job: Job<C> = Box::new(|connection| {
            Box::pin(async move {
                let mut sink = RowSink { chunks, rows: Vec::new(), bytes: 0 };
                let result = request(connection, &mut sink).await;
                let _ = reply.send((sink.rows, result));
            })
        });
        // If nobody takes it, its senders are dropped.
        drop(self.requests.unbounded_send(Request::Run(job)));
        self.state = State::Sound;
        while let Some(rows) = block_on(arriving.next()) {
            rows.into_iter().for_each(&mut *visit);
        }
        let (last_rows, result) = block_on(answer).unwrap_or_else(|_| (Vec::new(), Err(abandoned())));
        if let Some(error) = result.as_ref().err().filter(|error| error.fault() == Some(Fault::Disconnected)) {
            self.state = State::Lost(error.copy());
        }
        last_rows.into_iter().for_each(visit);
        result
    }

    pub fn wear(&mut self) {
        self.wear = Wear::Worn;
    }
}

impl<C> Drop for Remote<C> {
    fn drop(&mut self) {
        match self.state {
            // This may be the caller's own thread, which must not wait for its future.
            State::Unused => return,
            State::Sound => {
                let (done, wait) = oneshot::channel();
                drop(self.requests.unbounded_send(Request::GiveBack(self.wear, done)));
                let _ = block_on(wait);
            }
            State::Lost(_) => self.requests.close_channel(),
        }
        self.pool.iter().filter(|_| self.wear == Wear::Worn).for_each(|pool| pool.refresh());
    }
}
