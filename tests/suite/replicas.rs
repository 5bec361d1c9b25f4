//! An update that switches the binary log off does not halt a replica.

use schema_chain::{ErrorKind, Resolution};

use crate::support::{Client, Cut, Folder, Proxy, Server, TestDb, refused, wait_until};

on_engines! { every: [], mysql: [a_replica_follows_updates_that_switch_the_binary_log_off] }

const UPDATES: [(&str, &str); 3] = [
    ("1_tables.sql", "CREATE TABLE shared (n INT PRIMARY KEY); CREATE TABLE own (n INT PRIMARY KEY);"),
    (
        "2_on_again.sql",
        "INSERT INTO shared VALUES (1); SET sql_log_bin = 0; INSERT INTO own VALUES (1); CREATE TABLE local (n INT);
         INSERT INTO own SELECT 2 FROM gate; SET sql_log_bin = 1; INSERT INTO shared VALUES (2); CREATE TABLE more (n INT);",
    ),
    ("3_left_off.sql", "SET @@SESSION.SQL_LOG_BIN = 0; INSERT INTO own VALUES (3);"),
];

fn a_replica_follows_updates_that_switch_the_binary_log_off(shared: TestDb) {
    let start = |id: &str| {
        Server::with(
            shared.engine,
            &[id, "--log-bin=log", "--binlog-format=ROW", "--sync-binlog=0", "--innodb-flush-log-at-trx-commit=0"],
        )
    };
    let (primary, replica) = (start("--server-id=1"), start("--server-id=2"));
    let server = primary.database();
    let mut follower = Client::connect(shared.engine, &format!("mysql://root@127.0.0.1:{}/mysql", replica.port));
    follower.run(&match server.is_mariadb() {
        true => {
            format!("CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = {}, MASTER_USER = 'root'", primary.port)
        }
        false => format!(
            "CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = {}, SOURCE_USER = 'root'",
            primary.port
        ),
    });
    follower.run("START REPLICA");
    let folder = Folder::with(&UPDATES);
    let mut expect_followed = |db: &TestDb| {
        db.run("CREATE TABLE done (n INT)");
        wait_until(|| {
            let status = follower.rows("SHOW REPLICA STATUS").concat();
            assert!(!status.contains("Could not execute") && !status.contains("failed executing"), "{status}");
            follower.try_rows(&format!("SELECT * FROM {}.done", db.name)).is_ok()
        });
        let counts = ["shared", "own", "schema_chain_steps WHERE seq > 0", "schema_chain_journal"]
            .map(|table| format!("(SELECT count(*) FROM {}.{table})", db.name))
            .join(", ");
        assert_eq!(
            [db.rows(&format!("SELECT {counts}")), follower.rows(&format!("SELECT {counts}"))],
            [["2|3|3|0"], ["2|0|3|0"]]
        );
    };
    let gate = "CREATE TABLE gate (n INT); INSERT INTO gate VALUES (1)";

    let db = server.sibling();
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    folder.updater().resolve(&db.url, Resolution::AcceptEdits).unwrap();
    db.run(gate);
    folder.updater().ensure_current(&db.url).unwrap();
    expect_followed(&db);

    let db = server.sibling();
    db.run(gate);
    let proxy = Proxy::new(&db, Cut::Never);
    folder.updater().ensure_current(&proxy.url).unwrap();
    let requests = proxy.take_requests();
    let first = requests.iter().position(|request| request.ends_with("sql_log_bin = 0")).unwrap();
    for number in (first..requests.len()).filter(|at| requests[*at].contains("COMMIT")) {
        let db = server.sibling();
        db.run(gate);
        let _ = folder.updater().ensure_current(&Proxy::new(&db, Cut::After(number + 1)).url);
        folder.updater().ensure_current(&db.url).unwrap();
        expect_followed(&db);
    }
}
