//! `mysql://…` and `mariadb://…`.

use std::time::Duration;

use mysql::{Conn, Opts, OptsBuilder};

use super::Mysql;
use crate::Result;
use crate::engine::target::Held;
use crate::engine::url::{ServerUrl, malformed, unknown_option, unreachable};

pub(in crate::engine) fn connect(address: &str) -> Result<Mysql<'static>> {
    let url = ServerUrl::parse("mysql", address)?;
    let given = Opts::from_url(&url.url).map_err(|error| match error {
        mysql::UrlError::UnknownParameter(option) => unknown_option(&option),
        _ => malformed(),
    })?;
    let server = format!("MySQL at {}:{}", given.get_ip_or_hostname(), given.get_tcp_port());
    let timeout = given.get_tcp_connect_timeout().unwrap_or(Duration::from_secs(30));
    // Left to itself the driver swaps a loopback address for the socket that the server names, which may be
    // another server's where the address is a tunnel.
    let options = OptsBuilder::from_opts(given).prefer_socket(false).tcp_connect_timeout(Some(timeout));
    let mut conn = open(options, &url).map_err(|error| unreachable(&server, super::driver::inner(&error)))?;
    // The driver asks for a collation that MySQL 8's columns do not have by default, and variables would clash with them.
    if matches!(conn.server_version(), (8 | 9, ..)) {
        mysql::prelude::Queryable::query_drop(&mut conn, "SET NAMES utf8mb4")?;
    }
    Ok(Mysql::new(Held::Owned(Box::new(conn))))
}

#[cfg(not(feature = "tls"))]
fn open(options: OptsBuilder, _: &ServerUrl) -> mysql::Result<Conn> {
    Conn::new(options)
}

#[cfg(feature = "tls")]
fn open(options: OptsBuilder, url: &ServerUrl) -> mysql::Result<Conn> {
    use crate::engine::url::Tls;

    let mode = url.tls.unwrap_or(Tls::Disable);
    if mode == Tls::Disable {
        return Conn::new(options);
    }
    // The driver asks rustls for the default provider, and that panics where a host links two and chose none.
    let _ = crate::engine::url::crypto_provider().install_default();
    let tls = mysql::SslOpts::default()
        .with_root_cert_path(url.root_certificate.clone().filter(|path| path.as_os_str() != "system"))
        .with_danger_accept_invalid_certs(mode < Tls::VerifyAuthority)
        .with_danger_skip_domain_validation(mode < Tls::VerifyName);
    match Conn::new(options.clone().ssl_opts(tls)) {
        Err(mysql::Error::DriverError(mysql::DriverError::TlsNotSupported)) if mode == Tls::Prefer => {
            Conn::new(options)
        }
        other => other,
    }
}
