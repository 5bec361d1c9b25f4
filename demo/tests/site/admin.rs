use crate::support::{Browser, Database, Demo, on_every_engine};

on_every_engine!(only_an_administrator_sees_and_repairs_drift, drift_that_stops_an_update_can_be_repaired);

const LOSE_DOIS: &str = "ALTER TABLE #__publications DROP COLUMN doi";

fn only_an_administrator_sees_and_repairs_drift(database: Database) {
    let demo = Demo::start(&database);
    let admin = demo.log_in_admin();
    demo.outcome(admin.cookie());
    let page = demo.get("/admin", admin.cookie()).assert_status(200).assert_has("app:8 add_kinds");
    page.assert_has("as the updates have made it").assert_lacks("/admin/repair");

    database.execute(LOSE_DOIS);
    let member = demo.log_in_member();
    demo.get("/admin", "").assert_redirect("/login");
    demo.get("/admin", member.cookie()).assert_status(403);
    demo.post("/admin/repair", &[], &[]).assert_redirect("/login");
    demo.post("/admin/repair", &[("cookie", member.cookie())], &[]).assert_status(403);
    demo.post("/admin/repair", &[("cookie", admin.cookie()), ("sec-fetch-site", "cross-site")], &[]).assert_status(403);
    demo.get("/admin", admin.cookie()).assert_has("column demo_publications.doi is missing");

    demo.post("/admin/repair", &[("cookie", admin.cookie())], &[]).assert_redirect("/admin");
    assert_eq!(database.count("#__publications WHERE doi IS NULL"), 8);
    demo.get("/admin", admin.cookie()).assert_has("as the updates have made it");
}

fn drift_that_stops_an_update_can_be_repaired(database: Database) {
    let demo = Demo::start(&database);
    database.execute(LOSE_DOIS);
    let admin = demo.log_in_admin();
    demo.outcome(admin.cookie()).assert_status(500);
    demo.get("/admin", admin.cookie()).assert_has("column demo_publications.doi is missing");
    demo.post("/admin/repair", &[("cookie", admin.cookie())], &[]).assert_redirect("/admin");
    demo.try_again(admin.cookie()).assert_status(200);
    assert_eq!(database.serial(), 8);
}

#[test]
fn the_page_works_in_a_browser_and_shows_names_as_text() {
    let database = Database::sqlite();
    let demo = Demo::start(&database);
    demo.update();
    database.execute(LOSE_DOIS);
    database.execute(r#"ALTER TABLE #__authors ADD COLUMN "<b>shoe</b>" INTEGER"#);

    let browser = Browser::start();
    browser.open(&format!("{}/login", demo.address));
    browser.fill("[name=name]", "admin");
    browser.fill("[name=password]", &demo.admin_password);
    browser.click("main button");
    // The list of publications needs the column that is gone.
    browser.wait_for_heading("Something went wrong");
    browser.open(&format!("{}/admin", demo.address));
    let (extra, missing) = ("column demo_authors.<b>shoe</b> is extra", "column demo_publications.doi is missing");
    browser.wait_for_texts(".drift code", &[extra, missing]);
    browser.screenshot("admin");

    browser.click("main button");
    browser.wait_for_texts(".drift code", &[extra]);
    assert_eq!(database.count("#__publications WHERE doi IS NULL"), 8);
}
