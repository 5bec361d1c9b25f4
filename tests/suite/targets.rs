//! Lent connections, URLs, TLS and async hosts.

use std::process::Command;

use ::mysql::prelude::Queryable;
use schema_chain::{Db, Engine, ErrorKind, Login, Result, Role, schema_update};

use crate::support::{Folder, Server, TestDb, chain, free_port, refused};

on_engines! {
    every: [
        a_connection_inside_a_transaction_is_refused_and_keeps_its_work,
        a_url_works_inside_tokio,
        the_async_calls_need_no_particular_runtime,
        the_drivers_own_connection_shares_the_transaction,
    ],
    sqlite: [a_lent_connection_keeps_its_functions],
    postgres: [a_client_certificate_logs_in, a_socket_is_reached, a_lent_connection_gets_a_schema_and_its_own_path_back, tls_checks_as_much_as_the_url_asks, a_certificate_of_version_1_still_encrypts, no_password_reaches_an_error],
    mysql: [
        a_client_certificate_logs_in,
        tls_checks_as_much_as_the_url_asks,
        no_password_reaches_an_error,
        a_pooled_connection_is_a_target,
        autocommit_off_is_refused,
        an_ed25519_account_logs_in,
    ],
}

#[schema_update(1, chain = "tiny")]
fn tiny(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE tiny (n INTEGER)")
}

fn a_connection_inside_a_transaction_is_refused_and_keeps_its_work(db: TestDb) {
    let mut client = db.connect();
    client.run("CREATE TABLE own (n INTEGER)");
    // Before there is a ledger, and then at the first and at a later check of a current one.
    for count in ["1", "2", "3"] {
        client.run("BEGIN");
        client.run("INSERT INTO own VALUES (1)");
        refused(chain("tiny").ensure_current(client.lend()), ErrorKind::Usage, &["inside a transaction"]);
        assert_ne!(db.rows("SELECT count(*) FROM own"), [count]);
        client.run("COMMIT");
        assert_eq!(db.rows("SELECT count(*) FROM own"), [count]);
        chain("tiny").ensure_current(client.lend()).unwrap();
    }
}

fn autocommit_off_is_refused(db: TestDb) {
    let mut client = db.connect();
    client.run("SET autocommit = 0");
    refused(chain("tiny").ensure_current(client.lend()), ErrorKind::Usage, &["autocommit"]);
}

fn a_lent_connection_keeps_its_functions(db: TestDb) {
    let mut connection = rusqlite::Connection::open(&db.name).unwrap();
    connection
        .create_scalar_function("answer", 0, rusqlite::functions::FunctionFlags::SQLITE_UTF8, |_| Ok(42))
        .unwrap();
    Folder::with(&[("1_a.sql", "CREATE TABLE a AS SELECT answer() AS n")])
        .updater()
        .ensure_current(&mut connection)
        .unwrap();
    assert_eq!(connection.query_row("SELECT n + answer() FROM a", [], |row| row.get::<_, i32>(0)).unwrap(), 84);
}

fn a_pooled_connection_is_a_target(db: TestDb) {
    let mut pooled = ::mysql::Pool::new(format!("{}?pool_min=1", db.url).as_str()).unwrap().get_conn().unwrap();
    chain("tiny").ensure_current(&mut pooled).unwrap();
    assert_eq!(pooled.query_first("SELECT count(*) FROM tiny").unwrap(), Some(0));
}

fn a_url_works_inside_tokio(db: TestDb) {
    let (updater, url) = (chain("tiny"), db.url.clone());
    let task = async move {
        assert!(matches!(updater.on_login_async(&url, Role::User).await?, Login::Maintenance(_)));
        assert_eq!(updater.ensure_current(&url)?.applied().len(), 1);
        updater.on_login_async(url.as_str(), Role::Admin).await
    };
    let runtime = tokio::runtime::Runtime::new().unwrap();
    assert!(matches!(runtime.block_on(runtime.spawn(task)).unwrap(), Ok(Login::Current)));
}

fn the_async_calls_need_no_particular_runtime(db: TestDb) {
    let updater = chain("tiny");
    let mut future = std::pin::pin!(updater.ensure_current_async(&db.url));
    crate::support::wait_until(|| {
        future.as_mut().poll(&mut std::task::Context::from_waker(std::task::Waker::noop())).is_ready()
    });
    assert_eq!(db.tables(), ["tiny"]);
}

#[schema_update(1, chain = "native")]
fn native(db: &mut Db) -> Result<()> {
    let insert = "INSERT INTO own VALUES (1)";
    match db.engine() {
        Engine::Sqlite => db.with_sqlite(|connection| Ok(connection.execute_batch(insert)?))?,
        Engine::Postgres => db.with_postgres(|client| Ok(client.batch_execute(insert)?))?,
        _ => db.with_mysql(|conn| Ok(conn.query_drop(insert)?))?,
    }
    db.execute_script("SELECT * FROM gate")
}

fn the_drivers_own_connection_shares_the_transaction(db: TestDb) {
    let db = db.on_blocking_driver();
    db.run("CREATE TABLE own (n INTEGER)");
    refused(chain("native").ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    db.run("CREATE TABLE gate (n INTEGER)");
    chain("native").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM own"), ["1"]);
}

fn tls_checks_as_much_as_the_url_asks(shared: TestDb) {
    let server = Server::of(shared.engine);
    let db = server.database();
    let is_encrypted = |url: &str| {
        let sql = db.pick(
            "",
            "SELECT 1, coalesce(cipher, '') FROM pg_stat_ssl WHERE pid = pg_backend_pid()",
            "SHOW STATUS LIKE 'Ssl_cipher'",
        );
        chain("tiny").with_db(url, |db| Ok(!db.query(sql, ())?[0].get::<String>(1)?.is_empty()))
    };
    let (by_number, by_name) = (&db.url, db.url.replace("127.0.0.1", "localhost"));
    let authority = format!("sslrootcert={}", server.data().join("ca.pem").display());
    assert!(!is_encrypted(&format!("{by_number}?sslmode=disable")).unwrap());
    assert!(is_encrypted(&format!("{by_number}?sslmode=require")).unwrap());
    assert!(is_encrypted(&format!("{by_number}?sslmode=verify-ca&{authority}")).unwrap());
    refused(is_encrypted(&format!("{by_name}?sslmode=verify-ca")), ErrorKind::Connection, &["UnknownIssuer"]);
    refused(
        is_encrypted(&format!("{by_number}?sslmode=verify-full&{authority}")),
        ErrorKind::Connection,
        &["not valid for name"],
    );
    chain("tiny").ensure_current(format!("{by_name}?sslmode=verify-full&{authority}")).unwrap();
    assert_eq!(db.tables(), ["tiny"]);

    // An authority that the system trusts signs for anybody, so the name must be checked.
    if db.engine == Engine::Postgres {
        let (folder, trusted) = (Folder::with(&[]), server.data().join("ca.pem").display().to_string());
        let history = |url: &str| folder.shell("$SC history", &[("DATABASE_URL", url), ("SSL_CERT_FILE", &trusted)]);
        history(&format!("{by_name}?sslrootcert=system")).exits(0);
        for option in ["sslrootcert=system", "sslmode=verify-ca"] {
            history(&format!("{by_number}?{option}")).exits(1).says("not valid for name");
        }
    }
}

fn a_client_certificate_logs_in(shared: TestDb) {
    let server = Server::with(shared.engine, &[shared.pick("", "--ssl_ca_file=../ca.pem", "--ssl-ca=../ca.pem")]);
    let (db, home) = (server.database(), server.data().display().to_string());
    if db.engine == Engine::Postgres {
        std::fs::write(
            format!("{home}/data/pg_hba.conf"),
            "hostssl all client all cert\nhost all postgres all trust\n",
        )
        .unwrap();
        db.run("CREATE ROLE client LOGIN SUPERUSER; SELECT pg_reload_conf(); SELECT pg_sleep(0.3)");
    } else {
        db.run("CREATE USER client@'127.0.0.1' REQUIRE SUBJECT '/CN=client'; GRANT ALL ON *.* TO client@'127.0.0.1'");
    }
    let url = format!("{}?sslmode=require", db.url.replace(db.pick("", "postgres@", "root@"), "client@"));
    refused(chain("tiny").ensure_current(&url), ErrorKind::Connection, &[]);
    chain("tiny").ensure_current(format!("{url}&sslcert={home}/client.pem&ssl-key={home}/client.key")).unwrap();
    assert_eq!(db.tables(), ["tiny"]);
}

fn a_socket_is_reached(shared: TestDb) {
    let server = Server::with(shared.engine, &["--unix_socket_directories=.."]);
    let (db, home) = (server.database(), server.data().display().to_string());
    let urls = [
        format!("postgres://postgres@{}:{}/{}", home.replace('/', "%2F"), server.port, db.name),
        format!("postgres:///{}?host={home}&port={}&user=postgres&sslmode=require", db.name, server.port),
    ];
    for url in urls {
        assert!(
            chain("tiny").with_db(url, |db| db.query_value::<bool>("SELECT inet_client_addr() IS NULL", ())).unwrap()
        );
    }
}

fn a_lent_connection_gets_a_schema_and_its_own_path_back(db: TestDb) {
    let mut client = db.connect();
    chain("tiny").ensure_current(client.lend()).unwrap();
    for applied in [1, 0, 0] {
        assert_eq!(chain("tiny").schema("tenant").ensure_current(client.lend()).unwrap().applied().len(), applied);
        assert_eq!(client.rows("SHOW search_path"), [r#""$user", public"#]);
    }
    assert_eq!(db.rows("SELECT count(*) FROM tenant.tiny"), ["0"]);
    client.run("CREATE SCHEMA empty; SET search_path = empty, public");
    refused(chain("tiny").ensure_current(client.lend()), ErrorKind::Usage, &["--schema empty"]);
}

/// It is what OpenSSL before 3.2 makes when it is given no extension.
fn a_certificate_of_version_1_still_encrypts(shared: TestDb) {
    let mut server = Server::of(shared.engine);
    let sign =
        "openssl req -new -key server.key -subj /CN=localhost | openssl x509 -req -signkey server.key -out server.pem";
    assert!(Command::new("sh").args(["-c", sign]).current_dir(server.data()).output().unwrap().status.success());
    server.crash();
    server.restart();
    let db = server.database();
    let sql = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()";
    assert!(chain("tiny").with_db(format!("{}?sslmode=prefer", db.url), |db| db.query_value::<bool>(sql, ())).unwrap());
    refused(
        chain("tiny").ensure_current(format!("{}?sslmode=verify-ca", db.url)),
        ErrorKind::Connection,
        &["certificate"],
    );
}

fn an_ed25519_account_logs_in(_: TestDb) {
    let server = Server::start("mariadb", &[]);
    let db = server.database();
    db.run("INSTALL SONAME 'auth_ed25519'; GRANT ALL ON *.* TO site@'127.0.0.1' IDENTIFIED VIA ed25519 USING PASSWORD('word')");
    chain("tiny").ensure_current(db.url.replace("root@", "site:word@")).unwrap();
    assert_eq!(db.tables(), ["tiny"]);
}

fn no_password_reaches_an_error(db: TestDb) {
    let (scheme, closed) = (db.engine, format!("127.0.0.1:{}", free_port()));
    let urls = [
        format!("{scheme}://nobody:hunter2@{}/{}", db.address(), db.name),
        format!("{scheme}://nobody:hunter2@{closed}/x"),
        format!("{scheme}://nobody:hunter2@{closed}/x?unknown=1"),
        format!("{scheme}://nobody:hunter2/more@{closed}/x"),
        format!("{scheme}://nobody:hunter2?more@{closed}/x"),
        format!("{scheme}://nobody:more@hunter2@{closed}/x"),
        format!("{scheme}:nobody:hunter2@{closed}/x"),
        format!("oracle://nobody:hunter2@{closed}/x"),
    ];
    let folder = Folder::with(&[("1_user.sql", "CREATE USER someone MISSPELT PASSWORD 'hunter2';")]);
    for url in urls.iter().chain([&db.url]) {
        let error = folder.updater().ensure_current(url).unwrap_err();
        let causes: Vec<String> =
            std::iter::successors(Some(&error as &dyn std::error::Error), |error| (*error).source())
                .map(|error| format!("{error} {error:?}"))
                .collect();
        assert!(!causes.concat().contains("hunter2"), "{causes:?}");
    }
    assert!(!folder.command("", &["apply", &urls[1]]).exits(2).stderr.contains("hunter2"));
}
