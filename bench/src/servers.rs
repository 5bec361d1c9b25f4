//! Servers with their default durability, and the cores that they and this process may use.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};

use bench::database::Site;
use schema_chain::Engine;
use tempfile::TempDir;

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/server");

pub struct Server {
    pub site: Site,
    process: Option<Child>,
    _home: TempDir,
}

/// Confines this process to one core, or frees it. A server that it starts afterwards inherits that.
pub fn pin(to_one_core: bool) {
    let cores = if to_one_core { "0" } else { "0-1023" };
    let status =
        Command::new("taskset").args(["-apc", cores, &std::process::id().to_string()]).stdout(Stdio::null()).status();
    assert!(status.unwrap().success());
}

impl Server {
    pub fn start(engine: Engine) -> Self {
        // /tmp may be in memory, where a commit costs nothing.
        let home = TempDir::new_in("/var/tmp").unwrap();
        std::fs::set_permissions(home.path(), std::fs::Permissions::from_mode(0o711)).unwrap();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
        let (kind, address) = match engine {
            Engine::Postgres => ("postgres", format!("postgres://postgres@127.0.0.1:{port}/postgres")),
            Engine::Mysql => ("mariadb", format!("mysql://root@127.0.0.1:{port}/mysql")),
            _ => {
                return Self {
                    site: Site { engine, address: home.path().display().to_string() },
                    process: None,
                    _home: home,
                };
            }
        };
        let mut command = Command::new(SCRIPT);
        command
            .arg(kind)
            .arg(home.path().join("data"))
            .arg(&port)
            .arg("--ssl=off")
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let server = Self { site: Site { engine, address }, process: Some(command.spawn().unwrap()), _home: home };
        assert!(Command::new(SCRIPT).args(["wait", kind, &port]).status().unwrap().success());
        server
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some(process) = &mut self.process {
            let signal = if self.site.engine == Engine::Postgres { "QUIT" } else { "KILL" };
            Command::new("sh").args(["-c", &format!("kill -{signal} {}", process.id())]).status().unwrap();
            process.wait().unwrap();
        }
    }
}
