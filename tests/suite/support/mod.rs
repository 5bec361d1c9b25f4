//! Throwaway databases, folders and servers.

mod database;
mod driver;
mod dump;
mod folder;
mod proxy;
mod server;

use std::fmt::Debug;
use std::time::{Duration, Instant};

pub use database::{Client, TestDb};
pub use driver::{Driver, deadpool};
pub use folder::{Done, Folder};
pub use proxy::{Cut, Proxy};
use schema_chain::{Error, ErrorKind, Updater};
pub use server::{Server, free_port};

/// Makes a test for each engine of each function that takes a `TestDb`.
macro_rules! on_engines {
    (every: [$($every:ident),* $(,)?] $(, $module:ident: [$($own:ident),* $(,)?])* $(,)?) => {
        on_engines!(@pick sqlite Sqlite [$($every)*] $($module [$($own)*])*);
        on_engines!(@pick postgres Postgres [$($every)*] $($module [$($own)*])*);
        on_engines!(@pick mysql Mysql [$($every)*] $($module [$($own)*])*);
    };
    (@pick sqlite $engine:ident [$($tests:ident)*] sqlite [$($own:ident)*] $($rest:tt)*) => {
        on_engines!(@pick sqlite $engine [$($tests)* $($own)*] $($rest)*);
    };
    (@pick postgres $engine:ident [$($tests:ident)*] postgres [$($own:ident)*] $($rest:tt)*) => {
        on_engines!(@pick postgres $engine [$($tests)* $($own)*] $($rest)*);
    };
    (@pick mysql $engine:ident [$($tests:ident)*] mysql [$($own:ident)*] $($rest:tt)*) => {
        on_engines!(@pick mysql $engine [$($tests)* $($own)*] $($rest)*);
    };
    (@pick $module:ident $engine:ident $tests:tt $other:ident $own:tt $($rest:tt)*) => {
        on_engines!(@pick $module $engine $tests $($rest)*);
    };
    (@pick $module:ident $engine:ident [$($test:ident)*]) => {
        mod $module {$(
            #[test]
            fn $test() {
                super::$test(crate::support::TestDb::new(schema_chain::Engine::$engine));
            }
        )*}
    };
}

/// An updater for the functions of one chain.
pub fn chain(name: &str) -> Updater {
    Updater::new().only_chains([name])
}

/// The error of `result`, which must be of this kind and say each of `phrases`.
#[track_caller]
pub fn refused<T: Debug>(result: Result<T, Error>, kind: ErrorKind, phrases: &[&str]) -> Error {
    let error = result.expect_err("this should have been refused");
    assert_eq!(error.kind(), kind, "{error}");
    for phrase in phrases {
        assert!(error.to_string().contains(phrase), "{phrase:?} is not in: {error}");
    }
    error
}

/// Tests that cut a run short at each point in turn take only every so many. `.ci/run` sets this, to end in time.
pub fn stride() -> usize {
    std::env::var("SCHEMA_CHAIN_STRIDE").map_or(1, |number| number.parse().unwrap())
}

/// For a blocking driver inside an async test.
pub fn off_runtime<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| scope.spawn(work).join().unwrap())
}

#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(60), "waited a minute in vain");
        std::thread::sleep(Duration::from_millis(10));
    }
}
