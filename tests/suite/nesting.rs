//! SQL in a schema that is nested very deeply.

use schema_chain::schema::{Column, Constraint, Index, IndexKey, Schema, Table, Type};
use schema_chain::{Db, ErrorKind, Result, Updater, schema_update};

use crate::support::{Folder, TestDb, chain, refused};

on_engines! {
    every: [
        each_text_of_a_schema_is_refused_beyond_the_limit,
        a_text_at_the_limit_is_compared_as_any_other,
        an_update_cannot_add_a_text_beyond_the_limit,
    ],
    sqlite: [a_file_beyond_the_limit_is_named_by_each_command, a_deeply_nested_table_is_read_back],
    postgres: [a_body_in_too_many_dollar_quotes_can_be_left_out_of_a_snapshot],
}

const LIMIT: usize = 10_000;

fn nested(depth: usize, core: &str) -> String {
    format!("{}{core}{}", "(".repeat(depth), ")".repeat(depth))
}

fn table() -> Table {
    Table::new("t").with_column(Column::new("a", Type::Integer))
}

fn each_text_of_a_schema_is_refused_beyond_the_limit(db: TestDb) {
    let (deep, column) = (&nested(LIMIT + 1, "1"), Column::new("b", Type::Integer));
    let tables = [
        (table().with_column(column.clone().default_sql(deep)), "column t.b"),
        (table().with_column(column.generated(deep)), "column t.b"),
        (table().with_constraint(Constraint::check("c", deep)), "constraint c of t"),
        (table().with_index(Index::new("i", [IndexKey::expression(deep)])), "index i of t"),
        (table().with_index(Index::new("i", ["a"]).partial(deep)), "index i of t"),
    ];
    let mut with_view = Schema::new();
    with_view.set_view("v", &format!("SELECT {deep}"));
    let schemas = tables.into_iter().map(|(table, place)| (Schema::new().with_table(table), place));
    for (schema, place) in schemas.chain([(with_view, "view v")]) {
        let phrases = [place, "nested too deeply", "10000 levels", "split the expression"];
        refused(Updater::new().sync(&db.url, &schema), ErrorKind::Usage, &phrases);
        refused(Schema::from_toml(&schema.to_toml()), ErrorKind::Source, &phrases);
    }
    assert_eq!(db.all_tables(), [""; 0]);
}

fn a_text_at_the_limit_is_compared_as_any_other(db: TestDb) {
    let schema =
        |depth| Schema::new().with_table(table().with_constraint(Constraint::check("c", &nested(depth, "a > 0"))));
    Updater::new().sync(&db.url, &schema(0)).unwrap();
    let file = Schema::from_toml(&schema(LIMIT).to_toml()).unwrap();
    assert_eq!(Updater::new().diff(&db.url, &file).unwrap(), [""; 0]);
}

#[schema_update(1, chain = "nested")]
fn deep_check(db: &mut Db) -> Result<()> {
    db.create_table(table().with_constraint(Constraint::check("c", &nested(100_000, "a > 0"))))
}

fn an_update_cannot_add_a_text_beyond_the_limit(db: TestDb) {
    refused(chain("nested").ensure_current(&db.url), ErrorKind::Usage, &["nesting.rs:", "constraint c of t"]);
    assert_eq!(db.tables(), [""; 0]);
}

fn a_file_beyond_the_limit_is_named_by_each_command(db: TestDb) {
    let folder = Folder::with(&[("1_t.sql", "CREATE TABLE t (a INTEGER);")]);
    let start = "format = 2\n[[table]]\nname = 't'\n";
    folder.write("deep.toml", format!("{start}[[table.constraint]]\ncheck = '{}'", nested(100_000, "1")));
    let commands: [&[&str]; 5] =
        [&["diff"], &["sync"], &["verify", "--snapshot"], &["drift", "--snapshot"], &["new", "more", "--goal"]];
    for words in commands {
        let done = folder.command(&db.url, &[words, &["deep.toml"]].concat());
        done.exits(1).says("deep.toml").says("a constraint of t is nested too deeply").never_says("(((");
    }
    let keys = format!("{start}[[table.index]]\nname = 'i'\nkeys = {}{}", "[".repeat(100_000), "]".repeat(100_000));
    refused(Schema::from_toml(&keys), ErrorKind::Source, &["line 6"]);
}

/// SQLite's parser would not take the text, but its catalog is read without it.
fn a_deeply_nested_table_is_read_back(db: TestDb) {
    let mut connection = schema_chain::rusqlite::Connection::open(db.url.trim_start_matches("sqlite:")).unwrap();
    connection.execute_batch("CREATE TABLE t (a INTEGER); PRAGMA writable_schema = ON").unwrap();
    let mut snapshot_at = |depth| {
        let sql = format!("CREATE TABLE t (a INTEGER DEFAULT {})", nested(depth, "1"));
        connection.execute("UPDATE sqlite_master SET sql = ?", [sql]).unwrap();
        Updater::new().snapshot(&mut connection, &[])
    };
    let snapshot = snapshot_at(LIMIT).unwrap();
    assert_eq!(snapshot.tables()[0].columns()[0].default(), Some(nested(LIMIT, "1").as_str()));
    refused(snapshot_at(100_000), ErrorKind::Usage, &["column t.a", "nested too deeply", "--exclude"]);
}

fn a_body_in_too_many_dollar_quotes_can_be_left_out_of_a_snapshot(db: TestDb) {
    let tags: Vec<String> = (0..101).map(|level| format!(" $q{level}$ ")).collect();
    let closing: String = tags.iter().rev().map(String::as_str).collect();
    db.run(&format!("CREATE FUNCTION f() RETURNS text LANGUAGE sql AS $$ SELECT {}{closing} $$", tags.concat()));
    refused(Updater::new().snapshot(&db.url, &[]), ErrorKind::Usage, &["function f()", "100 levels of dollar quotes"]);
    Updater::new().exclude("f").snapshot(&db.url, &[]).unwrap();
}
