use std::thread;
use std::time::{Duration, Instant};

mod database;
mod demo;
mod pause;
mod process;
mod webdriver;

pub use database::Database;
pub use demo::{Demo, Page};
pub use pause::Pause;
pub use webdriver::Browser;

/// Makes a test on each engine out of each function that takes a [`Database`].
macro_rules! on_every_engine {
    ($($test:ident),+ $(,)?) => {
        $crate::support::on_every_engine!(@on sqlite: $($test)+);
        $crate::support::on_every_engine!(@on postgres: $($test)+);
        $crate::support::on_every_engine!(@on mysql: $($test)+);
    };
    (@on $engine:ident: $($test:ident)+) => {
        mod $engine {
            $(#[test]
            fn $test() {
                super::$test($crate::support::Database::$engine());
            })+
        }
    };
}
pub(crate) use on_every_engine;

/// Asks until there is an answer. The limit is far above what any test needs, and only ends one that would hang.
#[track_caller]
pub fn wait_for<T>(what: &str, mut answer: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    while started.elapsed() < Duration::from_secs(120) {
        if let Some(answer) = answer() {
            return answer;
        }
        thread::sleep(Duration::from_millis(20));
    }
    panic!("gave up waiting for {what}");
}

/// A client that hands back redirects and errors as they come.
fn http_client() -> ureq::Agent {
    let timeout = Some(Duration::from_secs(120));
    let config = ureq::Agent::config_builder().http_status_as_error(false).max_redirects(0);
    config.proxy(None).timeout_global(timeout).build().into()
}
