//! A rehearsal on a large database, beside the engine's own dump and restore.

use std::fs::File;
use std::path::Path;
use std::process::Command;

use bench::database::{Database, Driver, Site, sqlite_path};
use schema_chain::{Engine, Updater};

use crate::chains::{in_a_new_process, seconds};
use crate::contenders::US;
use crate::large::{own_client, port};
use crate::results::Contest;

/// Each holds 500 bytes.
const ROWS: u64 = 2_000_000;
const ROUNDS: usize = 3;

const TABLE: &str = "CREATE TABLE posts (id INTEGER PRIMARY KEY, author INTEGER, title VARCHAR(40), body TEXT);
                     CREATE INDEX posts_author ON posts (author);";

/// The work of a process of its own, so that its memory can be told.
pub fn rehearse(folder: &str, url: &str, scratch: &str) {
    let rehearsal = Updater::new().only_chains(["app"]).dir(folder).scratch(scratch).rehearse(url).unwrap();
    assert!(rehearsal.passed(), "{rehearsal}");
    assert_eq!(rehearsal.tables()[0].after(), Some(ROWS));
}

pub fn rehearsal(site: &Site) -> Vec<Contest> {
    let (folder, database) = (tempfile::tempdir_in("/var/tmp").unwrap(), site.create());
    let updates = folder.path().join("updates");
    std::fs::create_dir(&updates).unwrap();
    std::fs::write(updates.join("1_posts.sql"), TABLE).unwrap();
    Updater::new().only_chains(["app"]).dir(&updates).ensure_current(&database.url).unwrap();
    Driver::open(&database.url).run(&fill(site.engine));
    std::fs::write(updates.join("2_tags.sql"), "ALTER TABLE posts ADD COLUMN tags TEXT;").unwrap();

    let mut time = Contest::new(format!("Rehearsing on 1 GB, {}", site.engine), "s");
    let mut memory = Contest::new(format!("Peak memory for it, {}", site.engine), "MB");
    for _ in 0..ROUNDS {
        let restored = site.create();
        time.add("its own dump and restore", seconds(|| dump_and_restore(site, &database, &restored, folder.path())));
        drop(restored);
        let scratch = site.create();
        let words = ["rehearse", updates.to_str().unwrap(), &database.url, &scratch.url];
        time.add(US, seconds(|| memory.add(US, in_a_new_process(&words)[0] / 1e6)));
    }
    vec![time, memory]
}

fn fill(engine: Engine) -> String {
    let (text, numbers) = match engine {
        Engine::Sqlite => (
            "lower(hex(randomblob(16)))",
            format!("(WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c LIMIT {ROWS}) SELECT n FROM c)"),
        ),
        Engine::Postgres => ("md5(n::text)", format!("generate_series(1, {ROWS}) n")),
        _ => ("md5(n)", format!("(SELECT seq AS n FROM seq_1_to_{ROWS}) numbers")),
    };
    let body = "It''s a line of a post. ".repeat(20);
    format!("INSERT INTO posts SELECT n, n % 1000, {text}, '{body}' FROM {numbers}")
}

fn dump_and_restore(site: &Site, from: &Database, to: &Database, folder: &Path) {
    let words = match site.engine {
        Engine::Sqlite => vec!["sqlite3", sqlite_path(&from.url), ".dump"],
        Engine::Postgres => vec!["pg_dump", &from.url],
        _ => {
            vec![
                "mariadb-dump",
                "--no-defaults",
                "-h127.0.0.1",
                "-uroot",
                "-P",
                port(site),
                "--single-transaction",
                &from.name,
            ]
        }
    };
    let path = folder.join("dump.sql");
    assert!(Command::new(words[0]).args(&words[1..]).stdout(File::create(&path).unwrap()).status().unwrap().success());
    assert!(own_client(site, to).stdin(File::open(&path).unwrap()).status().unwrap().success());
    std::fs::remove_file(path).unwrap();
}
