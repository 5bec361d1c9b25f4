//! `mysql://…` and `mariadb://…`, with the options of the `mysql` crate, sqlx and diesel.

use std::collections::HashMap;
use std::time::Duration;

use mysql::prelude::Queryable;
use mysql::{Conn, Opts, OptsBuilder};

use super::{DIALECT, Mysql};
use crate::engine::held::Held;
use crate::engine::server_url::{
    ServerUrl, Tls, decoded, invalid_value, malformed, split_port, tls_option, unknown_option, unreachable,
    without_password,
};
use crate::{Error, Result};

/// The options that are not the driver's, by one name each.
type Own = HashMap<&'static str, String>;

pub(in crate::engine) fn connect(url: &str) -> Result<Mysql<'static>> {
    let (options, own) = read(url)?;
    let given = Opts::from(options.clone());
    let server = match given.get_socket() {
        Some(socket) => format!("MySQL at {socket}"),
        None => format!("MySQL at {}:{}", given.get_ip_or_hostname(), given.get_tcp_port()),
    };
    let timeout = given.get_tcp_connect_timeout().unwrap_or(Duration::from_secs(30));
    // Left to itself the driver swaps a loopback address for the socket that the server names, which may be
    // another server's where the address is a tunnel.
    let options = options.prefer_socket(false).tcp_connect_timeout(Some(timeout));
    let asked = own.get("sslmode").map(|mode| Tls::parse(mode)).transpose()?;
    let is_implied = ["sslrootcert", "sslcert"].iter().any(|option| own.contains_key(option));
    let mode = asked.or(is_implied.then_some(Tls::Require));
    let mode = mode.map(|mode| mode.with_authority(own.get("sslrootcert").map(String::as_str))).transpose()?;
    let mut conn = open(options, mode, &own).map_err(|error| unreachable(&server, super::errors::inner(&error)))?;
    conn.query_drop(first_settings(&own))?;
    Ok(Mysql::new(Held::Owned(Box::new(conn))))
}

/// The password that the driver would get.
#[cfg(all(any(test, fuzzing), feature = "_sqlite", feature = "postgres", feature = "mysql"))]
pub(in crate::engine) fn password_in(url: &str) -> Result<Option<String>> {
    Ok(Opts::from(read(url)?.0).get_pass().map(str::to_owned))
}

fn read(text: &str) -> Result<(OptsBuilder, Own)> {
    let url = ServerUrl::parse(text)?;
    let (host, port) = split_port(url.hosts);
    let (mut drivers, mut own) = (HashMap::new(), Own::new());
    for (key, value) in &url.options {
        // Only a time zone is written with a plus.
        let value =
            if key.contains("zone") { decoded(value).replace(' ', "+") } else { decoded(&value.replace('+', " ")) };
        match tls_option(key).unwrap_or(key) {
            "unix_socket" => drivers.insert("socket".to_owned(), value),
            "timezone" | "time-zone" => own.insert("time_zone", value),
            "charset" => own.insert("charset", value),
            "collation" => own.insert("collation", value),
            "statement-cache-capacity" | "local_infile" => None,
            _ => match tls_option(key) {
                Some(option) => own.insert(option, value),
                None => drivers.insert(key.clone(), value),
            },
        };
    }
    let some = |text: String| Some(text).filter(|text| !text.is_empty());
    let options = OptsBuilder::new()
        .ip_or_hostname(some(decoded(host)).or(Some("localhost".to_owned())))
        .tcp_port(port.and_then(|port| port.parse().ok()).unwrap_or(3306))
        .user(some(url.user))
        .pass(url.password)
        .db_name(some(url.database));
    let options = options.from_hash_map(&drivers).map_err(|error| without_password(refusal(error), text))?;
    Ok((options, own))
}

fn refusal(error: mysql::UrlError) -> Error {
    match error {
        mysql::UrlError::UnknownParameter(option) => unknown_option(&option),
        mysql::UrlError::InvalidValue(option, _) => invalid_value(&option),
        _ => malformed(),
    }
}

/// The server's default may be autocommit off. And the driver asks for a collation that MySQL's columns do not have by
/// default, with which variables would clash; MariaDB passes over a comment for version 8.
fn first_settings(own: &Own) -> String {
    let text = |name: &str| own.get(name).map(|value| DIALECT.string(value));
    let names = match (text("charset"), text("collation")) {
        (None, None) => "/*!80000 , NAMES utf8mb4 */".to_owned(),
        (charset, collation) => {
            let collation = collation.map(|name| format!("COLLATE {name}")).unwrap_or_default();
            format!(", NAMES {} {collation}", charset.as_deref().unwrap_or("utf8mb4"))
        }
    };
    let zone = text("time_zone").map(|zone| format!(", time_zone = {zone}")).unwrap_or_default();
    format!("SET autocommit = 1 {names}{zone}")
}

#[cfg(not(feature = "tls"))]
fn open(options: OptsBuilder, _: Option<Tls>, _: &Own) -> mysql::Result<Conn> {
    Conn::new(options)
}

/// Where the URL says nothing, TLS is used only if the server lets nobody in without it.
#[cfg(feature = "tls")]
fn open(options: OptsBuilder, mode: Option<Tls>, own: &Own) -> mysql::Result<Conn> {
    use std::path::PathBuf;

    use mysql::Error::{DriverError, MySqlError};
    const ACCESS_DENIED: u16 = 1045;
    const INSECURE_TRANSPORT: u16 = 3159;

    let encrypted = |mode: Tls| {
        // The driver asks rustls for the default provider, and that panics where a host links two and chose none.
        let _ = crate::engine::server_url::crypto_provider().install_default();
        let path = |option: &str| own.get(option).filter(|path| *path != "system").map(PathBuf::from);
        let identity =
            path("sslcert").map(|chain| mysql::ClientIdentity::new(chain.clone(), path("sslkey").unwrap_or(chain)));
        let tls = mysql::SslOpts::default()
            .with_root_cert_path(path("sslrootcert"))
            .with_client_identity(identity)
            .with_danger_accept_invalid_certs(mode < Tls::VerifyAuthority)
            .with_danger_skip_domain_validation(mode < Tls::VerifyName);
        Conn::new(options.clone().ssl_opts(tls))
    };
    match mode {
        None => Conn::new(options.clone()).or_else(|error| match &error {
            MySqlError(answer) if [ACCESS_DENIED, INSECURE_TRANSPORT].contains(&answer.code) => {
                encrypted(Tls::Require).map_err(|_| error)
            }
            _ => Err(error),
        }),
        Some(Tls::Disable) => Conn::new(options.clone()),
        Some(mode) => match encrypted(mode) {
            Err(DriverError(mysql::DriverError::TlsNotSupported)) if mode == Tls::Prefer => Conn::new(options.clone()),
            other => other,
        },
    }
}
