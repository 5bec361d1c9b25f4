use std::thread;

use crate::support::{Database, Demo, Page, on_every_engine, wait_for};

const EARLY: u64 = 2;
const NEWEST: u64 = 8;
/// The extension's updates, which follow the core's.
const EXTRA: u64 = 1;

/// Leaves the database as a backup from before the extension would.
const FORGET_THE_EXTENSION: &str = "
    DROP TABLE #__reading_lists;
    ALTER TABLE #__publications DROP COLUMN is_required;
    DELETE FROM #__schema_chain_heads WHERE chain = 'reading';
    DELETE FROM #__schema_chain_steps WHERE chain = 'reading';
    DELETE FROM #__schema_chain_releases WHERE chain = 'reading'";

on_every_engine!(
    a_member_gets_the_maintenance_page_and_changes_nothing,
    those_who_are_logged_in_meet_a_database_that_falls_behind,
    an_administrator_updates_from_every_serial,
    a_failed_conversion_is_shown_and_can_be_retried,
    an_update_that_fails_between_its_tables_can_be_retried,
    administrators_at_the_same_time_apply_each_update_once,
    a_second_start_keeps_the_database_and_prints_working_passwords,
    with_arguments_the_demo_is_the_command_over_its_own_chain,
);

fn applied_count(page: &Page) -> u64 {
    page.body.matches(r#"class="done""#).count() as u64
}

#[track_caller]
fn assert_converted(demo: &Demo, database: &Database) {
    assert_eq!(database.serial(), NEWEST);
    assert_eq!(database.count("#__publications"), 8);
    assert_eq!(database.count("#__publications WHERE kind = 'conference'"), 3);
    assert_eq!(database.count("#__publications WHERE doi LIKE '10.%'"), 7);
    assert_eq!(database.count("#__authorships"), 19);
    assert_eq!(database.count("#__publications WHERE NOT is_required"), 8);
    assert_eq!(database.count("#__reading_lists"), 0);
    assert_eq!(database.count("#__authors"), 18, "Jim Gray wrote two of the publications");

    let login = demo.log_in_member().assert_status(303);
    demo.get("/", login.cookie())
        .assert_has("Theo Härder")
        .assert_has(r#"href="https://doi.org/10.1145/362384.362685""#);
    demo.get("/authors/4", login.cookie()).assert_has("<h1>Jim Gray</h1>").assert_has("2 publications");
    demo.get("/authors/9999999999", login.cookie()).assert_status(404);
    demo.get("/about", "").assert_has("<dd>8</dd>").assert_has("Up to date").assert_has("<h3>2.2.0</h3>");
}

fn a_member_gets_the_maintenance_page_and_changes_nothing(database: Database) {
    let demo = Demo::start(&database);

    let page = demo.log_in_member().assert_status(503).assert_has("Down for maintenance");
    assert_eq!(page.header("retry-after"), Some("60"));
    assert_eq!(page.header("set-cookie"), None);
    assert_eq!(database.serial(), EARLY);
    demo.get("/about", "").assert_status(503).assert_has("Down for maintenance");
    demo.get("/style.css", "").assert_status(200);
    demo.post("/update", &[], &[]).assert_redirect("/login");
    assert_eq!(database.serial(), EARLY);
}

fn those_who_are_logged_in_meet_a_database_that_falls_behind(database: Database) {
    let demo = Demo::start(&database);
    demo.update().assert_status(200);
    let (member, admin) = (demo.log_in_member(), demo.log_in_admin().assert_redirect("/"));
    demo.get("/", member.cookie()).assert_status(200).assert_lacks("/update");
    demo.get("/update", member.cookie()).assert_status(403).assert_lacks("add_kinds");

    database.execute(FORGET_THE_EXTENSION);
    wait_for("the gate to close", || demo.get("/about", member.cookie()).header("retry-after").map(drop));
    for path in ["/", "/authors/1", "/about", "/update", "/no-such-page"] {
        let page = demo.get(path, member.cookie()).assert_status(503).assert_has("Down for maintenance");
        assert_eq!(page.header("retry-after"), Some("60"));
    }
    demo.post("/update", &[("cookie", member.cookie())], &[]).assert_status(503);

    demo.get("/", admin.cookie()).assert_redirect("/update");
    demo.get("/update", admin.cookie()).assert_has("Start the update").assert_has("reading_lists");
    assert_eq!(applied_count(&demo.try_again(admin.cookie()).assert_status(200)), EXTRA);
    demo.get("/", member.cookie()).assert_status(200);
    assert_converted(&demo, &database);
}

fn an_administrator_updates_from_every_serial(first: Database) {
    for serial in 1..NEWEST {
        let database = first.sibling();
        // The demo adds its rows at the early release, so it must start before any later update runs.
        database.update_to(serial.min(EARLY));
        let demo = Demo::start(&database);
        let serial = serial.max(EARLY);
        database.update_to(serial);

        demo.log_in_member().assert_status(503);
        let login = demo.log_in_admin();
        let page = demo.outcome(login.cookie()).assert_status(200).assert_has("add_kinds");
        assert_eq!(applied_count(&page), NEWEST - serial + EXTRA);
        demo.get("/", login.cookie()).assert_has("Log out admin");
        assert_converted(&demo, &database);
    }
}

fn a_failed_conversion_is_shown_and_can_be_retried(database: Database) {
    let demo = Demo::start(&database);
    database.execute("UPDATE #__publications SET author_list = '<b>Leslie Lamport</b>' WHERE id = 4");

    let login = demo.log_in_admin();
    let page = demo.outcome(login.cookie()).assert_status(500).assert_has("split_author_lists").assert_has("Try again");
    let page = page.assert_has("publication 4").assert_has("&lt;b&gt;Leslie Lamport").assert_lacks("<b>");
    assert_eq!(applied_count(&page), 2);
    assert_eq!(database.serial(), 4);
    assert_eq!(database.count("#__authors"), 0);
    demo.log_in_member().assert_status(503).assert_lacks("Lamport");

    database.execute("UPDATE #__publications SET author_list = 'Lamport, Leslie' WHERE id = 4");
    // A login shows the error that has not been dealt with, and starts nothing.
    demo.update().assert_status(500).assert_has("publication 4");
    assert_eq!(applied_count(&demo.try_again(login.cookie()).assert_status(200)), 4 + EXTRA);
    // The button of a tab that was left open keeps the report.
    assert_eq!(applied_count(&demo.try_again(login.cookie())), 4 + EXTRA);
    assert_converted(&demo, &database);
}

fn an_update_that_fails_between_its_tables_can_be_retried(database: Database) {
    let demo = Demo::start(&database);
    database.execute("CREATE TABLE #__authorships (obstacle INTEGER)");

    demo.update().assert_status(500).assert_has("create_authors").assert_has("exists already");
    assert_eq!(database.serial(), 3);
    drop(demo);

    let demo = Demo::start(&database);
    demo.log_in_member().assert_status(503);
    database.execute("DROP TABLE #__authorships");
    assert_eq!(applied_count(&demo.update().assert_status(200)), 5 + EXTRA);
    assert_converted(&demo, &database);
}

fn administrators_at_the_same_time_apply_each_update_once(database: Database) {
    let demo = Demo::start(&database);

    let pages = thread::scope(|scope| [(); 4].map(|()| scope.spawn(|| demo.log_in_admin())).map(|t| t.join().unwrap()));
    for login in &pages {
        assert_eq!(applied_count(&demo.outcome(login.cookie())), NEWEST - EARLY + EXTRA);
    }
    assert_converted(&demo, &database);
}

fn a_second_start_keeps_the_database_and_prints_working_passwords(database: Database) {
    let old_password = Demo::start(&database).admin_password;

    let demo = Demo::start(&database);
    assert_eq!(database.serial(), EARLY);
    demo.log_in("admin", &old_password).assert_status(403);
    demo.update().assert_status(200);
    drop(demo);

    let demo = Demo::start(&database);
    demo.log_in_admin().assert_redirect("/");
    assert_converted(&demo, &database);
}

#[test]
fn by_default_a_sqlite_file_is_made_and_copied_before_the_update() {
    let folder = tempfile::tempdir().unwrap();
    let demo = Demo::spawn(Demo::command().current_dir(&folder));
    assert!(demo.address.starts_with("http://127.0.0.1:"));
    assert!(folder.path().join("demo.db").exists());

    let page = demo.update().assert_status(200);
    let (_, rest) = page.body.split_once("as it was before: <code>").expect("the page names no backup");
    let backup = folder.path().join(rest.split('<').next().unwrap());
    let status = schema_chain::Updater::new().prefix("demo_").status(format!("sqlite:{}", backup.display())).unwrap();
    assert_eq!(status.version(), Some("2"));
}

fn with_arguments_the_demo_is_the_command_over_its_own_chain(database: Database) {
    let run =
        |command: &str| Demo::command().args([command, "--database", &database.url]).output().unwrap().status.code();
    assert_eq!([run("status"), run("apply"), run("status")], [Some(3), Some(0), Some(0)]);
    assert_eq!(database.serial(), NEWEST);
}
