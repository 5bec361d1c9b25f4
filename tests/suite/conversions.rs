//! A change of type gives the same rows on every engine, or the same refusal.

use std::cell::RefCell;

use schema_chain::schema::{Column, Constraint, Schema, Table, Type};
use schema_chain::{Db, ErrorKind, Result, Updater, Value, schema_update};

use crate::support::{TestDb, chain, refused};

on_engines! {
    every: [
        a_value_survives_or_is_an_error_unless_loss_is_allowed,
        sync_rounds_where_allowed_and_never_erases,
        no_value_is_invented_for_a_required_column,
    ],
}

thread_local! {
    static TYPES: RefCell<[Type; 2]> = const { RefCell::new([Type::Text, Type::Text]) };
}

#[schema_update(1, chain = "retype")]
fn create(db: &mut Db) -> Result<()> {
    db.create_table(Table::new("#__t").with_column(Column::new("c", TYPES.with_borrow(|[from, _]| from.clone()))))
}

#[schema_update(2, chain = "retype")]
fn retype(db: &mut Db) -> Result<()> {
    db.alter_column("#__t", Column::new("c", TYPES.with_borrow(|[_, to]| to.clone())))
}

const UUID: &str = "123e4567-e89b-12d3-a456-426614174000";

enum Becomes {
    Exactly(&'static str),
    /// Only where data loss is allowed.
    AtALoss(&'static str),
}

fn a_value_survives_or_is_an_error_unless_loss_is_allowed(db: TestDb) {
    use Becomes::*;
    use Type::*;
    let cases: [(Type, Value, Type, Becomes); 28] = [
        (Text, "-12".into(), Integer, Exactly("-12")),
        (Text, "12.0".into(), BigInt, Exactly("12")),
        (Text, "it's".into(), Integer, AtALoss("NULL")),
        (Text, "".into(), Double, AtALoss("NULL")),
        (Text, "007".into(), Integer, AtALoss("7")),
        (Double, 2.0.into(), Integer, Exactly("2")),
        (Double, 2.5.into(), Integer, AtALoss("3")),
        (Double, (-2.5).into(), Integer, AtALoss("-3")),
        (Decimal(6, 3), "1.256".into(), Decimal(6, 2), AtALoss("1.26")),
        (BigInt, (1_i64 << 53 | 1).into(), Double, AtALoss("9007199254740992")),
        (Integer, 1.into(), Boolean, Exactly("1")),
        (SmallInt, 5.into(), Boolean, AtALoss("1")),
        (Boolean, true.into(), BigInt, Exactly("1")),
        (Timestamp, "2026-01-31 00:00:00".into(), Date, Exactly("2026-01-31")),
        (Timestamp, "2026-01-31 23:30:00".into(), Date, AtALoss("2026-01-31")),
        (Timestamp, "2026-01-31 23:30:00".into(), Time, AtALoss("23:30:00")),
        (Date, "2026-01-31".into(), Timestamp, Exactly("2026-01-31 00:00:00")),
        (Text, "nope".into(), Json, AtALoss("NULL")),
        (Text, "[1]".into(), Json, Exactly("[1]")),
        (Text, "nope".into(), Uuid, AtALoss("NULL")),
        (Text, UUID.into(), Uuid, Exactly(UUID)),
        (Boolean, true.into(), Text, Exactly("1")),
        (Text, "2020-01-02T03:04:05Z".into(), Timestamp, Exactly("2020-01-02 03:04:05")),
        (Text, "1.005".into(), Decimal(10, 2), AtALoss("1.01")),
        (Integer, 5.into(), Date, AtALoss("NULL")),
        (Text, "2026-02-30".into(), Date, AtALoss("NULL")),
        (Text, "a\\x41é".into(), Blob, Exactly("a\\x41é")),
        (Blob, "é\\".as_bytes().into(), Text, Exactly("é\\")),
    ];
    for (at, (from, value, to, becomes)) in cases.into_iter().enumerate() {
        println!("{value:?} from {from} to {to}");
        TYPES.set([from, to]);
        let updater = chain("retype").prefix(format!("case{at}_"));
        updater.clone().to(1).ensure_current(&db.url).unwrap();
        updater.with_db(&db.url, |db| db.execute("INSERT INTO #__t VALUES (?), (NULL)", [&value])).unwrap();
        let read = || {
            let cell = updater
                .with_db(&db.url, |db| db.query_value::<Option<String>>("SELECT c FROM #__t WHERE c IS NOT NULL", ()));
            cell.unwrap().map_or("NULL".to_owned(), |text| text.trim_end_matches(".000000").to_owned())
        };
        let (before, Exactly(expected) | AtALoss(expected)) = (read(), &becomes);
        if matches!(becomes, AtALoss(_)) {
            refused(updater.ensure_current(&db.url), ErrorKind::DataLoss, &["t.c has 1 value", "conversions.rs:"]);
            assert_eq!(read(), before);
        }
        updater.clone().allow_data_loss(matches!(becomes, AtALoss(_))).ensure_current(&db.url).unwrap();
        assert_eq!(read(), *expected);
    }
}

fn sync_rounds_where_allowed_and_never_erases(db: TestDb) {
    db.run("CREATE TABLE t (c VARCHAR(9)); INSERT INTO t VALUES ('2.5'), ('word')");
    let goal = Schema::new().with_table(Table::new("t").with_column(Column::new("c", Type::Integer)));
    let updater = Updater::new().allow_data_loss(true);
    assert!(!updater.diff(&db.url, &goal).unwrap().is_empty());
    refused(updater.sync(&db.url, &goal), ErrorKind::DataLoss, &["t.c has 1 value"]);
    db.run("DELETE FROM t WHERE c = 'word'");
    updater.sync(&db.url, &goal).unwrap();
    assert_eq!(db.rows("SELECT c FROM t"), ["3"]);
}

fn no_value_is_invented_for_a_required_column(db: TestDb) {
    db.run("CREATE TABLE t (id INTEGER); INSERT INTO t VALUES (NULL)");
    let table = Table::new("t").with_column(Column::new("id", Type::Integer));
    let with_column = table.clone().with_column(Column::new("made", Type::Timestamp).not_null());
    for goal in [with_column, table.with_constraint(Constraint::primary_key(["id"]))] {
        refused(
            Updater::new().allow_data_loss(true).sync(&db.url, &Schema::new().with_table(goal)),
            ErrorKind::Sql,
            &[],
        );
        assert_eq!(db.rows("SELECT * FROM t"), ["NULL"]);
    }
}
