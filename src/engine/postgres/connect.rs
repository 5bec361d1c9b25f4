//! `postgres://…`, and `host=… dbname=…`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use postgres::config::SslMode;
use postgres::{Client, Config, NoTls};

use super::conninfo::{Certificates, Conninfo, in_home};
use super::notices::Notices;
use super::transport::Blocking;
use super::{DIALECT, Postgres, passfile};
use crate::Result;
use crate::engine::Setup;
use crate::engine::held::Held;
use crate::engine::server_url::{Tls, invalid_value, unknown_option, unreachable, without_password};
use crate::error::with_causes;

/// Where packages put the server's socket.
const SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/run/postgresql", "/tmp"];

/// Options of libpq and sqlx that change nothing for a run. We always speak UTF-8.
const HARMLESS: &[&str] = &["client_encoding", "sslcompression", "sslsni", "statement-cache-capacity", "krbsrvname"];

/// Where to connect to, and how.
struct Destination {
    /// For messages.
    server: String,
    config: Config,
    certificates: Certificates,
}

impl Destination {
    fn of(mut info: Conninfo) -> Result<Self> {
        let host = info.get("host").or(info.get("hostaddr")).unwrap_or_default();
        let server = format!("PostgreSQL at {host}:{}", info.get("port").unwrap_or("5432"));
        let certificates = certificates(&mut info)?;
        Ok(Self { server, config: config(info)?, certificates })
    }
}

/// The password that the driver would get. It consults no service, variable or password file.
#[cfg(all(any(test, fuzzing), feature = "_sqlite", feature = "postgres", feature = "mysql"))]
pub(in crate::engine) fn password_in(text: &str) -> Result<Option<String>> {
    let destination = Conninfo::parse(text).and_then(Destination::of).map_err(|error| without_password(error, text))?;
    Ok(destination.config.get_password().map(|bytes| String::from_utf8_lossy(bytes).into_owned()))
}

pub(in crate::engine) fn connect(text: &str, setup: &Setup) -> Result<Postgres<'static>> {
    let destination = Conninfo::read(text, setup).and_then(|mut info| {
        add_defaults(&mut info);
        Destination::of(info)
    });
    let Destination { server, mut config, certificates } =
        destination.map_err(|error| without_password(error, text))?;
    let notices = Notices::default();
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
        // The driver would stop reading at an empty name, and take a name with a space or a quote for several.
        if key.is_empty() || !key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
            return Err(unknown_option(key));
        }
        let pair = format!("{key}='{}' ", value.replace('\\', "\\\\").replace('\'', "\\'"));
        if let Err(error) = pair.parse::<Config>() {
            let is_known = with_causes(&error).contains("invalid value");
            return Err(if is_known { invalid_value(key) } else { unknown_option(key) });
        }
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
