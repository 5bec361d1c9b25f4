//! Many statements: a file's INSERTs share requests, and a function's loop is prepared. Neither changes a result.

use std::sync::{Arc, Mutex};

use schema_chain::{Db, ErrorKind, Progress, Result, schema_update};

use crate::support::{Cut, Folder, Proxy, TestDb, chain, refused};

on_engines! {
    every: [
        a_failing_insert_is_named_by_its_line, inserts_give_the_rows_that_the_engines_client_gives,
        a_repeated_text_is_named_by_the_line_of_its_own_call, a_loop_of_many_texts_sends_each_as_it_is,
    ],
    postgres: [
        inserts_share_requests_and_resume_after_a_cut, an_insert_that_would_work_only_at_a_second_try_fails,
        a_trigger_or_a_default_sees_each_statement_alone,
        an_error_is_not_hidden_by_that_of_a_second_try, a_loop_follows_a_change_of_type_and_leaves_nothing_prepared,
    ],
    mysql: [inserts_share_requests_and_resume_after_a_cut, each_warning_names_its_line, a_trigger_sees_the_count_of_the_insert_before,
        requests_fit_the_servers_limit, a_loop_notices_that_its_table_has_lost_its_transactions],
}

/// One on each line.
fn inserts(table: &str, rows: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    rows.into_iter().map(|row| format!("INSERT INTO {table} VALUES ({row});\n")).collect()
}

fn a_failing_insert_is_named_by_its_line(db: TestDb) {
    db.run("CREATE TABLE t (n INTEGER PRIMARY KEY)");
    for (line, wrong) in [(2, "1"), (17, "3"), (30, "29"), (9, "9 9"), (12, "1, 2")] {
        let rows = (1..=30).map(|n| if n == line { wrong.to_owned() } else { n.to_string() });
        let folder = Folder::with(&[("1_rows.sql", &inserts("t", rows))]);
        let phrases = [&format!("1_rows.sql:{line}"), &format!("VALUES ({wrong})"), "rolled back"];
        let error = refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &phrases.map(|own| own as &str));
        assert!(!error.to_string().contains(&format!(":{line}-")), "{error}");
        assert_eq!(db.rows("SELECT count(*) FROM t"), ["0"]);
    }
}

fn inserts_give_the_rows_that_the_engines_client_gives(db: TestDb) {
    let id = db.pick("INTEGER PRIMARY KEY", "serial PRIMARY KEY", "INTEGER PRIMARY KEY AUTO_INCREMENT");
    let last = db.pick("last_insert_rowid() + changes()", "lastval()", "LAST_INSERT_ID() + ROW_COUNT()");
    let run = |start: u32| inserts("t (s)", (start..start + 9).map(|n| format!("'it''s; {n}'), ('-- #__{n}'")));
    let script = format!(
        "CREATE TABLE t (id {id}, s TEXT);\n{}INSERT INTO t (s) VALUES ({last});\nBEGIN;\n{}COMMIT;\nBEGIN;\n{}ROLLBACK;\n{}",
        run(0),
        run(10),
        run(20),
        run(30)
    );
    let twin = db.sibling();
    twin.run_in_own_client(&script);
    Folder::with(&[("1_rows.sql", &script)]).updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT * FROM t ORDER BY id"), twin.rows("SELECT * FROM t ORDER BY id"));
}

fn inserts_share_requests_and_resume_after_a_cut(db: TestDb) {
    let script = format!("BEGIN;\n{}COMMIT;\n{}", inserts("t", 0..200), inserts("t", 200..400));
    let folder = Folder::with(&[("1_t.sql", "CREATE TABLE t (n INTEGER)"), ("2_rows.sql", &script)]);
    let proxy = Proxy::new(&db, Cut::Never);
    folder.updater().ensure_current(&proxy.url).unwrap();
    let requests = proxy.take_requests().into_iter().zip(1..);
    let numbers: Vec<usize> = requests.filter(|(sql, _)| sql.contains("INTO t ")).map(|(_, number)| number).collect();
    assert_eq!(numbers.len(), 4);
    for number in numbers {
        let db = db.sibling();
        assert!(folder.updater().ensure_current(&Proxy::new(&db, Cut::After(number)).url).is_err());
        folder.updater().ensure_current(&db.url).unwrap();
        assert_eq!(db.rows("SELECT count(*) FROM t UNION SELECT count(DISTINCT n) FROM t"), ["400"]);
    }
}

fn an_insert_that_would_work_only_at_a_second_try_fails(db: TestDb) {
    db.run("CREATE TABLE t (id serial PRIMARY KEY, n int); INSERT INTO t VALUES (5)");
    let folder = Folder::with(&[("1_rows.sql", &inserts("t (n)", 1..=9))]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["1_rows.sql:2-9", "(id)=(5)"]);
    assert_eq!(db.rows("SELECT id FROM t"), ["5"]);
}

/// The lines that the server's notices are said to come from.
fn lines_of_notices(db: &TestDb, script: &str) -> Vec<String> {
    let (folder, heard) = (Folder::with(&[("1_rows.sql", script)]), Arc::new(Mutex::new(Vec::new())));
    let seen = Arc::clone(&heard);
    let updater = folder.updater().on_progress(move |progress| {
        if let Progress::Notice { place, .. } = progress {
            seen.lock().unwrap().push(place.rsplit(':').next().unwrap().to_owned());
        }
    });
    updater.ensure_current(&db.url).unwrap();
    heard.lock().unwrap().clone()
}

fn a_trigger_or_a_default_sees_each_statement_alone(db: TestDb) {
    let db = db.on_blocking_driver();
    db.run(
        "CREATE FUNCTION doubt() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE WARNING 'doubtful'; RETURN NEW; END $$;
         CREATE TABLE t (n int); CREATE TRIGGER doubt BEFORE INSERT ON t FOR EACH ROW WHEN (NEW.n = 4) EXECUTE FUNCTION doubt()",
    );
    assert_eq!(lines_of_notices(&db, &inserts("t", 1..=9)), ["4"]);
    db.run("CREATE FUNCTION sent() RETURNS text LANGUAGE sql AS 'SELECT current_query()'");
    for (number, default) in [(2, "statement_timestamp()"), (3, "sent()")] {
        let script = format!("CREATE TABLE #__u (n int, own text UNIQUE DEFAULT {default});{}", inserts("#__u", 1..=9));
        Folder::with(&[("1_rows.sql", &script)])
            .updater()
            .prefix(format!("p{number}"))
            .ensure_current(&db.url)
            .unwrap();
        assert_eq!(db.rows(&format!("SELECT count(DISTINCT own) FROM p{number}u")), ["9"]);
    }
}

fn an_error_is_not_hidden_by_that_of_a_second_try(db: TestDb) {
    db.run("CREATE TABLE t (id serial PRIMARY KEY, parent int REFERENCES t, name text NOT NULL)");
    let rows = (1..=8).map(|id| format!("{}, 'a'", (id - 1).max(1))).chain(["8, NULL".to_owned()]);
    let folder = Folder::with(&[("1_rows.sql", &inserts("t (parent, name)", rows))]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["1_rows.sql:2-9", "null value"]);
}

fn a_trigger_sees_the_count_of_the_insert_before(db: TestDb) {
    let (db, script) = (db.on_blocking_driver(), inserts("t (n)", 1..=9));
    let twin = db.sibling();
    for db in [&db, &twin] {
        db.run("CREATE TABLE t (n INT, before_it INT)");
        db.run("CREATE TRIGGER counting BEFORE INSERT ON t FOR EACH ROW SET NEW.before_it = ROW_COUNT()");
    }
    twin.run_in_own_client(&script);
    Folder::with(&[("1_rows.sql", &script)]).updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT * FROM t WHERE n > 1"), twin.rows("SELECT * FROM t WHERE n > 1"));
}

fn each_warning_names_its_line(db: TestDb) {
    db.run("CREATE TABLE t (n TINYINT)");
    let script = inserts("t", [1, 2, 300, 4, 500, 6]).replace("INSERT", "INSERT IGNORE");
    assert_eq!(lines_of_notices(&db, &script), ["3", "5"]);
}

fn requests_fit_the_servers_limit(shared: TestDb) {
    let server = crate::support::Server::with(shared.engine, &["--max-allowed-packet=16384"]);
    let db = server.database();
    db.run("CREATE TABLE t (n INTEGER)");
    Folder::with(&[("1_rows.sql", &inserts("t", 0..3_000))]).updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT count(*) FROM t"), ["3000"]);
}

#[schema_update(1, chain = "looping")]
fn loops_around_a_change_of_type(db: &mut Db) -> Result<()> {
    db.execute_script(
        "CREATE TABLE t (code int);
         CREATE FUNCTION widen() RETURNS void LANGUAGE sql AS 'ALTER TABLE t ALTER code TYPE text'",
    )?;
    for change in ["SELECT widen() FROM (SELECT) one", "SELECT 1"] {
        (0..20).try_for_each(|_| db.execute("INSERT INTO t VALUES (?)", ["007"]).map(drop))?;
        db.query(change, ())?;
    }
    (0..20).try_for_each(|_| db.execute("DELETE FROM t WHERE code = ?", ["none"]).map(drop))
}

fn a_loop_follows_a_change_of_type_and_leaves_nothing_prepared(db: TestDb) {
    let mut client = db.connect();
    chain("looping").ensure_current(client.lend()).unwrap();
    assert_eq!(db.rows("SELECT code || ' ' || count(*) FROM t GROUP BY code ORDER BY code"), ["007 20", "7 20"]);
    assert_eq!(client.rows("SELECT count(*) FROM pg_prepared_statements"), ["0"]);
}

const AFTER_A_COMMENT: &str = "-- One line down.\nINSERT INTO #__t VALUES (?); -- The end.";
const LINE_OF_LAST_TURN: u32 = line!() + 5;

#[schema_update(1, chain = "repeating")]
fn repeats_a_key(db: &mut Db) -> Result<()> {
    (0..5).try_for_each(|n| db.execute(AFTER_A_COMMENT, [n]).map(drop))?;
    db.execute(AFTER_A_COMMENT, [4]).map(drop)
}

fn a_repeated_text_is_named_by_the_line_of_its_own_call(db: TestDb) {
    db.run("CREATE TABLE p_t (n INTEGER PRIMARY KEY)");
    let place = format!("bulk.rs:{}", LINE_OF_LAST_TURN + 1);
    let result = chain("repeating").prefix("p_").ensure_current(&db.url);
    refused(result, ErrorKind::Sql, &[&place, "INSERT INTO #__t VALUES (?)", "rolled back"]);
    assert_eq!(db.rows("SELECT count(*) FROM p_t"), ["0"]);
}

#[schema_update(1, chain = "many-texts")]
fn loops_over_many_texts(db: &mut Db) -> Result<()> {
    for (turn, texts) in [(1, 3), (2, 40), (3, 3), (4, 40)] {
        (0..texts).try_for_each(|n| db.execute(&format!("INSERT INTO t VALUES ({n}, ?)"), [turn]).map(drop))?;
    }
    Ok(())
}

fn a_loop_of_many_texts_sends_each_as_it_is(db: TestDb) {
    db.run("CREATE TABLE t (n INTEGER, turn INTEGER, PRIMARY KEY (n, turn))");
    chain("many-texts").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT sum(n) FROM t GROUP BY turn ORDER BY turn"), ["3", "780", "3", "780"]);
}

#[schema_update(1, chain = "to-myisam")]
fn loops_around_a_change_of_engine(db: &mut Db) -> Result<()> {
    for n in 0..6 {
        if n == 3 {
            db.execute("ALTER TABLE t ENGINE = MyISAM", ())?;
        }
        db.execute("INSERT INTO t VALUES (?)", [n])?;
        db.execute("UPDATE turns SET n = ?", [n])?;
    }
    db.execute("INSERT INTO gate VALUES (1)", ()).map(drop)
}

fn a_loop_notices_that_its_table_has_lost_its_transactions(db: TestDb) {
    db.run("CREATE TABLE t (n INT); CREATE TABLE turns (n INT)");
    refused(chain("to-myisam").ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    db.run("CREATE TABLE gate (n INT)");
    chain("to-myisam").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM t ORDER BY n"), ["0", "1", "2", "3", "4", "5"]);
}
