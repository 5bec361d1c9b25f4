//! `postgres://…`, and `host=… dbname=…`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use postgres::config::SslMode;
use postgres::{Client, Config, NoTls};

use super::conninfo::{Conninfo, in_home};
use super::notices::Notices;
use super::transport::Blocking;
use super::{DIALECT, Postgres, passfile};
use crate::engine::Setup;
use crate::engine::held::Held;
use crate::engine::server_url::{Tls, unknown_option, unreachable};
use crate::error::with_causes;
use crate::{Error, Result};

/// Where packages put the server's socket.
const SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/run/postgresql", "/tmp"];

/// Options of libpq and sqlx that change nothing for a run. We always speak UTF-8.
const HARMLESS: &[&str] = &["client_encoding", "sslcompression", "sslsni", "statement-cache-capacity", "krbsrvname"];

/// What to check of the server's certificate, and what to show it. Each is a path, or PEM text as sqlx allows.
#[cfg_attr(not(feature = "tls"), allow(dead_code))]
pub(super) struct Certificates {
    pub mode: Tls,
    pub authority: Option<String>,
    pub own: Option<String>,
    pub key: Option<String>,
}

pub(in crate::engine) fn connect(text: &str, setup: &Setup) -> Result<Postgres<'static>> {
    let mut info = Conninfo::read(text, setup)?;
    add_defaults(&mut info);
    let (host, port) =
        (info.get("host").or(info.get("hostaddr")).unwrap_or_default(), info.get("port").unwrap_or("5432"));
    let server = format!("PostgreSQL at {host}:{port}");
    let certificates = certificates(&mut info)?;
    let (mut config, notices) = (config(info)?, Notices::default());
    config.notice_callback(notices.callback());
    let client = open(&mut config, &certificates)?.map_err(|error| unreachable(&server, &error))?;
    let mut postgres = Postgres::new(Blocking::new(Held::Owned(Box::new(client))));
    postgres.notices = notices;

    let set =
        |(variable, name): (&str, &str)| Some(format!("SET {name} = {}", DIALECT.string(&setup.variable(variable)?)));
    let settings: Vec<String> =
        [("PGTZ", "timezone"), ("PGDATESTYLE", "datestyle")].into_iter().filter_map(set).collect();
    if !settings.is_empty() {
        postgres.run_init_sql(&mut |_, run| settings.iter().try_for_each(|sql| run(sql)))?;
    }
    Ok(postgres)
}

fn add_defaults(info: &mut Conninfo) {
    let port = info.get("port").unwrap_or("5432").to_owned();
    if info.get("hostaddr").is_none() {
        let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
        info.add_default("host", SOCKET_FOLDERS.into_iter().find(has_socket).unwrap_or("localhost").to_owned());
    }
    if info.get("user").is_none() {
        whoami::username().into_iter().for_each(|name| info.add_default("user", name));
    }
    let name = info.take("fallback_application_name");
    info.add_default(
        "application_name",
        name.unwrap_or_else(|| format!("schema-chain, process {}", std::process::id())),
    );
    info.add_default("connect_timeout", "30".to_owned());

    let path = info.take("passfile").map(PathBuf::from).or_else(|| in_home(".pgpass"));
    let Some(path) = path.filter(|_| info.get("password").is_none()) else { return };
    let user = info.get("user").unwrap_or_default();
    let hosts = info.get("host").or(info.get("hostaddr")).unwrap_or_default().split(',');
    let password = hosts.zip(port.split(',').cycle()).find_map(|(host, port)| {
        let host = if SOCKET_FOLDERS.contains(&host) { "localhost" } else { host };
        let port = if port.is_empty() { "5432" } else { port };
        passfile::password(&path, [host, port, info.get("dbname").unwrap_or(user), user])
    });
    password.into_iter().for_each(|password| info.add_default("password", password));
}

fn certificates(info: &mut Conninfo) -> Result<Certificates> {
    let usual = |name: &str| in_home(".postgresql").map(|folder| folder.join(name)).filter(|path| path.is_file());
    let usual = |name: &str| usual(name).map(|path| path.display().to_string());
    let asked = info.take("sslmode").map_or(Ok(Tls::Prefer), |mode| Tls::parse(&mode))?;
    let authority = info.take("sslrootcert").or_else(|| usual("root.crt").filter(|_| asked >= Tls::Require));
    // No socket is encrypted, whatever the mode.
    let is_socket = info.get("host").is_some_and(|hosts| hosts.split(',').all(|host| host.starts_with('/')));
    Ok(Certificates {
        mode: if is_socket { Tls::Disable } else { asked.with_authority(authority.as_deref())? },
        authority,
        own: info.take("sslcert").or_else(|| usual("postgresql.crt")),
        key: info.take("sslkey").or_else(|| usual("postgresql.key")),
    })
}

fn config(mut info: Conninfo) -> Result<Config> {
    // The driver reads it as seconds.
    let user_timeout = info.take("tcp_user_timeout").and_then(|text| text.parse().ok()).filter(|limit| *limit > 0);
    let mut pairs = String::new();
    for (key, value) in info.into_pairs() {
        let (key, value) = match (key.as_str(), value.as_str()) {
            (key, _) if HARMLESS.contains(&key) => continue,
            ("gssencmode", "disable" | "prefer") => continue,
            ("keepalives_count", count) => ("keepalives_retries", count),
            (key @ "target_session_attrs", "primary") => (key, "read-write"),
            (key @ "target_session_attrs", "standby") => (key, "read-only"),
            (key @ "target_session_attrs", "prefer-standby") => (key, "any"),
            other => other,
        };
        let pair = format!("{key}='{}' ", value.replace('\\', "\\\\").replace('\'', "\\'"));
        pair.parse::<Config>().map_err(|error| match with_causes(&error).contains("invalid value") {
            true => {
                Error::usage(format!("the connection's `{key}` has a value that cannot be used")).remedy("correct it")
            }
            false => unknown_option(key, value),
        })?;
        pairs += &pair;
    }
    let mut config: Config = pairs.parse()?;
    if let Some(limit) = user_timeout {
        config.tcp_user_timeout(Duration::from_millis(limit));
    }
    Ok(config)
}

#[cfg(not(feature = "tls"))]
fn open(config: &mut Config, _: &Certificates) -> Result<Result<Client, postgres::Error>> {
    Ok(config.ssl_mode(SslMode::Disable).connect(NoTls))
}

#[cfg(feature = "tls")]
fn open(config: &mut Config, certificates: &Certificates) -> Result<Result<Client, postgres::Error>> {
    if certificates.mode == Tls::Disable {
        return Ok(config.ssl_mode(SslMode::Disable).connect(NoTls));
    }
    let is_optional = certificates.mode == Tls::Prefer;
    let binds_channel = config.get_channel_binding() == postgres::config::ChannelBinding::Require;
    config.ssl_mode(if is_optional { SslMode::Prefer } else { SslMode::Require });
    Ok(config.connect(super::tls::connector(certificates, binds_channel)?).or_else(|error| {
        // pg_hba.conf may let this user in only without TLS.
        let is_turned_away = error.code() == Some(&postgres::error::SqlState::INVALID_AUTHORIZATION_SPECIFICATION);
        if is_optional && is_turned_away {
            config.ssl_mode(SslMode::Disable).connect(NoTls).map_err(|_| error)
        } else {
            Err(error)
        }
    }))
}
