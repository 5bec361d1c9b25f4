use std::env;

use schema_chain::Updater;
use tempfile::TempDir;

/// An empty database, removed on drop.
pub struct Database {
    pub url: String,
    home: Home,
}

enum Home {
    Folder { _folder: TempDir },
    Server { variable: &'static str, url: String, name: String },
}

impl Database {
    pub fn sqlite() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let url = format!("sqlite:{}", folder.path().join("demo.db").display());
        Self { url, home: Home::Folder { _folder: folder } }
    }

    pub fn postgres() -> Self {
        Self::on_server("SCHEMA_CHAIN_TEST_POSTGRES")
    }

    pub fn mysql() -> Self {
        Self::on_server("SCHEMA_CHAIN_TEST_MYSQL")
    }

    /// Another empty database on the same engine.
    pub fn sibling(&self) -> Self {
        match self.home {
            Home::Folder { .. } => Self::sqlite(),
            Home::Server { variable, .. } => Self::on_server(variable),
        }
    }

    fn on_server(variable: &'static str) -> Self {
        let server = env::var(variable).unwrap_or_else(|_| panic!("{variable} is not set: run scripts/test"));
        let name = format!("demo_{:x}", getrandom::u64().unwrap());
        updater().with_db(&server, |db| db.execute_script(&format!("CREATE DATABASE {name}"))).unwrap();

        let (address, options) = server.split_at(server.find('?').unwrap_or(server.len()));
        let (scheme, rest) = address.split_once("://").unwrap();
        let host = rest.split('/').next().unwrap();
        Self { url: format!("{scheme}://{host}/{name}{options}"), home: Home::Server { variable, url: server, name } }
    }

    pub fn update_to(&self, serial: u64) {
        updater().to(serial).ensure_current(&self.url).unwrap();
    }

    pub fn serial(&self) -> u64 {
        updater().status(&self.url).unwrap().version().map_or(0, |version| version.parse().unwrap())
    }

    pub fn execute(&self, sql: &str) {
        updater().with_db(&self.url, |db| db.execute_script(sql)).unwrap();
    }

    /// Adds an administrator with the password of `admin`.
    pub fn add_administrator(&self, name: &str) {
        let sql = "INSERT INTO #__accounts (name, password_hash, is_admin)
                   SELECT ?, password_hash, is_admin FROM #__accounts WHERE name = 'admin'";
        updater().with_db(&self.url, |db| db.execute(sql, [name])).unwrap();
    }

    pub fn count(&self, table: &str) -> i64 {
        updater().with_db(&self.url, |db| db.query_value(&format!("SELECT COUNT(*) FROM {table}"), ())).unwrap()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if let Home::Server { url, name, .. } = &self.home
            && let Err(error) = updater().with_db(url, |db| db.execute_script(&format!("DROP DATABASE {name}")))
        {
            eprintln!("could not drop {name}: {error}");
        }
    }
}

pub fn updater() -> Updater {
    Updater::new().prefix("demo_")
}
