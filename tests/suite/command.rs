//! The command's own behaviour: exit codes, JSON, and new files.

use serde_json::json;

use crate::support::{Folder, TestDb};

on_engines! {
    every: [results_and_errors_come_as_json],
    sqlite: [commands_that_read_create_no_file, options_may_stand_on_both_sides_of_the_command],
}

fn results_and_errors_come_as_json(db: TestDb) {
    let folder = Folder::with(&[
        ("1_a.sql", "-- The first table.\n-- schema-chain: release 1.0 layout\nCREATE TABLE #__a (n INTEGER);"),
        ("2_b.sql", "\nSELECT * FROM absent;"),
    ]);
    let run =
        |command: &str, code: i32| folder.command(&db.url, &[command, "--json", "--prefix", "p_"]).exits(code).json();
    let first =
        json!({ "kind": "update", "chain": "app", "version": "1", "name": "a", "description": "The first table." });
    assert_eq!(run("status", 3)["pending"][0], first);
    assert_eq!(run("plan", 0)["pending"][0]["statements"], json!(["CREATE TABLE p_a (n INTEGER)"]));
    let error = &run("apply", 1)["error"];
    assert_eq!(
        [&error["kind"], &error["place"], &error["statement"]],
        ["sql", "updates/2_b.sql:2", "SELECT * FROM absent"]
    );
    assert_eq!(error["completed"][0]["version"], "1");
    folder.put("2_b.sql", "");
    assert_eq!(run("apply", 0)["applied"][0]["outcome"], "done");
    assert_eq!(
        run("status", 0),
        json!({ "current": true, "versions": { "app": "2" }, "pending": [], "problem": null })
    );
    assert_eq!(run("history", 0)["history"][1]["origin"], "ran");
    assert_eq!(run("releases", 0)["releases"][0]["types"], json!(["layout"]));
    folder.remove("2_b.sql");
    assert_eq!(run("status", 1)["problem"]["kind"], "ahead");
}

fn commands_that_read_create_no_file(db: TestDb) {
    let folder = Folder::with(&[("1_a.sql", "CREATE TABLE a (n);")]);
    for (command, code) in [("status", 3), ("plan", 0), ("history", 0), ("releases", 0)] {
        folder.command(&db.url, &[command]).exits(code);
    }
    assert!(!std::fs::exists(&db.name).unwrap());
}

fn options_may_stand_on_both_sides_of_the_command(db: TestDb) {
    let folder = Folder::with(&[]);
    folder.write("one/1_a.sql", "CREATE TABLE a (n);");
    folder.write("two/1_b.sql", "CREATE TABLE b (n);");
    let done = folder.command("", &["--dir", "one", "--database", &db.url, "apply", "--dir", "extra=two"]).exits(0);
    assert_eq!(db.tables(), ["a", "b"]);
    assert!(
        done.stdout.starts_with("Applied 2 steps")
            && done.stderr.contains("extra:1 b")
            && !done.stderr.contains('\x1b'),
        "{done:?}"
    );
}

#[test]
fn wrong_usage_exits_with_two() {
    let folder = Folder::with(&[("1_a.sql", "")]);
    folder.command("", &["aply"]).exits(2).says("apply");
    folder.command("", &["apply"]).exits(2).says("DATABASE_URL");
    folder.command("", &["apply", "--lock-wait", "soon"]).exits(2).says("seconds");
    folder.command("", &["--help"]).exits(0).says("Examples:");
    folder.command("", &["completions", "bash"]).exits(0).says("--allow-out-of-order");
}

#[test]
fn a_new_file_is_named_as_the_folder_names_the_others() {
    let layouts = [
        (None, "1_add_tags.sql"),
        (Some("009_a.up.sql"), "010_add_tags.up.sql"),
        (Some("V1_9__a.sql"), "V1.10__add_tags.sql"),
        (Some("1.2.0.sql"), "1.2.1_add_tags.sql"),
        (Some("01-a/up.sql"), "02-add_tags/up.sql"),
        (Some("2999-01-02-030405_a/up.sql"), "29990102030406_add_tags/up.sql"),
    ];
    for (existing, expected) in layouts {
        let folder = Folder::with(existing.map(|name| (name, "")).as_slice());
        assert_eq!(folder.command("", &["new", "Add tags!"]).exits(0).stdout, format!("updates/{expected}\n"));
        let pending = folder.command("sqlite::memory:", &["status", "--json"]).json();
        assert_eq!(pending["pending"].as_array().unwrap().last().unwrap()["name"], "add_tags");
    }
    let folder = Folder::with(&[("first.rs", "#[schema_update(41)]")]);
    folder.command("", &["new", "add_tags", "--rust"]).exits(0);
    assert!(
        std::fs::read_to_string(folder.updates().join("42_add_tags.rs"))
            .unwrap()
            .contains("#[schema_update(42)]\nfn add_tags(")
    );
}

#[test]
fn a_usage_error_repeats_no_password() {
    let folder = Folder::with(&[]);
    for argument in ["postgres://app:hunter2@localhost/app", "password=hunter2"] {
        folder.command("", &["apply", argument]).exits(2).says("***").never_says("hunter2");
    }
}
