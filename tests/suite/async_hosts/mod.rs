//! Async hosts: their pools, the gate, and updates that wait for futures. All of it runs on a current-thread runtime.

mod cells;
mod dropping;
mod futures;
mod gate;
mod pool;
mod pools;

use pool::{HostPool, on_each_pool};

fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future)
}
