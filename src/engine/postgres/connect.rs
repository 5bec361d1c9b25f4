//! `postgres://…`.

use std::time::Duration;

use postgres::config::{Host, SslMode};
use postgres::{Config, NoTls};

use super::Postgres;
use crate::engine::target::Held;
use crate::engine::url::{ServerUrl, Tls, malformed, unknown_option, unreachable};
use crate::error::with_causes;
use crate::{Error, ErrorKind, Result};

pub(in crate::engine) fn connect(address: &str) -> Result<Postgres<'static>> {
    let url = ServerUrl::parse("postgres", address)?;
    let mut config: Config =
        url.url.parse().map_err(|error| match with_causes(&error).split_once("unknown option `") {
            Some((_, option)) => unknown_option(option.trim_end_matches('`')),
            None => malformed(),
        })?;
    if config.get_application_name().is_none() {
        config.application_name(&format!("schema-chain, process {}", std::process::id()));
    }
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(Duration::from_secs(30));
    }
    let client = match url.tls.unwrap_or(Tls::Prefer) {
        #[cfg(feature = "tls")]
        tls if tls > Tls::Disable => {
            config.ssl_mode(if tls == Tls::Prefer { SslMode::Prefer } else { SslMode::Require });
            let binds_channel = config.get_channel_binding() == postgres::config::ChannelBinding::Require;
            config.connect(super::tls::connector(tls, url.root_certificate.as_deref(), binds_channel)?)
        }
        _ => config.ssl_mode(SslMode::Disable).connect(NoTls),
    };
    let server = match config.get_hosts().first() {
        Some(Host::Tcp(host)) => format!("PostgreSQL at {host}:{}", config.get_ports().first().unwrap_or(&5432)),
        _ => "PostgreSQL".to_owned(),
    };
    Ok(Postgres::new(Held::Owned(Box::new(client.map_err(|error| unreachable(&server, &error))?))))
}

/// The driver runs a tokio runtime of its own, and panics when it is used, or dropped, inside another.
pub(in crate::engine) fn is_inside_runtime() -> bool {
    tokio::runtime::Handle::try_current().is_ok()
}

pub(in crate::engine) fn outside_runtime<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().name("schema-chain".to_owned()).spawn_scoped(scope, work);
        let thread =
            thread.map_err(|error| Error::new(ErrorKind::Connection, format!("cannot start a thread: {error}")))?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
