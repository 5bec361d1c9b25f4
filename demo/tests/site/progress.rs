use std::fs::File;
use std::io::Write;

use crate::support::{Database, Demo, Pause, on_every_engine};

/// With the 8 real publications, these make two batches of the conversion.
const SEED_ROWS: u32 = 110;
const IN_THE_SECOND_BATCH: u32 = 1105;
const FIRST_BATCH_DONE: &str = "<dd>100</dd>";

on_every_engine!(a_run_is_shared_and_resumes_after_a_restart, a_run_that_fails_in_a_later_batch_resumes_there);

#[track_caller]
fn assert_each_row_converted_once(database: &Database) {
    assert_eq!(database.serial(), 8);
    assert_eq!(database.count("#__publications"), 8 + i64::from(SEED_ROWS));
    assert_eq!(database.count("#__authorships"), 19 + 2 * i64::from(SEED_ROWS));
    assert_eq!(database.count("#__authors"), 18 + 20);
}

fn a_run_is_shared_and_resumes_after_a_restart(database: Database) {
    let demo = Demo::start_seeded(&database, SEED_ROWS);
    database.update_to(4);
    database.add_administrator("<second>");
    let pause = Pause::at(&database, IN_THE_SECOND_BATCH);

    let first = demo.log_in_admin().assert_redirect("/update");
    let page = demo.progress_with(FIRST_BATCH_DONE, first.cookie()).assert_has("<dd>1 of 5</dd>");
    assert_eq!(page.header("refresh"), Some("1"));

    let second = demo.log_in("<second>", &demo.admin_password).assert_redirect("/update");
    demo.post("/update", &[("cookie", second.cookie())], &[]).assert_redirect("/update");
    demo.get("/update", second.cookie()).assert_has(FIRST_BATCH_DONE).assert_has("Log out &lt;second&gt;");
    demo.log_in_member().assert_status(503);
    demo.get("/update", "").assert_redirect("/login");

    drop(demo);
    drop(pause);
    assert_eq!(database.count("#__authorships"), 19 + 2 * 92, "the first batch is committed");

    let demo = Demo::start_seeded(&database, SEED_ROWS);
    demo.get("/update", first.cookie()).assert_redirect("/login");
    demo.get("/login", "").assert_status(200).assert_has("resumes it");
    demo.update().assert_status(200).assert_has("Applied 5 updates");
    assert_each_row_converted_once(&database);
    demo.get("/login", "").assert_lacks("resumes it");
}

fn a_run_that_fails_in_a_later_batch_resumes_there(database: Database) {
    let demo = Demo::start_seeded(&database, SEED_ROWS);
    let set_authors = |list: &str| {
        database
            .execute(&format!("UPDATE #__publications SET author_list = '{list}' WHERE id = {IN_THE_SECOND_BATCH}"));
    };
    set_authors("No comma");

    let login = demo.log_in_admin();
    demo.outcome(login.cookie()).assert_status(500).assert_has("No comma");
    assert_eq!(database.count("#__authorships"), 19 + 2 * 92);

    set_authors("Author 1, Sample and Author 2, Sample");
    demo.try_again(login.cookie()).assert_status(200);
    assert_each_row_converted_once(&database);
    demo.get("/", login.cookie()).assert_has("118 publications").assert_has("the first 50.");
}

#[test]
fn a_run_that_waits_for_the_lock_names_its_holder() {
    let database = Database::sqlite();
    let demo = Demo::start(&database);
    let mut lock = File::create(format!("{}-schema-chain-lock", database.url.trim_start_matches("sqlite:"))).unwrap();
    lock.lock().unwrap();
    lock.write_all(b"<another process>").unwrap();

    let login = demo.log_in_admin();
    demo.progress_with("&lt;another process&gt;", login.cookie()).assert_has("<dd>Waiting</dd>");
    assert_eq!(database.serial(), 2);

    lock.unlock().unwrap();
    demo.outcome(login.cookie()).assert_has("Applied 7 updates");
    assert_eq!(database.serial(), 8);
}
