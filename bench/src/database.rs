//! Empty databases, and the bare drivers.

use std::sync::atomic::{AtomicUsize, Ordering};

use mysql::prelude::Queryable;
use schema_chain::{Engine, Target};

pub const ENGINES: [Engine; 3] = [Engine::Sqlite, Engine::Postgres, Engine::Mysql];

/// Where databases of one engine are made: a folder, or the URL of a server's own database.
#[derive(Clone)]
pub struct Site {
    pub engine: Engine,
    pub address: String,
}

/// It is dropped with this value.
pub struct Database {
    pub url: String,
    pub name: String,
    site: Site,
}

pub enum Driver {
    Sqlite(Box<rusqlite::Connection>),
    Postgres(Box<postgres::Client>),
    Mysql(mysql::Conn),
}

impl Site {
    pub fn create(&self) -> Database {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("bench_{}_{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        let url = if self.engine == Engine::Sqlite {
            let path = format!("{}/{name}", self.address);
            std::fs::File::create(&path).unwrap();
            format!("sqlite:{path}")
        } else {
            Driver::open(&self.address).run(&format!("CREATE DATABASE {name}"));
            format!("{}/{name}", self.address.rsplit_once('/').unwrap().0)
        };
        Database { url, name, site: self.clone() }
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        match self.site.engine {
            Engine::Sqlite => std::fs::remove_file(sqlite_path(&self.url)).unwrap(),
            Engine::Postgres => {
                Driver::open(&self.site.address).run(&format!("DROP DATABASE {} WITH (FORCE)", self.name))
            }
            _ => Driver::open(&self.site.address).run(&format!("DROP DATABASE {}", self.name)),
        }
    }
}

pub fn sqlite_path(url: &str) -> &str {
    url.trim_start_matches("sqlite:")
}

pub fn engine_of(url: &str) -> Engine {
    ENGINES.into_iter().find(|engine| url.starts_with(&engine.to_string())).unwrap()
}

impl Driver {
    /// Over TCP and in the clear, as every tool here connects.
    pub fn open(url: &str) -> Self {
        match engine_of(url) {
            Engine::Sqlite => Self::Sqlite(Box::new(rusqlite::Connection::open(sqlite_path(url)).unwrap())),
            Engine::Postgres => Self::Postgres(Box::new(postgres::Client::connect(url, postgres::NoTls).unwrap())),
            _ => Self::Mysql(mysql::Conn::new(format!("{url}?prefer_socket=false").as_str()).unwrap()),
        }
    }

    pub fn run(&mut self, sql: &str) {
        match self {
            Self::Sqlite(connection) => connection.execute_batch(sql).unwrap(),
            Self::Postgres(client) => client.batch_execute(sql).unwrap(),
            Self::Mysql(conn) => conn.query_drop(sql).unwrap(),
        }
    }

    /// The first cell of a query that is sent as text.
    pub fn text(&mut self, sql: &str) -> String {
        match self {
            Self::Sqlite(connection) => connection.query_row(sql, [], |row| row.get(0)).unwrap(),
            Self::Postgres(client) => {
                let first = |message| {
                    if let postgres::SimpleQueryMessage::Row(row) = message {
                        row.get(0).map(str::to_owned)
                    } else {
                        None
                    }
                };
                client.simple_query(sql).unwrap().into_iter().find_map(first).unwrap()
            }
            Self::Mysql(conn) => conn.query_first::<mysql::Row, _>(sql).unwrap().unwrap().take(0).unwrap(),
        }
    }

    pub fn lend(&mut self) -> Target<'_> {
        match self {
            Self::Sqlite(connection) => (&mut **connection).into(),
            Self::Postgres(client) => (&mut **client).into(),
            Self::Mysql(conn) => conn.into(),
        }
    }

    pub fn run_refinery(&mut self, runner: &refinery::Runner) {
        let report = match self {
            Self::Sqlite(connection) => runner.run(&mut **connection),
            Self::Postgres(client) => runner.run(&mut **client),
            Self::Mysql(conn) => runner.run(conn),
        };
        report.unwrap();
    }
}

/// Connects with sqlx, and gives a call that runs `migrator` on that connection.
pub fn with_sqlx<'a>(url: &str, migrator: &'a sqlx::migrate::Migrator) -> Box<dyn FnMut() + 'a> {
    use sqlx::Connection;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    macro_rules! on {
        ($connection:ty) => {{
            let mut connection = runtime.block_on(<$connection>::connect(url)).unwrap();
            Box::new(move || runtime.block_on(migrator.run(&mut connection)).unwrap())
        }};
    }
    match engine_of(url) {
        Engine::Sqlite => on!(sqlx::SqliteConnection),
        Engine::Postgres => on!(sqlx::PgConnection),
        _ => on!(sqlx::MySqlConnection),
    }
}

/// Connects with diesel, and gives a call that runs the migrations that `$source` evaluates to on that connection.
#[macro_export]
macro_rules! with_diesel {
    ($url:expr, $source:expr) => {
        match $crate::database::engine_of($url) {
            schema_chain::Engine::Sqlite => {
                $crate::with_diesel!(SqliteConnection, $crate::database::sqlite_path($url), $source)
            }
            schema_chain::Engine::Postgres => {
                $crate::with_diesel!(PgConnection, &format!("{}?sslmode=disable", $url), $source)
            }
            _ => $crate::with_diesel!(MysqlConnection, $url, $source),
        }
    };
    ($connection:ident, $url:expr, $source:expr) => {{
        let mut connection = <diesel::$connection as diesel::Connection>::establish($url).unwrap();
        Box::new(move || {
            drop(diesel_migrations::MigrationHarness::run_pending_migrations(&mut connection, $source).unwrap())
        }) as Box<dyn FnMut()>
    }};
}
