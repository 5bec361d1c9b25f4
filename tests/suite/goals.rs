//! Updates that are written from a goal, through the library. `tests/scenarios/goals.txt` has the command's.

use schema_chain::schema::{Column, Constraint, Index, OnChange, Schema, Table, Type};
use schema_chain::{Db, ErrorKind, NewUpdate, Result, Updater, schema_update};

use crate::support::{Folder, TestDb, chain, refused};

#[path = "../generated/2_accounts.rs"]
#[rustfmt::skip]
mod generated;

on_engines! {
    every: [a_portable_goal_gives_the_same_function_on_each_engine_and_that_runs_on_each],
    sqlite: [a_function_needs_a_portable_goal, a_scratch_database_with_tables_is_refused],
}

fn users() -> Table {
    Table::new("#__users")
        .with_column(Column::new("id", Type::BigInt).auto_increment())
        .with_constraint(Constraint::primary_key(["id"]))
}

/// The chain `accounts` has the generated function, and `draft` is where it is written.
fn first_release(db: &mut Db) -> Result<()> {
    let is_active = Column::new("active", Type::Boolean).not_null().default_value(true);
    db.create_table(users().with_column(Column::new("name", Type::Varchar(20))).with_column(is_active))?;
    db.execute_script("INSERT INTO #__users (name) VALUES ('Ada')")
}

#[schema_update(1, chain = "accounts")]
fn first_of_accounts(db: &mut Db) -> Result<()> {
    first_release(db)
}

#[schema_update(1, chain = "draft")]
fn first_of_draft(db: &mut Db) -> Result<()> {
    first_release(db)
}

fn goal() -> Schema {
    let users = users()
        .with_column(Column::new("login", Type::Varchar(40)))
        .with_constraint(Constraint::unique("#__users_login", ["login"]));
    let posts = Table::new("#__posts")
        .with_column(Column::new("author", Type::BigInt).not_null())
        .with_column(Column::new("title", Type::Varchar(80)).not_null().default_sql("''"))
        .with_constraint(
            Constraint::foreign_key("#__posts_by", ["author"], "#__users", ["id"]).on_delete(OnChange::Cascade),
        )
        .with_index(Index::new("#__posts_title", ["title"]));
    Schema::new().with_table(users).with_table(posts)
}

fn drafting(folder: &Folder) -> Updater {
    chain("draft").chain_dir("draft", folder.updates())
}

fn a_portable_goal_gives_the_same_function_on_each_engine_and_that_runs_on_each(db: TestDb) {
    let folder = Folder::with(&[]);
    folder.write("goal.toml", goal().to_toml());
    let update = NewUpdate::new("accounts", folder.root().join("goal.toml")).rename("users.name", "login").rust(true);
    let written = drafting(&folder).write_update(&db.url, &update).unwrap();
    assert_eq!(written, [folder.updates().join("2_accounts.rs")]);
    assert_eq!(db.all_tables(), [""; 0]);
    let source = std::fs::read_to_string(&written[0]).unwrap().replace("\"draft\"", "\"accounts\"");
    let code = |text: &str| text.lines().filter(|line| !line.contains("// Note")).collect::<Vec<_>>().join("\n");
    assert_eq!(code(&source), code(include_str!("../generated/2_accounts.rs")), "{source}");

    let updater = chain("accounts").prefix("p_");
    updater.clone().expect_schema(goal()).verify(&db.url).unwrap();
    updater.ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT login FROM p_users"), ["Ada"]);
}

fn a_function_needs_a_portable_goal(db: TestDb) {
    let folder = Folder::with(&[]);
    folder.write("goal.sql", "CREATE TABLE a (n INT)");
    let update = NewUpdate::new("a", folder.root().join("goal.sql")).rust(true);
    refused(drafting(&folder).write_update(&db.url, &update), ErrorKind::Usage, &["goal.sql", "portable"]);
}

fn a_scratch_database_with_tables_is_refused(db: TestDb) {
    let folder = Folder::with(&[]);
    folder.write("goal.toml", goal().to_toml());
    db.run("CREATE TABLE precious (n INT)");
    let update = NewUpdate::new("a", folder.root().join("goal.toml"));
    refused(drafting(&folder).write_update(&db.url, &update), ErrorKind::Usage, &["precious"]);
    assert_eq!(db.all_tables(), ["precious"]);
}
