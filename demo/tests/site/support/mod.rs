mod database;
mod demo;
mod process;
mod webdriver;

pub use database::Database;
pub use demo::{Demo, Page};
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

/// A client that hands back redirects and errors as they come.
fn http_client() -> ureq::Agent {
    let timeout = Some(std::time::Duration::from_secs(120));
    let config = ureq::Agent::config_builder().http_status_as_error(false).max_redirects(0);
    config.proxy(None).timeout_global(timeout).build().into()
}
