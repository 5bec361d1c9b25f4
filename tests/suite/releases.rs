//! Declared tables over several releases, with updates on both sides of the task `tables`.

use schema_chain::schema::{Column, Constraint, Schema, Table, Type};
use schema_chain::{Db, ErrorKind, Report, Result, Updater, schema_tables, schema_update};

use crate::support::{Cut, Folder, Proxy, TestDb, refused, stride};

on_engines! {
    every: [
        the_latest_release_is_reached_from_empty_and_from_each_release,
        a_skipped_release_gets_its_columns_and_the_next_its_rename,
        a_skipped_release_gets_its_table_and_rows_are_cleaned_before_their_key,
        a_table_that_was_added_and_changed_since_is_made_only_for_a_seed_that_knows_it,
        an_update_that_finds_its_releases_column_absent_stops,
        a_later_update_that_names_no_table_stops_the_run,
        reverted_updates_run_again_on_their_own_tables,
        tables_that_were_never_declared_get_no_empty_column_beside_a_full_one,
        a_run_that_stops_at_any_version_goes_on,
        a_new_extension_installs_beside_full_tables,
        an_update_for_earlier_tables_says_how_to_go_on,
        an_install_script_stands_in_for_updates_on_both_sides,
        what_a_later_update_converts_outlives_the_permission_to_lose_data,
        verify_follows_the_rounds,
    ],
    sqlite: [the_tasks_run_again_after_the_update_that_they_could_not_wait_for, a_step_on_both_sides_is_a_cycle],
    postgres: [a_run_that_is_cut_anywhere_goes_on, a_skipped_release_may_be_cut_anywhere],
    mysql: [a_run_that_is_cut_anywhere_goes_on, a_skipped_release_may_be_cut_anywhere],
}

fn users(schema: &mut Schema, columns: &[&str]) -> Result<()> {
    let table = Table::new("users").with_column(Column::new("id", Type::Integer));
    let table = columns.iter().fold(table, |table, name| table.with_column(Column::new(name, Type::Varchar(20))));
    schema.set_table(table.with_constraint(Constraint::primary_key(["id"])));
    Ok(())
}

#[schema_tables(chain = "users-1")]
fn first(schema: &mut Schema) -> Result<()> {
    users(schema, &["name"])
}

#[schema_tables(chain = "users-2")]
fn second(schema: &mut Schema) -> Result<()> {
    users(schema, &["full_name"])
}

#[schema_tables(chain = "users-3")]
fn third(schema: &mut Schema) -> Result<()> {
    users(schema, &["full_name", "nick"])
}

#[schema_tables(chain = "users-4")]
fn fourth(schema: &mut Schema) -> Result<()> {
    users(schema, &["full_name", "handle"])
}

fn either(db: &mut Db, old: &'static str, new: &'static str) -> Result<&'static str> {
    Ok(if db.has_column("users", old)? { old } else { new })
}

/// With the guard that would hide an empty column made too early.
fn rename(db: &mut Db, old: &str, new: &str) -> Result<()> {
    if db.has_column("users", new)? { Ok(()) } else { db.rename_column("users", old, new) }
}

// One program holds every release, so each update is a chain that follows the one before.

#[schema_update(1, chain = "step-1", after = "tables")]
fn seed(db: &mut Db) -> Result<()> {
    let name = either(db, "name", "full_name")?;
    db.execute_script(&format!("INSERT INTO users (id, {name}) VALUES (1, 'Ann')"))
}

#[schema_update(1, chain = "step-2", after = "step-1", before = "tables")]
fn rename_name(db: &mut Db) -> Result<()> {
    rename(db, "name", "full_name")
}

#[schema_update(1, chain = "step-3", after = ["step-2", "tables"])]
fn fill(db: &mut Db) -> Result<()> {
    let nick = either(db, "nick", "handle")?;
    db.execute_script(&format!("UPDATE users SET {nick} = lower(full_name)"))
}

#[schema_update(1, chain = "step-4", after = "step-3", before = "tables")]
fn rename_nick(db: &mut Db) -> Result<()> {
    rename(db, "nick", "handle")
}

fn release(number: usize) -> Updater {
    Updater::new().only_chains((1..=number).map(|step| format!("step-{step}")).chain([format!("users-{number}")]))
}

/// The tables of a release, with files for updates.
fn with_files(number: usize, folder: &Folder) -> Updater {
    Updater::new().only_chains(["app".to_owned(), format!("users-{number}")]).dir(folder.updates())
}

fn names(report: Result<Report>) -> Vec<String> {
    report.unwrap().applied().iter().map(|record| record.step().name().to_owned()).collect()
}

#[track_caller]
fn expect_current(updater: &Updater, db: &TestDb, rows: &[&str]) {
    assert_eq!(db.rows("SELECT * FROM users ORDER BY id"), rows);
    assert!(updater.status(&db.url).unwrap().is_current());
}

fn the_latest_release_is_reached_from_empty_and_from_each_release(db: TestDb) {
    let ways: [&[usize]; 8] = [&[2], &[3], &[4], &[1, 2], &[1, 3], &[2, 3], &[3, 4], &[1, 2, 3, 4]];
    for way in ways {
        let (db, last) = (db.sibling(), way[way.len() - 1]);
        for &number in way {
            let planned = release(number).plan(&db.url).unwrap();
            let planned: Vec<&str> = planned.iter().map(|planned| planned.step().name()).collect();
            assert_eq!(names(release(number).ensure_current(&db.url)), planned);
        }
        expect_current(&release(last), &db, &[if last == 2 { "1|Ann" } else { "1|Ann|ann" }]);
    }
}

#[schema_update(1, chain = "nicks", after = "tables")]
fn fill_nicks(db: &mut Db) -> Result<()> {
    let name = if db.has_column("users", "name")? { "name" } else { "full_name" };
    db.execute_script(&format!("UPDATE users SET nick = lower({name})"))
}

#[schema_update(2, chain = "nicks", before = "tables")]
fn lengthen_names(db: &mut Db) -> Result<()> {
    if db.has_column("users", "full_name")? { Ok(()) } else { db.rename_column("users", "name", "full_name") }
}

fn past_a_release() -> Updater {
    Updater::new().only_chains(["step-1", "nicks", "users-3"])
}

fn a_skipped_release_gets_its_columns_and_the_next_its_rename(db: TestDb) {
    for first_stop in [0, 1, 2] {
        let db = db.sibling();
        release(1).ensure_current(&db.url).unwrap();
        past_a_release().to(format!("nicks:{first_stop}")).allow_data_loss(true).ensure_current(&db.url).unwrap();
        past_a_release().ensure_current(&db.url).unwrap();
        expect_current(&past_a_release(), &db, &["1|Ann|ann"]);
    }
}

fn a_skipped_release_may_be_cut_anywhere(db: TestDb) {
    for number in (3..).step_by(2 * stride()) {
        let db = db.sibling();
        release(1).ensure_current(&db.url).unwrap();
        let proxy = Proxy::new(&db, Cut::After(number));
        let first = past_a_release().ensure_current(&proxy.url);
        past_a_release().ensure_current(&db.url).unwrap();
        expect_current(&past_a_release(), &db, &["1|Ann|ann"]);
        if first.is_ok() && proxy.take_requests().len() < number {
            break;
        }
    }
}

#[schema_tables(chain = "users-5")]
fn fifth(schema: &mut Schema) -> Result<()> {
    users(schema, &["name"])?;
    schema.table_mut("users")?.set_constraint(Constraint::unique("one_name", ["name"]));
    let owner = Constraint::foreign_key("role_owner", ["owner"], "users", ["name"]);
    schema.set_table(Table::new("roles").with_column(Column::new("owner", Type::Varchar(20))).with_constraint(owner));
    Ok(())
}

fn a_skipped_release_gets_its_table_and_rows_are_cleaned_before_their_key(db: TestDb) {
    let folder = Folder::with(&[(
        "1_a.sql",
        "-- schema-chain: after tables
INSERT INTO users VALUES (1, 'Ann'), (2, 'Ann')",
    )]);
    with_files(1, &folder).ensure_current(&db.url).unwrap();
    folder.put(
        "2_b.sql",
        "-- schema-chain: after tables
INSERT INTO roles SELECT DISTINCT name FROM users",
    );
    folder.put(
        "3_c.sql",
        "-- schema-chain: before tables
UPDATE users SET name = 'Bo' WHERE id = 2",
    );
    let updater = with_files(5, &folder);
    assert_eq!(names(updater.ensure_current(&db.url)), ["tables", "b", "c", "tables"]);
    expect_current(&updater, &db, &["1|Ann", "2|Bo"]);
    assert_eq!(db.rows("SELECT owner FROM roles"), ["Ann"]);
    assert!(updater.with_db(&db.url, |db| db.has_constraint("roles", "role_owner")).unwrap());
}

#[schema_tables(chain = "users-0")]
fn before_any_users(schema: &mut Schema) -> Result<()> {
    schema.set_table(Table::new("notes").with_column(Column::new("n", Type::Integer)));
    Ok(())
}

#[schema_update(1, chain = "names", after = "step-1", before = "tables")]
fn rename_if_old(db: &mut Db) -> Result<()> {
    if db.has_column("users", "name")? { db.rename_column("users", "name", "full_name") } else { Ok(()) }
}

fn a_table_that_was_added_and_changed_since_is_made_only_for_a_seed_that_knows_it(db: TestDb) {
    let other = db.sibling();
    for db in [&db, &other] {
        Updater::new().only_chains(["users-0"]).ensure_current(&db.url).unwrap();
    }
    let functions = Updater::new().only_chains(["step-1", "names", "users-2"]);
    functions.ensure_current(&db.url).unwrap();
    expect_current(&functions, &db, &["1|Ann"]);

    let (old, new) = (Folder::with(&seed_and_rename()[..2]), Folder::with(&seed_and_rename()));
    let (old, new) = (with_files(1, &old), with_files(2, &new));
    refused(new.ensure_current(&other.url), ErrorKind::Sql, &["a release that has app:1 seed but not app:2 rename"]);
    old.ensure_current(&other.url).unwrap();
    new.ensure_current(&other.url).unwrap();
    expect_current(&new, &other, &["1|Ann"]);
}

#[schema_update(1, chain = "guarded", after = "tables")]
fn fill_if_there(db: &mut Db) -> Result<()> {
    if db.has_column("users", "nick").unwrap_or(false) {
        db.execute_script("UPDATE users SET nick = 'ann'")
    } else {
        Ok(())
    }
}

#[schema_update(2, chain = "guarded", before = "tables")]
fn nick_to_handle(db: &mut Db) -> Result<()> {
    if db.has_column("users", "nick")? { db.rename_column("users", "nick", "handle") } else { Ok(()) }
}

fn an_update_that_finds_its_releases_column_absent_stops(db: TestDb) {
    let at = |tables: &str| Updater::new().only_chains(["step-1", "step-2", "guarded", tables]);
    release(2).ensure_current(&db.url).unwrap();
    let advice = ["users.nick", "a release that has guarded:1 fill_if_there but not guarded:2"];
    for _ in 0..2 {
        refused(at("users-4").ensure_current(&db.url), ErrorKind::TooOld, &advice);
        assert_eq!(db.rows("SELECT * FROM users"), ["1|Ann"]);
    }
    at("users-3").to("guarded:1").ensure_current(&db.url).unwrap();
    at("users-4").ensure_current(&db.url).unwrap();
    expect_current(&at("users-4"), &db, &["1|Ann|ann"]);
}

fn a_later_update_that_names_no_table_stops_the_run(db: TestDb) {
    release(2).ensure_current(&db.url).unwrap();
    let advice = ["names no table", "a release that has step-3:1 fill but not step-4:1 rename_nick"];
    refused(release(4).allow_data_loss(true).ensure_current(&db.url), ErrorKind::TooOld, &advice);
    refused(release(4).plan(&db.url), ErrorKind::TooOld, &advice);
    assert_eq!(db.rows("SELECT * FROM users"), ["1|Ann"]);
    for number in [3, 4] {
        release(number).ensure_current(&db.url).unwrap();
    }
    expect_current(&release(4), &db, &["1|Ann|ann"]);
}

/// Updates that are right for release 1 and release 2, and for no empty database.
fn seed_and_rename() -> [(&'static str, &'static str); 4] {
    [
        ("1_seed.sql", "-- schema-chain: after tables\nINSERT INTO users (id, name) VALUES (1, 'Ann')"),
        ("1_seed.down.sql", "DELETE FROM users WHERE id = 1"),
        ("2_rename.sql", "-- schema-chain: before tables\nALTER TABLE users RENAME COLUMN name TO full_name"),
        ("2_rename.down.sql", "ALTER TABLE users RENAME COLUMN full_name TO name"),
    ]
}

fn reverted_updates_run_again_on_their_own_tables(db: TestDb) {
    let (old, new) = (Folder::with(&seed_and_rename()[..2]), Folder::with(&seed_and_rename()));
    let (old, new) = (with_files(1, &old), with_files(2, &new));
    old.ensure_current(&db.url).unwrap();
    db.run("INSERT INTO users VALUES (2, 'Bo')");
    assert_eq!(names(new.ensure_current(&db.url)), ["rename", "tables"]);
    new.revert(&db.url, 1).unwrap();
    assert_eq!(names(new.ensure_current(&db.url)), ["rename", "tables"]);

    new.revert(&db.url, 0).unwrap();
    new.ensure_current(&db.url).unwrap();
    expect_current(&new, &db, &["1|Ann", "2|Bo"]);
}

fn tables_that_were_never_declared_get_no_empty_column_beside_a_full_one(db: TestDb) {
    db.run(
        "CREATE TABLE users (id INTEGER NOT NULL PRIMARY KEY, name VARCHAR(20)); INSERT INTO users VALUES (2, 'Bo')",
    );
    for allows_data_loss in [false, true] {
        let result = release(2).allow_data_loss(allows_data_loss).ensure_current(&db.url);
        refused(result, ErrorKind::TooOld, &["users.full_name"]);
        assert_eq!(db.rows("SELECT * FROM users"), ["2|Bo"]);
    }
    for number in [1, 2] {
        release(number).ensure_current(&db.url).unwrap();
    }
    expect_current(&release(2), &db, &["1|Ann", "2|Bo"]);
}

/// The second update takes away a table that only a later run of `tables` brings back.
fn alternating() -> Folder {
    Folder::with(&[
        ("1_a.sql", "-- schema-chain: after tables\nINSERT INTO users (id) VALUES (1)"),
        ("2_b.sql", "-- schema-chain: before tables\nDROP TABLE users"),
        ("3_c.sql", "-- schema-chain: after tables\nINSERT INTO users VALUES (3, 'Cy', 'cy')"),
        ("4_d.sql", "-- schema-chain: before tables\nALTER TABLE users DROP COLUMN nick"),
    ])
}

fn expect_alternated(updater: &Updater, db: &TestDb) {
    assert_eq!(db.rows("SELECT full_name FROM users WHERE nick IS NULL"), ["Cy"]);
    assert_eq!(db.applied(), ["1", "2", "3", "4"]);
    assert!(updater.status(&db.url).unwrap().is_current());
}

fn a_run_that_stops_at_any_version_goes_on(db: TestDb) {
    let folder = alternating();
    let updater = with_files(3, &folder);
    let whole = ["tables", "a", "b", "tables", "c", "d", "tables"];
    for (version, count) in [(0, 0), (1, 2), (2, 3), (3, 5), (4, 7)] {
        let db = db.sibling();
        assert_eq!(names(updater.clone().to(version).ensure_current(&db.url)), whole[..count]);
        assert_eq!(names(updater.ensure_current(&db.url)), whole[count..]);
        expect_alternated(&updater, &db);
    }
    assert_eq!(names(updater.clone().task("tables").ensure_current(&db.url)), whole);
}

fn a_run_that_is_cut_anywhere_goes_on(db: TestDb) {
    let folder = alternating();
    let updater = with_files(3, &folder);
    for number in (3..).step_by(stride()) {
        let db = db.sibling();
        let proxy = Proxy::new(&db, Cut::After(number));
        let first = updater.ensure_current(&proxy.url);
        updater.ensure_current(&db.url).unwrap();
        expect_alternated(&updater, &db);
        if first.is_ok() && proxy.take_requests().len() < number {
            break;
        }
    }
}

#[schema_tables(chain = "badges", after = "users-2")]
fn badges(schema: &mut Schema) -> Result<()> {
    schema.set_table(Table::new("badges").with_column(Column::new("title", Type::Varchar(20))));
    schema.table_mut("users")?.set_column(Column::new("badge", Type::Varchar(20)));
    Ok(())
}

#[schema_update(1, chain = "badges", after = "tables")]
fn award(db: &mut Db) -> Result<()> {
    db.execute_script("INSERT INTO badges VALUES ('gold'); UPDATE users SET badge = 'gold'")
}

#[schema_update(2, chain = "badges", before = "tables")]
fn capitalise(db: &mut Db) -> Result<()> {
    db.execute_script("UPDATE badges SET title = upper(title); UPDATE users SET badge = upper(badge)")
}

fn a_new_extension_installs_beside_full_tables(db: TestDb) {
    release(2).ensure_current(&db.url).unwrap();
    db.run("CREATE TABLE notes (n INTEGER); INSERT INTO notes VALUES (1)");
    let updater = Updater::new().only_chains(["users-2", "step-1", "step-2", "badges"]);
    assert_eq!(names(updater.ensure_current(&db.url)), ["tables", "award", "capitalise", "tables"]);
    expect_current(&updater, &db, &["1|Ann|GOLD"]);
}

fn an_update_for_earlier_tables_says_how_to_go_on(db: TestDb) {
    let folder = Folder::with(&seed_and_rename());
    let updater = with_files(2, &folder);
    refused(updater.ensure_current(&db.url), ErrorKind::Sql, &["1_seed.sql", "today's tables", "work on both"]);
    folder.put("1_seed.sql", "-- schema-chain: after tables\nINSERT INTO users VALUES (1, 'Ann')");
    for _ in 0..2 {
        refused(updater.ensure_current(&db.url), ErrorKind::Sql, &["2_rename.sql", "today's tables", "`baseline`"]);
    }
    updater.baseline(&db.url, 2).unwrap();
    assert_eq!(names(updater.ensure_current(&db.url)), ["tables"]);
    expect_current(&updater, &db, &["1|Ann"]);
}

fn an_install_script_stands_in_for_updates_on_both_sides(db: TestDb) {
    let folder = Folder::with(&seed_and_rename());
    folder.put("install.sql", "INSERT INTO users (id, full_name) VALUES (1, 'Ann')");
    let updater = with_files(2, &folder);
    updater.ensure_current(&db.url).unwrap();
    expect_current(&updater, &db, &["1|Ann"]);
}

fn what_a_later_update_converts_outlives_the_permission_to_lose_data(db: TestDb) {
    let folder = Folder::with(&[("1_start.sql", "SELECT 1")]);
    let updater = with_files(2, &folder);
    updater.ensure_current(&db.url).unwrap();
    db.run("ALTER TABLE users ADD name VARCHAR(20); INSERT INTO users (id, name) VALUES (2, 'Bo')");
    folder.put("2_seed.sql", "-- schema-chain: after tables\nINSERT INTO users (id, full_name) VALUES (1, 'Ann')");
    folder.put("3_move.sql", "-- schema-chain: before tables\nUPDATE users SET full_name = name WHERE id = 2");
    updater.clone().allow_data_loss(true).ensure_current(&db.url).unwrap();
    expect_current(&updater, &db, &["1|Ann", "2|Bo"]);
}

fn verify_follows_the_rounds(db: TestDb) {
    release(4).verify(&db.url).unwrap();
    with_files(3, &alternating()).verify(&db.url).unwrap();
    assert_eq!(db.all_tables(), [""; 0]);
}

fn the_tasks_run_again_after_the_update_that_they_could_not_wait_for(db: TestDb) {
    let folder = Folder::with(&[
        ("R__prepare.sql", "-- schema-chain: before tables\nSELECT 1"),
        ("R__admin.sql", "-- schema-chain: after tables\nINSERT OR IGNORE INTO users (id) VALUES (1)"),
        ("R__late.sql", "SELECT 1"),
        ("1_name.sql", "-- schema-chain: after admin\nUPDATE users SET name = 'Ann'"),
    ]);
    let updater = with_files(1, &folder);
    let earlier = db.sibling();
    updater.ensure_current(&earlier.url).unwrap();
    folder.put("2_plain.sql", "SELECT 1");
    folder.put("3_move.sql", "-- schema-chain: before tables\nUPDATE users SET id = 2");
    let later = ["plain", "move", "prepare", "tables", "admin", "late"];
    assert_eq!(names(updater.ensure_current(&db.url)), [&["prepare", "tables", "admin", "name"][..], &later].concat());
    assert_eq!(names(updater.ensure_current(&earlier.url)), later);
    for db in [db, earlier] {
        assert_eq!(db.rows("SELECT id FROM users WHERE name IS NULL OR id = 2 ORDER BY id"), ["1", "2"]);
    }
}

fn a_step_on_both_sides_is_a_cycle(db: TestDb) {
    let both = ("1_a.sql", "-- schema-chain: after tables\n-- schema-chain: before tables\nSELECT 1");
    let through_a_task = [
        ("R__a.sql", "-- schema-chain: after tables\nSELECT 1"),
        ("1_b.sql", "-- schema-chain: after a\n-- schema-chain: before tables\nSELECT 1"),
    ];
    for files in [&[both][..], &through_a_task] {
        let result = with_files(1, &Folder::with(files)).ensure_current(&db.url);
        refused(result, ErrorKind::Source, &["wait for each other", "schema-chain:tables"]);
    }
    assert_eq!(db.all_tables(), [""; 0]);
}
