//! Steps that are half applied: what the journal holds, and what it cannot know.

use schema_chain::{Db, ErrorKind, Resolution, Result, schema_update};

use super::{cut_after, fail_once_at_the_gate};
use crate::support::{Folder, TestDb, chain, refused};

on_engines! {
    every: [a_function_takes_the_same_path_when_it_resumes, a_backfill_goes_on_with_the_batch_that_failed, each_resolution_of_an_edit_is_honoured,
        a_loop_resumes_on_the_rows_that_it_first_read],
    postgres: [settings_hold_when_a_step_resumes, a_block_that_fails_after_its_own_commit_needs_resolving],
    mysql: [
        a_long_loop_makes_no_checkpoints,
        last_insert_id_row_count_and_variables_survive,
        a_procedure_is_in_doubt_only_if_it_has_committed,
        a_cut_in_a_swap_of_like_tables_needs_resolving,
        ddl_that_is_prepared_from_a_string_is_recovered,
        a_write_that_no_rollback_undoes_is_not_repeated,
        a_temporary_table_goes_on_hiding_a_real_one,
    ],
}

#[schema_update(1, chain = "paths", no_transaction)]
fn branches(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE t (n INTEGER PRIMARY KEY)")?;
    if db.query_value::<i64>("SELECT count(*) FROM t", ())? == 0 {
        let added = db.execute("INSERT INTO t VALUES (1), (2)", ())?;
        db.execute("INSERT INTO t VALUES (?)", [added * 10])?;
    }
    if db.execute("INSERT INTO t VALUES (1)", ()).is_err() {
        db.execute("INSERT INTO t VALUES (3)", ())?;
    }
    db.execute("INSERT INTO t SELECT 4 + count(*) FROM gate", ())?;
    Ok(())
}

fn a_function_takes_the_same_path_when_it_resumes(db: TestDb) {
    fail_once_at_the_gate(&db, &chain("paths"));
    assert_eq!(db.rows("SELECT n FROM t ORDER BY n"), ["1", "2", "3", "4", "20"]);
}

#[schema_update(1, chain = "walk")]
fn walk(db: &mut Db) -> Result<()> {
    db.execute("UPDATE words SET n = 10", ())?;
    if db.query_value::<i64>("SELECT MAX(n) FROM words", ())? > 10 {
        return Ok(());
    }
    let rows = db.backfill("words", "word", 2, |db, first, last| {
        db.execute("UPDATE words SET n = n + 1 WHERE word BETWEEN ? AND ?", (first, last))?;
        if *first == "e".into() { db.execute_script("SELECT * FROM gate") } else { Ok(()) }
    })?;
    db.execute("INSERT INTO words VALUES ('rows', ?)", [rows])?;
    Ok(())
}

fn a_backfill_goes_on_with_the_batch_that_failed(db: TestDb) {
    db.run("CREATE TABLE words (word VARCHAR(9) PRIMARY KEY, n INTEGER); INSERT INTO words (word) VALUES ('e'), ('d'), ('c'), ('b'), ('a')");
    refused(chain("walk").ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    assert_eq!(db.rows("SELECT n FROM words ORDER BY word"), ["11", "11", "11", "11", "10"]);
    fail_once_at_the_gate(&db, &chain("walk"));
    assert_eq!(db.rows("SELECT n FROM words ORDER BY word"), ["11", "11", "11", "11", "11", "5"]);
}

/// Its query's answer is large, and would now lack the rows that are done.
#[schema_update(1, chain = "shrinking", no_transaction)]
fn shrinking(db: &mut Db) -> Result<()> {
    for row in db.query("SELECT id, ? FROM t WHERE n IS NULL ORDER BY id", ["x".repeat(600_000)])? {
        db.execute("UPDATE t SET n = 1 WHERE id = ?", [row.get::<i64>(0)?])?;
        db.query("SELECT * FROM gate", ())?;
    }
    Ok(())
}

fn a_loop_resumes_on_the_rows_that_it_first_read(db: TestDb) {
    db.run("CREATE TABLE t (id INTEGER, n INTEGER); INSERT INTO t (id) VALUES (1), (2), (3)");
    fail_once_at_the_gate(&db, &chain("shrinking"));
    assert_eq!(db.rows("SELECT n FROM t"), ["1", "1", "1"]);
}

fn each_resolution_of_an_edit_is_honoured(db: TestDb) {
    let text = |first: i32, last: &str| {
        format!("-- no-transaction\nINSERT INTO t VALUES ({first});\nINSERT INTO {last} VALUES (9);")
    };
    for (resolution, rows) in [
        (Resolution::AcceptEdits, &["1", "9"][..]),
        (Resolution::Undone, &["1", "2", "9"]),
        (Resolution::Finished, &["1"]),
    ] {
        let (db, folder) = (db.sibling(), Folder::with(&[("1_a.sql", &text(1, "absent"))]));
        db.run("CREATE TABLE t (n INTEGER)");
        refused(folder.updater().resolve(&db.url, resolution), ErrorKind::Usage, &["nothing to resolve"]);
        refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["1_a.sql:3", "journal"]);
        folder.put("1_a.sql", text(2, "t"));
        refused(folder.updater().ensure_current(&db.url), ErrorKind::Edited, &["1_a.sql:2", "resolve"]);
        refused(folder.updater().resolve(&db.url, Resolution::Ran), ErrorKind::Usage, &["no statement"]);
        folder.updater().resolve(&db.url, resolution).unwrap();
        folder.updater().ensure_current(&db.url).unwrap();
        assert_eq!(db.rows("SELECT n FROM t ORDER BY n"), rows);
        assert_eq!(db.applied(), ["1"]);
    }
}

fn settings_hold_when_a_step_resumes(db: TestDb) {
    let sql = "CREATE SCHEMA shop; SET search_path = shop; SET app.n = 7; CREATE TABLE t (n text); CREATE INDEX CONCURRENTLY ON t (n);
               SELECT * FROM public.gate; INSERT INTO t VALUES (current_setting('app.n'));";
    let folder = Folder::with(&[("1_a.sql", sql)]);
    fail_once_at_the_gate(&db, &folder.updater());
    assert_eq!(db.rows("SELECT n, (SELECT count(*) FROM pg_indexes WHERE tablename = 't') FROM shop.t"), ["7|1"]);
}

fn a_block_that_fails_after_its_own_commit_needs_resolving(db: TestDb) {
    db.run("CREATE TABLE t (n int)");
    let folder = Folder::with(&[(
        "1_a.sql",
        "DO $$ BEGIN INSERT INTO t VALUES (1); COMMIT; PERFORM 1 / 0; END $$;\nINSERT INTO t VALUES (2);",
    )]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["division by zero"]);
    folder.command(&db.url, &["apply"]).exits(1).says("1_a.sql:1").says("PERFORM").says("resolve --ran");
    folder.command(&db.url, &["resolve", "--ran"]).exits(0);
    folder.command(&db.url, &["apply"]).exits(0);
    assert_eq!(db.rows("SELECT n FROM t"), ["1", "2"]);
}

fn a_long_loop_makes_no_checkpoints(db: TestDb) {
    let updates = "UPDATE t SET n = n + 1;".repeat(2_000);
    let folder = Folder::with(&[(
        "1_a.sql",
        &format!("CREATE TABLE t SELECT 0 AS n; {updates} CREATE TABLE u (n INT); SELECT * FROM gate;"),
    )]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    assert_eq!(db.rows("SELECT count(*) FROM schema_chain_journal WHERE digest = 'log'"), ["3"]);
    fail_once_at_the_gate(&db, &folder.updater());
    assert_eq!(db.rows("SELECT n FROM t"), ["2000"]);
}

fn last_insert_id_row_count_and_variables_survive(db: TestDb) {
    let sql = "CREATE TABLE a (id INT AUTO_INCREMENT PRIMARY KEY) AUTO_INCREMENT = 41;
               CREATE TABLE seen (n INT);
               INSERT INTO a VALUES (), ();
               INSERT INTO seen VALUES (ROW_COUNT());
               SELECT count(*) * 100 INTO @count FROM a;
               SET @exact = 12345678901234567.89, @word = 'a' COLLATE utf8mb4_bin;
               CREATE TABLE b SELECT * FROM a UNION SELECT 0;
               INSERT INTO seen VALUES (ROW_COUNT());
               DROP TABLE a;
               SELECT * FROM gate;
               INSERT INTO seen VALUES (LAST_INSERT_ID()), (@count), ((@exact - 12345678901234567) * 100 + (@word = 'A'));";
    for mark in ["", "-- no-transaction\n"] {
        let (db, folder) = (db.sibling(), Folder::with(&[("1_a.sql", &format!("{mark}{sql}"))]));
        fail_once_at_the_gate(&db, &folder.updater());
        assert_eq!(db.rows("SELECT n FROM seen ORDER BY n"), ["2", "3", "41", "89", "200"]);
    }
}

fn a_procedure_is_in_doubt_only_if_it_has_committed(db: TestDb) {
    db.run("CREATE TABLE t (n INT); CREATE PROCEDURE plain() BEGIN INSERT INTO t VALUES (1); SELECT * FROM gate; END");
    db.run("CREATE PROCEDURE commits() BEGIN INSERT INTO t VALUES (2); CREATE TABLE IF NOT EXISTS u (n INT); SELECT * FROM second_gate; END");
    let folder = Folder::with(&[("1_a.sql", "CALL plain();")]);
    fail_once_at_the_gate(&db, &folder.updater());
    folder.put("2_b.sql", "CALL commits(); SELECT * FROM third_gate;");
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["second_gate"]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Unresolved, &["CALL commits()", "resolve"]);
    db.run("DELETE FROM t WHERE n = 2; CREATE TABLE second_gate (n INT)");
    folder.updater().resolve(&db.url, Resolution::DidNotRun).unwrap();
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["third_gate"]);
    db.run("CREATE TABLE third_gate (n INT)");
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM t ORDER BY n"), ["1", "2"]);
}

fn a_cut_in_a_swap_of_like_tables_needs_resolving(db: TestDb) {
    let swap = "RENAME TABLE a TO c, b TO a, c TO b";
    let folder = Folder::with(&[("1_swap.sql", swap)]);
    cut_after(&db, "CREATE TABLE a SELECT 1 AS n; CREATE TABLE b SELECT 2 AS n", &folder, swap);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Unresolved, &[swap]);
    folder.updater().resolve(&db.url, Resolution::Ran).unwrap();
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM a"), ["2"]);
}

fn ddl_that_is_prepared_from_a_string_is_recovered(db: TestDb) {
    let sql = "SET @s = 'ALTER TABLE t ADD COLUMN b INT'; PREPARE s FROM @s; EXECUTE s; DEALLOCATE PREPARE s;";
    let folder = Folder::with(&[("1_a.sql", sql)]);
    cut_after(&db, "CREATE TABLE t SELECT 1 AS a", &folder, "EXECUTE s");
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT * FROM t"), ["1|NULL"]);
}

fn a_write_that_no_rollback_undoes_is_not_repeated(db: TestDb) {
    let folder = Folder::with(&[(
        "1_a.sql",
        "CREATE TABLE t (n INT) ENGINE = MyISAM; INSERT INTO t VALUES (1); SELECT * FROM gate;",
    )]);
    fail_once_at_the_gate(&db, &folder.updater());
    assert_eq!(db.rows("SELECT n FROM t"), ["1"]);
}

fn a_temporary_table_goes_on_hiding_a_real_one(db: TestDb) {
    db.run("CREATE TABLE t SELECT 1 AS n");
    let folder = Folder::with(&[(
        "1_a.sql",
        "CREATE TEMPORARY TABLE t (n INT); CREATE TABLE u (n INT); SELECT * FROM gate;\nDELETE FROM t;",
    )]);
    fail_once_at_the_gate(&db, &folder.updater());
    assert_eq!(db.rows("SELECT n FROM t"), ["1"]);
}
