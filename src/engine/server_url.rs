//! What server URLs have in common: their parts, the options for TLS, and a password that must not be shown.

use super::url::percent_decoded;
use crate::error::with_causes;
use crate::{Error, ErrorKind, Result};

const FORM: &str =
    "write it as ENGINE://USER:PASSWORD@HOST:PORT/DATABASE, with / ? # and @ in the password as %2F %3F %23 and %40";

/// `SCHEME://USER:PASSWORD@HOSTS/DATABASE?OPTIONS`, in which each part may be empty.
pub(super) struct ServerUrl<'a> {
    pub user: String,
    pub password: Option<String>,
    /// With their ports, and still escaped.
    pub hosts: &'a str,
    pub database: String,
    /// The values are still escaped.
    pub options: Vec<(String, &'a str)>,
}

/// PostgreSQL's `sslmode` and MySQL's `ssl-mode` mean the same things.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tls {
    Disable,
    Prefer,
    Require,
    VerifyAuthority,
    VerifyName,
}

impl<'a> ServerUrl<'a> {
    pub fn parse(url: &'a str) -> Result<Self> {
        let address = url.split_once(':').and_then(|(_, rest)| rest.strip_prefix("//")).ok_or_else(malformed)?;
        let (credentials, rest) =
            address.split_once('@').filter(|(before, _)| !before.contains('/')).unwrap_or(("", address));
        let (server, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, database) = server.split_once('/').unwrap_or((server, ""));
        let options = query.split('&').filter(|option| !option.is_empty());
        let options: Vec<_> = options.map(|option| option.split_once('=').unwrap_or((option, ""))).collect();
        // After a bare `/` or `@` in a password, pieces of it would be taken for a host or an option, and be named.
        let has_bad_port = |host: &str| split_port(host).1.is_some_and(|port| port.parse::<u16>().is_err());
        if server.contains('@')
            || hosts.split(',').any(has_bad_port)
            || options.iter().any(|(key, _)| key.contains('@'))
        {
            return Err(malformed());
        }
        let (user, password) =
            credentials.split_once(':').map_or((credentials, None), |(user, word)| (user, Some(word)));
        Ok(Self {
            user: decoded(user),
            password: password.map(decoded),
            hosts,
            database: decoded(database),
            options: options.into_iter().map(|(key, value)| (decoded(key), value)).collect(),
        })
    }
}

/// A host, without the brackets of an IPv6 address, and its port.
pub(super) fn split_port(host: &str) -> (&str, Option<&str>) {
    let (name, port) = match host.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((name, rest)) => (name, rest.strip_prefix(':').unwrap_or(rest)),
        None => host.split_once(':').unwrap_or((host, "")),
    };
    (name, Some(port).filter(|port| !port.is_empty()))
}

pub(super) fn decoded(text: &str) -> String {
    String::from_utf8_lossy(&percent_decoded(text)).into_owned()
}

/// One name for each option of TLS, however psql, sqlx or diesel spell it.
pub(super) fn tls_option(key: &str) -> Option<&'static str> {
    match key.to_ascii_lowercase().replace(['-', '_'], "").as_str() {
        "sslmode" => Some("sslmode"),
        "sslrootcert" | "sslca" => Some("sslrootcert"),
        "sslcert" => Some("sslcert"),
        "sslkey" => Some("sslkey"),
        _ => None,
    }
}

impl Tls {
    pub fn parse(value: &str) -> Result<Self> {
        match value.to_ascii_lowercase().replace('_', "-").as_str() {
            "disable" | "disabled" => Ok(Self::Disable),
            "allow" | "prefer" | "preferred" => Ok(Self::Prefer),
            "require" | "required" => Ok(Self::Require),
            "verify-ca" => Ok(Self::VerifyAuthority),
            "verify-full" | "verify-identity" => Ok(Self::VerifyName),
            _ => Err(Error::usage("the URL's sslmode is unknown")
                .remedy("use disable, prefer, require, verify-ca or verify-full")),
        }
    }

    /// How much to check with this `sslrootcert`. Whoever names an authority expects it to be checked. A public one signs
    /// for anybody, so there only the name tells the server from another.
    pub fn with_authority(self, authority: Option<&str>) -> Result<Self> {
        let mode = match (self, authority) {
            (Self::Disable, _) => self,
            (Self::VerifyAuthority, None) | (_, Some("system")) => Self::VerifyName,
            (_, Some(_)) => self.max(Self::VerifyAuthority),
            (_, None) => self,
        };
        if cfg!(not(feature = "tls")) && mode >= Self::Require {
            return Err(Error::new(ErrorKind::Connection, "the URL asks for TLS, which this build lacks")
                .remedy("turn on the feature `tls` of schema-chain"));
        }
        Ok(mode)
    }
}

/// For hosts that have installed no provider of their own.
#[cfg(feature = "tls")]
#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds quickly and everywhere")]
pub(super) fn crypto_provider() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

pub(super) fn malformed() -> Error {
    Error::usage("the database URL is malformed").remedy(FORM)
}

pub(super) fn unknown_option(option: &str) -> Error {
    Error::usage(format!("the driver does not know the URL's option `{option}`"))
        .remedy("remove it; --init-sql can make most settings")
}

pub(super) fn invalid_value(option: &str) -> Error {
    Error::usage(format!("the URL's option `{option}` has a value that the driver does not accept"))
        .remedy("correct it, or remove the option")
}

/// An `@` among the options may be where the password ends. Then an error that names an option would show a piece of it.
pub(super) fn without_password(error: Error, url: &str) -> Error {
    let has_late_at_sign = |url: ServerUrl<'_>| url.options.iter().any(|(_, value)| value.contains('@'));
    if error.kind() == ErrorKind::Usage && ServerUrl::parse(url).is_ok_and(has_late_at_sign) {
        return Error::usage("the database URL is malformed, or has an option that cannot be used")
            .remedy(format!("{FORM}. To see which option it is, write @ as %40 there too"));
    }
    error
}

pub(super) fn unreachable(server: &str, error: &dyn std::error::Error) -> Error {
    Error::new(ErrorKind::Connection, format!("cannot connect to {server}: {}", with_causes(error)))
        .remedy("check that the server runs, and the URL's address, user, password and database")
}
