//! Whether a pooler stands between us and the server, so that each transaction may reach another of its connections.

use super::Postgres;
use crate::engine::held::Owner;
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Route {
    #[default]
    Unknown,
    Direct,
    /// It looks direct, but the client gave no name that could prove it. So each transaction makes sure of its backend.
    Unproven {
        backend: i32,
    },
    Pooled,
}

impl Postgres<'_> {
    pub(super) fn is_pooled(&self) -> bool {
        self.route == Route::Pooled
    }

    /// The driver sends its encoding and its name as it connects. A pooler's own connections were made without them,
    /// though it may be told to send an encoding. It passes the name on with a SET.
    pub(super) fn detect_pooler(&mut self) -> Result<()> {
        if self.route != Route::Unknown {
            return Ok(());
        }
        let rows = self.request_rows(
            "SELECT source, pg_backend_pid() FROM pg_catalog.pg_settings
              WHERE name IN ('application_name', 'client_encoding') ORDER BY name",
        )?;
        let [name, encoding] = &rows[..] else {
            self.route = Route::Pooled;
            return Ok(());
        };
        let backend: i32 = name.get(1)?;
        self.route = match (name.text(0), encoding.text(0)) {
            ("client", "client") => Route::Direct,
            ("session", _) if self.client.owner() == Owner::Us => Route::Pooled,
            (_, "client") if self.stays_with(backend)? => Route::Unproven { backend },
            _ => Route::Pooled,
        };
        Ok(())
    }

    fn stays_with(&mut self, backend: i32) -> Result<bool> {
        let rows = self.request_rows("SELECT pg_backend_pid()")?;
        Ok(rows.first().is_some_and(|row| row.get(0).ok() == Some(backend)))
    }

    /// A statement for the start of a transaction, which fails if that has reached another backend than the lock's.
    pub(super) fn backend_guard(&self) -> String {
        match self.route {
            Route::Unproven { backend } => format!("SELECT 1 / (pg_backend_pid() = {backend})::int;"),
            _ => String::new(),
        }
    }

    pub(super) fn explain_guard(&self, error: Error) -> Error {
        if !matches!(self.route, Route::Unproven { .. }) || error.code() != Some("22012") {
            return error;
        }
        Error::new(
            ErrorKind::Lock,
            "this connection goes through a pooler that could not be detected, and has lost its lock",
        )
        .remedy("pass the URL instead of the connection, or take client_encoding out of the pooler's database line")
    }
}
