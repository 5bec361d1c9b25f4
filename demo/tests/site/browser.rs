use crate::support::{Browser, Database, Demo, Pause};

const STEPS: [&str; 7] = [
    "app:3 shorten_dois",
    "app:4 create_authors",
    "app:5 split_author_lists",
    "app:6 drop_author_lists",
    "app:7 add_suspension",
    "app:8 add_kinds",
    "reading:1 reading_lists",
];

fn log_in(browser: &Browser, demo: &Demo, name: &str, password: &str) {
    browser.open(&format!("{}/login", demo.address));
    browser.wait_for_heading("Log in");
    browser.fill("[name=name]", name);
    browser.fill("[name=password]", password);
    browser.screenshot("login");
    browser.click("main button");
}

#[test]
fn a_member_waits_until_an_administrator_has_logged_in() {
    let database = Database::sqlite();
    let demo = Demo::spawn(Demo::command().env("DATABASE_URL", &database.url));
    let browser = Browser::start();

    log_in(&browser, &demo, "member", &demo.member_password);
    browser.wait_for_heading("Down for maintenance");
    browser.screenshot("maintenance");
    assert_eq!(browser.status(), 503);
    assert_eq!(database.serial(), 2);

    database.execute("ALTER TABLE #__publications RENAME COLUMN doi TO link");
    log_in(&browser, &demo, "admin", &demo.admin_password);
    browser.wait_for_heading("The update stopped");
    browser.screenshot("failed");
    assert_eq!(browser.status(), 500);
    assert!(browser.texts(".error")[0].contains("nothing was applied: no such column: doi"));
    database.execute("ALTER TABLE #__publications RENAME COLUMN link TO doi");

    browser.click("main button");
    browser.wait_for_heading("The database is up to date");
    browser.screenshot("applied");
    assert_eq!(browser.texts(".done code"), STEPS);
    assert_eq!(browser.texts(".rows p")[1], "Authors get a table of their own.");
    assert!(browser.texts(".rehearsal p")[0].starts_with("The rehearsal passed: 7 steps"));
    assert_eq!(browser.evaluate("document.cookie"), "", "scripts must not see the session");
    assert_eq!(database.serial(), 8);

    browser.click("main a[href='/about']");
    browser.wait_for_heading("About this site");
    browser.screenshot("about");
    assert_eq!(browser.texts(".facts dd"), ["2.2.0", "8", "Up to date"]);
    assert_eq!(browser.texts(".release h3"), ["2.2.0", "2.1.0", "2.0.0", "1.0.1", "1.0.0", "reading 0.1.0"]);
    assert_eq!(
        browser.texts(".release li"),
        ["features", "layout", "security", "features", "layout", "bugfix", "features", "features"]
    );
    assert_eq!(
        browser.texts(".release p")[2],
        "Every author has a page that lists their publications.\nNames are shown with the given names first."
    );

    browser.click("nav button");
    browser.wait_for_heading("Log in");
    log_in(&browser, &demo, "member", &demo.member_password);
    browser.wait_for_heading("Publications");
    browser.screenshot("publications");
    assert_eq!(browser.texts(".rows h2").len(), 8);
}

#[test]
fn an_administrator_watches_a_long_update_to_its_end() {
    let database = Database::postgres();
    let demo = Demo::start_seeded(&database, 250);
    let browser = Browser::start();
    let (second_batch, third_batch) = (Pause::at(&database, 1100), Pause::at(&database, 1200));

    log_in(&browser, &demo, "admin", &demo.admin_password);
    browser.wait_for_heading("Updating the database");
    browser.wait_for_texts(".facts dd", &["3 of 7", "100"]);
    browser.wait_for_texts(".running code", &["app:5 split_author_lists"]);
    browser.screenshot("progress");

    browser.reload();
    browser.wait_for_texts(".facts dd", &["3 of 7", "100"]);
    browser.close_tab();
    browser.open(&demo.address);
    browser.wait_for_texts(".facts dd", &["3 of 7", "100"]);

    // From here on nothing touches the browser: the page moves on by itself.
    drop(second_batch);
    browser.wait_for_texts(".facts dd", &["3 of 7", "200"]);
    assert_eq!(database.count("#__authorships"), 19 + 2 * 192);
    drop(third_batch);
    browser.wait_for_heading("The database is up to date");
    assert_eq!(browser.texts(".done code"), STEPS);
    assert_eq!(database.serial(), 8);
    assert_eq!(database.count("#__authorships"), 19 + 2 * 250);
}
