//! What a tool adds to a host that has rusqlite already: a clean release build, and the stripped program.

use std::fs;
use std::process::Command;

use crate::chains::seconds;
use crate::contenders::US;
use crate::results::Contest;

pub fn build_cost() -> Vec<Contest> {
    let us = format!("schema-chain.path = '{}/..'", env!("CARGO_MANIFEST_DIR"));
    let hosts = [
        (
            "rusqlite alone",
            "",
            "",
            "db.execute_batch(include_str!(\"../updates/V1__t.sql\")).unwrap(); db.transaction().unwrap();",
        ),
        (
            US,
            us.as_str(),
            "schema_chain::include_updates!(\"updates\");",
            "schema_chain::ensure_schema_current(&mut db).unwrap();",
        ),
        (
            "refinery",
            "refinery = { version = '0.10', features = ['rusqlite'] }",
            "refinery::embed_migrations!(\"updates\");",
            "migrations::runner().run(&mut db).unwrap();",
        ),
    ];
    let mut contests = [
        Contest::new("A host's clean release build".to_owned(), "s"),
        Contest::new("Its stripped program".to_owned(), "kB"),
    ];
    for (name, dependency, items, call) in hosts {
        let host = tempfile::tempdir().unwrap();
        let manifest = format!(
            "[package]\nname = 'host'\nedition = '2024'\n[profile.release]\nstrip = true\n[dependencies]\nrusqlite = {{ version = '0.43', features = ['bundled'] }}\n{dependency}"
        );
        let main =
            format!("{items} fn main() {{ let mut db = rusqlite::Connection::open_in_memory().unwrap(); {call} }}");
        let files = [
            ("Cargo.toml", manifest.as_str()),
            ("Cargo.lock", include_str!("../Cargo.lock")),
            ("build.rs", "fn main() {}"),
            ("src/main.rs", &main),
            ("updates/V1__t.sql", "CREATE TABLE t (n);"),
        ];
        for (path, text) in files.map(|(path, text)| (host.path().join(path), text)) {
            fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(&path, text)).unwrap();
        }
        let cargo = |words: &[&str]| {
            assert!(
                Command::new("cargo")
                    .args(words)
                    .env_remove("CARGO_TARGET_DIR")
                    .current_dir(host.path())
                    .status()
                    .unwrap()
                    .success()
            )
        };
        cargo(&["fetch", "--quiet"]);
        contests[0].add(name, seconds(|| cargo(&["build", "--quiet", "--release"])));
        contests[1].add(name, fs::metadata(host.path().join("target/release/host")).unwrap().len() as f64 / 1e3);
    }
    contests.into()
}
