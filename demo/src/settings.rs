//! What the environment variables say.

use std::env::{self, VarError};
use std::str::FromStr;

use crate::database::Database;
use crate::error::Result;

const MAX_SEED_ROWS: u32 = 100_000_000;

pub struct Settings {
    pub database: Database,
    /// 0 asks for a free one.
    pub port: u16,
    /// How many generated publications the early release's database gets.
    pub seed_rows: u32,
    pub rehearsal: Rehearsal,
}

/// Where an update is tried before it is applied.
pub enum Rehearsal {
    Nowhere,
    /// SQLite needs no scratch database.
    InTemporaryFile,
    InScratchDatabase(String),
}

impl Settings {
    pub fn from_environment() -> Result<Self> {
        let seed_rows = number("SEED_ROWS", "a number of rows")?.unwrap_or(0);
        if seed_rows > MAX_SEED_ROWS {
            return Err(format!("SEED_ROWS is {seed_rows}, and may be {MAX_SEED_ROWS} at most").into());
        }
        let url = text("DATABASE_URL")?.unwrap_or_else(|| "sqlite:demo.db".to_owned());
        let rehearsal = match text("SCRATCH_URL")? {
            Some(scratch) if scratch == "none" => Rehearsal::Nowhere,
            Some(scratch) => Rehearsal::InScratchDatabase(scratch),
            None if url.starts_with("sqlite:") => Rehearsal::InTemporaryFile,
            None => Rehearsal::Nowhere,
        };
        Ok(Self {
            database: Database::from_url(&url)?,
            rehearsal,
            port: number("PORT", "a port number")?.unwrap_or(0),
            seed_rows,
        })
    }
}

fn text(name: &str) -> Result<Option<String>> {
    match env::var(name) {
        Ok(text) => Ok(Some(text)),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => Err(format!("{name} is not UTF-8").into()),
    }
}

fn number<T: FromStr>(name: &str, meaning: &str) -> Result<Option<T>> {
    let Some(text) = text(name)? else { return Ok(None) };
    Ok(Some(text.parse().map_err(|_| format!("{name} is {text:?}, which is not {meaning}"))?))
}
