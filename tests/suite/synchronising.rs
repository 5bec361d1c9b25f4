//! Snapshots, diffs and synchronisation.

use schema_chain::schema::{Column, Constraint, Index, IndexKey, OnChange, Schema, Table, Type};
use schema_chain::{Engine, ErrorKind, Updater};

use crate::support::{Cut, Proxy, TestDb, chain, refused};

#[allow(dead_code, reason = "its `main` is the example's own")]
#[path = "../../examples/convert_addresses.rs"]
mod example;

on_engines! {
    every: [
        the_worked_example_keeps_every_row,
        a_schema_built_in_rust_leaves_no_diff,
        a_snapshot_is_the_same_under_any_prefix_and_rebuilds_its_schema,
        what_is_unlisted_excluded_or_inexpressible_stays,
        a_table_is_changed_in_one_go,
        random_schemas_keep_the_values_of_surviving_columns,
    ],
    sqlite: [a_snapshot_that_cannot_be_used_is_refused, only_ascii_letters_of_a_tables_name_have_no_case],
    postgres: [enum_types_grow_and_shrink_under_views_that_keep_their_grants],
    mysql: [a_sync_that_is_cut_short_is_finished_by_the_next],
}

fn the_worked_example_keeps_every_row(db: TestDb) {
    chain("addresses").ensure_current(&db.url).unwrap();
    assert_eq!(db.tables(), ["users", "visits"]);
    assert_eq!(
        db.rows("SELECT * FROM visits ORDER BY id"),
        ["1|1|127.0.0.1|1", "2|1|192.0.2.1|1", "3|1|198.51.100.7|1", "4|NULL|NULL|1"]
    );
    assert_eq!(Updater::new().diff(&db.url, &example::schema()).unwrap(), [""; 0]);
}

/// Every portable type and default, and two tables that refer to each other.
pub fn portable() -> Schema {
    let columns = [
        Column::new("id", Type::BigInt).auto_increment(),
        Column::new("flag", Type::Boolean).default_value(true),
        Column::new("small", Type::SmallInt).default_value(-1),
        Column::new("n", Type::Integer).not_null().default_sql("1 + 2").comment("It's a number"),
        Column::new("ratio", Type::Double).default_value(0.5),
        Column::new("price", Type::Decimal(8, 2)).default_value(1.5),
        Column::new("word", Type::Varchar(20)).default_value("a'b\\c\nd"),
        Column::new("body", Type::Text).default_value(""),
        Column::new("data", Type::Blob).default_value(&b"ab"[..]),
        Column::new("day", Type::Date).default_value("2024-02-29"),
        Column::new("hour", Type::Time).default_value("12:00:00"),
        Column::new("seen", Type::Timestamp).default_sql("CURRENT_TIMESTAMP"),
        Column::new("doc", Type::Json),
        Column::new("token", Type::Uuid),
        Column::new("own", Type::Text).type_on(Engine::Postgres, "int[]").type_on(Engine::Mysql, "INTEGER UNSIGNED"),
        Column::new("twice", Type::Integer).generated("n*2"),
        Column::new("hen", Type::Integer),
    ];
    let eggs = columns
        .into_iter()
        .fold(Table::new("#__eggs"), Table::with_column)
        .with_comment("Eggs")
        .with_constraint(Constraint::primary_key(["id"]))
        .with_constraint(Constraint::unique("#__eggs_token", ["token"]))
        .with_constraint(Constraint::check("#__eggs_sane", "n BETWEEN 0 AND 9 AND word NOT IN ('x', 'y')"))
        .with_constraint(
            Constraint::foreign_key("#__eggs_hen", ["hen"], "#__hens", ["id"]).on_update(OnChange::Restrict),
        )
        .with_index(Index::new(
            "#__eggs_body",
            [IndexKey::column("body").prefix_length(10), IndexKey::column("n").descending()],
        ))
        .with_index(
            Index::new("#__eggs_lower", [IndexKey::expression("lower(word)")])
                .partial("n > 0")
                .only_on(Engine::Sqlite)
                .only_on(Engine::Postgres),
        )
        .with_index(Index::new("#__eggs_words", ["body"]).method("fulltext").only_on(Engine::Mysql));
    let hens = Table::new("#__hens")
        .with_column(Column::new("id", Type::Integer))
        .with_column(Column::new("egg", Type::BigInt))
        .with_constraint(Constraint::primary_key(["id"]))
        .with_constraint(
            Constraint::foreign_key("#__hens_egg", ["egg"], "#__eggs", ["id"]).on_delete(OnChange::Cascade),
        );
    let mut schema = Schema::new().with_table(eggs).with_table(hens);
    schema
        .set_view("#__a_count", "SELECT count(*) AS total FROM #__laid")
        .set_view("#__laid", "SELECT e.id, word FROM #__eggs e JOIN #__hens h ON h.id = e.hen");
    schema
}

fn a_schema_built_in_rust_leaves_no_diff(db: TestDb) {
    let (updater, mut schema) = (Updater::new().prefix("p_"), portable());
    let planned = updater.diff(&db.url, &schema).unwrap();
    assert_eq!(updater.sync(&db.url, &schema).unwrap(), planned);
    assert_eq!(db.all_tables(), ["p_eggs", "p_hens"]);
    assert_eq!(updater.diff(&db.url, &schema).unwrap(), [""; 0]);
    db.run("INSERT INTO p_eggs (hen) VALUES (NULL)");
    assert_eq!(db.rows("SELECT id, small, twice, word FROM p_eggs"), ["1|-1|6|a'b\\c\nd"]);

    let check = Constraint::check("#__eggs_sane", "n BETWEEN 0 AND 8 AND word NOT IN ('x', 'y')");
    schema
        .table_mut("#__eggs")
        .unwrap()
        .set_constraint(check)
        .set_column(Column::new("price", Type::Decimal(8, 2)).default_value(15));
    let changes = updater.sync(&db.url, &schema).unwrap().concat();
    assert!(changes.contains("AND 8") && changes.contains("15"), "{changes}");

    refused(
        updater.clone().drop_unlisted(true).sync(&db.url, &Schema::new()),
        ErrorKind::DataLoss,
        &["p_eggs", "p_hens"],
    );
    updater.sync(&db.url, Schema::new().drop_unlisted().allow_data_loss()).unwrap();
    assert_eq!(db.all_tables(), [""; 0]);
}

fn a_snapshot_is_the_same_under_any_prefix_and_rebuilds_its_schema(db: TestDb) {
    let trigger = db.pick(
        "CREATE TRIGGER #__hens_lay AFTER INSERT ON #__hens BEGIN INSERT INTO #__eggs (hen) VALUES (new.id); END",
        "CREATE OR REPLACE FUNCTION #__lay() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO #__eggs (hen) VALUES (new.id); RETURN new; END $$;
         CREATE TRIGGER #__hens_lay AFTER INSERT ON #__hens FOR EACH ROW EXECUTE FUNCTION #__lay()",
        "CREATE TRIGGER `#__hens_lay` AFTER INSERT ON #__hens FOR EACH ROW INSERT INTO #__eggs (hen) VALUES (NEW.id)",
    );
    let texts = ["", "dev_"].map(|prefix| {
        let (db, updater) = (db.sibling(), chain("tiny").prefix(prefix));
        updater.ensure_current(&db.url).unwrap();
        updater.sync(&db.url, &portable()).unwrap();
        db.run(&format!("DROP TABLE tiny; {}", trigger.replace("#__", prefix)));
        updater.snapshot(&db.url, &[]).unwrap().to_toml()
    });
    assert_eq!(texts[0], texts[1]);
    assert!(texts[0].starts_with("format = 2\n") && !texts[0].contains("schema_chain"), "{}", texts[0]);

    let live = Updater::new().prefix("live_");
    live.sync(&db.url, &Schema::from_toml(&texts[0]).unwrap()).unwrap();
    assert_eq!(live.snapshot(&db.url, &[]).unwrap().to_toml(), texts[0]);
    db.run("INSERT INTO live_hens (id) VALUES (7)");
    assert_eq!(db.rows("SELECT total FROM live_a_count"), ["1"]);
}

fn what_is_unlisted_excluded_or_inexpressible_stays(db: TestDb) {
    db.run("CREATE TABLE t (id INTEGER, private INTEGER); CREATE INDEX tuned ON t (id); CREATE TABLE cache_a (n INTEGER); CREATE TABLE other (n INTEGER)");
    db.run(db.pick(
        "CREATE VIRTUAL TABLE odd USING fts5(n)",
        "CREATE TABLE odd (n int) PARTITION BY RANGE (n)",
        "CREATE TABLE odd (n INT) PARTITION BY HASH (n) PARTITIONS 2",
    ));
    chain("sums").prefix("neighbour_").ensure_current(&db.url).unwrap();
    if db.engine == Engine::Postgres {
        db.run("CREATE TABLE old (n int); CREATE TABLE heir () INHERITS (old)");
        let snapshot = Updater::new().snapshot(&db.url, &[]).unwrap();
        assert!(snapshot.table("#__heir").is_none());
        assert!(snapshot.warnings()[0].starts_with("heir, which is"), "{:?}", snapshot.warnings());
    }

    let (before, mut goal) =
        (db.all_tables(), Schema::new().with_table(Table::new("t").with_column(Column::new("id", Type::Integer))));
    goal.exclude("t.private").exclude("tuned");
    assert_eq!(Updater::new().sync(&db.url, &goal).unwrap(), [""; 0]);
    Updater::new().drop_unlisted(true).allow_data_loss(true).exclude("cache_*").sync(&db.url, &goal).unwrap();
    assert_eq!(db.all_tables(), before.into_iter().filter(|table| table != "other").collect::<Vec<_>>());
}

fn a_table_is_changed_in_one_go(db: TestDb) {
    db.run("CREATE TABLE up (id INTEGER PRIMARY KEY); CREATE TABLE t (a INTEGER, b VARCHAR(5), c INTEGER); CREATE INDEX by_c ON t (c)");
    let table = Table::new("t")
        .with_column(Column::new("a", Type::Integer).not_null())
        .with_column(Column::new("b", Type::Varchar(9)))
        .with_column(Column::new("d", Type::Date))
        .with_constraint(Constraint::foreign_key("to_up", ["a"], "up", ["id"]))
        .with_index(Index::new("by_d", ["d"]));
    let goal = Schema::new().with_table(table);
    refused(Updater::new().sync(&db.url, &goal), ErrorKind::DataLoss, &["t.c is dropped", "renamed to d"]);
    let statements = Updater::new().allow_data_loss(true).sync(&db.url, &goal).unwrap();
    let count = |start: &str| statements.iter().filter(|sql| sql.starts_with(start)).count();
    assert_eq!(
        db.pick(count("CREATE TABLE"), count("ALTER TABLE \"t\" DROP COLUMN"), statements.len()),
        1,
        "{statements:#?}"
    );
}

fn only_ascii_letters_of_a_tables_name_have_no_case(db: TestDb) {
    db.run("CREATE TABLE Äa (n INTEGER); INSERT INTO Äa VALUES (1)");
    let table = |name, column| Table::new(name).with_column(Column::new(column, Type::Integer));
    let updater = Updater::new().allow_data_loss(true);
    updater.sync(&db.url, &Schema::new().with_table(table("äa", "m"))).unwrap();
    assert_eq!(db.rows("SELECT n FROM Äa"), ["1"]);
    assert_eq!(db.rows("SELECT count(m) FROM äa"), ["0"]);
    for same in [updater.snapshot(&db.url, &[]).unwrap(), Schema::new().with_table(table("ÄA", "n"))] {
        assert_eq!(updater.diff(&db.url, &same).unwrap(), [""; 0]);
    }
}

fn a_snapshot_that_cannot_be_used_is_refused(db: TestDb) {
    let attempt = |text: &str| Schema::from_toml(text).and_then(|schema| Updater::new().sync(&db.url, &schema));
    refused(attempt("format = 3\nnew = 1"), ErrorKind::Source, &["format 3"]);
    refused(attempt(""), ErrorKind::Source, &["format"]);
    refused(attempt("format = 1\n[[table]]\nname = 't'\ncolums = []"), ErrorKind::Source, &["line 4", "colums"]);
    refused(attempt("format = 1\nengine = 'mysql'"), ErrorKind::Usage, &["read from mysql", "sqlite"]);
    assert_eq!(
        attempt("format = 1\n[[table]]\nname = 't'\ncolumn = [{ name = 'n', type = 'uuid' }]").unwrap(),
        ["CREATE TABLE \"t\" (\n    \"n\" TEXT\n)"]
    );
}

fn enum_types_grow_and_shrink_under_views_that_keep_their_grants(db: TestDb) {
    let create = |values: &str, default: &str| {
        format!(
            "CREATE TYPE mood AS ENUM ({values}); CREATE TABLE t (mood mood DEFAULT '{default}' CHECK (mood <> 'sad')); CREATE VIEW v AS SELECT mood FROM t"
        )
    };
    db.run(&format!(
        "{}; INSERT INTO t VALUES ('fine'); GRANT SELECT ON v TO pg_monitor",
        create("'sad', 'fine'", "fine")
    ));
    for (values, default, loses) in
        [("'new', 'sad', 'meh', 'fine', 'glad'", "glad", false), ("'fine', 'sad'", "fine", true)]
    {
        let model = db.sibling();
        model.run(&format!("{}; GRANT SELECT ON t TO pg_monitor", create(values, default)));
        let goal = Updater::new().snapshot(&model.url, &[]).unwrap();
        assert_eq!(Updater::new().sync(&db.url, &goal).is_err(), loses);
        Updater::new().allow_data_loss(true).sync(&db.url, &goal).unwrap();
        assert_eq!(Updater::new().snapshot(&db.url, &[]).unwrap().to_toml(), goal.to_toml());
        assert_eq!(db.rows("SELECT mood, has_table_privilege('pg_monitor', 'v', 'SELECT') FROM v"), ["fine|t"]);
    }
}

fn a_sync_that_is_cut_short_is_finished_by_the_next(db: TestDb) {
    let whole = Proxy::new(&db, Cut::Never);
    Updater::new().sync(&whole.url, &portable()).unwrap();
    let expected = Updater::new().snapshot(&db.url, &[]).unwrap();
    for number in 1..=whole.take_requests().len() {
        let db = db.sibling();
        let _ = Updater::new().sync(&Proxy::new(&db, Cut::After(number)).url, &portable());
        Updater::new().sync(&db.url, &portable()).unwrap();
        assert_eq!(Updater::new().snapshot(&db.url, &[]).unwrap(), expected);
    }
}

const TABLES: [&str; 4] = ["ta", "tb", "tc", "td"];
const COLUMNS: [&str; 5] = ["ca", "cb", "cc", "cd", "ce"];

/// Every cell of a row holds the row's id, which fits each of these types and meets each of these constraints.
fn random_schema(dice: &mut fastrand::Rng) -> Schema {
    let names: Vec<&str> = TABLES.into_iter().filter(|_| dice.u8(..5) > 0).collect();
    let (key_type, mut schema) = (dice.choice([Type::Integer, Type::BigInt]).unwrap(), Schema::new());
    for name in &names {
        let id = Column::new("id", key_type.clone());
        let mut table = Table::new(name)
            .with_column(if dice.bool() { id.auto_increment() } else { id })
            .with_constraint(Constraint::primary_key(["id"]));
        for column in COLUMNS.into_iter().filter(|_| dice.u8(..4) > 0).collect::<Vec<_>>() {
            let (role, member) = (dice.u8(..6), format!("{name}_{column}"));
            let kind = if role == 0 {
                key_type.clone()
            } else {
                dice.choice([Type::SmallInt, Type::Integer, Type::BigInt, Type::Varchar(5), Type::Varchar(30)]).unwrap()
            };
            let plain = Column::new(column, kind);
            table.set_column(if dice.bool() { plain.not_null().default_value(1) } else { plain });
            match role {
                0 => table.set_constraint(
                    Constraint::foreign_key(&member, [column], dice.choice(&names).unwrap(), ["id"])
                        .on_delete(OnChange::Cascade),
                ),
                1 => table.set_index(Index::new(&member, [column])),
                2 => table.set_constraint(Constraint::unique(&member, [column, "id"])),
                3 => table.set_constraint(Constraint::check(&member, &format!("{column} <> '9'"))),
                _ => &mut table,
            };
        }
        if dice.bool() {
            schema.set_view(
                &format!("{name}_view"),
                &format!("SELECT {} FROM {name}", table.columns().last().unwrap().name()),
            );
        }
        schema.set_table(table);
    }
    schema.drop_unlisted().allow_data_loss();
    schema
}

/// A table that is new has no rows for others to refer to, so it comes one step before the keys that need it.
fn add_and_fill_new_tables(db: &TestDb, from: &Schema, to: &Schema) {
    for table in to.tables().iter().filter(|table| from.table(table.name()).is_none()) {
        db.run(&format!(
            "CREATE TABLE {0} (id INTEGER PRIMARY KEY); INSERT INTO {0} VALUES (1), (2), (3)",
            table.name()
        ));
    }
}

fn random_schemas_keep_the_values_of_surviving_columns(db: TestDb) {
    let (mut dice, mut from, mut compared) = (fastrand::Rng::with_seed(5), Schema::new(), 0);
    for round in 0..40 {
        let to = random_schema(&mut dice);
        add_and_fill_new_tables(&db, &from, &to);
        let planned = Updater::new().diff(&db.url, &to).unwrap();
        Updater::new().sync(&db.url, &to).unwrap_or_else(|error| panic!("round {round}: {error}\n{planned:#?}"));
        assert_eq!(Updater::new().diff(&db.url, &to).unwrap(), [""; 0], "round {round}");
        assert_eq!(db.tables(), to.tables().iter().map(Table::name).collect::<Vec<_>>());
        let mut client = db.connect();
        for column in to.tables().iter().flat_map(Table::columns) {
            let (table, name) = (column.table(), column.name());
            if from.table(table).is_some_and(|old| old.column(name).is_some()) {
                assert_eq!(
                    client.rows(&format!("SELECT {name} FROM {table} ORDER BY id")),
                    ["1", "2", "3"],
                    "round {round}: {table}.{name}"
                );
                compared += 1;
            } else {
                client.run(&format!("UPDATE {table} SET {name} = id"));
            }
        }
        from = to;
    }
    assert!(compared > 200, "{compared}");
}
