//! Answers of any size are kept, and an update that never commits in its middle keeps none.

use schema_chain::{Db, Engine, ErrorKind, Result, schema_update};

use super::{cut, fill, twice};
use crate::support::{Cut, Proxy, Server, TestDb, chain, refused};

on_engines! {
    every: [an_answer_beyond_the_provisional_limit_is_kept_whole, a_journal_that_lacks_a_row_is_not_used],
    postgres: [an_update_that_never_commits_writes_no_journal],
    mysql: [an_update_that_never_commits_writes_no_journal],
}

/// Reads 40 MB, and has committed nothing by then.
#[schema_update(1, chain = "huge", no_transaction)]
fn huge(db: &mut Db) -> Result<()> {
    let rows = db.query("SELECT id, ? FROM t", ["x".repeat(100_000)])?;
    db.execute("DELETE FROM t", ())?;
    cut()?;
    let letters: usize = rows.iter().map(|row| row.get::<String>(1).map_or(0, |text| text.len())).sum();
    db.execute("INSERT INTO t (id, price) VALUES (?, ?)", (rows.len(), letters)).map(drop)
}

fn an_answer_beyond_the_provisional_limit_is_kept_whole(db: TestDb) {
    fill(&db, 400);
    twice(&db, "huge", "").unwrap();
    assert_eq!(db.rows("SELECT id, price FROM t"), ["400|40000000"]);
}

#[test]
fn the_journal_fits_a_small_max_allowed_packet() {
    let server = Server::start("mariadb", &["--max-allowed-packet=16K".to_owned()]);
    let db = server.database();
    assert_eq!(db.engine, Engine::Mysql);
    fill(&db, 3_000);
    twice(&db, "function_large", "").unwrap();
    assert_eq!(db.rows("SELECT count(*), min(price) FROM t"), ["3000|100"]);
}

fn a_journal_that_lacks_a_row_is_not_used(db: TestDb) {
    fill(&db, 20);
    let last = "SELECT n FROM (SELECT max(n) AS n FROM schema_chain_journal) last";
    refused(
        twice(&db, "huge", &format!("DELETE FROM schema_chain_journal WHERE n IN ({last})")),
        ErrorKind::Ledger,
        &["cannot be read"],
    );
}

#[schema_update(1, chain = "one_commit")]
fn one_commit(db: &mut Db) -> Result<()> {
    for row in db.query("SELECT id FROM t", ())? {
        db.execute("UPDATE t SET price = 2 WHERE id = ?", row.values())?;
    }
    Ok(())
}

fn an_update_that_never_commits_writes_no_journal(db: TestDb) {
    fill(&db, 10);
    let proxy = Proxy::new(&db, Cut::Never);
    chain("one_commit").ensure_current(&proxy.url).unwrap();
    let requests = proxy.take_requests();
    let from_first_read = requests.iter().skip_while(|request| !request.contains("SELECT id FROM t"));
    let writes =
        from_first_read.filter(|request| ["INSERT", "UPDATE", "DELETE"].iter().any(|verb| request.contains(verb)));
    assert_eq!(writes.filter(|request| request.contains("schema_chain_journal")).count(), 0);
    assert_eq!(db.rows("SELECT DISTINCT price FROM t"), ["2"]);
}
