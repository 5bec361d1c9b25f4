use std::fs;

use crate::support::{Database, Demo, wait_for};

#[test]
fn a_database_in_memory_is_updated_and_served() {
    let folder = tempfile::tempdir().unwrap();
    let settings = [("DATABASE_URL", "sqlite::memory:"), ("SEED_ROWS", "1000")];
    let demo = Demo::spawn(Demo::command().current_dir(&folder).envs(settings));
    demo.log_in_member().assert_status(503);

    let first = demo.log_in_admin().assert_redirect("/update");
    // Others log in for as long as it runs, and so also during its DDL.
    wait_for("the update's end", || {
        demo.log_in_admin().assert_status(303);
        demo.get("/update", first.cookie()).header("refresh").is_none().then_some(())
    });
    demo.get("/update", first.cookie()).assert_status(200).assert_has("Applied 7 updates");
    demo.get("/", demo.log_in_member().cookie()).assert_has("1,008 publications").assert_has("Theo Härder");
    demo.get("/about", "").assert_has("<dd>8</dd>");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn a_sqlite_file_can_be_named_in_several_ways() {
    for url in ["sqlite:site.db", "sqlite://site.db?mode=rwc", "file:site.db", "site.db"] {
        let folder = tempfile::tempdir().unwrap();
        let _demo = Demo::spawn(Demo::command().current_dir(&folder).env("DATABASE_URL", url));
        assert!(folder.path().join("site.db").exists(), "{url}");
    }
}

#[test]
fn a_second_start_generates_only_the_rows_that_are_missing() {
    let database = Database::sqlite();
    for (seed_rows, expected) in [(3, 11), (3, 11), (1002, 1010), (0, 1010)] {
        drop(Demo::start_seeded(&database, seed_rows));
        assert_eq!(database.count("#__publications"), expected);
    }
}

#[test]
fn a_bad_setting_is_named_and_creates_nothing() {
    let folder = tempfile::tempdir().unwrap();
    for (name, value) in [
        ("SEED_ROWS", "many"),
        ("SEED_ROWS", "-1"),
        ("SEED_ROWS", "4294967295"),
        ("PORT", "65536"),
        ("DATABASE_URL", "postgress://127.0.0.1/site"),
        ("DATABASE_URL", "sqlite:"),
        ("DATABASE_URL", ""),
    ] {
        let output = Demo::command().current_dir(&folder).env(name, value).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{message}");
        assert!(message.starts_with(&format!("error: {name} ")), "{message}");
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}
