//! A small bibliography site that updates its database when an administrator logs in.
//!
//! Start reading at [`routes`], which puts the site behind the gate, and at [`update`], which runs the chain in the
//! background.

mod accounts;
mod admin;
mod database;
mod error;
mod login;
mod maintenance;
mod pages;
mod pool;
mod protection;
mod publications;
mod routes;
mod sessions;
mod settings;
mod setup;
mod site;
mod token;
mod update;
mod visitors;

use std::env;
use std::net::Ipv4Addr;
use std::process::ExitCode;

use tokio::net::TcpListener;
// Nothing in the chains is called by name. This keeps the linker from leaving them out.
use {extension as _, updates as _};

use crate::error::Result;
use crate::pool::Pool;
use crate::settings::{Rehearsal, Settings};
use crate::site::Site;

fn main() -> ExitCode {
    // With arguments, the demo is the `schema-chain` command over its own chain: `demo status`, `demo apply`, …
    if env::args_os().len() > 1 {
        return schema_chain::run_command(update::updater(), env::args_os());
    }
    match serve() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

#[tokio::main]
async fn serve() -> Result<()> {
    let settings = Settings::from_environment()?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, settings.port)).await?;
    let pool = Pool::connect(&settings.database).await?;
    let logins = setup::prepare(&pool, settings.seed_rows).await?;

    println!("Database: {}", settings.database);
    println!("Address:  http://{}", listener.local_addr()?);
    if matches!(settings.rehearsal, Rehearsal::Nowhere) {
        println!("Updates are not rehearsed. For that, set SCRATCH_URL to an empty database.");
    }
    println!("Log in as the member first, then as the administrator. The passwords are new at every start.");
    for login in logins {
        println!("  {:<7} {}", login.name, login.password);
    }

    Ok(axum::serve(listener, routes::router(Site::new(pool, &settings.rehearsal))).await?)
}
