//! Journals that earlier code has left. The files under `tests/formats` never change.

use schema_chain::{ErrorKind, Resolution};

use crate::support::{TestDb, chain, refused};

on_engines! {
    every: [
        a_function_resumes_from_the_first_releases_notes,
        notes_that_lack_an_answer_stop_the_run,
        a_temporary_table_that_the_notes_lack_stops_the_run,
        a_function_resumes_from_a_stored_log,
    ],
}

fn load(db: &TestDb, folder: &str) {
    let path = format!("{}/tests/formats/1/{folder}/{}.sql", env!("CARGO_MANIFEST_DIR"), db.engine);
    db.run(&std::fs::read_to_string(path).unwrap());
    db.run("CREATE TABLE gate (n INT)");
}

fn finish_the_function(db: &TestDb) {
    refused(chain("old_all").ensure_current(&db.url), ErrorKind::Sql, &["second_gate"]);
    db.run("CREATE TABLE second_gate (n INT)");
    chain("old_all").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n, old FROM a ORDER BY id"), ["11|1", "21|2", "31|3"]);
    assert_eq!(db.rows("SELECT version, notes FROM schema_chain_releases"), ["0.8|Scaled."]);
}

fn a_function_resumes_from_the_first_releases_notes(db: TestDb) {
    load(&db, "half-applied");
    finish_the_function(&db);
}

fn notes_that_lack_an_answer_stop_the_run(db: TestDb) {
    load(&db, "half-applied");
    refused(
        chain("old_large").ensure_current(&db.url),
        ErrorKind::Unresolved,
        &["did not keep the answer", "--undone"],
    );
    refused(chain("old_large").resolve(&db.url, Resolution::AcceptEdits), ErrorKind::Usage, &["one by one"]);
    db.run("DROP TABLE b");
    chain("old_large").resolve(&db.url, Resolution::Undone).unwrap();
    chain("old_large").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT count(*) FROM b"), ["2"]);
}

fn a_temporary_table_that_the_notes_lack_stops_the_run(db: TestDb) {
    load(&db, "half-applied");
    refused(
        chain("old_temporary").ensure_current(&db.url),
        ErrorKind::Unresolved,
        &["temporary table", "DELETE FROM c"],
    );
    assert_eq!(db.rows("SELECT n FROM c"), ["1"]);
}

fn a_function_resumes_from_a_stored_log(db: TestDb) {
    load(&db, "half-applied-log");
    finish_the_function(&db);
    assert_eq!(db.rows("SELECT count(*) FROM schema_chain_journal"), ["0"]);
}
