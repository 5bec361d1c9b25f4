//! Each way out that an error names is followed to its end.

use schema_chain::{Db, Engine, ErrorKind, Resolution, Result, schema_update};

use super::{cut, cut_after, fill, mend, mended, twice};
use crate::support::{Done, Folder, TestDb, chain, refused};

on_engines! {
    every: [
        a_loop_that_made_colliding_slugs_is_fixed_and_run_again,
        a_row_that_only_the_journal_has_is_handled_by_new_code,
        a_function_that_cleans_up_after_an_error_is_declared_undone,
        the_drivers_own_connection_is_finished_by_hand,
        accepting_edits_skips_no_statement_that_has_not_run,
        an_edited_file_runs_its_corrected_statements,
        a_statement_that_an_edit_has_overwritten_can_be_put_back,
        a_statement_that_read_what_an_edit_has_changed_is_sent_again_or_accepted,
        accepting_an_old_result_does_not_withdraw_the_edits,
        a_new_statement_does_not_get_a_later_ones_id,
        a_bad_row_in_a_temporary_table_is_corrected_at_its_source,
    ],
    postgres: [a_temporary_object_that_cannot_come_back_stops_the_run_before_it_is_missed],
    mysql: [
        a_statement_that_is_prepared_from_a_variable_is_corrected,
        a_write_through_a_trigger_that_fails_halfway_is_in_doubt,
        a_write_through_a_view_that_is_cut_is_in_doubt,
        a_write_to_myisam_that_left_nothing_runs_again,
        unseen_code_that_writes_to_myisam_is_not_run_again,
    ],
}

#[schema_update(1, chain = "slugs", no_transaction)]
fn slugs(db: &mut Db) -> Result<()> {
    db.execute("ALTER TABLE t ADD COLUMN slug VARCHAR(20)", ())?;
    db.execute("UPDATE t SET price = price * 100", ())?;
    for row in db.query("SELECT id, raw FROM t WHERE slug IS NULL ORDER BY id", ())? {
        let (id, raw): (i64, String) = (row.get(0)?, row.get(1)?);
        let slug = if mended() && id > 1 { format!("{raw}-{id}") } else { raw };
        db.execute("UPDATE t SET slug = ? WHERE id = ?", (slug, id))?;
    }
    db.execute("CREATE UNIQUE INDEX t_slug ON t (slug)", ())?;
    db.execute_script("INSERT INTO later VALUES (1)")
}

fn a_loop_that_made_colliding_slugs_is_fixed_and_run_again(db: TestDb) {
    fill(&db, 3);
    refused(chain("slugs").ensure_current(&db.url), ErrorKind::Sql, &["committed: 5 statements", "--run-edits"]);
    mend();
    refused(chain("slugs").ensure_current(&db.url), ErrorKind::Edited, &["other parameters", "--run-edits"]);
    chain("slugs").resolve(&db.url, Resolution::RunEdits).unwrap();
    refused(chain("slugs").ensure_current(&db.url), ErrorKind::Sql, &["later", "run again"]);
    db.run("CREATE TABLE later (n INT)");
    chain("slugs").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT slug, price FROM t ORDER BY id"), ["1|100", "1-2|100", "1-3|100"]);
}

#[schema_update(1, chain = "only_copy", no_transaction)]
fn only_copy(db: &mut Db) -> Result<()> {
    let rows = db.query("SELECT id, raw FROM t ORDER BY id", ())?;
    db.execute_script("DROP TABLE t; CREATE TABLE t (id INT, n INT)")?;
    for row in rows {
        let parsed = row.get::<String>(1)?.parse::<i64>();
        let number = if mended() { parsed.ok() } else { Some(parsed?) };
        db.execute("INSERT INTO t VALUES (?, ?)", (row.get::<i64>(0)?, number))?;
    }
    Ok(())
}

fn a_row_that_only_the_journal_has_is_handled_by_new_code(db: TestDb) {
    fill(&db, 3);
    db.run("UPDATE t SET raw = 'n/a' WHERE id = 2");
    refused(chain("only_copy").ensure_current(&db.url), ErrorKind::Host, &["from the journal", "make the code handle"]);
    mend();
    chain("only_copy").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM t ORDER BY id"), ["1", "NULL", "1"]);
}

#[schema_update(1, chain = "tidy", no_transaction)]
fn tidy(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE draft (n INT)")?;
    let copied = db.execute_script("INSERT INTO draft SELECT n FROM gate");
    if copied.is_err() {
        db.execute_script("DROP TABLE draft")?;
    }
    copied
}

fn a_function_that_cleans_up_after_an_error_is_declared_undone(db: TestDb) {
    let error = refused(chain("tidy").ensure_current(&db.url), ErrorKind::Sql, &["told the same again", "--undone"]);
    assert!(!error.to_string().contains("run again"), "{error}");
    db.run("CREATE TABLE gate (n INT); INSERT INTO gate VALUES (1)");
    chain("tidy").resolve(&db.url, Resolution::Undone).unwrap();
    chain("tidy").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM draft"), ["1"]);
}

fn natively(db: &mut Db, sql: &str) -> Result<()> {
    match db.engine() {
        Engine::Sqlite => db.with_sqlite(|connection| Ok(connection.execute_batch(sql)?)),
        Engine::Postgres => db.with_postgres(|client| Ok(client.batch_execute(sql)?)),
        _ => db.with_mysql(|conn| Ok(::mysql::prelude::Queryable::query_drop(conn, sql)?)),
    }
}

#[schema_update(1, chain = "unskippable", no_transaction)]
fn unskippable(db: &mut Db) -> Result<()> {
    db.step("native", |db| natively(db, "UPDATE t SET price = price + 1"))?;
    cut()?;
    natively(db, "UPDATE t SET price = price * 10")?;
    db.execute_script("UPDATE t SET raw = 'a'; INSERT INTO later VALUES (1)")
}

fn the_drivers_own_connection_is_finished_by_hand(db: TestDb) {
    let db = db.on_blocking_driver();
    fill(&db, 1);
    let error = refused(twice(&db, "unskippable", ""), ErrorKind::Sql, &["later", "cannot be skipped", "--finished"]);
    assert!(!error.to_string().contains("run again"), "{error}");
    refused(chain("unskippable").ensure_current(&db.url), ErrorKind::Unresolved, &["advice.rs:", "--finished"]);
    chain("unskippable").resolve(&db.url, Resolution::Finished).unwrap();
    assert!(chain("unskippable").ensure_current(&db.url).unwrap().applied().is_empty());
    assert_eq!(db.rows("SELECT price FROM t"), ["20"]);
}

/// A file that has committed the insertion of 1 and 2, and has failed before 3 and 4.
fn half_applied(db: &TestDb) -> (TestDb, Folder) {
    let (db, folder) = (db.sibling(), Folder::with(&[]));
    db.run("CREATE TABLE t (n INTEGER)");
    write(&folder, &["(1)", "(2)", "SELECT 3 FROM gate", "(4)"]);
    refused(
        folder.updater().ensure_current(&db.url),
        ErrorKind::Sql,
        &["committed: 2 statements, the last at", "1_a.sql:3"],
    );
    db.run("CREATE TABLE gate (n INTEGER); INSERT INTO gate VALUES (0)");
    (db, folder)
}

fn write(folder: &Folder, sources: &[&str]) {
    let insert =
        |source: &&str| format!("INSERT INTO t {}{source};\n", if source.starts_with('(') { "VALUES " } else { "" });
    folder.put("1_a.sql", format!("-- no-transaction\n{}", sources.iter().map(insert).collect::<String>()));
}

fn accepting_edits_skips_no_statement_that_has_not_run(db: TestDb) {
    let rest = "SELECT 3 FROM gate";
    let cases: [(&[&str], bool); 5] = [
        (&["( 1 )", "(2)", rest, "(4)"], true),
        (&["(2)", rest, "(4)"], true),
        (&["(1)", rest, "(4)", "(5)"], false),
        (&["(1)", "SELECT 3", "(4)"], false),
        (&["(1)", "(9)", "(2)", rest, "(4)"], false),
    ];
    for (sources, goes_on) in cases {
        let (db, folder) = half_applied(&db);
        write(&folder, sources);
        folder.updater().resolve(&db.url, Resolution::AcceptEdits).unwrap();
        assert_eq!(folder.updater().ensure_current(&db.url).is_ok(), goes_on, "{sources:?}");
        assert_eq!(
            db.rows("SELECT n FROM t ORDER BY n"),
            ["1", "2", "3", "4"][..if goes_on { 4 } else { 2 }],
            "{sources:?}"
        );
    }
}

fn an_edited_file_runs_its_corrected_statements(db: TestDb) {
    let (db, folder) = half_applied(&db);
    write(&folder, &["(9)", "SELECT 8 FROM later", "(2)", "SELECT 3 FROM gate", "(1)"]);
    folder.command(&db.url, &["apply"]).exits(1).says("1_a.sql:2").says("resolve --run-edits");
    folder.command(&db.url, &["resolve", "--run-edits"]).exits(0);
    folder.command(&db.url, &["apply"]).exits(1).says("later");
    db.run("CREATE TABLE later (n INTEGER); INSERT INTO later VALUES (0)");
    folder.command(&db.url, &["apply"]).exits(0);
    assert_eq!(db.rows("SELECT n FROM t ORDER BY n"), ["1", "2", "3", "8", "9"]);
}

fn a_temporary_object_that_cannot_come_back_stops_the_run_before_it_is_missed(db: TestDb) {
    db.run("CREATE TABLE t AS SELECT 1 AS n");
    let sql =
        "-- no-transaction\nCREATE TEMP TABLE t (n int) PARTITION BY LIST (n);\nSELECT * FROM gate;\nDELETE FROM t;";
    let folder = Folder::with(&[("1_a.sql", sql)]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["gate", "names t", "--finished"]);
    db.run("CREATE TABLE gate (n INT)");
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Unresolved, &["1_a.sql:4", "temporary table"]);
    assert_eq!(db.rows("SELECT n FROM t"), ["1"]);
}

fn audited(db: &TestDb) -> String {
    format!(
        "CREATE TABLE t (n INT PRIMARY KEY) {}; CREATE TABLE m (n INT) ENGINE = MyISAM; CREATE VIEW v AS SELECT n FROM m;
         CREATE TRIGGER audit AFTER INSERT ON t FOR EACH ROW INSERT INTO m VALUES (NEW.n); INSERT INTO t VALUES (2)",
        db.beside_myisam()
    )
}

fn a_write_through_a_trigger_that_fails_halfway_is_in_doubt(db: TestDb) {
    db.run(&audited(&db));
    let folder = Folder::with(&[("1_a.sql", "INSERT INTO t VALUES (1), (2);")]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["Duplicate", "--did-not-run"]);
    db.run("DELETE FROM t");
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Unresolved, &["--did-not-run"]);
    db.run("DELETE FROM m");
    folder.updater().resolve(&db.url, Resolution::DidNotRun).unwrap();
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM m ORDER BY n"), ["1", "2"]);
}

fn a_write_through_a_view_that_is_cut_is_in_doubt(db: TestDb) {
    let folder = Folder::with(&[("1_a.sql", "UPDATE v SET n = n * 10")]);
    cut_after(&db, &audited(&db), &folder, "n * 10");
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Unresolved, &["--ran"]);
    folder.updater().resolve(&db.url, Resolution::Ran).unwrap();
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM m"), ["20"]);
}

fn a_write_to_myisam_that_left_nothing_runs_again(db: TestDb) {
    db.run(&audited(&db));
    let folder = Folder::with(&[("1_a.sql", "INSERT INTO t VALUES (2), (3);")]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["Duplicate", "run again"]);
    db.run("DELETE FROM t");
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM m ORDER BY n"), ["2", "2", "3"]);
}

#[schema_update(1, chain = "unseen")]
fn unseen(db: &mut Db) -> Result<()> {
    natively(db, "UPDATE m SET n = n * 10")?;
    cut()
}

fn unseen_code_that_writes_to_myisam_is_not_run_again(db: TestDb) {
    let db = db.on_blocking_driver();
    db.run(&audited(&db));
    if !db.is_mariadb() {
        refused(twice(&db, "unseen", ""), ErrorKind::Sql, &["GTID"]);
        return assert_eq!(db.rows("SELECT n FROM m"), ["2"]);
    }
    refused(twice(&db, "unseen", ""), ErrorKind::Unresolved, &["--undone"]);
    db.run("UPDATE m SET n = n / 10");
    chain("unseen").resolve(&db.url, Resolution::Undone).unwrap();
    chain("unseen").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM m"), ["20"]);
}

/// Applies a file that commits each of `statements` and then fails, unless there is a table `gate`.
fn apply_edited(db: &TestDb, folder: &Folder, statements: &str) -> Done {
    folder.put("1_a.sql", format!("-- no-transaction\n{statements}\nSELECT * FROM gate;"));
    folder.command(&db.url, &["resolve", "--run-edits"]);
    folder.command(&db.url, &["apply"])
}

fn a_statement_that_an_edit_has_overwritten_can_be_put_back(db: TestDb) {
    let folder = Folder::with(&[]);
    fill(&db, 1);
    for raw in ["a", "b", "a"] {
        apply_edited(&db, &folder, &format!("UPDATE t SET price = price + 1; UPDATE t SET raw = '{raw}';"))
            .says("gate");
        assert_eq!(db.rows("SELECT price, raw FROM t"), [format!("2|{raw}")]);
    }
}

fn accepting_an_old_result_does_not_withdraw_the_edits(db: TestDb) {
    let folder = Folder::with(&[]);
    let apply = |raw: &str| {
        let committed = format!("BEGIN; UPDATE t SET raw = '{raw}'; UPDATE t SET name = raw; COMMIT;");
        folder.put("1_a.sql", format!("{committed} INSERT INTO gate VALUES (1);"));
        folder.command(&db.url, &["apply"])
    };
    fill(&db, 1);
    apply("a").exits(1).says("gate");
    db.run("CREATE TABLE gate (n INT)");
    folder.command(&db.url, &["resolve", "--run-edits"]).exits(0);
    apply("b").exits(1).says("--accept-edits");
    folder.command(&db.url, &["resolve", "--accept-edits"]).exits(0);
    apply("b").exits(0);
    assert_eq!(db.rows("SELECT raw, name FROM t"), ["b|a"]);
}

fn a_statement_that_read_what_an_edit_has_changed_is_sent_again_or_accepted(db: TestDb) {
    for (is_accepted, expected) in [(false, "b|b"), (true, "b|a")] {
        let (db, folder) = (db.sibling(), Folder::with(&[]));
        fill(&db, 1);
        apply_edited(&db, &folder, "UPDATE t SET raw = 'a'; UPDATE t SET name = raw;").says("gate");
        db.run("CREATE TABLE gate (n INT)");
        apply_edited(&db, &folder, "UPDATE t SET raw = 'b'; UPDATE t SET name = raw;").exits(1).says("send it again");
        folder.command(&db.url, &["apply"]).exits(1).says("send it again");
        if is_accepted {
            folder.command(&db.url, &["resolve", "--accept-edits"]).exits(0);
        } else {
            folder.put("1_a.sql", "-- no-transaction\nUPDATE t SET raw = 'b'; UPDATE t /* again */ SET name = raw;");
        }
        folder.command(&db.url, &["apply"]).exits(0);
        assert_eq!(db.rows("SELECT raw, name FROM t"), [expected]);
    }
}

fn a_new_statement_does_not_get_a_later_ones_id(db: TestDb) {
    let id = db.pick("INTEGER PRIMARY KEY", "serial", "INT AUTO_INCREMENT PRIMARY KEY");
    db.run(&format!("CREATE TABLE menus (id {id}, n INT); CREATE TABLE entries (menu INT)"));
    let [first, second] = [1, 2].map(|n| format!("INSERT INTO menus (n) VALUES ({n});"));
    let entry =
        format!("INSERT INTO entries VALUES ({}());", db.pick("last_insert_rowid", "lastval", "LAST_INSERT_ID"));
    let folder = Folder::with(&[]);
    apply_edited(&db, &folder, &format!("{first} {second}")).says("gate");
    db.run("CREATE TABLE gate (n INT)");
    apply_edited(&db, &folder, &format!("{first} {entry} {second}")).exits(1).says("move it below");
    apply_edited(&db, &folder, &format!("{first} {second} INSERT INTO entries SELECT id FROM menus WHERE n = 1;"))
        .exits(0);
    assert_eq!(db.rows("SELECT menu FROM entries"), ["1"]);
}

fn a_statement_that_is_prepared_from_a_variable_is_corrected(db: TestDb) {
    let folder = Folder::with(&[]);
    fill(&db, 2);
    db.run("CREATE TABLE gate (n INT)");
    let index = |column: &str| {
        format!(
            "UPDATE t SET raw = id; SET @s = 'CREATE UNIQUE INDEX i ON t ({column})'; PREPARE p FROM @s; EXECUTE p;"
        )
    };
    apply_edited(&db, &folder, &index("price")).exits(1).says("Duplicate");
    apply_edited(&db, &folder, &index("raw")).exits(0);
    assert!(db.rows("SHOW CREATE TABLE t")[0].contains("`i` (`raw`)"));
}

fn a_bad_row_in_a_temporary_table_is_corrected_at_its_source(db: TestDb) {
    db.run("CREATE TABLE source (n INT); INSERT INTO source VALUES (NULL)");
    let sql = "CREATE TEMPORARY TABLE s AS SELECT n FROM source; CREATE TABLE t (n INT NOT NULL); INSERT INTO t SELECT n FROM s;";
    let folder = Folder::with(&[("1_a.sql", &format!("-- no-transaction\n{sql}"))]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["correct it at its source", "--undone"]);
    db.run("UPDATE source SET n = 2; DROP TABLE t");
    folder.updater().resolve(&db.url, Resolution::Undone).unwrap();
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM t"), ["2"]);
}
