//! A backfill meets each row once, whatever its key and whatever becomes of its code.

use schema_chain::{Db, ErrorKind, Resolution, Result, schema_update};

use super::{cut, fill, mended, twice};
use crate::support::{TestDb, chain, refused};

on_engines! {
    every: [
        a_failure_names_its_batch_and_says_which_rows_stay,
        each_kind_of_key_is_walked_once_or_refused,
        an_edit_to_the_batch_is_noticed_and_can_be_ruled_either_way,
        running_edits_does_not_guess_at_batches_that_were_not_sampled,
        a_counter_stops_the_run_until_it_is_read_from_the_table,
        random_values_and_a_rare_branch_do_not_stop_it,
        the_journal_does_not_grow_with_the_batches,
    ],
}

#[schema_update(1, chain = "any_key")]
fn any_key(db: &mut Db) -> Result<()> {
    let visit = "UPDATE u SET visits = visits + 1 WHERE k BETWEEN ? AND ?";
    let rows = db.backfill("u", "k", 2, |db, first, last| db.execute(visit, (first, last)))?;
    assert_eq!(rows, db.query_value::<u64>("SELECT count(*) FROM u", ())?);
    Ok(())
}

fn each_kind_of_key_is_walked_once_or_refused(db: TestDb) {
    let (words, floats) = ("'b', 'A', 'a', 'a ', 'B', 'é', 'Z'", "0.1, 0.2, 0.3, 0.7, 1e-20, 16777217, 1.1");
    let wide =
        "1000000000000000001, 1000000000000000002, 1000000000000000003, 1000000000000000004, 1000000000000000005";
    let long: Vec<String> =
        ["c", "a", "d", "b", "e"].iter().map(|end| format!("'{}{end}'", "x".repeat(2_000))).collect();
    // With each: whether it must be walked.
    let own = db.pick(
        vec![("TEXT COLLATE NOCASE", words, true), ("REAL", floats, true), ("", "1, 'a', 2.5, x'00', 7", true)],
        vec![
            ("text", words, true),
            ("real", floats, true),
            ("numeric", wide, true),
            ("mood", "'low', 'high', 'mid', 'low'", true),
        ],
        vec![
            ("VARCHAR(9)", words, true),
            ("DOUBLE", floats, true),
            ("FLOAT", floats, false),
            ("DECIMAL(20, 0)", wide, false),
            ("ENUM ('low', 'mid', 'high')", "'low', 'high', 'mid', 'low', 'high'", false),
            ("SET ('z', 'a', 'm')", "'z', 'a', 'z,a', 'm', 'a,m'", false),
            ("BIGINT UNSIGNED", "1, 18446744073709551611, 18446744073709551612, 18446744073709551613", false),
        ],
    );
    for (kind, values, is_walkable) in own.into_iter().chain([("TEXT", &*long.join(", "), false)]) {
        let db = db.sibling();
        db.run(db.pick("SELECT 1", "CREATE TYPE mood AS ENUM ('low', 'mid', 'high')", "DO 1"));
        db.run(&format!(
            "CREATE TABLE u (k {kind}, visits INT DEFAULT 0); INSERT INTO u (k) VALUES ({})",
            values.replace(", ", "), (")
        ));
        let result = chain("any_key").ensure_current(&db.url);
        assert_eq!(db.rows("SELECT DISTINCT visits FROM u"), [if result.is_ok() { "1" } else { "0" }], "{kind}");
        if let Err(error) = result {
            assert!(!is_walkable && error.to_string().contains("does not compare as it sorts"), "{kind}: {error}");
        }
    }
}

#[schema_update(1, chain = "edited_batch")]
fn edited_batch(db: &mut Db) -> Result<()> {
    let sql = format!("UPDATE t SET price = {} WHERE id BETWEEN ? AND ?", if mended() { 100 } else { 10 });
    db.backfill("t", "id", 2, |db, first, last| {
        db.execute(&sql, (first, last))?;
        if *first == 5.into() { cut() } else { Ok(()) }
    })?;
    Ok(())
}

fn an_edit_to_the_batch_is_noticed_and_can_be_ruled_either_way(db: TestDb) {
    for (resolution, sum) in [(Resolution::AcceptEdits, "240"), (Resolution::WalkAgain, "600")] {
        let db = db.sibling();
        fill(&db, 6);
        refused(
            twice(&db, "edited_batch", ""),
            ErrorKind::Edited,
            &["backfills.rs:", "--accept-edits", "--walk-again"],
        );
        chain("edited_batch").resolve(&db.url, resolution).unwrap();
        chain("edited_batch").ensure_current(&db.url).unwrap();
        assert_eq!(db.rows("SELECT sum(price) FROM t"), [sum]);
    }
}

/// What the host's releases differ in.
#[derive(Clone, Copy)]
struct Release {
    name: &'static str,
    /// Of the row 3, which is in the second batch.
    rare_price: i64,
    commits_between: bool,
}

#[schema_update(1, chain = "rare_row")]
fn rare_row(db: &mut Db) -> Result<()> {
    let release: &Release = db.context()?;
    db.execute("UPDATE names SET name = ?", [release.name])?;
    if release.commits_between {
        db.execute("COMMIT", ())?;
        db.execute("INSERT INTO names SELECT name FROM names WHERE 1 = 0", ())?;
    }
    db.backfill("t", "id", 2, |db, first, last| {
        for row in db.query("SELECT id FROM t WHERE id BETWEEN ? AND ? ORDER BY id", (first, last))? {
            let id: i64 = row.get(0)?;
            db.execute("UPDATE t SET price = ? WHERE id = ?", (if id == 3 { release.rare_price } else { 10 }, id))?;
        }
        if *first == 5.into() { cut() } else { Ok(()) }
    })?;
    Ok(())
}

fn running_edits_does_not_guess_at_batches_that_were_not_sampled(db: TestDb) {
    let faulty = Release { name: "wrong", rare_price: 0, commits_between: false };
    for (walks_again, commits_between) in [(true, false), (true, true), (false, false), (false, true)] {
        let (db, fixed) = (db.sibling(), Release { name: "right", rare_price: 7, commits_between });
        let run = |release: Release| chain("rare_row").context(release).ensure_current(&db.url);
        fill(&db, 6);
        db.run("CREATE TABLE names (name VARCHAR(9)); INSERT INTO names VALUES ('')");
        super::IS_MENDED.set(false);
        refused(run(faulty), ErrorKind::Host, &["4 of its rows"]);
        super::mend();
        refused(
            chain("rare_row").resolve(&db.url, Resolution::WalkAgain),
            ErrorKind::Usage,
            &["no run has stopped to ask"],
        );
        chain("rare_row").resolve(&db.url, Resolution::RunEdits).unwrap();
        for _ in 0..2 {
            refused(run(fixed), ErrorKind::Unresolved, &["committed batches", "--walk-again", "--accept-edits"]);
        }
        let answer = if walks_again { Resolution::WalkAgain } else { Resolution::AcceptEdits };
        chain("rare_row").resolve(&db.url, answer).unwrap();
        run(fixed).unwrap();
        assert_eq!(db.rows("SELECT sum(price) FROM t"), [if walks_again { "57" } else { "50" }]);
        assert_eq!(db.rows("SELECT name FROM names"), ["right"]);
    }
}

#[schema_update(1, chain = "numbering")]
fn numbering(db: &mut Db) -> Result<()> {
    let reads_table = std::thread::current().name() == Some("fixed");
    let mut number = 1;
    db.backfill("t", "id", 2, |db, first, last| {
        number = if reads_table { db.query_value("SELECT max(price) FROM t", ())? } else { number } + 1;
        db.execute("UPDATE t SET price = ? WHERE id BETWEEN ? AND ?", (number, first, last))?;
        if *first == 5.into() && !reads_table { cut() } else { Ok(()) }
    })?;
    Ok(())
}

fn a_counter_stops_the_run_until_it_is_read_from_the_table(db: TestDb) {
    fill(&db, 6);
    refused(twice(&db, "numbering", ""), ErrorKind::Unresolved, &["counter", "--accept-edits"]);
    chain("numbering").resolve(&db.url, Resolution::AcceptEdits).unwrap();
    let url = db.url.clone();
    let fixed = std::thread::Builder::new().name("fixed".to_owned()).spawn(|| chain("numbering").ensure_current(url));
    fixed.unwrap().join().unwrap().unwrap();
    assert_eq!(db.rows("SELECT price FROM t ORDER BY id"), ["2", "2", "3", "3", "4", "4"]);
}

#[schema_update(1, chain = "tokens")]
fn tokens(db: &mut Db) -> Result<()> {
    let sql = "UPDATE t SET raw = ?, price = price + 1 WHERE id = ?";
    db.backfill("t", "id", 2, |db, first, last| {
        for row in db.query("SELECT id FROM t WHERE id BETWEEN ? AND ?", (first, last))? {
            db.execute(sql, (fastrand::u32(..), row.get::<i64>(0)?))?;
        }
        if *first != 199.into() {
            return Ok(());
        }
        db.execute("UPDATE t SET name = 'last' WHERE id = ?", [last])?;
        cut()
    })?;
    Ok(())
}

fn random_values_and_a_rare_branch_do_not_stop_it(db: TestDb) {
    fill(&db, 200);
    twice(&db, "tokens", "").unwrap();
    assert_eq!(db.rows("SELECT min(price), max(price), min(name) FROM t"), ["2|2|last"]);
}

fn the_journal_does_not_grow_with_the_batches(db: TestDb) {
    fill(&db, 200);
    refused(chain("tokens").ensure_current(&db.url), ErrorKind::Host, &["198 of its rows"]);
    assert_eq!(db.rows("SELECT count(*) FROM schema_chain_journal HAVING sum(length(answers)) < 2000"), ["3"]);
}

#[schema_update(1, chain = "naming_batch")]
fn converts(db: &mut Db) -> Result<()> {
    let convert = "UPDATE u SET new = old WHERE k BETWEEN ? AND ?";
    db.backfill("u", "k", 2, |db, first, last| db.execute(convert, (first, last))).map(drop)
}

fn a_failure_names_its_batch_and_says_which_rows_stay(db: TestDb) {
    db.run("CREATE TABLE u (k INTEGER PRIMARY KEY, old INTEGER, new INTEGER UNIQUE)");
    db.run("INSERT INTO u (k, old) VALUES (10, 1), (20, 2), (30, 3), (40, 1)");
    let run = || chain("naming_batch").ensure_current(&db.url);
    refused(run(), ErrorKind::Sql, &["from 30 to 40", "change what the backfill has written"]);
    db.run("UPDATE u SET new = 9 WHERE k = 10");
    run().unwrap();
    assert_eq!(db.rows("SELECT new FROM u ORDER BY k"), ["9", "2", "3", "1"]);
}
