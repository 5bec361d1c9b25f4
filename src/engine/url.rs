//! What server URLs have in common: the options for TLS, and a password that must not be shown.

use std::path::PathBuf;

use crate::error::with_causes;
use crate::{Error, ErrorKind, Result};

pub(super) struct ServerUrl {
    /// For the driver: with its own scheme, and without the options below.
    pub url: String,
    pub tls: Option<Tls>,
    /// The authority that signed the server's certificate, where it is not a public one.
    pub root_certificate: Option<PathBuf>,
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

impl ServerUrl {
    /// `address` is what follows the scheme's colon.
    pub fn parse(scheme: &str, address: &str) -> Result<Self> {
        let after_credentials =
            address.rfind('@').filter(|&at| !address[..at].trim_start_matches('/').contains('/')).unwrap_or(0);
        let query_at = address[after_credentials..].find('?').map_or(address.len(), |at| after_credentials + at);
        let (server, query) = address.split_at(query_at);
        // A bare `/` or `?` in a password would make the driver take pieces of it for a host or an option, and name them.
        let authority = server.trim_start_matches('/').split(['/', '?', '#']).next().unwrap_or_default();
        if !address.starts_with("//")
            || authority.matches('@').count() > 1
            || (address.contains('@') && !authority.contains('@') && !is_host(authority, server))
        {
            return Err(malformed());
        }

        let (mut tls, mut root_certificate, mut kept) = (None, None, Vec::new());
        for option in query.trim_start_matches('?').split('&').filter(|option| !option.is_empty()) {
            let (key, value) = option.split_once('=').unwrap_or((option, ""));
            match key.to_ascii_lowercase().replace(['-', '_'], "").as_str() {
                "sslmode" => tls = Some(mode(value)?),
                "sslrootcert" | "sslca" => root_certificate = Some(PathBuf::from(percent_decoded(value))),
                _ => kept.push(option),
            }
        }
        // Whoever names an authority expects it to be checked.
        if root_certificate.is_some() && tls != Some(Tls::Disable) {
            tls = tls.max(Some(Tls::VerifyAuthority));
        }
        if cfg!(not(feature = "tls")) && tls >= Some(Tls::Require) {
            return Err(Error::new(ErrorKind::Connection, "the URL asks for TLS, which this build lacks")
                .remedy("turn on the feature `tls` of schema-chain"));
        }
        let query = if kept.is_empty() { String::new() } else { format!("?{}", kept.join("&")) };
        Ok(Self { url: format!("{scheme}:{server}{query}"), tls, root_certificate })
    }
}

/// Whether `authority` can be `host:port` in a URL whose `@` lies in an option's value.
fn is_host(authority: &str, server: &str) -> bool {
    let port = authority.rsplit_once(':').map_or("", |(_, port)| port);
    !server.contains('@') && (port.ends_with(']') || port.bytes().all(|byte| byte.is_ascii_digit()))
}

fn mode(value: &str) -> Result<Tls> {
    match value.to_ascii_lowercase().replace('_', "-").as_str() {
        "disable" | "disabled" => Ok(Tls::Disable),
        "allow" | "prefer" | "preferred" => Ok(Tls::Prefer),
        "require" | "required" => Ok(Tls::Require),
        "verify-ca" => Ok(Tls::VerifyAuthority),
        "verify-full" | "verify-identity" => Ok(Tls::VerifyName),
        _ => Err(Error::usage("the URL's sslmode is unknown")
            .remedy("use disable, prefer, require, verify-ca or verify-full")),
    }
}

fn percent_decoded(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(crate::value::unhex) {
            Some(byte) => bytes.extend(byte.iter().chain(&piece.as_bytes()[2..])),
            None => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// For hosts that have installed no provider of their own.
#[cfg(feature = "tls")]
#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds quickly and everywhere")]
pub(super) fn crypto_provider() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

pub(super) fn malformed() -> Error {
    Error::usage("the database URL is malformed")
        .remedy("write it as ENGINE://USER:PASSWORD@HOST:PORT/DATABASE, with / ? # and @ in the password as %2F %3F %23 and %40")
}

pub(super) fn unknown_option(option: &str) -> Error {
    Error::usage(format!("the driver does not know the URL's option `{option}`"))
        .remedy("remove it; --init-sql can make most settings")
}

pub(super) fn unreachable(server: &str, error: &dyn std::error::Error) -> Error {
    Error::new(ErrorKind::Connection, format!("cannot connect to {server}: {}", with_causes(error)))
        .remedy("check that the server runs, and the URL's address, user, password and database")
}
