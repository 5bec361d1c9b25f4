//! Runs the demo's binary and uses it as a visitor would. `scripts/test` provides the servers and the browser.

mod admin;
mod browser;
mod login;
mod progress;
mod rehearsing;
mod settings;
mod support;
mod updating;

use updates as _;
