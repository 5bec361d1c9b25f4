//! What each engine's own dump program writes runs as an update.

use crate::support::{Folder, TestDb};

on_engines! { every: [a_dump_runs_as_an_update_and_gives_the_same_dump] }

const SQLITE: &str = "
    CREATE TABLE child (parent INTEGER REFERENCES t (id));
    CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT, s TEXT, b BLOB);
    CREATE VIRTUAL TABLE words USING fts5(word);
    CREATE TRIGGER grow AFTER INSERT ON t BEGIN INSERT INTO child VALUES (new.id); INSERT INTO words VALUES ('one'); END;
    CREATE VIEW v AS SELECT s FROM t;
    INSERT INTO t (s, b) VALUES ('it''s; -- \\ ' || char(10) || '東京', x'00ff');";

const POSTGRES: &str = "
    CREATE TABLE t (id serial PRIMARY KEY, s text, b bytea);
    CREATE TABLE child (parent int REFERENCES t);
    CREATE FUNCTION grow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO child VALUES (new.id); RETURN new; END $$;
    CREATE TRIGGER grow AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION grow();
    CREATE VIEW v AS SELECT s FROM t;
    INSERT INTO t (s, b) VALUES (E'it''s; -- \\\\. \\n東京', '\\x00ff');";

const MYSQL: &str = "
    CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, s TEXT, b BLOB);
    CREATE TABLE child (parent INT, FOREIGN KEY (parent) REFERENCES t (id));
    CREATE TABLE loose (n INT) ENGINE = MyISAM; INSERT INTO loose VALUES (1);
    CREATE TRIGGER grow AFTER INSERT ON t FOR EACH ROW BEGIN INSERT INTO child VALUES (NEW.id); END;
    CREATE PROCEDURE p() BEGIN SELECT 1; SELECT 2; END;
    CREATE VIEW v AS SELECT s FROM t;
    INSERT INTO t (s, b) VALUES ('it''s; -- \\\\ \\n東京', x'00ff')";

fn dump(db: &TestDb) -> String {
    db.dump(db.pick(
        &[".dump t child words% v grow sqlite_sequence"][..],
        &["-T", "schema_chain_*"],
        &["t", "child", "loose", "v"],
    ))
}

fn a_dump_runs_as_an_update_and_gives_the_same_dump(db: TestDb) {
    let source = db.sibling();
    source.run(db.pick(SQLITE, POSTGRES, MYSQL));
    let folder = Folder::with(&[("1_dump.sql", &dump(&source))]);
    let mut client = db.connect();
    folder.updater().ensure_current(client.lend()).unwrap();
    let code = |dump: String| {
        dump.lines()
            .filter(|line| !line.starts_with("--") && !line.contains("restrict "))
            .map(str::to_owned)
            .collect::<Vec<_>>()
    };
    assert_eq!(code(dump(&db)), code(dump(&source)));

    folder.put("2_more.sql", "INSERT INTO t (s) VALUES ('more');");
    folder.updater().ensure_current(client.lend()).unwrap();
    assert_eq!(db.rows("SELECT parent FROM child ORDER BY 1"), ["1", "2"]);
}
