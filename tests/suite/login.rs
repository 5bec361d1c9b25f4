//! The login gate, and the releases for the about page.

use std::time::{Duration, Instant};

use schema_chain::{Db, Engine, Login, Result, Role, UpdateType, schema_update};

use crate::support::{Folder, TestDb, chain, wait_until};

on_engines! {
    every: [
        only_an_administrator_applies_what_is_missing,
        a_user_gets_maintenance_at_once_during_an_update,
        a_user_gets_maintenance_where_the_ledger_is_at_odds,
        releases_come_newest_first_and_stay_text,
    ],
    sqlite: [a_user_does_not_wait_for_a_writer_that_has_the_whole_file],
}

#[schema_update(1, chain = "notes")]
fn first(db: &mut Db) -> Result<()> {
    db.set_release_version("2.9", [UpdateType::Layout], "1. It's <b>not</b> *bold* & `x`; c:\\ -- 東京 😀")
}

#[schema_update(2, chain = "notes")]
fn second(db: &mut Db) -> Result<()> {
    let notes = "
        Two lines,
          the second indented.

        # No heading
    ";
    db.set_release_version("2.10", [UpdateType::Security, UpdateType::Bugfix, UpdateType::Security], notes)
}

#[schema_update(3, chain = "notes")]
fn backport(db: &mut Db) -> Result<()> {
    db.set_release_version("2.9", [UpdateType::Features], "More.")
}

fn only_an_administrator_applies_what_is_missing(db: TestDb) {
    let Login::Maintenance(status) = chain("notes").on_login(&db.url, Role::User).unwrap() else {
        panic!("no maintenance")
    };
    assert_eq!(status.pending().len(), 3);
    assert!(db.engine != Engine::Sqlite || !std::fs::exists(&db.name).unwrap());
    assert_eq!(db.all_tables(), [""; 0]);
    assert!(
        matches!(chain("notes").on_login(&db.url, Role::Admin), Ok(Login::Updated(report)) if report.applied().len() == 3)
    );
    for role in [Role::User, Role::Admin] {
        assert!(matches!(chain("notes").on_login(&db.url, role), Ok(Login::Current)));
    }
}

/// Holds the lock, in a transaction, until the file that the test names is there.
#[schema_update(1, chain = "slow")]
fn wait_for_the_test(db: &mut Db) -> Result<()> {
    let signal: String = db.query_value("SELECT path FROM signal_file", ())?;
    db.execute("DELETE FROM signal_file", ())?;
    std::fs::write(format!("{signal}.started"), "")?;
    wait_until(|| std::fs::exists(&signal).unwrap());
    Ok(())
}

/// Calls `meanwhile` while another connection is in the middle of the chain `slow`.
pub fn during_an_update<T>(db: &TestDb, url: &str, meanwhile: impl FnOnce() -> T) -> T {
    let folder = Folder::with(&[]);
    let signal = folder.root().join("go").display().to_string();
    db.run(&format!("CREATE TABLE signal_file (path TEXT); INSERT INTO signal_file VALUES ('{signal}')"));
    std::thread::scope(|scope| {
        let update = scope.spawn(|| chain("slow").ensure_current(url).unwrap());
        wait_until(|| update.is_finished() || std::fs::exists(format!("{signal}.started")).unwrap());
        let result = meanwhile();
        folder.write("go", "");
        assert_eq!(update.join().unwrap().applied().len(), 1);
        result
    })
}

/// The update ends only after the login has, so a login that waited for it would never end.
fn a_user_gets_maintenance_at_once_during_an_update(db: TestDb) {
    let login = during_an_update(&db, &db.url, || chain("slow").on_login(db.connect().lend(), Role::User));
    assert!(matches!(login, Ok(Login::Maintenance(_))), "{login:?}");
}

fn a_user_does_not_wait_for_a_writer_that_has_the_whole_file(db: TestDb) {
    let (mut writer, mut user) = (db.connect(), db.connect());
    writer.run("CREATE TABLE t (n); BEGIN EXCLUSIVE");
    user.run("PRAGMA busy_timeout = 600000");
    let started = Instant::now();
    assert!(matches!(chain("notes").on_login(user.lend(), Role::User), Ok(Login::Maintenance(_))));
    assert!(started.elapsed() < Duration::from_secs(60));
    assert_eq!(user.rows("PRAGMA busy_timeout"), ["600000"]);
}

fn a_user_gets_maintenance_where_the_ledger_is_at_odds(db: TestDb) {
    let folder = Folder::with(&[("1_a.sql", "SELECT 1")]);
    folder.updater().ensure_current(&db.url).unwrap();
    folder.put("1_a.sql", "SELECT 2");
    assert!(
        matches!(folder.updater().on_login(&db.url, Role::User), Ok(Login::Maintenance(status)) if status.problem().is_some())
    );
}

fn releases_come_newest_first_and_stay_text(db: TestDb) {
    assert!(schema_chain::releases(&db.url).unwrap().is_empty());
    chain("notes").ensure_current(&db.url).unwrap();
    let releases = schema_chain::releases(db.connect().lend()).unwrap();
    let [newest, older] = releases.iter().as_slice() else { panic!("{releases:?}") };
    assert_eq!((newest.version(), newest.types()), ("2.10", &[UpdateType::Bugfix, UpdateType::Security][..]));
    assert_eq!(newest.notes(), "Two lines,\n  the second indented.\n\n# No heading");
    assert_eq!(older.notes(), "1. It's <b>not</b> *bold* & `x`; c:\\ -- 東京 😀\nMore.");
    let html = releases.to_html();
    assert!(
        html.contains("<p>1. It&#39;s &lt;b&gt;not&lt;/b&gt; *bold* &amp; `x`; c:\\ -- 東京 😀<br>\nMore.</p>"),
        "{html}"
    );
    assert_eq!(
        releases.to_markdown(),
        "## notes 2.10\n\n*bugfix, security*\n\nTwo lines,  \n&nbsp;&nbsp;the second indented.\n\n\\# No heading\n\n\
         ## notes 2.9\n\n*features, layout*\n\n1\\. It's &lt;b&gt;not&lt;/b&gt; \\*bold\\* &amp; \\`x\\`; c:\\\\ -- 東京 😀  \nMore.\n"
    );
}
