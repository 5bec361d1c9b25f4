//! Large files and large schemas.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use bench::database::{Database, Driver, Site, sqlite_path};
use schema_chain::schema::Schema;
use schema_chain::{Engine, Updater};

use crate::chains::{in_a_new_process, seconds};
use crate::contenders::US;
use crate::results::Contest;

/// A dump's shape: one transaction of INSERTs with ten rows each. Gives the number of rows.
fn write_dump(path: &Path, megabytes: usize) -> usize {
    let mut file = BufWriter::new(File::create(path).unwrap());
    writeln!(file, "CREATE TABLE t (id INTEGER PRIMARY KEY, words TEXT);\nBEGIN;").unwrap();
    let (mut rows, mut size) = (0, 0);
    while size < megabytes * 1_000_000 {
        let values: Vec<String> = (rows..rows + 10)
            .map(|id| format!("({id}, 'It''s row {id}; {}')", "a few more words ".repeat(4)))
            .collect();
        let statement = format!("INSERT INTO t VALUES {};\n", values.join(", "));
        file.write_all(statement.as_bytes()).unwrap();
        (rows, size) = (rows + 10, size + statement.len());
    }
    writeln!(file, "COMMIT;").unwrap();
    rows
}

pub fn port(site: &Site) -> &str {
    site.address.rsplit([':', '/']).nth(1).unwrap_or_default()
}

pub fn own_client(site: &Site, database: &Database) -> Command {
    let words = match site.engine {
        Engine::Sqlite => vec!["sqlite3", "-bail", sqlite_path(&database.url)],
        Engine::Postgres => vec!["psql", "-Xq", "-v", "ON_ERROR_STOP=1", &database.url],
        _ => vec!["mariadb", "--no-defaults", "-h127.0.0.1", "-uroot", "-P", port(site), &database.name],
    };
    let mut command = Command::new(words[0]);
    command.args(&words[1..]).stdout(Stdio::null());
    command
}

pub fn file(site: &Site) -> Vec<Contest> {
    let mut contests = Vec::new();
    for (megabytes, rounds) in [(20, 5), (200, 3)] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("1_dump.sql");
        let rows = write_dump(&path, megabytes);
        let mut time = Contest::new(format!("A {megabytes} MB file, {}", site.engine), "ms");
        let mut memory = Contest::new(format!("Peak memory for it, {}", site.engine), "MB");
        memory.add("the file", megabytes as f64);
        let expect_rows = |database: &Database| {
            assert_eq!(
                Driver::open(&database.url).text("SELECT CAST(count(*) AS CHAR(9)) FROM t").trim(),
                rows.to_string()
            )
        };
        for _ in 0..rounds {
            let database = site.create();
            time.add(
                "its own client",
                seconds(|| {
                    assert!(own_client(site, &database).stdin(File::open(&path).unwrap()).status().unwrap().success())
                }) * 1e3,
            );
            expect_rows(&database);
            drop(database);
            let database = site.create();
            let (arguments, mut usage) = (["apply-folder", folder.path().to_str().unwrap(), &database.url], Vec::new());
            time.add(US, seconds(|| usage = in_a_new_process(&arguments)) * 1e3);
            time.add("of that, our process's CPU", usage[1] * 1e3);
            memory.add(US, usage[0] / 1e6);
            expect_rows(&database);
        }
        contests.extend([time, memory]);
    }
    contests
}

/// The most memory that this process has held, in bytes.
pub fn peak_memory() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    1024 * status.split("VmHWM:").nth(1).and_then(|rest| rest.split_whitespace().next()?.parse::<u64>().ok()).unwrap()
}

/// How long this process's main thread has run.
pub fn processor_seconds() -> f64 {
    let statistics = std::fs::read_to_string("/proc/self/schedstat").unwrap();
    statistics.split_whitespace().next().unwrap().parse::<f64>().unwrap() / 1e9
}

fn with_tables(site: &Site, tables: usize) -> Database {
    let database = site.create();
    let mut driver = Driver::open(&database.url);
    for n in 0..tables {
        driver.run(&format!(
            "CREATE TABLE t{n} (id INTEGER PRIMARY KEY, up INTEGER, name VARCHAR(80) NOT NULL DEFAULT '', body TEXT, \
             n INTEGER CHECK (n > 0), FOREIGN KEY (up) REFERENCES t{} (id))",
            n / 2
        ));
        driver.run(&format!("CREATE INDEX t{n}_name ON t{n} (name)"));
    }
    database
}

pub fn schema(site: &Site) -> Vec<Contest> {
    let [mut snapshots, mut diffs] =
        ["Snapshot", "Empty diff"].map(|work| Contest::new(format!("{work}, {}", site.engine), "ms"));
    let databases = [100, 1_000].map(|tables| (format!("{tables} tables"), with_tables(site, tables)));
    let mut drivers = databases.each_ref().map(|(name, database)| (name, Driver::open(&database.url)));
    for _ in 0..15 {
        for (name, driver) in &mut drivers {
            let (updater, mut text) = (Updater::new(), String::new());
            snapshots.add(name, seconds(|| text = updater.snapshot(driver.lend(), &[]).unwrap().to_toml()) * 1e3);
            let diff = || assert!(updater.diff(driver.lend(), &Schema::from_toml(&text).unwrap()).unwrap().is_empty());
            diffs.add(name, seconds(diff) * 1e3);
        }
    }
    vec![snapshots, diffs]
}
