use crate::support::{Database, Demo, on_every_engine};

on_every_engine!(wrong_credentials_run_no_update, a_suspended_account_cannot_log_in);

fn wrong_credentials_run_no_update(database: Database) {
    let demo = Demo::start(&database);
    let long = "x".repeat(10_000);

    for name in ["admin", "nobody", "", "O'Neil", "ad\0min", "📚", &long] {
        let page = demo.log_in(name, &demo.member_password).assert_status(403).assert_has("is wrong");
        assert_eq!(page.header("set-cookie"), None);
    }
    demo.post("/login", &[], &[("name", "admin")]).assert_status(422);
    assert_eq!(database.serial(), 2);
    assert_eq!(database.count("#__accounts WHERE password_hash LIKE '$argon2id$%'"), 2);
}

fn a_suspended_account_cannot_log_in(database: Database) {
    let demo = Demo::start(&database);
    demo.update().assert_status(200);
    demo.log_in_member().assert_status(303);

    database.execute("UPDATE #__accounts SET suspended = TRUE WHERE name = 'member'");
    demo.log_in_member().assert_status(403);
}

#[test]
fn a_session_lasts_from_login_to_logout() {
    let database = Database::sqlite();
    let demo = Demo::start(&database);
    demo.update().assert_status(200);
    assert_eq!(demo.get("/", "").header("location"), Some("/login"));
    demo.get("/authors/1", "demo_session=unknown").assert_status(303);

    let login = demo.log_in_admin();
    assert!(login.header("set-cookie").unwrap().ends_with("; HttpOnly; SameSite=Lax"));
    demo.get("/", &format!("other=1; {}", login.cookie())).assert_status(200);

    demo.post("/logout", &[("cookie", login.cookie())], &[]).assert_status(303);
    demo.get("/", login.cookie()).assert_status(303);
}

#[test]
fn a_form_from_another_site_is_refused() {
    let database = Database::sqlite();
    let demo = Demo::start(&database);
    let form = [("name", "admin"), ("password", demo.admin_password.as_str())];

    for header in [
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-site", "same-site"),
        ("origin", "https://other.invalid"),
        ("origin", "null"),
    ] {
        demo.post("/login", &[header], &form).assert_status(403).assert_has("another site");
        demo.post("/update", &[header], &[]).assert_status(403).assert_has("another site");
    }
    assert_eq!(database.serial(), 2);
    demo.post("/login", &[("origin", &demo.address)], &form).assert_redirect("/update");
}

#[test]
fn markup_in_the_data_is_escaped() {
    let database = Database::sqlite();
    let demo = Demo::start(&database);
    database.execute(r#"UPDATE #__publications SET title = '<i>', author_list = '<i>, A', doi = '"><i>' WHERE id = 1"#);

    let login = demo.log_in_admin();
    demo.outcome(login.cookie()).assert_status(200);
    for path in ["/", "/authors/1"] {
        demo.get(path, login.cookie()).assert_has("A &lt;i&gt;").assert_has("&quot;&gt;&lt;i&gt;").assert_lacks("<i>");
    }
}

#[test]
fn the_database_url_is_not_printed() {
    let database = Database::postgres();
    let label = Demo::start(&database).database_label;
    assert!(label.ends_with("from DATABASE_URL") && !label.contains(['@', '/']), "{label}");
}

#[test]
fn a_refused_connection_does_not_print_the_password() {
    for database in [Database::postgres(), Database::mysql()] {
        let (scheme, rest) = database.url.split_once("://").unwrap();
        let place = rest.rsplit('@').next().unwrap();
        let url = format!("{scheme}://no_such_user:not-for-the-log@{place}");

        let output = Demo::command().env("DATABASE_URL", url).output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(printed.contains("no_such_user") && !printed.contains("not-for-the-log"), "{printed}");
    }
}
