//! What a release has stored opens whole. The files under `tests/formats` never change; a new format adds a folder.

use std::path::{Path, PathBuf};

use schema_chain::schema::{Column, Constraint, Index, Schema, Table, Type};
use schema_chain::{Db, Result, UpdateType, Updater, schema_tables, schema_update};

use crate::support::{TestDb, chain};

on_engines! {
    every: [a_ledger_in_format_1_opens, its_half_applied_update_resumes, a_snapshot_in_format_1_opens, a_snapshot_in_format_2_opens, declared_tables_keep_their_checksum],
}

#[schema_update(1, chain = "stored")]
fn counts(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE counts (n INTEGER)")?;
    db.set_release_version("0.9", [UpdateType::Security], "Counts are kept.")
}

/// In the stored ledgers it has stopped at the gate. Its first query would have another answer now.
#[schema_update(2, chain = "stored", no_transaction)]
fn counting(db: &mut Db) -> Result<()> {
    let before: i64 = db.query_value("SELECT count(*) FROM counts", ())?;
    db.execute("INSERT INTO counts VALUES (?)", (before + 1,))?;
    db.execute("INSERT INTO gate VALUES (?)", (before + 7,)).map(drop)
}

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/1").join(name)
}

fn text(db: &TestDb, extension: &str) -> String {
    std::fs::read_to_string(stored(&format!("{}.{extension}", db.engine))).unwrap()
}

fn files() -> Updater {
    chain("app").dir(stored("updates"))
}

fn a_ledger_in_format_1_opens(db: TestDb) {
    db.run(&text(&db, "sql"));
    let history = files().history(&db.url).unwrap();
    let steps: Vec<String> = history.iter().map(|record| record.step().to_string()).collect();
    assert_eq!(steps, ["app:1 notes", "app:seed", "stored:1 counts"]);
    let releases = files().releases(&db.url).unwrap();
    let notes: Vec<_> = releases.iter().map(|release| (release.version(), release.types(), release.notes())).collect();
    assert_eq!(
        notes,
        [("1.0", &[UpdateType::Features][..], "Grüße!"), ("0.9", &[UpdateType::Security], "Counts are kept.")]
    );
    // The head alone says that the chain is current.
    db.run("DROP TABLE schema_chain_steps");
    assert!(files().ensure_current(&db.url).unwrap().applied().is_empty());
}

fn its_half_applied_update_resumes(db: TestDb) {
    db.run(&text(&db, "sql"));
    db.run("CREATE TABLE gate (n INTEGER)");
    let report = files().only_chains(["app", "stored"]).ensure_current(&db.url).unwrap();
    assert_eq!(report.applied()[0].step().name(), "counting");
    assert_eq!(db.rows("SELECT * FROM counts, gate, notes"), ["1|7|1|first"]);
}

fn a_snapshot_in_format_1_opens(db: TestDb) {
    db.run(&text(&db, "sql"));
    let (schema, empty) = (Schema::from_toml(&text(&db, "toml")).unwrap(), db.sibling());
    assert_eq!(Updater::new().diff(&db.url, &schema).unwrap(), [""; 0]);
    Updater::new().sync(&empty.url, &schema).unwrap();
    assert_eq!(empty.tables(), ["counts", "notes", "tags"]);
    assert_eq!(empty.rows("SELECT count(*) FROM titles"), ["0"]);
}

fn a_snapshot_in_format_2_opens(db: TestDb) {
    let stored = db.pick(
        include_str!("../formats/2/sqlite.toml"),
        include_str!("../formats/2/postgres.toml"),
        include_str!("../formats/2/mysql.toml"),
    );
    let schema = Schema::from_toml(stored).unwrap();
    assert_eq!(schema.to_toml(), stored);
    Updater::new().sync(&db.url, &schema).unwrap();
    let query =
        db.pick("SELECT count(*) FROM search('any')", "SELECT count(*) FROM audit.brief", "SELECT count(*) FROM pairs");
    assert_eq!(db.rows(query), ["0"]);
}

#[schema_tables(chain = "stored_tables")]
fn declared(schema: &mut Schema) -> Result<()> {
    let table = Table::new("#__shelves")
        .with_column(Column::new("id", Type::Integer).default_value(1))
        .with_constraint(Constraint::primary_key(["id"]))
        .with_index(Index::new("#__shelves_id", ["id"]));
    schema.set_table(table).set_view("#__all_shelves", "SELECT id FROM #__shelves");
    Ok(())
}

fn declared_tables_keep_their_checksum(db: TestDb) {
    chain("stored_tables").ensure_current(&db.url).unwrap();
    let in_format_1 = "2ea4c98381fc237a0d267c9ff62893a5053eef001dd39f40a33d1602ed9119e1";
    assert_eq!(db.rows("SELECT checksum FROM schema_chain_steps WHERE checksum <> ''"), [in_format_1]);
}
