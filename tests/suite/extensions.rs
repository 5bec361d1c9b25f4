//! Several chains: their order, tasks, declared tables and several databases.

use schema_chain::schema::{Column, Constraint, Index, Schema, Table, Type};
use schema_chain::{
    Db, Engine, ErrorKind, Outcome, Report, Result, Target, Updater, schema_tables, schema_task, schema_update,
};

use crate::support::{Cut, Folder, Proxy, TestDb, chain, refused, stride};

on_engines! {
    every: [
        tasks_report_and_run_when_they_are_due,
        tasks_stay_due_if_the_run_stops_after_its_updates,
        extensions_shape_a_core_table_and_can_be_taken_away,
        a_declared_change_that_loses_data_is_refused,
        an_edge_into_a_chain_that_is_passed_over_is_met_by_the_ledger,
    ],
    sqlite: [the_order_is_the_same_however_the_chains_are_given, a_missing_chain_is_an_error],
    postgres: [tasks_keep_the_check_at_one_query, a_chain_on_postgres_is_ordered_against_one_on_mariadb, rows_move_between_databases_once_wherever_the_run_is_cut],
}

fn names(report: Result<Report>) -> Vec<String> {
    report.unwrap().applied().iter().map(|record| format!("{} {}", record.step().name(), record.outcome())).collect()
}

#[schema_update(1, chain = "seeded")]
fn currencies(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE currencies (code VARCHAR(3))")
}

#[schema_task(chain = "seeded")]
fn defaults(db: &mut Db) -> Result<Outcome> {
    match db.query_value::<i64>("SELECT count(*) FROM currencies", ())? {
        0 => Ok(db.execute("INSERT INTO currencies VALUES ('EUR'), ('JPY')", ())?.into()),
        _ => Ok(Outcome::Unchanged),
    }
}

#[schema_task(chain = "seeded", site = ["test", "load"], after = "defaults")]
fn a_test_currency(db: &mut Db) -> Result<u64> {
    db.execute("INSERT INTO currencies VALUES ('XTS')", ())
}

#[schema_task(chain = "seeded")]
fn unrelated(_: &mut Db) -> Result<()> {
    Ok(())
}

fn tasks_report_and_run_when_they_are_due(db: TestDb) {
    let run = |updater: Updater| names(updater.ensure_current(&db.url));
    refused(chain("seeded").task("a_test_currency").ensure_current(&db.url), ErrorKind::Usage, &["site test or load"]);
    refused(chain("seeded").task("defauts").ensure_current(&db.url), ErrorKind::Usage, &["nearest is `defaults`"]);
    assert_eq!(
        run(chain("seeded").site("load").task("a_test_currency")),
        ["currencies done", "defaults 2 rows", "a_test_currency 1 row"]
    );
    assert_eq!(run(chain("seeded")), ["unrelated done"]);
    assert_eq!(run(chain("seeded").site("test")), [""; 0]);
    assert_eq!(run(chain("seeded").recheck(true)), ["defaults OK", "unrelated done"]);
    assert_eq!(db.rows("SELECT code FROM currencies ORDER BY code"), ["EUR", "JPY", "XTS"]);
}

fn tasks_stay_due_if_the_run_stops_after_its_updates(db: TestDb) {
    let folder = Folder::with(&[
        ("1_gate.sql", "CREATE TABLE gate (n INTEGER)"),
        ("R__a.sql", "SELECT * FROM gate"),
        ("R__b.sql", "SELECT 1"),
    ]);
    folder.updater().ensure_current(&db.url).unwrap();
    folder.put("2_close.sql", "DROP TABLE gate");
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["R__a.sql"]);
    db.run("CREATE TABLE gate (n INTEGER)");
    assert_eq!(names(folder.updater().ensure_current(&db.url)), ["a done", "b done"]);
}

fn tasks_keep_the_check_at_one_query(db: TestDb) {
    let updater = Updater::new().only_chains(["seeded", "shop", "ratings"]);
    updater.clone().site("test").ensure_current(&db.url).unwrap();
    for updater in [updater.clone(), updater.site("test"), chain("seeded")] {
        let proxy = Proxy::new(&db, Cut::Never);
        updater.ensure_current(crate::support::Client::connect(db.engine, &proxy.url).lend()).unwrap();
        assert_eq!(proxy.take_requests().iter().filter(|request| request.contains("SELECT")).count(), 1);
    }
}

fn the_order_is_the_same_however_the_chains_are_given(db: TestDb) {
    let folder = Folder::with(&[]);
    let files = [
        ("b/1_b1.sql", ""),
        ("b/2_b2.sql", ""),
        ("a/1_a1.sql", "after b:1"),
        ("a/R__late.sql", ""),
        ("c/R__early.sql", "before b:2"),
        ("c/1_c1.sql", "after a"),
    ];
    files.iter().for_each(|(path, edge)| {
        folder.write(path, if edge.is_empty() { String::new() } else { format!("-- schema-chain: {edge}") })
    });
    for chains in [["a", "b", "c"], ["c", "b", "a"], ["b", "c", "a"]] {
        let updater = chains.iter().fold(Updater::new().only_chains(chains), |updater, name| {
            updater.chain_dir(name, folder.root().join(name))
        });
        let status = updater.status(&db.url).unwrap();
        assert_eq!(
            status.pending().iter().map(|step| step.name()).collect::<Vec<_>>(),
            ["b1", "a1", "c1", "early", "b2", "late"]
        );
    }
    folder.write("b/1_b1.sql", "-- schema-chain: after c:1");
    let all = ["a", "b", "c"].iter().fold(Updater::new().only_chains(["a", "b", "c"]), |updater, name| {
        updater.chain_dir(name, folder.root().join(name))
    });
    refused(
        all.ensure_current(&db.url),
        ErrorKind::Source,
        &["a:1 a1, which is after b:1 b1, which is after c:1 c1, which is after a:1 a1"],
    );
}

fn an_edge_into_a_chain_that_is_passed_over_is_met_by_the_ledger(db: TestDb) {
    let core = Folder::with(&[("1_t.sql", "CREATE TABLE t (n INTEGER)"), ("2_u.sql", "CREATE TABLE u (n INTEGER)")]);
    let addon = Folder::with(&[
        ("1_a.sql", "-- schema-chain: before core:2\nCREATE TABLE a (n INTEGER)"),
        ("2_b.sql", "-- schema-chain: after core:1\nINSERT INTO t VALUES (1)"),
    ]);
    let with_core = |only: &str| chain(only).chain_dir("core", core.updates()).chain_dir("addon", addon.updates());
    let (updater, without_core) = (with_core("addon"), chain("addon").chain_dir("addon", addon.updates()));
    let unmet = ["addon:2 b", "core:1 t", "apply the chain `core` first"];
    refused(updater.ensure_current(&db.url), ErrorKind::OutOfOrder, &unmet);
    refused(updater.plan(&db.url), ErrorKind::OutOfOrder, &unmet);
    assert_eq!(db.all_tables(), [""; 0]);
    with_core("core").to(1).ensure_current(&db.url).unwrap();
    assert_eq!(names(updater.ensure_current(&db.url)), ["a done", "b done"]);

    addon.put("3_c.sql", "-- schema-chain: after core\nINSERT INTO u VALUES (2)");
    refused(updater.ensure_current(&db.url), ErrorKind::OutOfOrder, &["addon:3 c", "core:2 u"]);
    addon.put("3_c.sql", "-- schema-chain: after core:9\nINSERT INTO u VALUES (2)");
    refused(updater.ensure_current(&db.url), ErrorKind::Source, &["no step `core:9`"]);
    addon.put("3_c.sql", "-- schema-chain: after core:02\nINSERT INTO u VALUES (2)");
    refused(without_core.ensure_current(&db.url), ErrorKind::OutOfOrder, &["addon:3 c", "core:02"]);
    with_core("core").ensure_current(&db.url).unwrap();
    assert_eq!(names(without_core.ensure_current(&db.url)), ["c done"]);
    assert_eq!([db.rows("SELECT n FROM t"), db.rows("SELECT n FROM u")], [["1"], ["2"]]);

    if db.engine == Engine::Postgres {
        let proxy = Proxy::new(&db, Cut::Never);
        updater.ensure_current(crate::support::Client::connect(db.engine, &proxy.url).lend()).unwrap();
        assert_eq!(proxy.take_requests().iter().filter(|request| request.contains("SELECT")).count(), 1);
    }
}

fn a_missing_chain_is_an_error(db: TestDb) {
    refused(
        chain("tiny").expect_chains(["ratngs"]).ensure_current(&db.url),
        ErrorKind::Source,
        &["`ratngs`", "`ratings`", "use that_crate as _;"],
    );
}

#[schema_tables(chain = "shop")]
fn products(schema: &mut Schema) -> Result<()> {
    let table = Table::new("products")
        .with_column(Column::new("id", Type::Integer))
        .with_column(Column::new("title", Type::Varchar(5)).not_null());
    schema.set_table(table.with_constraint(Constraint::primary_key(["id"]))).exclude("tuned");
    Ok(())
}

#[schema_task(chain = "shop", before = "tables")]
fn rename_old_products(db: &mut Db) -> Result<()> {
    if db.has_table("items")? { db.rename_table("items", "products") } else { Ok(()) }
}

#[schema_tables(chain = "ratings", after = "shop")]
fn ratings(schema: &mut Schema) -> Result<()> {
    schema.set_table(Table::new("ratings").with_column(Column::new("stars", Type::Integer)));
    schema
        .table_mut("products")?
        .set_column(Column::new("stars", Type::Integer).not_null().default_value(0))
        .set_index(Index::new("by_stars", ["stars"]));
    Ok(())
}

#[schema_task(chain = "ratings")]
fn default_rating(db: &mut Db) -> Result<u64> {
    db.execute("UPDATE products SET stars = 3 WHERE stars = 0", ())
}

#[schema_tables(chain = "long-titles", after = "shop")]
fn long_titles(schema: &mut Schema) -> Result<()> {
    schema.table_mut("products")?.set_column(Column::new("title", Type::Varchar(50)));
    Ok(())
}

fn extensions_shape_a_core_table_and_can_be_taken_away(db: TestDb) {
    let with = |chains: &[&str]| Updater::new().only_chains(chains.iter().copied());
    db.run("CREATE TABLE items (id INTEGER PRIMARY KEY, title VARCHAR(5)); CREATE INDEX tuned ON items (title); INSERT INTO items VALUES (1, 'pen')");
    let all = with(&["shop", "ratings", "long-titles"]);
    assert_eq!(names(all.ensure_current(&db.url)), ["rename_old_products done", "tables done", "default_rating 1 row"]);
    db.run("INSERT INTO products VALUES (2, 'a long title', 5), (3, NULL, 1)");
    let rows = db.rows("SELECT * FROM products ORDER BY id");

    // On SQLite a declared length limits nothing, so it simply goes back.
    let outcome = db.pick("tables done", "tables OK", "tables OK");
    assert_eq!(names(with(&["shop"]).ensure_current(&db.url)), [outcome]);
    assert_eq!((db.rows("SELECT * FROM products ORDER BY id"), db.tables().len()), (rows, 2));
    assert_eq!(names(all.ensure_current(&db.url)), [outcome]);

    db.run("DELETE FROM products WHERE id > 1");
    with(&["shop"]).allow_data_loss(true).ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT * FROM products"), ["1|pen"]);
    assert!(all.with_db(&db.url, |db| db.has_index("products", "tuned")).unwrap());
    refused(with(&["long-titles"]).ensure_current(&db.url), ErrorKind::Source, &["no step `shop`"]);
}

fn a_declared_change_that_loses_data_is_refused(db: TestDb) {
    db.run("CREATE TABLE products (id VARCHAR(9) PRIMARY KEY, title VARCHAR(5) NOT NULL); INSERT INTO products VALUES ('007', 'pen')");
    refused(chain("shop").ensure_current(&db.url), ErrorKind::DataLoss, &["products.id", "allow_data_loss"]);
    assert_eq!(db.rows("SELECT id FROM products"), ["007"]);
}

#[schema_update(1, chain = "main")]
fn old_stock(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE stock (n INTEGER); INSERT INTO stock VALUES (1), (2)")
}

#[schema_update(1, chain = "catalog", database = "product", after = "main:1", before = "main:2")]
fn move_stock(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE moved (n INTEGER)")?;
    for row in db.database("main", |main| main.query("SELECT n FROM stock", ()))? {
        db.execute("INSERT INTO moved VALUES (?)", row.values())?;
    }
    db.database("main", |main| main.execute_script("DELETE FROM stock; INSERT INTO stock VALUES (0)"))?;
    db.execute_script("INSERT INTO moved VALUES (3)")
}

#[schema_update(2, chain = "main")]
fn count_stock(db: &mut Db) -> Result<()> {
    let count: i64 = db.database("product", |product| product.query_value("SELECT count(*) FROM moved", ()))?;
    db.execute("UPDATE stock SET n = n + ?", [count]).map(drop)
}

fn apply_to_both(main: &str, product: &str) -> Result<Report> {
    Updater::new().only_chains(["main", "catalog"]).ensure_current(Target::new(main).with_database("product", product))
}

fn expect_moved(main: &TestDb, product: &TestDb) {
    assert_eq!(
        (main.rows("SELECT n FROM stock"), product.rows("SELECT n FROM moved ORDER BY n").concat()),
        (vec!["3".to_owned()], "123".to_owned())
    );
}

fn a_chain_on_postgres_is_ordered_against_one_on_mariadb(main: TestDb) {
    let product = TestDb::new(Engine::Mysql);
    assert_eq!(
        names(apply_to_both(&main.url, &product.url)),
        ["old_stock done", "move_stock done", "count_stock done"]
    );
    expect_moved(&main, &product);
    assert_eq!([&main, &product].map(|db| db.rows("SELECT count(*) FROM schema_chain_journal")), [["0"], ["0"]]);
    assert_eq!([&main, &product].map(|db| db.rows("SELECT chain FROM schema_chain_heads")), [["main"], ["catalog"]]);
    assert_eq!(names(apply_to_both(&main.url, &product.url)), [""; 0]);

    let alone = main.sibling();
    Updater::new().only_chains(["main", "catalog"]).ensure_current(&alone.url).unwrap();
    expect_moved(&alone, &alone);
}

fn rows_move_between_databases_once_wherever_the_run_is_cut(postgres: TestDb) {
    // Each side in turn is the one that is cut off; the other is a SQLite file.
    for cuts_main in [true, false] {
        for number in (3..).step_by(stride()) {
            let (server, file) = (postgres.sibling(), TestDb::new(Engine::Sqlite));
            let proxy = Proxy::new(&server, Cut::After(number));
            let (main, product, first) = match cuts_main {
                true => (&server, &file, apply_to_both(&proxy.url, &file.url)),
                false => (&file, &server, apply_to_both(&file.url, &proxy.url)),
            };
            apply_to_both(&main.url, &product.url).unwrap();
            expect_moved(main, product);
            if first.is_ok() && proxy.take_requests().len() < number {
                break;
            }
        }
    }
}
