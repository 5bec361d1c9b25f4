//! Where and how to connect, as libpq reads it: a URL or `key=value` pairs, then a service, then the `PG*` variables.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::engine::Setup;
use crate::engine::server_url::{ServerUrl, Tls, decoded, malformed, split_port, tls_option};
use crate::engine::url::is_key_values;
use crate::{Error, Result};

const VARIABLES: [(&str, &str); 19] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("sslmode", "PGSSLMODE"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcrl", "PGSSLCRL"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
];

/// By libpq's names.
#[derive(Default)]
pub(super) struct Conninfo(BTreeMap<String, String>);

/// What to check of the server's certificate, and what to show it. Each is a path, or PEM text as sqlx allows.
#[cfg_attr(not(feature = "tls"), allow(dead_code))]
pub(super) struct Certificates {
    pub mode: Tls,
    pub authority: Option<String>,
    pub own: Option<String>,
    pub key: Option<String>,
}

impl Conninfo {
    /// What the text itself says.
    pub fn parse(text: &str) -> Result<Self> {
        let mut info = if is_key_values(text) {
            Self::from_pairs(text).ok_or_else(malformed_pairs)?
        } else {
            Self::from_url(text)?
        };
        info.0.retain(|_, value| !value.is_empty());
        Ok(info)
    }

    /// The same, with what its service and the environment add.
    pub fn read(text: &str, setup: &Setup) -> Result<Self> {
        let mut info = Self::parse(text)?;
        if let Some(service) = info.take("service").or_else(|| setup.variable("PGSERVICE")) {
            info.add_service(&service, setup)?;
        }
        // A URL that names its host is not sent elsewhere by an address from the environment.
        let has_host = info.get("host").is_some();
        for (key, variable) in VARIABLES.into_iter().filter(|(key, _)| !has_host || *key != "hostaddr") {
            setup.variable(variable).into_iter().for_each(|value| info.add_default(key, value));
        }
        Ok(info)
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    pub fn take(&mut self, key: &str) -> Option<String> {
        self.0.remove(key)
    }

    pub fn add_default(&mut self, key: &str, value: String) {
        self.0.entry(key.to_owned()).or_insert(value);
    }

    pub fn into_pairs(self) -> impl Iterator<Item = (String, String)> {
        self.0.into_iter()
    }

    fn set(&mut self, key: &str, value: String) {
        self.0.insert(tls_option(key).unwrap_or(key).to_owned(), value);
    }

    fn from_url(text: &str) -> Result<Self> {
        let (url, mut info) = (ServerUrl::parse(text)?, Self::default());
        let (hosts, ports): (Vec<_>, Vec<_>) =
            url.hosts.split(',').map(split_port).map(|(host, port)| (decoded(host), port.unwrap_or_default())).unzip();
        info.set("host", hosts.join(","));
        if ports.iter().any(|port| !port.is_empty()) {
            info.set("port", ports.join(","));
        }
        info.set("user", url.user);
        info.set("dbname", url.database);
        info.set("password", url.password.unwrap_or_default());
        let mut options = Vec::new();
        for (key, value) in url.options {
            // sqlx writes `options[name]=value`, and a space as a plus.
            match key.strip_prefix("options[").and_then(|rest| rest.strip_suffix(']')) {
                Some(name) => {
                    options.push(format!("-c {name}={}", decoded(value).replace('\\', "\\\\").replace(' ', "\\ ")))
                }
                None if key == "options" => options.push(decoded(&value.replace("-c+", "-c ").replace("+-", " -"))),
                None if key == "ssl" && value == "true" => info.set("sslmode", "require".to_owned()),
                None => info.set(&key, decoded(value)),
            }
        }
        info.set("options", options.join(" "));
        Ok(info)
    }

    fn from_pairs(text: &str) -> Option<Self> {
        let (mut info, mut rest) = (Self::default(), text.trim());
        while !rest.is_empty() {
            let (key, after) = rest.split_once('=').filter(|(key, _)| !key.trim().contains(char::is_whitespace))?;
            let (is_quoted, mut value) = (after.trim_start().starts_with('\''), String::new());
            let mut characters = after.trim_start()[usize::from(is_quoted)..].chars();
            loop {
                match characters.next() {
                    Some('\\') => value.extend(characters.next()),
                    Some('\'') if is_quoted => break,
                    Some(character) if is_quoted || !character.is_whitespace() => value.push(character),
                    None if is_quoted => return None,
                    _ => break,
                }
            }
            info.set(key.trim(), value);
            rest = characters.as_str().trim_start();
        }
        Some(info)
    }

    fn add_service(&mut self, service: &str, setup: &Setup) -> Result<()> {
        let own = setup.variable("PGSERVICEFILE").map(PathBuf::from).or_else(|| in_home(".pg_service.conf"));
        let shared = setup.variable("PGSYSCONFDIR").map(|folder| PathBuf::from(folder).join("pg_service.conf"));
        for text in [own, shared].into_iter().flatten().filter_map(|path| std::fs::read_to_string(path).ok()) {
            let mut lines = text.lines().map(str::trim).filter(|line| !line.starts_with('#'));
            if lines.any(|line| line == format!("[{service}]")) {
                let pairs = lines.take_while(|line| !line.starts_with('[')).filter_map(|line| line.split_once('='));
                pairs.for_each(|(key, value)| self.add_default(key, value.to_owned()));
                return Ok(());
            }
        }
        Err(Error::usage(format!("the service `{service}` is not defined")).remedy("add it to ~/.pg_service.conf"))
    }
}

pub(super) fn in_home(path: &str) -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(path))
}

fn malformed_pairs() -> Error {
    malformed().with_remedy("write it as host=HOST dbname=DATABASE user=USER password='PASSWORD'")
}
