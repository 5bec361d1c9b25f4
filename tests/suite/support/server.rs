//! A server of a test's own, from `scripts/server`.

use std::fs::{self, File};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Child, Command};

use schema_chain::Engine;
use tempfile::TempDir;

use super::TestDb;

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/server");

pub struct Server {
    pub port: u16,
    kind: &'static str,
    arguments: Vec<String>,
    process: Option<Child>,
    home: TempDir,
}

/// Below the range of outgoing connections, one of which could take it before the server does.
pub fn free_port() -> u16 {
    std::iter::repeat_with(|| fastrand::u16(20_000..32_000))
        .find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok())
        .unwrap()
}

impl Server {
    pub fn start(kind: &'static str, arguments: &[String]) -> Self {
        let home = TempDir::new_in("/tmp").unwrap();
        fs::set_permissions(home.path(), fs::Permissions::from_mode(0o711)).unwrap();
        let mut server = Self { port: free_port(), kind, arguments: arguments.to_vec(), process: None, home };
        server.restart();
        server
    }

    pub fn of(engine: Engine) -> Self {
        Self::with(engine, &[])
    }

    /// Of the same make as the suite's shared server.
    pub fn with(engine: Engine, arguments: &[&str]) -> Self {
        let kind = match engine {
            Engine::Postgres => "postgres",
            _ if std::env::var_os("MYSQL_ROOT").is_some() => "mysql",
            _ => "mariadb",
        };
        Self::start(kind, &arguments.iter().map(ToString::to_string).collect::<Vec<_>>())
    }

    pub fn restart(&mut self) {
        let log_path = self.home.path().join("log");
        let log = File::create(&log_path).unwrap();
        let mut command = Command::new(SCRIPT);
        command.arg(self.kind).arg(self.data()).arg(self.port.to_string()).args(&self.arguments);
        let id = self.process.insert(command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap()).id();
        let answers =
            Command::new(SCRIPT).args(["wait", self.kind, &self.port.to_string(), &id.to_string()]).status().unwrap();
        assert!(answers.success(), "{}", fs::read_to_string(log_path).unwrap());
    }

    /// Ends it with no time to tidy up. PostgreSQL's own signal for that also reaches its backends.
    pub fn crash(&mut self) {
        if let Some(mut process) = self.process.take() {
            let signal = if ["postgres", "replica"].contains(&self.kind) { "QUIT" } else { "KILL" };
            Command::new("sh").args(["-c", &format!("kill -{signal} {}", process.id())]).status().unwrap();
            process.wait().unwrap();
        }
    }

    pub fn data(&self) -> PathBuf {
        self.home.path().join("data")
    }

    pub fn database(&self) -> TestDb {
        match self.kind {
            "postgres" => {
                TestDb::on(Engine::Postgres, &format!("postgres://postgres@127.0.0.1:{}/postgres", self.port))
            }
            _ => TestDb::on(Engine::Mysql, &format!("mysql://root@127.0.0.1:{}/mysql", self.port)),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.crash();
    }
}
