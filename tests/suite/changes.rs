//! Inspecting and changing a schema from an update, with the same calls on every engine.

use schema_chain::schema::{Column, Constraint, Index, IndexKey, OnChange, Table, Type};
use schema_chain::{Db, Engine, ErrorKind, Result, Updater, schema_update};

use crate::support::{Cut, Proxy, TestDb, chain, refused, stride};

on_engines! {
    every: [every_change_keeps_the_rows, a_wrong_change_is_refused_by_name, a_column_tells_of_itself],
    postgres: [a_foreign_key_that_could_not_come_back_stays, a_long_name_is_never_cut_short, reading_many_tables_takes_no_more_queries],
    mysql: [a_foreign_key_that_could_not_come_back_stays, a_long_name_is_never_cut_short, reading_many_tables_takes_no_more_queries, changes_resume_after_a_cut_anywhere],
}

#[schema_update(1, chain = "changes")]
fn create(db: &mut Db) -> Result<()> {
    let keyed = |name| {
        Table::new(name)
            .with_column(Column::new("id", Type::Integer).auto_increment())
            .with_constraint(Constraint::primary_key(["id"]))
    };
    db.create_table(
        keyed("#__order")
            .with_column(Column::new("select", Type::Varchar(5)))
            .with_column(Column::new("gone", Type::Text)),
    )?;
    let parent =
        Constraint::foreign_key("#__parts_order", ["order_id"], "#__order", ["id"]).on_delete(OnChange::Cascade);
    db.create_table(keyed("#__parts").with_column(Column::new("order_id", Type::Integer)).with_constraint(parent))?;
    db.rename_table("#__order", "#__orders")?;
    db.rename_column("#__orders", "select", "code")?;
    db.execute_script(
        "INSERT INTO #__orders (code) VALUES ('a'), ('b'), ('c'); DELETE FROM #__orders WHERE id = 3;
         INSERT INTO #__parts (order_id) VALUES (1), (2); CREATE VIEW #__codes AS SELECT code FROM #__orders",
    )
}

#[schema_update(2, chain = "changes")]
fn alter(db: &mut Db) -> Result<()> {
    if !db.has_column("#__orders", "paid")? {
        db.add_column("#__orders", Column::new("paid", Type::Boolean).not_null().default_value(false))?;
    }
    db.alter_column("#__orders", Column::new("code", Type::Varchar(50)).not_null().default_value("it's \\"))?;
    db.alter_column("#__orders", Column::new("id", Type::Integer).auto_increment().comment("The order's number"))?;
    db.add_index("#__orders", Index::new("#__by_gone", [IndexKey::column("gone").prefix_length(9).descending()]))?;
    db.drop_column("#__orders", "gone")?;
    db.add_index("#__orders", Index::new("#__first", ["paid", "code"]))?;
    db.rename_index("#__orders", "#__first", "#__by_paid")?;
    db.add_constraint("#__orders", Constraint::unique("#__one_code", ["code"]))?;
    db.add_constraint("#__orders", Constraint::check("#__draft", "code <> 'bad'"))?;
    db.rename_constraint("#__orders", "#__draft", "#__no_bad_code")?;
    db.rename_constraint("#__parts", "#__parts_order", "#__parts_parent")
}

#[schema_update(3, chain = "changes")]
fn copy(db: &mut Db) -> Result<()> {
    db.copy_table("#__orders", "#__archive")?;
    db.drop_constraint("#__archive", &format!("{}archive_#__one_code", db.prefix()))?;
    db.execute_script("INSERT INTO #__archive (code) VALUES ('a')")?;
    db.copy_table("#__parts", "#__spare")?;
    db.drop_constraint("#__spare", "#__spare_parent")?;
    db.drop_primary_key("#__spare")?;
    db.add_constraint("#__spare", Constraint::primary_key(["order_id"]))?;
    let (name, value) = match db.engine() {
        Engine::Sqlite => ("without_rowid", "true"),
        Engine::Postgres => ("fillfactor", "70"),
        _ => ("row_format", "COMPACT"),
    };
    db.set_table_option("#__spare", name, value)?;
    db.empty_table("#__spare")?;
    db.copy_table("#__spare", "#__dropped")?;
    db.drop_table("#__dropped")
}

fn expect_changed(db: &TestDb, prefix: &str) {
    let mut client = db.connect();
    let mut attempt = |sql: &str| client.try_rows(&sql.replace("#__", prefix)).ok();
    assert_eq!(attempt("SELECT id, code FROM #__orders WHERE NOT paid ORDER BY id").unwrap(), ["1|a", "2|b"]);
    assert_eq!(attempt("SELECT code FROM #__archive ORDER BY id").unwrap(), ["a", "b", "a"]);
    assert_eq!(attempt("SELECT count(*) FROM #__spare").unwrap(), ["0"]);
    attempt("INSERT INTO #__orders (paid) VALUES (TRUE)").unwrap();
    assert_eq!(attempt("SELECT id, code FROM #__orders WHERE paid").unwrap(), ["4|it's \\"], "the counter goes on");
    for refused in [
        "INSERT INTO #__orders (code) VALUES ('a')",
        "INSERT INTO #__orders (code) VALUES ('bad')",
        "SELECT gone FROM #__orders",
        "SELECT * FROM #__dropped",
    ] {
        assert_eq!(attempt(refused), None, "{refused}");
    }
    attempt("DELETE FROM #__orders WHERE id = 1").unwrap();
    assert_eq!(attempt("SELECT order_id, (SELECT count(*) FROM #__codes) FROM #__parts").unwrap(), ["2|2"]);
}

fn every_change_keeps_the_rows(db: TestDb) {
    let updater = chain("changes").prefix("p_");
    updater.ensure_current(&db.url).unwrap();
    expect_changed(&db, "p_");
    let answers = updater.with_db(&db.url, |db| {
        let indexes = ["#__by_paid", "#__first", "#__by_gone"].map(|name| db.has_index("#__orders", name).unwrap());
        let constraints =
            ["#__no_bad_code", "#__one_code", "#__draft"].map(|name| db.has_constraint("#__orders", name).unwrap());
        Ok((
            indexes,
            constraints,
            db.has_table("#__orders")?,
            db.has_table("orders")?,
            db.has_column("#__absent", "id")?,
        ))
    });
    assert_eq!(answers.unwrap(), ([true, false, false], [true, true, false], true, false, false));
    let spare = updater.snapshot(&db.url, &["spare"]).unwrap().to_toml();
    assert!(
        spare.contains(db.pick("without_rowid", "fillfactor", "COMPACT"))
            && spare.contains("primary_key = [\"order_id\"]"),
        "{spare}"
    );
}

fn changes_resume_after_a_cut_anywhere(db: TestDb) {
    let whole = Proxy::new(&db, Cut::Never);
    chain("changes").ensure_current(&whole.url).unwrap();
    let requests = whole.take_requests();
    let changes = requests.iter().zip(1..).filter(|(request, _)| {
        ["ALTER", "CREATE", "DROP"]
            .iter()
            .any(|verb| request.split_once('\x03').is_some_and(|(_, sql)| sql.starts_with(verb)))
    });
    let changes: Vec<usize> = changes.map(|(_, number)| number).collect();
    assert!(changes.len() > 20);
    for number in changes.into_iter().step_by(stride()) {
        let db = db.sibling();
        chain("changes").ensure_current(&Proxy::new(&db, Cut::After(number)).url).unwrap_err();
        chain("changes").ensure_current(&db.url).unwrap_or_else(|error| panic!("{}: {error}", requests[number - 1]));
        expect_changed(&db, "");
    }
}

#[schema_update(1, chain = "wrong-changes")]
fn wrong(db: &mut Db) -> Result<()> {
    refused(
        db.add_column("absent", Column::new("n", Type::Integer)),
        ErrorKind::Usage,
        &["no table `absent`", "changes.rs:"],
    );
    refused(db.add_column("t", Column::new("name", Type::Text)), ErrorKind::Usage, &["`name` exists already"]);
    refused(db.drop_column("t", "nmae"), ErrorKind::Usage, &["nearest is `name`"]);
    refused(db.drop_column("t", "name"), ErrorKind::Usage, &["t.name", "view names"]);
    refused(db.add_index("t", Index::new("i", ["nmae"])), ErrorKind::Usage, &["`nmae`"]);
    refused(db.drop_index("t", "i"), ErrorKind::Usage, &["no index or constraint `i`"]);
    db.alter_column("t", Column::new("name", Type::Varchar(9)).not_null())
}

fn a_wrong_change_is_refused_by_name(db: TestDb) {
    db.run("CREATE TABLE t (id INTEGER, name VARCHAR(9)); INSERT INTO t VALUES (1, NULL); CREATE VIEW names AS SELECT name FROM t");
    let lax = chain("wrong-changes").init_sql(db.pick("", "", "SET sql_mode = ''"));
    refused(lax.ensure_current(&db.url), ErrorKind::Sql, &["name"]);
    assert_eq!(db.rows("SELECT * FROM t"), ["1|NULL"]);
}

fn a_column_tells_of_itself(db: TestDb) {
    let collation = db.pick("NOCASE", "C", "utf8mb4_bin");
    db.run(&format!(
        "CREATE TABLE t (name VARCHAR(20) COLLATE {} NOT NULL DEFAULT 'x')",
        db.pick("NOCASE", "\"C\"", collation)
    ));
    let (column, name) =
        Updater::new().with_db(&db.url, |db| Ok((db.column("t", "name")?.unwrap(), db.database_name()?))).unwrap();
    assert_eq!((column.table(), column.name(), column.length(), column.is_nullable()), ("t", "name", Some(20), false));
    assert_eq!(
        (column.type_name().as_str(), column.collation()),
        (db.pick("varchar", "character varying", "varchar"), Some(collation))
    );
    assert!(column.default().unwrap().starts_with("'x'"));
    assert_eq!(name, db.name);
}

#[schema_update(1, chain = "long-name")]
fn long_name(db: &mut Db) -> Result<()> {
    db.create_table(Table::new(&format!("#__{}", "t".repeat(62))).with_column(Column::new("n", Type::Integer)))
}

fn a_long_name_is_never_cut_short(db: TestDb) {
    refused(chain("long-name").prefix("abc_").ensure_current(&db.url), ErrorKind::Usage, &["too long", "abc_ttt"]);
    assert_eq!(db.tables(), [""; 0]);
}

fn reading_many_tables_takes_no_more_queries(db: TestDb) {
    let counts = [0..2, 2..200].map(|numbers| {
        let tables = numbers.clone().map(|n| {
            format!(
                "CREATE TABLE t{n} (id INT PRIMARY KEY, up INT CHECK (up > 0), FOREIGN KEY (up) REFERENCES t0 (id))"
            )
        });
        db.run(&tables.collect::<Vec<_>>().join(";"));
        let proxy = Proxy::new(&db, Cut::Never);
        assert_eq!(Updater::new().with_db(&proxy.url, |db| db.schema()).unwrap().tables().len(), numbers.end);
        proxy.take_requests().iter().filter(|request| request.contains("SELECT")).count()
    });
    assert_eq!(counts[0], counts[1]);
}

#[schema_update(1, chain = "loose_keys")]
fn loosen(db: &mut Db) -> Result<()> {
    refused(db.drop_column("p", "u"), ErrorKind::Usage, &["c_u", "needs a key on p (u)"]);
    refused(db.drop_constraint("p", "p_u"), ErrorKind::Usage, &["c_u", "needs a key on p (u)"]);
    if db.engine() == Engine::Mysql {
        refused(
            db.alter_column("p", Column::new("u", Type::BigInt)),
            ErrorKind::Usage,
            &["cannot join", "synchronize"],
        );
    }
    Ok(())
}

fn a_foreign_key_that_could_not_come_back_stays(db: TestDb) {
    db.run(
        "CREATE TABLE p (id INTEGER, u INTEGER, CONSTRAINT p_u UNIQUE (u));
         CREATE TABLE c (u INTEGER, CONSTRAINT c_u FOREIGN KEY (u) REFERENCES p (u))",
    );
    chain("loose_keys").ensure_current(&db.url).unwrap();
    assert!(db.connect().try_rows("INSERT INTO c VALUES (1)").is_err());
}
