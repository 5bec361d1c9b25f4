//! A file's own BEGIN, COMMIT and ROLLBACK give the rows that the engine's own client gives, or the run stops.

use schema_chain::{Db, ErrorKind, Result, schema_update};

use crate::support::{Folder, TestDb, chain, refused};

on_engines! {
    every: [
        the_rows_are_those_of_the_engines_own_client,
        a_file_that_ends_inside_its_transaction_is_refused_until_it_commits,
        a_statement_that_runs_on_from_one_that_we_take_over_is_not_dropped,
    ],
    postgres: [a_rollback_that_cannot_undo_all_stops_the_run, a_transaction_gets_the_modes_that_it_asks_for],
    mysql: [a_rollback_that_cannot_undo_all_stops_the_run, isolation_levels_are_honoured],
}

/// In each script a number stands for its INSERT, and `!` for a place at which the first run fails.
const EVERYWHERE: &[&str] = &[
    "1; BEGIN; 2; ROLLBACK; 3",
    "BEGIN; 1; COMMIT; !; BEGIN; 2; ROLLBACK; BEGIN; 3; COMMIT",
    "BEGIN; ROLLBACK; BEGIN; COMMIT; 1; BEGIN",
    "BEGIN; 1; SAVEPOINT a; 2; ROLLBACK TO SAVEPOINT a; 3; RELEASE SAVEPOINT a; COMMIT",
    "BEGIN; 1; CREATE TABLE u (n INT); !; 2; ROLLBACK; 3",
];

const SQLITE: &[&str] = &[
    "BEGIN IMMEDIATE TRANSACTION one; 1; END TRANSACTION one; BEGIN EXCLUSIVE; 2; ROLLBACK TRANSACTION",
    "1; SAVEPOINT a; 2; ROLLBACK; SAVEPOINT b; 3; RELEASE b",
];

const POSTGRES: &[&str] = &[
    "BEGIN; 1; BEGIN; 2; ROLLBACK; 3",
    "START TRANSACTION; 1; COMMIT AND CHAIN; !; 2; ROLLBACK AND CHAIN; 3; ABORT; 4",
    "1; BEGIN ISOLATION LEVEL REPEATABLE READ, READ WRITE; 2; !; END WORK; BEGIN READ ONLY; SELECT 1; COMMIT; 3",
];

const MYSQL: &[&str] = &[
    "BEGIN; 1; BEGIN; !; 2; ROLLBACK; 3",
    "START TRANSACTION; 1; COMMIT AND CHAIN; !; 2; ROLLBACK WORK AND NO CHAIN NO RELEASE; 4",
    "SET autocommit = 0; 1; COMMIT; 2; ROLLBACK; 3; CREATE TABLE u (n INT); !; 4; ROLLBACK; 5; SET autocommit = 1; 6",
    "START TRANSACTION; 1; CREATE TABLE u (n INT); 2",
    "1; START TRANSACTION READ ONLY, WITH CONSISTENT SNAPSHOT; SELECT * FROM t; COMMIT; 2",
    "BEGIN; 1; /*!99999 COMMIT */; /*!40101 ROLLBACK */; 2",
    "CREATE TABLE u (n INT) ENGINE = MyISAM; BEGIN; INSERT INTO u VALUES (1); !; 2; ROLLBACK; 3",
];

fn script(short: &str) -> String {
    let statement = |short: &str| match short {
        "!" => "SELECT * FROM gate;\n".to_owned(),
        _ if short.parse::<u8>().is_ok() => format!("INSERT INTO t VALUES ({short});\n"),
        _ => format!("{short};\n"),
    };
    short.split("; ").map(statement).collect()
}

fn with_table(server: &TestDb) -> TestDb {
    let db = server.sibling();
    db.run("CREATE TABLE t (n INT)");
    db
}

fn the_rows_are_those_of_the_engines_own_client(server: TestDb) {
    for short in EVERYWHERE.iter().chain(server.pick(SQLITE, POSTGRES, MYSQL)) {
        let twin = with_table(&server);
        twin.run_in_own_client(&format!("CREATE TABLE gate (n INT);\n{}", script(short)));
        for header in ["", "-- no-transaction\n"] {
            let (db, folder) =
                (with_table(&server), Folder::with(&[("1_a.sql", &(header.to_owned() + &script(short)))]));
            assert_eq!(folder.updater().ensure_current(&db.url).is_err(), short.contains("; !"), "{header}{short}");
            db.run("CREATE TABLE gate (n INT)");
            folder.updater().ensure_current(&db.url).unwrap_or_else(|error| panic!("{short}: {error}"));
            assert_eq!(db.contents(), twin.contents(), "{header}{short}");
        }
    }
}

fn a_file_that_ends_inside_its_transaction_is_refused_until_it_commits(server: TestDb) {
    for short in
        ["BEGIN; 1", server.pick("BEGIN; SAVEPOINT a; 1; RELEASE a", "BEGIN; BEGIN; 1", "SET autocommit = 0; 1")]
    {
        let (db, folder) = (with_table(&server), Folder::with(&[("1_a.sql", &script(short))]));
        refused(folder.updater().ensure_current(&db.url), ErrorKind::Source, &["end it with COMMIT"]);
        assert_eq!(db.rows("SELECT n FROM t"), [""; 0]);
        folder.put("1_a.sql", script(short) + "COMMIT;");
        folder.updater().ensure_current(&db.url).unwrap();
        assert_eq!(db.rows("SELECT n FROM t"), ["1"]);
    }
}

fn a_statement_that_runs_on_from_one_that_we_take_over_is_not_dropped(server: TestDb) {
    let own = server.pick("PRAGMA foreign_keys = OFF", "SET TRANSACTION READ WRITE", "START TRANSACTION");
    for first in ["BEGIN", "BEGIN; COMMIT", "BEGIN; ROLLBACK", own] {
        let folder = Folder::with(&[("1_a.sql", &format!("{first}\nINSERT INTO t VALUES (1);\nCOMMIT;"))]);
        assert!(folder.updater().ensure_current(&with_table(&server).url).is_err(), "{first}");
    }
    let folder = Folder::with(&[("1_a.sql", "BEGIN\nINSERT INTO t VALUES (1);\nCOMMIT;")]);
    folder.command(&with_table(&server).url, &["apply"]).exits(1).says("semicolon may be missing");
}

fn a_rollback_that_cannot_undo_all_stops_the_run(db: TestDb) {
    db.run(db.pick("", "CREATE TABLE t (n INT)", "CREATE TABLE t (n INT); CREATE TABLE u (n INT) ENGINE = MyISAM"));
    let alone = db.pick("", "VACUUM t", "INSERT INTO u VALUES (1)");
    let folder = Folder::with(&[("1_a.sql", &script(&format!("BEGIN; 1; {alone}; ROLLBACK")))]);
    for _ in 0..2 {
        refused(folder.updater().ensure_current(&db.url), ErrorKind::Unresolved, &["cannot undo", "--undone"]);
    }
}

fn a_transaction_gets_the_modes_that_it_asks_for(db: TestDb) {
    let note = "INSERT INTO seen SELECT count(*), current_setting('transaction_isolation') FROM seen";
    let sql = format!(
        "CREATE TABLE seen (n int, level text); BEGIN ISOLATION LEVEL SERIALIZABLE; {note}; COMMIT AND CHAIN; {note}; COMMIT; {note};
         BEGIN; SET LOCAL work_mem = '5MB'; SET transaction_isolation = 'repeatable read'; {note}; COMMIT;
         SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL SERIALIZABLE; {note};"
    );
    let folder = Folder::with(&[
        ("1_a.sql", &sql),
        ("2_b.sql", note),
        ("3_c.sql", &format!("BEGIN READ ONLY; {note}; COMMIT;")),
    ]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["read-only", "3_c.sql"]);
    let levels =
        ["serializable", "serializable", "read committed", "repeatable read", "serializable", "read committed"];
    assert_eq!(db.rows("SELECT level FROM seen ORDER BY n"), levels);
}

/// Each count tells whether a row that another connection has not committed is seen.
#[schema_update(1, chain = "isolation")]
fn isolation(db: &mut Db) -> Result<()> {
    let count = |db: &mut Db| db.query_value::<i64>("SELECT count(*) FROM t", ());
    let mut seen = vec![count(db)?];
    db.execute_script("SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED; START TRANSACTION")?;
    seen.push(count(db)?);
    db.execute_script("COMMIT")?;
    seen.push(count(db)?);
    db.execute_script("SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED")?;
    seen.push(count(db)?);
    assert_eq!(seen, [0, 1, 0, 1]);
    Ok(())
}

fn isolation_levels_are_honoured(db: TestDb) {
    let mut other = db.connect();
    other.run("CREATE TABLE t (n INT); BEGIN; INSERT INTO t VALUES (1)");
    chain("isolation").ensure_current(&db.url).unwrap();
    other.run("ROLLBACK");
}
