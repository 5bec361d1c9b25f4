//! After a failure someone corrects a row, and the update runs again.

use schema_chain::{Db, ErrorKind, Resolution, Result, schema_update};

use super::{cut, fill, mended, twice};
use crate::support::{TestDb, chain, refused};

on_engines! {
    every: [
        a_row_is_corrected_in_the_middle_of_a_loop_that_changes_its_own_query,
        the_offending_row_is_deleted,
        a_duplicate_is_deleted_after_the_loop,
        a_duplicate_is_corrected_after_the_loop,
        a_change_to_a_row_that_is_done_stops_and_can_be_ruled_either_way,
        rows_added_to_a_table_that_is_being_refilled_stop_and_can_be_left_alone,
        an_edited_query_does_not_read_the_emptied_table,
        the_schema_is_described_as_it_first_was,
        a_remembered_value_is_computed_once,
        corrections_count_beside_one_to_a_row_that_the_step_has_changed,
        a_deleted_row_may_have_had_several_statements,
        a_finished_step_notices_a_new_row_and_an_edit,
        a_step_with_random_values_is_not_run_again_as_an_edit,
        a_backfill_that_had_ended_goes_on_with_new_rows,
        a_finished_step_hands_on_what_it_read_or_is_skipped_whole,
    ],
    postgres: [a_query_that_writes_is_not_asked_again],
    mysql: [a_query_that_writes_is_not_asked_again],
}

#[schema_update(1, chain = "to_do", no_transaction)]
fn to_do(db: &mut Db) -> Result<()> {
    db.execute("ALTER TABLE t ADD COLUMN cents INT", ())?;
    for row in db.query("SELECT * FROM t WHERE cents IS NULL", ())? {
        let euros: i64 = row.get::<String>("raw")?.parse()?;
        db.execute("UPDATE t SET cents = coalesce(cents, 0) + ? WHERE id = ?", (euros * 100, row.get::<i64>("id")?))?;
    }
    db.execute_script("ALTER TABLE t DROP COLUMN raw")
}

fn a_row_is_corrected_in_the_middle_of_a_loop_that_changes_its_own_query(db: TestDb) {
    fill(&db, 10);
    db.run("UPDATE t SET raw = 'n/a' WHERE id = 5");
    twice(&db, "to_do", "UPDATE t SET raw = '5' WHERE id = 5; INSERT INTO t (id, raw) VALUES (11, '9')").unwrap();
    assert_eq!(db.rows("SELECT count(cents), sum(cents) FROM t"), ["11|2300"]);
}

fn the_offending_row_is_deleted(db: TestDb) {
    fill(&db, 10);
    db.run("UPDATE t SET raw = 'n/a' WHERE id = 5");
    twice(&db, "to_do", "DELETE FROM t WHERE id = 5").unwrap();
    assert_eq!(db.rows("SELECT count(cents), sum(cents) FROM t"), ["9|900"]);
}

#[schema_update(1, chain = "codes", no_transaction)]
fn codes(db: &mut Db) -> Result<()> {
    db.execute("ALTER TABLE t ADD COLUMN code VARCHAR(20)", ())?;
    for row in db.query("SELECT id, raw FROM t ORDER BY id", ())? {
        let params = (row.get::<String>(1)?.to_lowercase(), row.get::<i64>(0)?);
        db.execute("UPDATE t SET code = ?, price = price + 1 WHERE id = ?", params)?;
    }
    db.execute_script("CREATE UNIQUE INDEX t_code ON t (code)")
}

fn with_codes(db: &TestDb) -> TestDb {
    let db = db.sibling();
    fill(&db, 3);
    db.run("UPDATE t SET raw = CASE id WHEN 1 THEN 'a' WHEN 2 THEN 'A' ELSE 'c' END");
    db
}

fn a_duplicate_is_deleted_after_the_loop(db: TestDb) {
    for (deleted, left) in [("1", &["2|a|2", "3|c|2"][..]), ("2, 3", &["1|a|2"])] {
        let db = with_codes(&db);
        twice(&db, "codes", &format!("DELETE FROM t WHERE id IN ({deleted})")).unwrap();
        assert_eq!(db.rows("SELECT id, code, price FROM t ORDER BY id"), left);
    }
}

fn a_duplicate_is_corrected_after_the_loop(db: TestDb) {
    let db = with_codes(&db);
    twice(&db, "codes", "UPDATE t SET code = 'b' WHERE id = 2").unwrap();
    assert_eq!(db.rows("SELECT code, price FROM t ORDER BY id"), ["a|2", "b|2", "c|2"]);
}

fn a_change_to_a_row_that_is_done_stops_and_can_be_ruled_either_way(db: TestDb) {
    for (resolution, second) in [(Resolution::AcceptEdits, "z|2"), (Resolution::RunEdits, "b|3")] {
        let db = with_codes(&db);
        let result = twice(&db, "codes", "UPDATE t SET raw = 'B', code = 'z' WHERE id = 2");
        refused(result, ErrorKind::Edited, &["rows that it has read were changed", "--accept-edits", "--run-edits"]);
        chain("codes").resolve(&db.url, resolution).unwrap();
        chain("codes").ensure_current(&db.url).unwrap();
        assert_eq!(db.rows("SELECT code, price FROM t ORDER BY id"), ["a|2", second, "c|2"]);
    }
}

#[schema_update(1, chain = "refill", no_transaction)]
fn refill(db: &mut Db) -> Result<()> {
    let rows = db.query("SELECT id, price FROM t ORDER BY id", ())?;
    db.execute("DELETE FROM t", ())?;
    cut()?;
    for row in rows {
        db.execute("INSERT INTO t (id, price) VALUES (?, ?)", (row.get::<i64>(0)?, row.get::<i64>(1)? * 100))?;
    }
    Ok(())
}

fn rows_added_to_a_table_that_is_being_refilled_stop_and_can_be_left_alone(db: TestDb) {
    fill(&db, 2);
    let result = twice(&db, "refill", "INSERT INTO t (id, price) VALUES (3, 700)");
    refused(result, ErrorKind::Unresolved, &["rows were added", "SELECT id, price", "--accept-edits"]);
    chain("refill").resolve(&db.url, Resolution::AcceptEdits).unwrap();
    chain("refill").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT price FROM t ORDER BY id"), ["100", "100", "700"]);
}

#[schema_update(1, chain = "reworded", no_transaction)]
fn reworded(db: &mut Db) -> Result<()> {
    let rows = db.query(if mended() { "SELECT id FROM t WHERE id > 0" } else { "SELECT id FROM t" }, ())?;
    db.execute("DELETE FROM t", ())?;
    cut()?;
    rows.iter().try_for_each(|row| db.execute("INSERT INTO t (id) VALUES (?)", row.values()).map(drop))
}

fn an_edited_query_does_not_read_the_emptied_table(db: TestDb) {
    fill(&db, 2);
    refused(twice(&db, "reworded", ""), ErrorKind::Edited, &["this call differs", "corrections.rs:"]);
    chain("reworded").resolve(&db.url, Resolution::AcceptEdits).unwrap();
    refused(chain("reworded").ensure_current(&db.url), ErrorKind::Edited, &["put the code that has run back"]);
    assert_eq!(db.applied(), [""; 0]);
}

#[schema_update(1, chain = "described", no_transaction)]
fn described(db: &mut Db) -> Result<()> {
    let (column, schema) = (db.column("t", "raw")?, db.schema()?);
    db.execute("ALTER TABLE t DROP COLUMN raw", ())?;
    cut()?;
    let columns = schema.table("#__t").map_or(0, |table| table.columns().len());
    db.execute("UPDATE t SET price = ?", [column.and_then(|raw| raw.length()).unwrap_or(0) + columns as u64]).map(drop)
}

fn the_schema_is_described_as_it_first_was(db: TestDb) {
    fill(&db, 1);
    twice(&db, "described", "").unwrap();
    assert_eq!(db.rows("SELECT price FROM t"), ["24"]);
}

#[schema_update(1, chain = "remembering", no_transaction)]
fn remembering(db: &mut Db) -> Result<()> {
    let token: String = db.remember("token", |db| {
        assert!(!mended());
        db.execute("UPDATE t SET price = price + 1", ())?;
        Ok(fastrand::u32(..).to_string())
    })?;
    db.execute("UPDATE t SET name = ?", [&token])?;
    cut()?;
    refused(db.remember("token", |_| Ok(1)), ErrorKind::Usage, &["its own name"]);
    db.execute("UPDATE t SET raw = ?", [&token]).map(drop)
}

fn a_remembered_value_is_computed_once(db: TestDb) {
    fill(&db, 1);
    twice(&db, "remembering", "").unwrap();
    assert_eq!(db.rows("SELECT price FROM t WHERE name = raw"), ["2"]);
}

#[schema_update(1, chain = "steps", no_transaction)]
fn steps(db: &mut Db) -> Result<()> {
    let (mut old, width) = (Vec::new(), 9);
    db.step("reads and writes", |db| {
        old = db.query("SELECT id, price FROM t", ())?;
        db.execute("UPDATE t SET price = 0", ()).map(drop)
    })?;
    db.step("random", |db| {
        db.execute("UPDATE t SET price = price + 10, raw = ?", [format!("{:width$}", fastrand::u32(..))]).map(drop)
    })?;
    cut()?;
    old.iter().try_for_each(|row| {
        db.execute("UPDATE t SET price = price + ? WHERE id = ?", (row.get::<i64>(1)?, row.get::<i64>(0)?)).map(drop)
    })
}

fn a_finished_step_hands_on_what_it_read_or_is_skipped_whole(db: TestDb) {
    fill(&db, 2);
    twice(&db, "steps", "").unwrap();
    assert_eq!(db.rows("SELECT price FROM t"), ["11", "11"]);
}

#[schema_update(1, chain = "calling", no_transaction)]
fn calling(db: &mut Db) -> Result<()> {
    let seen: i64 = db.query_value("SELECT bump() FROM t", ())?;
    db.execute("UPDATE t SET price = price + 1", ())?;
    cut()?;
    db.execute("UPDATE t SET raw = ?", [seen]).map(drop)
}

fn a_query_that_writes_is_not_asked_again(db: TestDb) {
    fill(&db, 1);
    db.run(db.pick(
        "",
        "CREATE SEQUENCE s; CREATE FUNCTION bump() RETURNS bigint RETURN nextval('s')",
        "CREATE TABLE s (n INT) ENGINE = MyISAM; INSERT INTO s VALUES (0);
         CREATE FUNCTION bump() RETURNS INT DETERMINISTIC BEGIN UPDATE s SET n = n + 1; RETURN (SELECT n FROM s); END",
    ));
    twice(&db, "calling", "").unwrap();
    assert_eq!(db.rows("SELECT price, raw, bump() FROM t"), ["2|1|2"]);
}

#[schema_update(1, chain = "in_place", no_transaction)]
fn in_place(db: &mut Db) -> Result<()> {
    for row in db.query("SELECT id, raw, name, CURRENT_TIMESTAMP FROM t ORDER BY id", ())? {
        let number: i64 = row.get::<String>(1)?.trim().parse()?;
        let params = (number * 10, row.get::<String>(2)?.len() as i64, row.get::<i64>(0)?);
        db.execute("UPDATE t SET raw = ?, price = ? WHERE id = ?", params)?;
    }
    Ok(())
}

fn corrections_count_beside_one_to_a_row_that_the_step_has_changed(db: TestDb) {
    let other = db.sibling();
    for db in [&db, &other] {
        fill(db, 4);
        db.run("UPDATE t SET raw = 'n/a' WHERE id = 3");
    }
    let corrections =
        "DELETE FROM t WHERE id = 1; UPDATE t SET raw = id WHERE id > 2; UPDATE t SET raw = '7' WHERE id = 2";
    twice(&db, "in_place", corrections).unwrap();
    assert_eq!(db.rows("SELECT raw FROM t ORDER BY id"), ["7", "30", "40"]);
    refused(twice(&other, "in_place", "UPDATE t SET name = 'a' WHERE id = 1"), ErrorKind::Edited, &["were changed"]);
}

#[schema_update(1, chain = "tags", no_transaction)]
fn tags(db: &mut Db) -> Result<()> {
    for row in db.query("SELECT id, raw FROM t ORDER BY id", ())? {
        for tag in row.get::<String>(1)?.split(',') {
            db.execute("INSERT INTO tags VALUES (?, ?)", (row.get::<i64>(0)?, tag))?;
        }
    }
    cut()
}

fn a_deleted_row_may_have_had_several_statements(db: TestDb) {
    fill(&db, 3);
    db.run("CREATE TABLE tags (id INT, tag VARCHAR(9)); UPDATE t SET raw = 'd,e' WHERE id = 2");
    twice(&db, "tags", "DELETE FROM t WHERE id = 2; DELETE FROM tags WHERE id = 2").unwrap();
    assert_eq!(db.rows("SELECT id FROM tags ORDER BY id"), ["1", "3"]);
}

#[schema_update(1, chain = "in_step", no_transaction)]
fn in_step(db: &mut Db) -> Result<()> {
    db.step("convert", |db| {
        let factor = if mended() && db.prefix() == "edited_" { 100 } else { 10 };
        for row in db.query("SELECT id, raw FROM t ORDER BY id", ())? {
            let params = (row.get::<i64>(1)? * factor, row.get::<i64>(0)?);
            db.execute("UPDATE t SET price = price + ? WHERE id = ?", params)?;
        }
        Ok(())
    })?;
    cut()
}

fn a_finished_step_notices_a_new_row_and_an_edit(db: TestDb) {
    fill(&db, 2);
    refused(twice(&db, "in_step", "INSERT INTO t VALUES (3, '', 0, '3')"), ErrorKind::Edited, &["--run-edits"]);
    chain("in_step").resolve(&db.url, Resolution::RunEdits).unwrap();
    chain("in_step").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT price FROM t ORDER BY id"), ["11", "11", "30"]);

    let updater = chain("in_step").prefix("edited_");
    super::IS_MENDED.set(false);
    refused(updater.ensure_current(&db.url), ErrorKind::Host, &["cut short"]);
    super::mend();
    refused(updater.ensure_current(&db.url), ErrorKind::Edited, &["other parameters"]);
}

#[schema_update(1, chain = "keys", no_transaction)]
fn keys(db: &mut Db) -> Result<()> {
    db.step("give out keys", |db| {
        for row in db.query("SELECT id FROM t ORDER BY id", ())? {
            db.execute("INSERT INTO tokens VALUES (?, ?)", (row.get::<i64>(0)?, fastrand::i32(..)))?;
        }
        Ok(())
    })?;
    db.execute("UPDATE t SET price = ?", [if mended() { 7 } else { 5 }])?;
    cut()
}

fn a_step_with_random_values_is_not_run_again_as_an_edit(db: TestDb) {
    let other = db.sibling();
    for db in [&db, &other] {
        fill(db, 2);
        db.run("CREATE TABLE tokens (id INT, token INT)");
    }
    refused(twice(&db, "keys", ""), ErrorKind::Edited, &["--run-edits"]);
    chain("keys").resolve(&db.url, Resolution::RunEdits).unwrap();
    chain("keys").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT count(*), (SELECT max(price) FROM t) FROM tokens"), ["2|7"]);
    refused(twice(&other, "keys", "INSERT INTO t (id) VALUES (3)"), ErrorKind::Unresolved, &["finished `db.step`"]);
}

#[schema_update(1, chain = "walked", no_transaction)]
fn walked(db: &mut Db) -> Result<()> {
    let scale = "UPDATE t SET price = price * 10 WHERE id BETWEEN ? AND ?";
    db.backfill("t", "id", 2, |db, first, last| db.execute(scale, (first, last)))?;
    db.execute_script("CREATE UNIQUE INDEX t_raw ON t (raw)")
}

fn a_backfill_that_had_ended_goes_on_with_new_rows(db: TestDb) {
    fill(&db, 3);
    twice(&db, "walked", "UPDATE t SET raw = id; INSERT INTO t VALUES (4, '', 2, '4')").unwrap();
    assert_eq!(db.rows("SELECT price FROM t ORDER BY id"), ["10", "10", "10", "20"]);
}
