//! Each engine's own dump program.

use std::process::Command;

use schema_chain::Engine;

use super::TestDb;

impl TestDb {
    pub fn dump(&self, arguments: &[&str]) -> String {
        let mut command = match self.engine {
            Engine::Sqlite => Command::new("sqlite3"),
            Engine::Postgres => {
                Command::new(std::env::var("POSTGRES_BIN").map_or("pg_dump".to_owned(), |bin| bin + "/pg_dump"))
            }
            _ => Command::new("mariadb-dump"),
        };
        match self.engine {
            Engine::Sqlite => command.arg(&self.name),
            Engine::Postgres => command.args(["--dbname", &self.url]),
            _ => {
                let client = self.own_client();
                let login = client
                    .iter()
                    .filter(|word| ["-h", "-P", "-u", "--password"].iter().any(|own| word.starts_with(own)));
                command
                    .args(["--no-defaults", "--protocol=tcp", "--routines", "--hex-blob"])
                    .args(login)
                    .arg(&self.name)
            }
        };
        let output = command.args(arguments).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }
}
