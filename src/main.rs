//! The `schema-chain` command, over folders of files.

fn main() -> std::process::ExitCode {
    schema_chain::run_command(schema_chain::Updater::new(), std::env::args_os())
}
