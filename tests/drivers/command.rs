//! The command, on the driver that `SCHEMA_CHAIN_TEST_DRIVER` names. `scripts/test-drivers` hands it to the suite.

#[path = "../suite/support/driver.rs"]
mod driver;

fn main() -> std::process::ExitCode {
    driver::Driver::install();
    schema_chain::run_command(schema_chain::Updater::new(), std::env::args_os())
}
