//! An empty database, looked at through the driver alone, so that what a test sees does not come from the product.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};

use mysql::prelude::Queryable;
use postgres::SimpleQueryMessage;
use rusqlite::types::ValueRef;
use schema_chain::{Engine, Target};
use tempfile::TempDir;

use super::{Done, Driver};

pub struct TestDb {
    pub engine: Engine,
    pub url: String,
    /// A server's database, or SQLite's path.
    pub name: String,
    home: Home,
}

enum Home {
    Folder(#[allow(dead_code, reason = "kept for its Drop")] TempDir),
    Server(String),
}

pub enum Client {
    Sqlite(Box<rusqlite::Connection>),
    Postgres(Box<postgres::Client>),
    Mysql(mysql::Conn),
}

impl TestDb {
    pub fn new(engine: Engine) -> Self {
        Driver::install();
        let variable = match engine {
            Engine::Postgres => "SCHEMA_CHAIN_TEST_POSTGRES",
            Engine::Mysql => "SCHEMA_CHAIN_TEST_MYSQL",
            _ => {
                let folder = TempDir::new().unwrap();
                let name = folder.path().join("test.db").display().to_string();
                return Self { engine, url: format!("sqlite:{name}"), name, home: Home::Folder(folder) };
            }
        };
        Self::on(engine, &std::env::var(variable).unwrap_or_else(|_| panic!("{variable} is not set: run scripts/test")))
    }

    /// A new database on the server that `admin` reaches.
    pub fn on(engine: Engine, admin: &str) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        Driver::install();
        let name = format!("test_{}_{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        Client::connect(engine, admin).run(&format!("CREATE DATABASE {name}"));
        let (address, options) = admin.split_at(admin.find('?').unwrap_or(admin.len()));
        let url = format!("{}/{name}{options}", address.rsplit_once('/').unwrap().0);
        Self { engine, url, name, home: Home::Server(admin.to_owned()) }
    }

    /// Another empty database of the same engine.
    pub fn sibling(&self) -> Self {
        match &self.home {
            Home::Server(admin) => Self::on(self.engine, admin),
            Home::Folder(_) => Self::new(self.engine),
        }
    }

    /// For a test of what only our own connections do. A URL with an option takes no other driver.
    pub fn on_blocking_driver(mut self) -> Self {
        if Driver::chosen() != Driver::Blocking {
            self.url += self.pick("", "?connect_timeout=30", "?tcp_connect_timeout_ms=30000");
        }
        self
    }

    pub fn connect(&self) -> Client {
        Client::connect(self.engine, &self.url)
    }

    /// The server's `host:port`.
    pub fn address(&self) -> &str {
        self.url.split('/').nth(2).unwrap().rsplit('@').next().unwrap()
    }

    /// This database's URL, through another port of this machine.
    pub fn url_through(&self, port: u16) -> String {
        self.url.replace(self.address(), &format!("127.0.0.1:{port}"))
    }

    /// The one of three texts that is for this engine.
    pub fn pick<T>(&self, sqlite: T, postgres: T, mysql: T) -> T {
        match self.engine {
            Engine::Sqlite => sqlite,
            Engine::Postgres => postgres,
            _ => mysql,
        }
    }

    #[track_caller]
    pub fn run(&self, sql: &str) {
        self.connect().run(sql);
    }

    #[track_caller]
    pub fn rows(&self, sql: &str) -> Vec<String> {
        self.connect().rows(sql)
    }

    pub fn port(&self) -> &str {
        self.address().rsplit(':').next().unwrap()
    }

    pub fn is_mariadb(&self) -> bool {
        self.engine == Engine::Mysql && self.rows("SELECT @@version")[0].contains("MariaDB")
    }

    /// Whether a scenario's title, such as `name | sqlite mariadb`, takes this database in.
    pub fn is_among(&self, title: &str) -> bool {
        let is_named = |engines: &str| {
            engines.contains(&self.engine.to_string()) || (engines.contains("mariadb") && self.is_mariadb())
        };
        title.split_once('|').is_none_or(|(_, engines)| is_named(engines))
    }

    /// The option for a table whose trigger writes to MyISAM. With GTIDs, as MySQL has them, it must be MyISAM too.
    pub fn beside_myisam(&self) -> &'static str {
        if self.is_mariadb() { "" } else { "ENGINE = MyISAM" }
    }

    /// The words that start the engine's own client on this database. It stops at the first error.
    pub fn own_client(&self) -> Vec<String> {
        let words = match self.engine {
            Engine::Sqlite => vec!["sqlite3", "-bail", "-nullvalue", "NULL", "-cmd", ".timeout 10000", &self.name],
            Engine::Postgres => vec!["psql", "-XAtq", "-v", "ON_ERROR_STOP=1", "-P", "null=NULL", &self.url],
            _ => {
                let options = mysql::Opts::from_url(&self.url).unwrap();
                let login = [
                    format!("-h{}", options.get_ip_or_hostname()),
                    format!("-P{}", options.get_tcp_port()),
                    format!("-u{}", options.get_user().unwrap()),
                    format!("--password={}", options.get_pass().unwrap_or_default()),
                ];
                let usual = ["mariadb", "--no-defaults", "-NBr", "--comments", "--default-character-set=utf8mb4"];
                return usual.map(str::to_owned).into_iter().chain(login).chain([self.name.clone()]).collect();
            }
        };
        words.into_iter().map(str::to_owned).collect()
    }

    /// The rows that the engine's own client prints for a script, with `|` between their cells.
    #[track_caller]
    pub fn run_in_own_client(&self, script: &str) -> Vec<String> {
        let words = self.own_client();
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        child.stdin.take().unwrap().write_all(script.as_bytes()).unwrap();
        Done::from(child).exits(0).stdout.replace('\t', "|").lines().map(str::to_owned).collect()
    }

    pub fn all_tables(&self) -> Vec<String> {
        let mut tables = self.rows(self.pick(
            "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'",
            "SELECT tablename FROM pg_tables WHERE schemaname = 'public'",
            "SELECT table_name FROM information_schema.tables WHERE table_schema = DATABASE() AND table_type = 'BASE TABLE'",
        ));
        tables.sort();
        tables
    }

    /// The tables, the ledger's aside.
    pub fn tables(&self) -> Vec<String> {
        self.all_tables().into_iter().filter(|table| !table.contains("schema_chain_")).collect()
    }

    /// Each table's columns and rows, the ledger's aside.
    pub fn contents(&self) -> Vec<String> {
        let mut client = self.connect();
        let mut contents = client.rows(self.pick(
            "SELECT sql FROM sqlite_master WHERE sql NOT NULL",
            "SELECT concat_ws(' ', table_name, column_name, data_type) FROM information_schema.columns WHERE table_schema = 'public'
             UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'",
            "SELECT concat_ws(' ', table_name, column_name, column_type) FROM information_schema.columns WHERE table_schema = DATABASE()
             UNION ALL SELECT concat_ws(' ', table_name, index_name) FROM information_schema.statistics WHERE table_schema = DATABASE()",
        ));
        contents.retain(|fact| !fact.contains("schema_chain_"));
        for table in self.tables() {
            contents.extend(client.rows(&format!("SELECT * FROM {table}")).iter().map(|row| format!("{table}: {row}")));
        }
        contents.sort();
        contents
    }

    /// The versions in the ledger, in the order of recording.
    pub fn applied(&self) -> Vec<String> {
        self.rows("SELECT step FROM schema_chain_steps WHERE kind = 'update' ORDER BY seq")
    }
}

impl Drop for TestDb {
    fn drop(&mut self) {
        if let Home::Server(admin) = &self.home
            && !std::thread::panicking()
        {
            Client::connect(self.engine, admin).run(&format!(
                "DROP DATABASE {} {}",
                self.name,
                self.pick("", "WITH (FORCE)", "")
            ));
        }
    }
}

impl Client {
    pub fn connect(engine: Engine, url: &str) -> Self {
        match engine {
            Engine::Postgres => Self::Postgres(Box::new(postgres::Client::connect(url, postgres::NoTls).unwrap())),
            Engine::Mysql => {
                let options = mysql::OptsBuilder::from_opts(mysql::Opts::from_url(url).unwrap()).prefer_socket(false);
                Self::Mysql(mysql::Conn::new(options).unwrap())
            }
            _ => Self::Sqlite(Box::new(rusqlite::Connection::open(url.strip_prefix("sqlite:").unwrap()).unwrap())),
        }
    }

    pub fn lend(&mut self) -> Target<'_> {
        match self {
            Self::Sqlite(connection) => (&mut **connection).into(),
            Self::Postgres(client) => (&mut **client).into(),
            Self::Mysql(conn) => conn.into(),
        }
    }

    /// Runs any number of statements.
    #[track_caller]
    pub fn run(&mut self, sql: &str) {
        match self {
            Self::Sqlite(connection) => connection.execute_batch(sql).unwrap_or_else(|error| panic!("{sql}: {error}")),
            _ => drop(self.rows(sql)),
        }
    }

    /// The rows of a statement, with `|` between their cells.
    #[track_caller]
    pub fn rows(&mut self, sql: &str) -> Vec<String> {
        match self.try_rows(sql) {
            Ok(rows) => rows,
            Err(error) => panic!("{sql}: {error:?}"),
        }
    }

    pub fn try_rows(&mut self, sql: &str) -> Result<Vec<String>, Box<dyn std::error::Error>> {
        let mut rows: Vec<Vec<Option<String>>> = Vec::new();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        match self {
            Self::Sqlite(connection) => {
                let mut statement = connection.prepare(sql)?;
                let (width, mut cursor) = (statement.column_count(), statement.raw_query());
                while let Some(row) = cursor.next()? {
                    let cell = |at| match row.get_ref_unwrap(at) {
                        ValueRef::Null => None,
                        ValueRef::Integer(number) => Some(number.to_string()),
                        ValueRef::Real(number) => Some(number.to_string()),
                        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => Some(text(bytes)),
                    };
                    rows.push((0..width).map(cell).collect());
                }
            }
            Self::Postgres(client) => {
                for message in client.simple_query(sql)? {
                    if let SimpleQueryMessage::Row(row) = message {
                        rows.push((0..row.len()).map(|at| row.get(at).map(str::to_owned)).collect());
                    }
                }
            }
            Self::Mysql(conn) => {
                let mut result = conn.query_iter(sql)?;
                while let Some(set) = result.iter() {
                    for row in set {
                        let cell =
                            |value| if let mysql::Value::Bytes(bytes) = value { Some(text(&bytes)) } else { None };
                        rows.push(row?.unwrap().into_iter().map(cell).collect());
                    }
                }
            }
        }
        Ok(rows
            .iter()
            .map(|row| row.iter().map(|cell| cell.as_deref().unwrap_or("NULL")).collect::<Vec<_>>().join("|"))
            .collect())
    }
}
