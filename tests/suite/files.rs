//! Folders of SQL files: layouts, and files as people save them.

use schema_chain::{ErrorKind, UFiles};

use crate::support::{Folder, TestDb, refused};

on_engines! {
    every: [
        however_a_file_is_saved_it_has_one_result_and_checksum,
        values_keep_their_bytes_among_mixed_line_ends,
        a_file_for_this_engine_wins,
        a_files_own_rollback_undoes_only_its_transaction,
        every_mark_of_no_transaction_commits_each_statement,
        a_client_command_is_refused_by_name,
    ],
    sqlite: [folders_that_cannot_be_used_are_refused, u_files_are_refused_until_explained, an_install_script_records_its_updates_releases],
    postgres: [statements_that_need_a_commit_are_found_out, the_prefix_reaches_sequences_and_routine_bodies],
}

fn however_a_file_is_saved_it_has_one_result_and_checksum(db: TestDb) {
    let clean = "-- schema-chain: release 1.0\nCREATE TABLE #__t (s VARCHAR(20)); -- why\nINSERT INTO #__t VALUES ('Grüße\n東京');\n";
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let forms = [
        clean.into(),
        clean.trim_end().into(),
        clean.replace('\n', "\r").into_bytes(),
        format!("{windows}\n").into_bytes(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
    ];
    for (at, bytes) in forms.iter().enumerate() {
        let folder = Folder::with(&[]);
        folder.put("1_t.Sql", bytes);
        folder.updater().prefix(format!("f{at}_")).ensure_current(&db.url).unwrap();
        // From `sha256sum` of the clean text without its last line end.
        let expected = "Grüße\n東京|3e82a43f8aea2275576ff675e42252efe9789545217b7d73eb34b4cfc4286bc4|1.0";
        assert_eq!(
            db.rows(&format!(
                "SELECT s, checksum, version FROM f{at}_t, f{at}_schema_chain_steps, f{at}_schema_chain_releases WHERE checksum <> ''"
            )),
            [expected]
        );
    }
}

fn values_keep_their_bytes_among_mixed_line_ends(db: TestDb) {
    let folder = Folder::with(&[(
        "1_t.sql",
        "CREATE TABLE t ( -- ends here\r s VARCHAR(9));\nINSERT INTO t VALUES ('a\r\nb\rc\n');\n",
    )]);
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT s FROM t"), ["a\r\nb\rc\n"]);
}

fn a_file_for_this_engine_wins(db: TestDb) {
    let folder = Folder::with(&[
        ("1_t.sql", "CREATE TABLE any_engine (n INTEGER)"),
        ("1_t.postgres.sql", "CREATE TABLE postgres (n INTEGER)"),
        ("mysql/1_t.sql", "CREATE TABLE mysql (n INTEGER)"),
    ]);
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.tables(), [db.pick("any_engine", "postgres", "mysql")]);
}

fn a_files_own_rollback_undoes_only_its_transaction(db: TestDb) {
    let sql = "CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (1);
               BEGIN; INSERT INTO t VALUES (2); ROLLBACK; SAVEPOINT bare; INSERT INTO t VALUES (6); ROLLBACK;
               BEGIN; INSERT INTO t VALUES (3); SAVEPOINT s; INSERT INTO t VALUES (4); ROLLBACK TO s; COMMIT;
               INSERT INTO t SELECT n FROM gate;";
    let folder = Folder::with(&[("1_t.sql", sql)]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["1_t.sql:4"]);
    assert_eq!(db.rows("SELECT n FROM t ORDER BY n"), ["1", "3"]);
    db.run("CREATE TABLE gate AS SELECT 5 AS n");
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM t ORDER BY n"), ["1", "3", "5"]);
}

fn every_mark_of_no_transaction_commits_each_statement(db: TestDb) {
    let layouts = [
        ("1_t.sql", "-- schema-chain: no-transaction", ("README", "")),
        ("1_t.sql", "-- no-transaction", ("README", "")),
        ("1_t.sql", "-- +goose NO TRANSACTION\n-- +goose Up", ("README", "")),
        ("1_t.sql", "-- migrate:up transaction:false", ("README", "")),
        ("20240101_t/up.sql", "", ("20240101_t/metadata.toml", "run_in_transaction = false # needed")),
        ("V1__t.sql", "", ("V1__t.sql.conf", "executeInTransaction=false")),
    ];
    db.run("CREATE TABLE t (n INTEGER)");
    for (at, (name, mark, beside)) in layouts.into_iter().enumerate() {
        let folder =
            Folder::with(&[(name, &format!("{mark}\nINSERT INTO t VALUES ({at}); SELECT * FROM absent;")), beside]);
        for _ in 0..2 {
            refused(folder.updater().prefix(format!("m{at}_")).ensure_current(&db.url), ErrorKind::Sql, &["absent"]);
        }
    }
    assert_eq!(db.rows("SELECT n FROM t ORDER BY n"), ["0", "1", "2", "3", "4", "5"]);
}

fn a_client_command_is_refused_by_name(db: TestDb) {
    let command = db.pick(".read", "\\connect", "source");
    let folder = Folder::with(&[
        ("1_a.sql", "CREATE TABLE a (n INTEGER);"),
        ("2_b.sql", &format!("SELECT 1;\n{command} other\n")),
    ]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Source, &["2_b.sql:2", command]);
    assert_eq!(db.all_tables(), [""; 0]);
}

fn folders_that_cannot_be_used_are_refused(db: TestDb) {
    let attempt = |files: &[(&str, &str)], phrases: &[&str]| {
        refused(Folder::with(files).updater().max_file_size(100).ensure_current(&db.url), ErrorKind::Source, phrases)
    };
    attempt(&[], &["cannot read the folder", "updates"]);
    attempt(&[("README.md", "")], &["holds no update"]);
    attempt(&[("1_big.sql", &" ".repeat(101))], &["1_big.sql", "101 bytes", "max_file_size"]);
    attempt(&[("1_a.sql", "SELECT 1;\n-- schema-chain: no-transaction\n")], &["1_a.sql:2", "top of a file"]);
    attempt(&[("1_a.sql", "-- schema-chain: release 1.0 feature")], &["1_a.sql:1", "features"]);
    attempt(&[("1_a.sql", "DELETE FROM t \0 WHERE n = 1")], &["1_a.sql:1", "NUL"]);
    assert_eq!(db.all_tables(), [""; 0]);
}

fn u_files_are_refused_until_explained(db: TestDb) {
    let folder = Folder::with(&[
        ("V1__a.sql", "CREATE TABLE a (n)"),
        ("V3__c.sql", "CREATE TABLE c (n)"),
        ("U1__a.sql", "DROP TABLE a"),
    ]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Source, &["U1__a.sql", "Flyway", "refinery"]);
    folder.updater().u_files(UFiles::Undo).ensure_current(&db.url).unwrap();
    folder.remove("U1__a.sql");
    folder.put("U2__b.sql", "CREATE TABLE b (n)");
    folder.updater().u_files(UFiles::Unordered).ensure_current(&db.url).unwrap();
    assert_eq!(db.tables(), ["a", "b", "c"]);
}

fn an_install_script_records_its_updates_releases(db: TestDb) {
    let folder =
        Folder::with(&[("1_a.sql", "-- schema-chain: release 1.0\nnot run"), ("install.sql", "CREATE TABLE a (n)")]);
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(
        db.rows("SELECT kind, origin FROM schema_chain_steps WHERE seq > 0 ORDER BY seq"),
        ["install|ran", "update|installed"]
    );
    assert_eq!(db.rows("SELECT version FROM schema_chain_releases"), ["1.0"]);
}

fn statements_that_need_a_commit_are_found_out(db: TestDb) {
    let folder = Folder::with(&[
        ("1_t.sql", "CREATE TYPE mood AS ENUM ('sad'); CREATE TABLE t (id serial, m mood);"),
        (
            "2_enum.sql",
            "INSERT INTO t (m) VALUES ('sad'); ALTER TYPE mood ADD VALUE 'fine'; INSERT INTO t (m) VALUES ('fine');",
        ),
        ("3_commits.sql", "DO $$ BEGIN COMMIT; INSERT INTO t (m) VALUES ('fine'); END $$; VACUUM t; CLUSTER;"),
        ("4_hidden.sql", "ALTER TYPE mood ADD VALUE 'glad'; INSERT INTO t VALUES (4, ('gl' || 'ad')::mood);"),
    ]);
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT * FROM t ORDER BY id"), ["1|sad", "2|fine", "3|fine", "4|glad"]);
}

fn the_prefix_reaches_sequences_and_routine_bodies(db: TestDb) {
    let sql = "CREATE TABLE \"#__t\" (id serial, s text);\n# Joomla's comment\nSELECT setval('#__t_id_seq', 6);
               DO $$ BEGIN INSERT INTO #__t (s) VALUES ('#__'); END $$; INSERT INTO #__t (s) VALUES ($$#__$$);";
    Folder::with(&[("1_t.sql", sql)]).updater().prefix("j_").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT * FROM j_t"), ["7|#__", "8|#__"]);
}
