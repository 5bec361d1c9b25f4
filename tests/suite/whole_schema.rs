//! A snapshot holds all of a schema, and `sync` leads from any state of it to any other. The engine's own dump judges.

use schema_chain::schema::Schema;
use schema_chain::{Engine, ErrorKind, Updater};

use crate::support::{Server, TestDb, refused};

on_engines! {
    every: [
        a_snapshot_rebuilds_the_whole_schema,
        it_does_so_under_another_prefix,
        all_that_is_unlisted_is_dropped,
        changes_lead_there_and_back,
        a_snapshot_is_the_same_under_any_settings,
    ],
    mysql: [a_server_that_lowers_names_finds_a_prefix_in_capitals],
}

fn whole(db: &TestDb) -> &'static str {
    db.pick(
        include_str!("../schemas/sqlite.sql"),
        include_str!("../schemas/postgres.sql"),
        include_str!("../schemas/mysql.sql"),
    )
}

/// Through the file, as people use it.
fn snapshot(db: &TestDb, updater: Updater) -> Schema {
    Schema::from_toml(&updater.snapshot(&db.url, &[]).unwrap().to_toml()).unwrap()
}

fn dropping() -> Updater {
    Updater::new().drop_unlisted(true).allow_data_loss(true)
}

/// The lines of the engine's own dump, sorted, and without what only tells how a statement was spelled.
fn definitions(db: &TestDb) -> Vec<String> {
    let dump = db.dump(db.pick(&[".schema"][..], &["--schema-only"], &["--no-data", "--events", "--skip-comments"]));
    let dump = dump.replace(&db.name, "").replace(" CHARACTER SET utf8mb4 COLLATE utf8mb4_0900_ai_ci", "");
    // PostgreSQL 18 names a partition's NOT NULL after the table on which it was declared.
    let dump = dump.replace("CONSTRAINT loans_id_not_null ", "").replace("CONSTRAINT loans_day_not_null ", "");
    // A stored program keeps the mode of the connection that made it, and sqlx's has this.
    let dump = dump.replace("IGNORE_SPACE,", "");
    let dump = if db.engine == Engine::Sqlite {
        dump.replace('\n', "").replace("IF NOT EXISTS", "").replace(';', "\n")
    } else {
        dump
    };
    let lines =
        dump.lines().filter(|line| !line.starts_with(['\\', '-']) && !line.contains("SET collation_connection"));
    let mut lines: Vec<String> = lines.map(|line| line.replace(['"', '`', ' '], "")).collect();
    lines.sort();
    lines
}

fn a_snapshot_rebuilds_the_whole_schema(db: TestDb) {
    db.run_in_own_client(whole(&db));
    let (schema, copy) = (snapshot(&db, Updater::new()), db.sibling());
    assert_eq!(schema.warnings(), [""; 0]);
    Updater::new().sync(&copy.url, &schema).unwrap();
    assert_eq!(definitions(&copy), definitions(&db));
    assert_eq!(dropping().diff(&copy.url, &schema).unwrap(), [""; 0]);
}

fn it_does_so_under_another_prefix(db: TestDb) {
    db.run_in_own_client(whole(&db));
    let (schema, copy) = (snapshot(&db, Updater::new()), db.sibling());
    Updater::new().prefix("site_").sync(&copy.url, &schema).unwrap();
    assert_eq!(Updater::new().prefix("site_").diff(&copy.url, &schema).unwrap(), [""; 0]);
    copy.run(db.pick(
        "INSERT INTO site_search_content VALUES (1, 'found')",
        "INSERT INTO \"site_Zones\" DEFAULT VALUES; INSERT INTO site_readers (zone, name) VALUES (1, 'a')",
        "INSERT INTO site_readers VALUES (1, 'a'), (2, 'b'); CALL site_forget(1)",
    ));
    let query = db.pick(
        "SELECT body FROM site_search('found')",
        "SELECT list FROM site_all_names()",
        "SELECT name FROM site_readers",
    );
    assert_eq!(copy.rows(query), [db.pick("found", "a, end", "b!")]);
}

fn all_that_is_unlisted_is_dropped(db: TestDb) {
    if db.engine == Engine::Postgres {
        db.run("CREATE SCHEMA audit; COMMENT ON SCHEMA audit IS 'who did what'");
    }
    let (empty, before) = (snapshot(&db, Updater::new()), definitions(&db));
    db.run_in_own_client(&whole(&db).replace("CREATE SCHEMA audit;", ""));
    assert_eq!(Updater::new().diff(&db.url, &empty).unwrap(), [""; 0]);
    refused(Updater::new().drop_unlisted(true).sync(&db.url, &empty), ErrorKind::DataLoss, &["is dropped"]);
    dropping().sync(&db.url, &empty).unwrap();
    assert_eq!(definitions(&db), before);
}

const POSTGRES_CHANGES: &str = "
    ALTER SEQUENCE tickets INCREMENT BY 2 NO CYCLE;
    ALTER DOMAIN code SET DEFAULT 'Y';
    COMMENT ON FUNCTION count_readers(integer) IS 'of a zone';
    CREATE OR REPLACE FUNCTION glue(text, text) RETURNS text LANGUAGE sql AS $$ SELECT $1 || $2 $$;
    DROP FUNCTION count_readers() CASCADE;
    DROP POLICY own ON readers;
    DROP POLICY narrow ON readers;
    DROP STATISTICS readers_spread;
    ALTER TABLE readers ALTER zone TYPE bigint, NO FORCE ROW LEVEL SECURITY, ALTER name SET STORAGE EXTENDED, ALTER mail SET STORAGE MAIN;
    CREATE POLICY narrow ON readers AS RESTRICTIVE TO pg_monitor USING (zone IN (SELECT id FROM \"Zones\"));
    CREATE FUNCTION count_readers() RETURNS integer BEGIN ATOMIC SELECT count(zone)::integer FROM readers; END;
    CREATE VIEW names AS SELECT zone, glued(name) <+> 'end' AS list, count_readers() AS total FROM readers GROUP BY zone;
    CREATE FUNCTION all_names() RETURNS SETOF names BEGIN ATOMIC SELECT * FROM names; END;
    CREATE MATERIALIZED VIEW summary AS SELECT zone, list FROM all_names();
    CREATE VIEW audit.brief AS SELECT list FROM summary;
    ALTER TABLE loans ADD note text DEFAULT 'none';
    CREATE INDEX loans_note ON loans (note);
    CREATE TABLE late_loans PARTITION OF loans FOR VALUES FROM ('2030-01-01') TO ('2031-01-01');
    ALTER TYPE audit.action ADD VALUE 'update';
    ALTER TABLE audit.log ADD seen boolean;
    DROP INDEX audit.log_action;";

const MYSQL_CHANGES: &str = "
    ALTER TABLE loans ADD fee INT REMOVE PARTITIONING;
    ALTER TABLE readers PARTITION BY HASH (id) PARTITIONS 2;
    DROP FUNCTION doubled;
    CREATE FUNCTION doubled(n INT) RETURNS BIGINT DETERMINISTIC RETURN n + n;
    DROP PROCEDURE forget;
    ALTER EVENT nightly DO SELECT 1;";

const SQLITE_CHANGES: &str = "
    DROP TABLE search;
    CREATE VIRTUAL TABLE search USING fts5(body, content='search_content', content_rowid='id', tokenize=porter);
    DROP TABLE places;";

fn changes_lead_there_and_back(db: TestDb) {
    let changed = db.sibling();
    db.run_in_own_client(whole(&db));
    changed.run_in_own_client(whole(&db));
    changed.run_in_own_client(db.pick(SQLITE_CHANGES, POSTGRES_CHANGES, MYSQL_CHANGES));
    db.run(db.pick(
        "INSERT INTO search_content VALUES (1, 'kept')",
        "INSERT INTO loans (day) VALUES ('2020-05-05'); REVOKE ALL ON FUNCTION all_names FROM PUBLIC; SELECT nextval('tickets')",
        "INSERT INTO loans (id, day) VALUES (1, '2020-05-05')",
    ));
    if db.engine == Engine::Postgres {
        changed.run("REVOKE ALL ON FUNCTION all_names FROM PUBLIC");
    }
    let states = [&changed, &db].map(|own| (snapshot(own, Updater::new()), definitions(own)));
    for (schema, expected) in states {
        dropping().sync(&db.url, &schema).unwrap();
        assert_eq!(definitions(&db), expected);
        assert_eq!(dropping().diff(&db.url, &schema).unwrap(), [""; 0]);
        let kept = db.pick(
            "SELECT count(*) FROM search('kept')",
            "SELECT count(*) FROM loans, tickets WHERE is_called",
            "SELECT count(*) FROM loans",
        );
        assert_eq!(db.rows(kept), ["1"]);
    }
}

fn a_snapshot_is_the_same_under_any_settings(db: TestDb) {
    db.run_in_own_client(whole(&db));
    let unusual = || {
        Updater::new().init_sql(db.pick(
            "PRAGMA full_column_names = ON",
            "SET DateStyle = 'SQL, DMY'; SET IntervalStyle = sql_standard; SET TimeZone = 'Asia/Tokyo'; \
             SET search_path = public, audit; SET quote_all_identifiers = on",
            "SET sql_mode = CONCAT(@@sql_mode, ',ANSI,NO_BACKSLASH_ESCAPES'), time_zone = '+09:00', sql_quote_show_create = 0",
        ))
    };
    let (schema, copy) = (snapshot(&db, unusual()), db.sibling());
    assert_eq!(schema.to_toml(), snapshot(&db, Updater::new()).to_toml());
    unusual().sync(&copy.url, &schema).unwrap();
    assert_eq!(Updater::new().diff(&copy.url, &schema).unwrap(), [""; 0]);
}

fn a_server_that_lowers_names_finds_a_prefix_in_capitals(db: TestDb) {
    let servers = [Server::of(db.engine), Server::with(db.engine, &["--lower-case-table-names=1"])];
    let [usual, lowering] = servers.each_ref().map(Server::database);
    let script = "CREATE TABLE Site_parents (id INT PRIMARY KEY);
            CREATE TABLE Site_children (parent INT, CONSTRAINT Site_children_parent FOREIGN KEY (parent) REFERENCES Site_parents (id));
            CREATE TRIGGER Site_children_check BEFORE INSERT ON Site_children FOR EACH ROW INSERT IGNORE INTO Site_parents VALUES (NEW.parent);";
    let updater = Updater::new().prefix("Site_");
    let [expected, found] = [&usual, &lowering].map(|db| {
        db.run_in_own_client(script);
        snapshot(db, updater.clone())
    });
    assert_eq!(found.to_toml(), expected.to_toml());
    assert_eq!(updater.drop_unlisted(true).diff(&lowering.url, &expected).unwrap(), [""; 0]);
}
