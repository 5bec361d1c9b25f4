//! Each way in which a ledger can be at odds with the code, and each way out.

use schema_chain::{Db, ErrorKind, Result, schema_update};

use crate::support::{Cut, Folder, Proxy, TestDb, chain, refused};

on_engines! {
    every: [
        an_edit_is_refused_until_it_is_repaired_or_accepted,
        another_function_under_a_serial_is_refused_unless_it_keeps_the_name,
        a_gap_below_the_newest_needs_consent,
        a_newer_database_is_refused_and_nothing_runs,
        a_chain_that_the_code_lacks_is_left_alone,
        a_later_format_is_refused_by_name,
        odd_ledger_rows_are_errors,
        lost_heads_are_written_again,
    ],
    postgres: [an_accepted_edit_makes_the_check_quick_again],
}

const A: (&str, &str) = ("1_a.sql", "CREATE TABLE a (n INTEGER);");
const B: (&str, &str) = ("2_b.sql", "CREATE TABLE b (n INTEGER);");
const C: (&str, &str) = ("3_c.sql", "CREATE TABLE c (n INTEGER);");

fn applied(db: &TestDb, files: &[(&str, &str)]) -> Folder {
    let folder = Folder::with(files);
    folder.updater().ensure_current(&db.url).unwrap();
    folder
}

fn accept(db: &TestDb, folder: &Folder) {
    let checksum = &db.rows("SELECT checksum FROM schema_chain_steps WHERE step = '1'")[0];
    folder.put(A.0, format!("-- schema-chain: accepts {checksum}\nCREATE TABLE a (n BIGINT);"));
}

fn an_edit_is_refused_until_it_is_repaired_or_accepted(db: TestDb) {
    let folder = applied(&db, &[A]);
    folder.put(A.0, "CREATE TABLE a (n SMALLINT);");
    folder.put(B.0, B.1);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Edited, &["1_a.sql", "repair", "accepts"]);
    assert_eq!(folder.updater().status(&db.url).unwrap().problem().unwrap().kind(), ErrorKind::Edited);
    assert_eq!(db.tables(), ["a"]);
    assert_eq!(folder.updater().repair(&db.url).unwrap()[0].to_string(), "app:1 a");
    accept(&db, &folder);
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.tables(), ["a", "b"]);
}

fn an_accepted_edit_makes_the_check_quick_again(db: TestDb) {
    let folder = applied(&db, &[A]);
    accept(&db, &folder);
    let read_only = folder.updater().init_sql("SET default_transaction_read_only = on");
    assert!(read_only.ensure_current(&db.url).unwrap().applied().is_empty());
    folder.updater().ensure_current(&db.url).unwrap();
    let proxy = Proxy::new(&db, Cut::Never);
    folder.updater().ensure_current(&proxy.url).unwrap();
    assert_eq!(proxy.take_requests().iter().filter(|request| request.contains("SELECT")).count(), 1);
}

#[schema_update(1, chain = "one-branch")]
fn ours(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE ours (n INTEGER)")
}

#[schema_update(1, chain = "other-branch")]
fn theirs(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE theirs (n INTEGER)")
}

#[schema_update(1, chain = "renamed", name = "ours")]
fn better_name(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE refactored (n INTEGER)")
}

fn another_function_under_a_serial_is_refused_unless_it_keeps_the_name(db: TestDb) {
    let move_to = |name: &str| {
        db.run(&format!(
            "UPDATE schema_chain_steps SET chain = '{name}'; UPDATE schema_chain_heads SET chain = '{name}'"
        ))
    };
    chain("one-branch").ensure_current(&db.url).unwrap();
    move_to("other-branch");
    refused(chain("other-branch").ensure_current(&db.url), ErrorKind::Edited, &["theirs", "name = \"ours\""]);
    move_to("renamed");
    assert!(chain("renamed").ensure_current(&db.url).unwrap().applied().is_empty());
    assert_eq!(db.tables(), ["ours"]);
}

fn a_gap_below_the_newest_needs_consent(db: TestDb) {
    let folder = applied(&db, &[A, C]);
    folder.put(B.0, B.1);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::OutOfOrder, &["2_b.sql", "allow_out_of_order"]);
    folder.updater().allow_out_of_order(true).ensure_current(&db.url).unwrap();
    assert_eq!(db.applied(), ["1", "3", "2"]);
    assert!(folder.updater().status(&db.url).unwrap().is_current());
}

fn a_newer_database_is_refused_and_nothing_runs(db: TestDb) {
    let folder = applied(&db, &[A, B]);
    folder.remove(B.0);
    folder.put("R__seed.sql", "INSERT INTO a VALUES (1);");
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Ahead, &["app:2", "newer", "allow_ahead"]);
    assert!(folder.updater().allow_ahead(true).ensure_current(&db.url).unwrap().applied().is_empty());
    assert_eq!(db.rows("SELECT count(*) FROM a"), ["0"]);
}

fn a_chain_that_the_code_lacks_is_left_alone(db: TestDb) {
    chain("one-branch").ensure_current(&db.url).unwrap();
    applied(&db, &[A]);
    assert_eq!(db.rows("SELECT chain FROM schema_chain_heads ORDER BY chain"), ["app", "one-branch"]);
    assert!(chain("one-branch").status(&db.url).unwrap().is_current());
}

fn a_later_format_is_refused_by_name(db: TestDb) {
    let folder = applied(&db, &[A]);
    db.run("UPDATE schema_chain_heads SET format = 2");
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Ledger, &["format 2", "newer release"]);
    refused(folder.updater().history(&db.url), ErrorKind::Ledger, &["format 2"]);
}

fn odd_ledger_rows_are_errors(db: TestDb) {
    let folder = applied(&db, &[A]);
    folder.put(B.0, B.1);
    db.run("UPDATE schema_chain_steps SET kind = 'what'");
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Ledger, &["app:1", "unknown kind"]);
    db.run("DROP TABLE schema_chain_steps");
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Ledger, &["schema_chain_steps", "gone"]);
    assert_eq!(db.tables(), ["a"]);
}

fn lost_heads_are_written_again(db: TestDb) {
    let folder = applied(&db, &[A, B]);
    let heads = db.rows("SELECT * FROM schema_chain_heads");
    db.run("DROP TABLE schema_chain_heads");
    assert!(folder.updater().ensure_current(&db.url).unwrap().applied().is_empty());
    assert_eq!(db.rows("SELECT * FROM schema_chain_heads"), heads);
}
