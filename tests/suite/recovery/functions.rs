//! Update functions as authors write them, cut short and run again.

use schema_chain::schema::{Column, Type};
use schema_chain::{Db, Engine, Resolution, Result, schema_update};

use super::{cut, fill, mend, mended, twice};
use crate::support::{TestDb, chain};

on_engines! {
    every: [
        a_small_read_survives_the_loss_of_its_table,
        a_large_read_survives_the_loss_of_its_table,
        a_long_loop_is_not_asked_again_for_a_column_that_has_gone,
        what_a_piece_has_read_reaches_the_code_after_it,
        correcting_the_row_that_failed_lets_the_update_finish,
        a_mended_parameter_is_not_passed_over,
        a_value_that_differs_in_each_run_is_not_used_in_two_forms,
        accepting_an_edit_skips_no_statement_that_has_not_run,
        a_required_column_with_no_default_invents_no_values,
        a_word_does_not_become_an_integer,
        a_fraction_is_not_rounded_away,
    ],
    mysql: [
        a_backfill_by_an_enum_meets_each_row_once,
        a_backfill_by_a_wide_decimal_meets_each_row_once,
    ],
    postgres: [
        a_backfill_by_a_wide_decimal_meets_each_row_once,
        a_query_for_an_enum_column_of_many_rows_ends,
    ],
}

#[schema_update(1, chain = "function_small")]
fn small(db: &mut Db) -> Result<()> {
    remake(db)
}

fn a_small_read_survives_the_loss_of_its_table(db: TestDb) {
    fill(&db, 10);
    twice(&db, "function_small", "").unwrap();
    assert_eq!(db.rows("SELECT count(*), min(price), max(price) FROM t"), ["10|100|100"]);
}

#[schema_update(1, chain = "function_large")]
fn large(db: &mut Db) -> Result<()> {
    remake(db)
}

fn remake(db: &mut Db) -> Result<()> {
    let rows = db.query("SELECT id, name, price FROM t ORDER BY id", ())?;
    db.execute_script("DROP TABLE t; CREATE TABLE t (id INT PRIMARY KEY, name TEXT, price INT)")?;
    cut()?;
    for row in rows {
        db.execute(
            "INSERT INTO t VALUES (?, ?, ?)",
            (row.get::<i64>(0)?, row.get::<String>(1)?, row.get::<i64>(2)? * 100),
        )?;
    }
    Ok(())
}

fn a_large_read_survives_the_loss_of_its_table(db: TestDb) {
    fill(&db, 6000);
    twice(&db, "function_large", "").unwrap();
    assert_eq!(db.rows("SELECT count(*), min(price), max(price) FROM t"), ["6000|100|100"]);
}

#[schema_update(1, chain = "function_long_loop")]
fn long_loop(db: &mut Db) -> Result<()> {
    db.execute("ALTER TABLE t ADD COLUMN cents INT", ())?;
    for row in db.query("SELECT id, name, price FROM t WHERE cents IS NULL ORDER BY id", ())? {
        db.execute("UPDATE t SET cents = ? WHERE id = ?", (row.get::<i64>(2)? * 100, row.get::<i64>(0)?))?;
    }
    db.execute("ALTER TABLE t DROP COLUMN price", ())?;
    cut()
}

fn a_long_loop_is_not_asked_again_for_a_column_that_has_gone(db: TestDb) {
    fill(&db, 6000);
    twice(&db, "function_long_loop", "").unwrap();
    assert_eq!(db.rows("SELECT count(*), min(cents), max(cents) FROM t"), ["6000|100|100"]);
}

#[schema_update(1, chain = "function_piece")]
fn piece(db: &mut Db) -> Result<()> {
    let mut rows = Vec::new();
    db.step("read", |db| db.query("SELECT id, price FROM t", ()).map(|found| rows = found))?;
    db.execute("ALTER TABLE t ADD COLUMN cents INT", ())?;
    cut()?;
    for row in rows {
        db.execute("UPDATE t SET cents = ? WHERE id = ?", (row.get::<i64>(1)? * 100, row.get::<i64>(0)?))?;
    }
    db.execute_script("ALTER TABLE t DROP COLUMN price")
}

fn what_a_piece_has_read_reaches_the_code_after_it(db: TestDb) {
    fill(&db, 10);
    twice(&db, "function_piece", "").unwrap();
    assert_eq!(db.rows("SELECT count(cents), min(cents) FROM t"), ["10|100"]);
}

#[schema_update(1, chain = "function_bad_row")]
fn bad_row(db: &mut Db) -> Result<()> {
    let rows = db.query("SELECT id, raw FROM t", ())?;
    db.execute("ALTER TABLE t ADD COLUMN cents INT", ())?;
    for row in rows {
        let euros: i64 = row.get::<String>(1)?.parse()?;
        db.execute("UPDATE t SET cents = ? WHERE id = ?", (euros * 100, row.get::<i64>(0)?))?;
    }
    db.execute_script("ALTER TABLE t DROP COLUMN raw")
}

fn correcting_the_row_that_failed_lets_the_update_finish(db: TestDb) {
    fill(&db, 10);
    db.run("UPDATE t SET raw = 'n/a' WHERE id = 5;");
    twice(&db, "function_bad_row", "UPDATE t SET raw = '5' WHERE id = 5; INSERT INTO t (id, raw) VALUES (11, '9');")
        .unwrap();
    assert_eq!(db.rows("SELECT count(cents), sum(cents) FROM t"), ["11|2300"]);
}

#[schema_update(1, chain = "function_parameter")]
fn parameter(db: &mut Db) -> Result<()> {
    db.execute("ALTER TABLE t ADD COLUMN cents INT", ())?;
    db.execute("UPDATE t SET cents = price * ?", (if mended() { 100 } else { 10 },))?;
    db.execute("CREATE INDEX t_cents ON t (cents)", ())?;
    cut()?;
    db.execute_script("ALTER TABLE t DROP COLUMN price")
}

fn a_mended_parameter_is_not_passed_over(db: TestDb) {
    fill(&db, 10);
    let result = twice(&db, "function_parameter", "");
    if result.is_ok() {
        assert_eq!(db.rows("SELECT min(cents) FROM t"), ["100"]);
    } else {
        assert_eq!(db.rows("SELECT count(price) FROM t"), ["10"]);
    }
}

#[schema_update(1, chain = "function_random")]
fn random(db: &mut Db) -> Result<()> {
    let owner = fastrand::u32(..).to_string();
    db.execute("CREATE TABLE owners (id VARCHAR(20))", ())?;
    db.execute("INSERT INTO owners VALUES (?)", (&owner,))?;
    db.execute("CREATE INDEX t_price ON t (price)", ())?;
    cut()?;
    db.add_column("t", Column::new("owner", Type::Varchar(20)).not_null().default_value(&owner))
}

fn a_value_that_differs_in_each_run_is_not_used_in_two_forms(db: TestDb) {
    fill(&db, 10);
    let result = twice(&db, "function_random", "");
    if result.is_ok() {
        assert_eq!(db.rows("SELECT count(*) FROM t JOIN owners ON owners.id = t.owner"), ["10"]);
    } else {
        assert_eq!(db.rows("SELECT count(*) FROM owners"), ["1"]);
    }
}

#[schema_update(1, chain = "function_guard")]
fn guard(db: &mut Db) -> Result<()> {
    if !mended() || !db.has_column("t", "cents")? {
        db.execute("ALTER TABLE t ADD COLUMN cents INT", ())?;
    }
    cut()?;
    db.execute("UPDATE t SET cents = price * 100", ())?;
    db.execute_script("ALTER TABLE t DROP COLUMN price")
}

fn accepting_an_edit_skips_no_statement_that_has_not_run(db: TestDb) {
    fill(&db, 10);
    if chain("function_guard").ensure_current(&db.url).is_err() && db.engine == Engine::Mysql {
        chain("function_guard").resolve(&db.url, Resolution::AcceptEdits).unwrap();
    }
    mend();
    let result = chain("function_guard").ensure_current(&db.url);
    if result.is_ok() {
        assert_eq!(db.rows("SELECT count(cents) FROM t"), ["10"]);
    } else {
        assert_eq!(db.rows("SELECT count(price) FROM t"), ["10"]);
    }
}

#[schema_update(1, chain = "function_by_enum")]
fn by_enum(db: &mut Db) -> Result<()> {
    count_visits(db)
}

fn a_backfill_by_an_enum_meets_each_row_once(db: TestDb) {
    fill(&db, 1000);
    db.run("ALTER TABLE t ADD k ENUM ('low', 'medium', 'high', 'critical'), ADD KEY (k); UPDATE t SET k = id % 4 + 1;");
    let result = twice(&db, "function_by_enum", "");
    if result.is_ok() {
        assert_eq!(db.rows("SELECT min(price), max(price) FROM t"), ["2|2"]);
    } else {
        assert_eq!(db.rows("SELECT min(price), max(price) FROM t"), ["1|1"]);
    }
}

#[schema_update(1, chain = "function_by_decimal")]
fn by_decimal(db: &mut Db) -> Result<()> {
    count_visits(db)
}

fn count_visits(db: &mut Db) -> Result<()> {
    let visit = "UPDATE t SET price = price + 1 WHERE k BETWEEN ? AND ?";
    db.backfill("t", "k", 100, |db, first, last| db.execute(visit, (first, last))).map(drop)
}

fn a_backfill_by_a_wide_decimal_meets_each_row_once(db: TestDb) {
    fill(&db, 1000);
    db.run("ALTER TABLE t ADD k DECIMAL(20, 0); UPDATE t SET k = 1000000000000000000 + id;");
    let result = twice(&db, "function_by_decimal", "");
    if result.is_ok() {
        assert_eq!(db.rows("SELECT min(price), max(price) FROM t"), ["2|2"]);
    } else {
        assert_eq!(db.rows("SELECT min(price), max(price) FROM t"), ["1|1"]);
    }
}

#[schema_update(1, chain = "function_enum_rows")]
fn enum_rows(db: &mut Db) -> Result<()> {
    let rows = db.query("SELECT m, id, name FROM t", ())?;
    db.execute("UPDATE t SET price = ?", (rows.len() as i64,)).map(drop)
}

fn a_query_for_an_enum_column_of_many_rows_ends(db: TestDb) {
    fill(&db, 5000);
    db.run("CREATE TYPE mood AS ENUM ('a'); ALTER TABLE t ADD m mood DEFAULT 'a';");
    twice(&db, "function_enum_rows", "").unwrap();
    assert_eq!(db.rows("SELECT min(price) FROM t"), ["5000"]);
}

#[schema_update(1, chain = "function_required")]
fn required(db: &mut Db) -> Result<()> {
    db.add_column("t", Column::new("owner", Type::Integer).not_null())
}

fn a_required_column_with_no_default_invents_no_values(db: TestDb) {
    fill(&db, 10);
    db.run("INSERT INTO t VALUES (0, 'a', 1, '1');");
    let result = twice(&db, "function_required", "");
    assert!(result.is_err());
    assert_eq!(db.rows("SELECT * FROM t WHERE id = 0"), ["0|a|1|1"]);
}

#[schema_update(1, chain = "function_word")]
fn word(db: &mut Db) -> Result<()> {
    db.alter_column("t", Column::new("raw", Type::Integer))
}

fn a_word_does_not_become_an_integer(db: TestDb) {
    fill(&db, 10);
    db.run("UPDATE t SET raw = 'hello' WHERE id = 1;");
    let result = twice(&db, "function_word", "");
    assert!(result.is_err());
    assert_eq!(db.rows("SELECT raw FROM t WHERE id = 1"), ["hello"]);
}

#[schema_update(1, chain = "function_fraction")]
fn fraction(db: &mut Db) -> Result<()> {
    db.alter_column("t", Column::new("weight", Type::Integer))
}

fn a_fraction_is_not_rounded_away(db: TestDb) {
    fill(&db, 10);
    db.run("ALTER TABLE t ADD weight DOUBLE PRECISION; UPDATE t SET weight = 2.5;");
    let result = twice(&db, "function_fraction", "");
    assert!(result.is_err());
    assert_eq!(db.rows("SELECT min(weight) FROM t"), ["2.5"]);
}
