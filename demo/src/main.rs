//! A small bibliography site that updates its database when an administrator logs in.
//!
//! Start reading at [`login`], which runs the chain, and at [`accounts`], which checks a password while the schema
//! is still old.

mod accounts;
mod database;
mod error;
mod login;
mod pages;
mod protection;
mod publications;
mod routes;
mod sessions;
mod setup;
mod token;

use std::env;
use std::net::Ipv4Addr;
use std::process::ExitCode;

use tokio::net::TcpListener;
// Nothing in the chains is called by name. This keeps the linker from leaving them out.
use {extension as _, updates as _};

use crate::database::Database;
use crate::error::Result;

fn main() -> ExitCode {
    // With arguments, the demo is the `schema-chain` command over its own chain: `demo status`, `demo apply`, …
    if env::args_os().len() > 1 {
        return schema_chain::run_command(database::updater(), env::args_os());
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
    let port = match env::var("PORT") {
        Ok(port) => port.parse().map_err(|_| format!("PORT is {port:?}, which is not a port number"))?,
        Err(_) => 0,
    };
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?;

    let database = Database::new(env::var("DATABASE_URL").unwrap_or_else(|_| "sqlite:demo.db".into()));
    let passwords = database.blocking(setup::prepare).await?;

    println!("Database: {}", database.label());
    println!("Address:  http://{}", listener.local_addr()?);
    println!("Log in as the member first, then as the administrator. The passwords are new at every start.");
    for (name, password) in passwords {
        println!("  {name:<7} {password}");
    }

    Ok(axum::serve(listener, routes::router(database)).await?)
}
