//! The updates that release 0.1.0 left half applied in `tests/formats/1/half-applied`. Each has stopped at the gate.

use schema_chain::schema::{Column, Type};
use schema_chain::{Db, Result, UpdateType, schema_update};

fn gate(db: &mut Db) -> Result<()> {
    db.query("SELECT n FROM gate", ()).map(drop)
}

#[schema_update(1, chain = "old_all", no_transaction)]
fn all(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE a (id INT PRIMARY KEY, n INT); INSERT INTO a VALUES (1, 1), (2, 2), (3, 3)")?;
    let mut rows = Vec::new();
    db.step("read", |db| db.query("SELECT id, n FROM a ORDER BY id", ()).map(|found| rows = found))?;
    db.step("random", |db| {
        db.execute("UPDATE a SET n = n * 10 WHERE id <> ?", [fastrand::i32(9..)])?;
        db.set_release_version("0.8", [UpdateType::Bugfix], "Scaled.")
    })?;
    if !db.has_column("a", "old")? {
        db.add_column("a", Column::new("old", Type::Integer))?;
    }
    db.backfill("a", "id", 1, |db, id, _| {
        db.execute("UPDATE a SET n = n + 1 WHERE id = ?", [id])?;
        if *id == 3.into() { gate(db) } else { Ok(()) }
    })?;
    for row in rows {
        db.execute("UPDATE a SET old = ? WHERE id = ?", (row.get::<i64>(1)?, row.get::<i64>(0)?))?;
    }
    db.execute_script("INSERT INTO second_gate VALUES (1)")
}

/// Its answer was beyond that release's limit.
#[schema_update(1, chain = "old_large", no_transaction)]
fn large(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE b (id INT); INSERT INTO b VALUES (1), (2)")?;
    let rows = db.query("SELECT id, ? FROM b", ["x".repeat(600_000)])?;
    db.execute("DELETE FROM b", ())?;
    gate(db)?;
    rows.iter().try_for_each(|row| db.execute("INSERT INTO b VALUES (?)", [row.get::<i64>(0)?]).map(drop))
}

#[schema_update(1, chain = "old_temporary", no_transaction)]
fn temporary(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE c (n INT); INSERT INTO c VALUES (1); CREATE TEMPORARY TABLE c (n INT)")?;
    gate(db)?;
    db.execute_script("DELETE FROM c")
}
