//! Rehearsals: the real database stays as it is, and the report tells what would happen.

mod copies;

use std::path::Path;
use std::sync::{Arc, Mutex};

use schema_chain::{Db, Engine, Error, ErrorKind, Result, Target, schema_update};

use crate::support::{Folder, TestDb, chain, refused, wait_until};

on_engines! {
    every: [
        the_dump_is_the_same_after_a_pass_a_failure_and_a_kill,
        the_report_has_rows_and_statements_and_no_value,
        the_committed_part_of_a_half_applied_update_is_not_counted,
        a_function_knows_that_it_is_rehearsed,
        a_function_cannot_pass_over_a_refusal,
        a_scratch_database_that_holds_anything_is_left_alone,
        racing_runs_apply_each_update_once,
        each_database_has_its_own_copy,
    ],
    sqlite: [the_drivers_connection_attaches_nothing],
    mysql: [unseen_sql_runs_under_an_account_with_no_other_rights],
}

const PEOPLE: (&str, &str) = (
    "1_people.sql",
    "CREATE TABLE people (id INTEGER PRIMARY KEY, name VARCHAR(40));
     CREATE TABLE pets (id INTEGER PRIMARY KEY);
     INSERT INTO people VALUES (70001, 'Ada'), (70002, 'Ada'), (70003, 'Grace');",
);

/// Without what a dump says of itself.
fn full_dump(db: &TestDb) -> Vec<String> {
    let dump = db.dump(db.pick(&[".dump"][..], &[], &["--skip-comments", "--events"]));
    dump.lines()
        .filter(|line| !line.starts_with("\\restrict") && !line.starts_with("\\unrestrict"))
        .map(str::to_owned)
        .collect()
}

fn has_copy(scratch: &TestDb) -> bool {
    match scratch.engine {
        Engine::Sqlite => Path::new(&format!("{}-rehearsal", scratch.name)).exists(),
        _ => !scratch.all_tables().is_empty(),
    }
}

fn the_dump_is_the_same_after_a_pass_a_failure_and_a_kill(db: TestDb) {
    let (folder, scratch) = (Folder::with(&[PEOPLE]), db.sibling());
    folder.command(&db.url, &["apply"]).exits(0);
    db.run(db.pick("", "SELECT lo_from_bytea(0, 'large')", "DO 0"));
    let (before, empty) = (full_dump(&db), full_dump(&scratch));
    let rehearse = ["rehearse", "--scratch", &scratch.url];

    folder
        .put("2_change.sql", "DELETE FROM people WHERE id = 70003; DROP TABLE pets; CREATE TABLE started (n INTEGER);");
    folder.command(&db.url, &rehearse).exits(0);
    assert_eq!((full_dump(&db), has_copy(&scratch)), (before.clone(), false));

    folder.put("3_last.sql", "CREATE UNIQUE INDEX names ON people (name);");
    folder.command(&db.url, &rehearse).exits(1);
    folder.command(&db.url, &["apply", "--rehearse-first", "--scratch", &scratch.url]).exits(1);
    assert_eq!((full_dump(&db), has_copy(&scratch)), (before.clone(), false));

    let endless = "WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c) SELECT count(*) FROM c;";
    folder.put("3_last.sql", db.pick(endless, "SELECT pg_sleep(5);", "DO SLEEP(5);"));
    let mut child = folder.start(&db.url, &rehearse);
    wait_until(|| db.pick(has_copy as fn(&TestDb) -> bool, has_started, has_started)(&scratch));
    child.kill().unwrap();
    assert_eq!(child.wait().unwrap().code(), None);
    assert_eq!((full_dump(&db), has_copy(&scratch)), (before.clone(), true));

    folder.remove("3_last.sql");
    folder.command(&db.url, &rehearse).exits(0);
    assert_eq!((full_dump(&db), full_dump(&scratch), has_copy(&scratch)), (before, empty, false));
}

fn has_started(scratch: &TestDb) -> bool {
    scratch.tables().contains(&"started".to_owned())
}

#[schema_update(2, chain = "shouting")]
fn shout(db: &mut Db) -> Result<()> {
    for row in db.query("SELECT id, name FROM people", ())? {
        let (id, name): (i64, String) = (row.get(0)?, row.get(1)?);
        db.message(&name);
        db.execute(&format!("UPDATE people SET name = '{name}!' WHERE id = {id}"), ())?;
    }
    db.execute_script(
        "DELETE FROM people WHERE name LIKE 'A%'; CREATE TABLE `<b>` (n INTEGER)".replace('`', quote(db)).as_str(),
    )?;
    db.execute("INSERT INTO pets VALUES (1)", ())?;
    Ok(())
}

#[schema_update(3, chain = "shouting")]
fn complain(db: &mut Db) -> Result<()> {
    Err(Error::other(format!("cannot convert {}", db.query_value::<String>("SELECT name FROM people", ())?)))
}

fn quote(db: &Db<'_>) -> &'static str {
    if db.engine() == Engine::Mysql { "`" } else { "\"" }
}

fn the_report_has_rows_and_statements_and_no_value(db: TestDb) {
    let (folder, scratch, events) = (Folder::with(&[PEOPLE]), db.sibling(), Arc::new(Mutex::new(String::new())));
    let updater = chain("shouting").chain_dir("shouting", folder.updates()).scratch(&scratch.url);
    updater.clone().to(1).ensure_current(&db.url).unwrap();
    let seen = Arc::clone(&events);
    let updater = updater.on_progress(move |progress| *seen.lock().unwrap() += &format!("{progress}\n"));

    let rehearsal = updater.rehearse(&db.url).unwrap();
    let tables: Vec<_> = rehearsal.tables().iter().map(|table| (table.name(), table.before(), table.after())).collect();
    assert_eq!(tables, [("people", Some(3), Some(1)), ("<b>", None, Some(0)), ("pets", Some(0), Some(1))]);
    assert_eq!(rehearsal.failure().and_then(Error::step).map(|step| step.name()), Some("complain"));
    let (text, html, events) = (rehearsal.to_string(), rehearsal.to_html(), events.lock().unwrap());
    assert!(text.contains("3 times") && text.contains("UPDATE people SET name = ? WHERE id = ?"), "{text}");
    assert!(
        html.contains("<tr class=\"loss\"><td>people") && html.contains("&lt;b&gt;") && !html.contains("<b>"),
        "{html}"
    );
    assert!(events.contains("shouting:3 complain: rehearsing (2 of 2)") && !events.contains("started"), "{events}");
    let all = format!("{text}{html}{rehearsal:?}{events}");
    assert!(!["Ada", "Grace", "70001"].iter().any(|value| all.contains(value)), "{all}");
    assert_eq!(db.rows("SELECT count(*) FROM people"), ["3"]);
}

#[schema_update(1, chain = "knowing")]
fn knows(db: &mut Db) -> Result<()> {
    db.context::<Arc<Mutex<Vec<bool>>>>()?.lock().unwrap().push(db.is_rehearsal());
    Ok(())
}

fn a_function_knows_that_it_is_rehearsed(db: TestDb) {
    let (scratch, answers) = (db.sibling(), Arc::new(Mutex::new(Vec::<bool>::new())));
    let updater = chain("knowing").context(Arc::clone(&answers)).scratch(&scratch.url).rehearse_first(true);
    assert!(updater.ensure_current(db.connect().lend()).unwrap().rehearsal().unwrap().passed());
    assert!(updater.ensure_current(&db.url).unwrap().rehearsal().is_none());
    assert_eq!(*answers.lock().unwrap(), [true, false]);
}

#[schema_update(1, chain = "careless")]
fn ignores(db: &mut Db) -> Result<()> {
    let sql = if db.engine() == Engine::Sqlite { "ATTACH 'elsewhere.db' AS e" } else { "DROP USER no_such_user" };
    let _ = db.execute(sql, ());
    Ok(())
}

fn a_function_cannot_pass_over_a_refusal(db: TestDb) {
    let scratch = db.sibling();
    let updater = chain("careless").scratch(&scratch.url).rehearse_first(true);
    refused(updater.ensure_current(&db.url), ErrorKind::Source, &["nothing was applied", "beyond the copy"]);
    assert_eq!(db.all_tables(), [""; 0]);
}

fn a_scratch_database_that_holds_anything_is_left_alone(db: TestDb) {
    let (folder, scratch) = (Folder::with(&[PEOPLE]), db.sibling());
    scratch.run("CREATE TABLE precious (n INTEGER)");
    refused(folder.updater().scratch(&scratch.url).rehearse(&db.url), ErrorKind::Usage, &["must be empty", "precious"]);
    assert_eq!(scratch.all_tables(), ["precious"]);
}

fn racing_runs_apply_each_update_once(db: TestDb) {
    let (folder, scratch) = (Folder::with(&[PEOPLE, ("2_more.sql", "UPDATE people SET id = id + 10;")]), db.sibling());
    let start = |_| folder.start(&db.url, &["apply", "--rehearse-first", "--scratch", &scratch.url]);
    for child in (0..3).map(start).collect::<Vec<_>>() {
        crate::support::Done::from(child).exits(0);
    }
    assert_eq!((db.rows("SELECT min(id) FROM people"), has_copy(&scratch)), (vec!["70011".to_owned()], false));
}

fn each_database_has_its_own_copy(db: TestDb) {
    let (folder, second) = (Folder::with(&[PEOPLE]), db.sibling());
    let scratches = [db.sibling(), db.sibling()];
    folder.write("stock/1_items.sql", "-- schema-chain: database stock\nCREATE TABLE items (n INTEGER);");
    let updater = folder.updater().only_chains(["app", "stock"]).chain_dir("stock", folder.root().join("stock"));
    let (updater, target) =
        (updater.scratch(&scratches[0].url), || Target::new(&db.url).with_database("stock", &second.url));

    let shared = updater.clone().scratch_for("stock", &scratches[0].url);
    refused(shared.rehearse(target()), ErrorKind::Usage, &["for each copy"]);
    let rehearsal = updater.scratch_for("stock", &scratches[1].url).rehearse(target()).unwrap();
    assert_eq!(
        rehearsal.tables().iter().map(|table| table.name()).collect::<Vec<_>>(),
        ["people", "pets", "stock: items"]
    );
    assert_eq!([db.all_tables(), second.all_tables()].concat(), [""; 0]);
}

#[schema_update(1, chain = "attaching")]
fn attaches(db: &mut Db) -> Result<()> {
    let sql = format!("ATTACH '{}' AS real; DELETE FROM real.t", db.context::<String>()?);
    db.with_sqlite(|connection| Ok(connection.execute_batch(&sql)?))
}

fn the_drivers_connection_attaches_nothing(db: TestDb) {
    db.run("CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (1)");
    assert!(!chain("attaching").context(db.name.clone()).rehearse(&db.url).unwrap().passed());
    assert_eq!(db.rows("SELECT n FROM t"), ["1"]);
}

fn unseen_sql_runs_under_an_account_with_no_other_rights(db: TestDb) {
    let dynamic = "DELIMITER //\nCREATE PROCEDURE run(text TEXT) BEGIN SET @s = text; PREPARE s FROM @s; EXECUTE s; END//\n\
                   CALL run('CREATE TABLE made (n INT)')//";
    let (folder, scratch) = (Folder::with(&[("1_dynamic.sql", dynamic)]), db.sibling());
    folder
        .command(&db.url, &["rehearse", "--scratch", &scratch.url])
        .exits(1)
        .says("an account that has none elsewhere");

    let account = format!("{}@'127.0.0.1'", scratch.name);
    db.run(&format!("CREATE USER {account}; GRANT ALL ON {}.* TO {account}", scratch.name));
    let fenced = format!("mysql://{0}@{1}/{0}", scratch.name, scratch.address());
    let done = folder.command(&db.url, &["rehearse", "--scratch", &fenced]);
    db.run(&format!("DROP USER {account}"));
    done.exits(0).says("made");
}

fn the_committed_part_of_a_half_applied_update_is_not_counted(db: TestDb) {
    let change = "-- no-transaction\nUPDATE people SET name = 'x';\nINSERT INTO gate SELECT id FROM people;";
    let (folder, scratch) = (Folder::with(&[PEOPLE, ("2_change.sql", change)]), db.sibling());
    folder.command(&db.url, &["apply"]).exits(1).says("gate");
    db.run("CREATE TABLE gate (n INTEGER)");
    let report = folder.updater().scratch(&scratch.url).rehearse(&db.url).unwrap().to_string();
    assert!(report.contains("INSERT INTO gate") && !report.contains("UPDATE people"), "{report}");
}
