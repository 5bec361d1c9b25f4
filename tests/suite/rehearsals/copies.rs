//! A rehearsal's copy is the original, as of one moment. The engine's own dump judges.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use schema_chain::{Db, Engine, Error, Result, Updater, schema_update};

use super::full_dump;
use crate::support::{TestDb, chain, off_runtime};

on_engines! { every: [the_copy_has_the_whole_schema, the_copy_has_every_value, the_copy_is_of_one_moment_while_the_site_writes] }

/// Is called while the copy stands.
struct Look(Box<dyn Fn() + Send + Sync>);

#[schema_update(1, chain = "looking")]
fn first(_: &mut Db) -> Result<()> {
    Ok(())
}

#[schema_update(2, chain = "looking")]
fn looks(db: &mut Db) -> Result<()> {
    let look = db.context::<Look>()?;
    off_runtime(|| (look.0)());
    Ok(())
}

/// The lines of a dump, sorted, without the copy's marker, and the record that the run on it has opened.
fn lines(db: &TestDb) -> Vec<String> {
    let dump = match db.engine {
        Engine::Sqlite => full_dump(db).join("\n"),
        Engine::Postgres => db.dump(&["--exclude-table=schema_chain_rehearsal"]),
        _ => db.dump(&["--skip-comments", &format!("--ignore-table={}.schema_chain_rehearsal", db.name)]),
    };
    // A stored program keeps the modes and the collation of the connection that made it.
    let differing = ["SET sql_mode", "SET collation_c", "schema-chain:schema"];
    let is_kept = |line: &&str| !line.starts_with('\\') && !differing.iter().any(|words| line.contains(words));
    let mut lines: Vec<String> = dump
        .replace(&db.name, "")
        // MySQL prints the character set too once a column was declared with its collation, which implies it.
        .replace("CHARACTER SET utf8mb4 COLLATE utf8mb4_", "COLLATE utf8mb4_")
        .lines()
        .filter(is_kept)
        .map(|line| line.trim_end_matches([',', ';']).replace('`', ""))
        .collect();
    lines.sort();
    lines
}

fn assert_copy_is_alike(db: &TestDb) {
    chain("looking").to(1).ensure_current(&db.url).unwrap();
    let (mut scratch, seen) = (db.sibling(), Arc::new(Mutex::new(Vec::new())));
    let (updater, copied) = (chain("looking").scratch(&scratch.url), Arc::clone(&seen));
    scratch.name += db.pick("-rehearsal", "", "");
    let updater: Updater = updater.context(Look(Box::new(move || *copied.lock().unwrap() = lines(&scratch))));
    let rehearsal = updater.rehearse(&db.url).unwrap();
    assert!(rehearsal.passed(), "{rehearsal}");
    let (original, copy) = (lines(db), seen.lock().unwrap());
    let only_in = |one: &[String], other: &[String]| -> Vec<String> {
        one.iter().filter(|line| !other.contains(line)).map(|line| line.chars().take(400).collect()).collect()
    };
    assert_eq!(only_in(&original, &copy), only_in(&copy, &original));
    assert_eq!(original.len(), copy.len());
}

fn the_copy_has_the_whole_schema(db: TestDb) {
    db.run_in_own_client(db.pick(
        include_str!("../../schemas/sqlite.sql"),
        include_str!("../../schemas/postgres.sql"),
        include_str!("../../schemas/mysql.sql"),
    ));
    assert_copy_is_alike(&db);
}

const SQLITE: &str = "
    PRAGMA page_size = 1024; PRAGMA journal_mode = WAL;
    CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT, v);
    INSERT INTO t VALUES (0, 0.1), (1, x'00ff'), (2, 'é'), (3, NULL), (9, randomblob(3000000)); DELETE FROM t WHERE id = 9;";

const POSTGRES: &str = r#"
    CREATE TYPE pair AS (a int, b text); CREATE TYPE mood AS ENUM ('sad', 'ok'); CREATE TYPE span AS RANGE (SUBTYPE = float8);
    CREATE CAST (varchar AS mood) WITH INOUT AS IMPLICIT;
    CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, n serial, twice int GENERATED ALWAYS AS (id * 2) STORED,
        s text, c bpchar, b bytea, f float8, r float4, p pair, m mood, a text[], i inet, w interval, z timestamptz, j json, g span);
    INSERT INTO t (s, c, b, f, r, p, m, a, i, w, z, j, g) VALUES
        (E'tab\t line\n\r back\\ \\N \\. é😀', 'pad  ', '\x00ff5c', 0.1 + 0.2::float8, 1.1234567, (NULL, NULL), 'ok', '{"a,b",NULL}',
         '10.0.0.1', '-1 day +2 hours', '2024-10-27 00:30:00.000001+00', '{"a":  1}', '[1.5,2)'),
        ('', NULL, '', 'NaN', '-Infinity', NULL, NULL, '{}', NULL, NULL, 'infinity', NULL, 'empty'),
        (repeat('long ', 700000), NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
    CREATE TABLE nothing (); INSERT INTO nothing DEFAULT VALUES;
    CREATE TABLE tree (id int PRIMARY KEY, parent int REFERENCES tree); INSERT INTO tree SELECT n, 30000 FROM generate_series(1, 30000) n;
    CREATE VIEW grouped AS SELECT id, parent FROM tree GROUP BY id;
    ALTER TABLE tree ADD CONSTRAINT small CHECK (id < 5) NOT VALID;
    CREATE TABLE parts (n int PRIMARY KEY) PARTITION BY RANGE (n); CREATE TABLE low PARTITION OF parts DEFAULT; INSERT INTO parts VALUES (1);
    CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'no'; END $$;
    CREATE TRIGGER sleeping BEFORE INSERT ON tree FOR EACH ROW EXECUTE FUNCTION refuse(); ALTER TABLE tree DISABLE TRIGGER sleeping;
    CREATE TRIGGER awake BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION refuse();
    CREATE TABLE animals (id int CHECK (id > 0), name text); CREATE TABLE dogs (breed text) INHERITS (animals);
    ALTER TABLE dogs ALTER name SET DEFAULT 'Rex'; INSERT INTO dogs VALUES (1);
    CREATE DOMAIN age AS int; CREATE TABLE ages (n age); INSERT INTO ages VALUES (-1); ALTER DOMAIN age ADD CHECK (VALUE > 0) NOT VALID;
    DO $$ BEGIN IF current_setting('server_version_num')::int >= 180000 THEN EXECUTE '
        CREATE TABLE named (a int CONSTRAINT has_a NOT NULL, b int NOT NULL NO INHERIT, c int); CREATE TABLE heir () INHERITS (named);
        INSERT INTO named VALUES (1, 2); ALTER TABLE named ADD CONSTRAINT has_c NOT NULL c NOT VALID;
        ALTER TABLE heir ADD CONSTRAINT heir_has_b NOT NULL b'; END IF; END $$;
    SELECT lo_from_bytea(4711, repeat('large', 300000)::bytea), lo_create(4712);
    CREATE SCHEMA "Other"; CREATE SEQUENCE "Other"."it's"; SELECT setval('"Other"."it''s"', 41, false);"#;

const MYSQL: &str = r#"
    SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO';
    CREATE TABLE t (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, twice INT AS (length(s)) STORED, s LONGTEXT, l VARCHAR(9) CHARSET latin1,
        u VARCHAR(9) CHARSET utf16, b LONGBLOB, f FLOAT, d DOUBLE, n DECIMAL(40, 20), bits BIT(64), e ENUM('1', '0'), o SET('a', 'b'),
        day DATE, z TIMESTAMP(6) NULL, y YEAR, j JSON, g POINT) AUTO_INCREMENT = 500;
    INSERT INTO t (id, s, l, u, b, f, d, n, bits, e, o, day, z, y, j, g) VALUES
        (0, 'it''s \\ \0 é😀', 'Ã©', 'é😀', x'00ff5c27', 1.2345678, 0.1e0 + 0.2e0, 12345678901234567890.00000000000000000001, ~0, '0', 'a,b',
         '0000-00-00', '2024-10-27 00:30:00.000001', 0, '{"a": "é\\n"}', POINT(1, 2)),
        (1, '', 'é', '', 'plain', -0.0, 1e308, NULL, 5, 'neither', '', NULL, NULL, 2024, NULL, NULL);
    INSERT INTO t (id, l, b) VALUES (2, 'é', repeat(x'ff', 7000000)), (3, 'Ã©', repeat(x'fe', 9000000));
    CREATE TABLE tree (id INT PRIMARY KEY, parent INT, FOREIGN KEY (parent) REFERENCES tree (id));
    INSERT INTO tree VALUES (2, NULL), (1, 2);
    CREATE TABLE digits (n INT) ENGINE = MyISAM; INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9), (10);
    CREATE TABLE many (n INT PRIMARY KEY) ENGINE = MyISAM;
    INSERT INTO many SELECT a.n + 11 * b.n + 121 * c.n + 1331 * d.n - 9 AS n FROM digits a, digits b, digits c, digits d ORDER BY 1;
    /*M! CREATE SEQUENCE numbers NOCACHE */; /*M! CREATE TABLE counted (n INT DEFAULT NEXTVAL(numbers)) */; /*M! INSERT INTO counted VALUES () */;"#;

fn the_copy_has_every_value(db: TestDb) {
    db.run_in_own_client(db.pick(SQLITE, POSTGRES, MYSQL));
    assert_copy_is_alike(&db);
}

#[schema_update(1, chain = "balancing")]
fn balances(db: &mut Db) -> Result<()> {
    let sum = "SELECT (SELECT n FROM a_debit) + (SELECT n FROM z_credit)";
    if db.query_value::<i64>(sum, ())? == 0 { Ok(()) } else { Err(Error::other("the copy is not of one moment")) }
}

fn the_copy_is_of_one_moment_while_the_site_writes(db: TestDb) {
    db.run(db.pick("PRAGMA journal_mode = WAL", "", "DO 0"));
    db.run(
        "CREATE TABLE a_debit (n INTEGER); CREATE TABLE z_credit (n INTEGER); CREATE TABLE middle (n INTEGER);
         INSERT INTO a_debit VALUES (0); INSERT INTO z_credit VALUES (0); INSERT INTO middle VALUES (1)",
    );
    (0..14).for_each(|_| db.run("INSERT INTO middle SELECT n FROM middle"));
    let (scratch, is_over) = (db.sibling(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut site = db.connect();
            // A write that had to wait would fail.
            site.run(db.pick(
                "PRAGMA busy_timeout = 0",
                "SET lock_timeout = 1",
                "SET lock_wait_timeout = 1, innodb_lock_wait_timeout = 1",
            ));
            while !is_over.load(Ordering::Relaxed) {
                site.run("BEGIN; UPDATE a_debit SET n = n - 1; UPDATE z_credit SET n = n + 1; COMMIT");
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
        });
        let rehearsals: Vec<_> = (0..3).map(|_| chain("balancing").scratch(&scratch.url).rehearse(&db.url)).collect();
        is_over.store(true, Ordering::Relaxed);
        rehearsals.into_iter().for_each(|rehearsal| assert!(rehearsal.unwrap().passed()));
    });
    assert_ne!(db.rows("SELECT n FROM z_credit"), ["0"]);
}
