//! A backfill that one build of the host has begun, and another goes on with.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use schema_chain::{Db, Error, ErrorKind, Report, Resolution, Result, schema_update};

use crate::support::{TestDb, chain, refused};

on_engines! {
    every: [
        a_fix_that_changes_no_committed_row_goes_on_unaided,
        a_fix_to_a_row_of_no_sampled_batch_stops_the_run,
        a_conversion_in_place_stops_another_build_but_not_its_own,
        an_edit_that_sends_the_same_statements_for_the_samples_stops_the_run,
        each_backfill_is_asked_about_by_itself,
        a_finished_section_is_compared_after_a_kill,
        a_statement_for_the_whole_batch_needs_no_audit,
    ],
    postgres: [an_audit_leaves_nothing_written],
}

/// What the host's builds differ in.
#[derive(Clone, Copy)]
struct Build {
    /// Which of the conversions it has.
    way: &'static str,
    is_fixed: bool,
}

/// It takes `1,5` for 1, and fails on `free`.
fn old_parse(raw: &str) -> Option<i64> {
    raw.split(',').next()?.parse().ok()
}

fn fixed_parse(raw: &str) -> Option<i64> {
    Some(raw.replace(',', "").parse().unwrap_or(0))
}

fn fixed(way: &'static str) -> Build {
    Build { way, is_fixed: true }
}

#[schema_update(1, chain = "builds")]
fn builds(db: &mut Db) -> Result<()> {
    let build: &Build = db.context()?;
    let convert = |db: &mut Db| db.backfill("t", "id", 2, |db, first, last| convert_batch(db, build, [first, last]));
    match build.way {
        "killed" => {
            db.step("convert", |db| convert(db).map(drop))?;
            if !build.is_fixed {
                std::process::exit(9);
            }
        }
        "in a section" => db.step("convert", |db| convert(db).map(drop))?,
        "twice" => {
            db.backfill("t", "id", 2, |db, first, last| {
                db.query("SELECT n FROM t WHERE id BETWEEN ? AND ?", [first, last])
            })?;
            convert(db)?;
        }
        _ => drop(convert(db)?),
    }
    db.execute_script("COMMIT; INSERT INTO gate VALUES (1)")
}

fn convert_batch(db: &mut Db, build: &Build, keys: [&schema_chain::Value; 2]) -> Result<()> {
    let (source, target) = match build.way {
        "in SQL" => return db.execute("UPDATE t SET n = n + 1 WHERE id BETWEEN ? AND ?", keys).map(drop),
        "reordered" => {
            let mut sets = ["n = n * 2", "n = 1"];
            sets.rotate_left(usize::from(build.is_fixed));
            let update = |set| format!("UPDATE t SET {set} WHERE id BETWEEN ? AND ?");
            return sets.into_iter().try_for_each(|set| db.execute(&update(set), keys).map(drop));
        }
        "in place" => ("raw", "raw"),
        "through a function" => ("noted(raw)", "n"),
        _ => ("raw", "n"),
    };
    let least = if build.way == "filtered" && !build.is_fixed { 2 } else { 0 };
    let sql = format!("SELECT id, {source} FROM t WHERE id BETWEEN ? AND ? AND id >= ?");
    for row in db.query(&sql, (keys[0], keys[1], least))? {
        let (id, raw): (i64, String) = (row.get(0)?, row.get(1)?);
        let n = if build.is_fixed { fixed_parse(&raw) } else { old_parse(&raw) };
        let n = n.ok_or_else(|| Error::other(format!("bad row {id}")))?;
        db.execute(&format!("UPDATE t SET {target} = {n} WHERE id = ?"), [id])?;
    }
    Ok(())
}

fn apply(url: &str, build: Build) -> Result<Report> {
    chain("builds").context(build).ensure_current(url)
}

/// This program with one more byte.
static OLD_PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("old-build");
    // A file that this process has open for writing cannot be run by the children that other threads fork meanwhile.
    let copy = "cp \"$0\" \"$1.$$\" && printf x >>\"$1.$$\" && mv \"$1.$$\" \"$1\"";
    let status = Command::new("sh").args(["-c", copy]).arg(std::env::current_exe().unwrap()).arg(&path).status();
    assert!(status.unwrap().success());
    path
});

const OLD_RUN: &str = "SCHEMA_CHAIN_TEST_OLD_RUN";

#[test]
#[ignore = "it is what the old program runs"]
fn old_build() {
    let Ok(run) = std::env::var(OLD_RUN) else { return };
    let (way, url) = run.leak().split_once('|').unwrap();
    let error = apply(url, Build { way, is_fixed: false }).unwrap_err();
    write!(std::io::stderr(), "{error}").unwrap();
}

/// Has the old program apply the update, and gives its error.
fn apply_old(db: &TestDb, way: &str) -> String {
    let mut command = Command::new(&*OLD_PROGRAM);
    command.args(["--ignored", "--exact", "recovery::new_builds::old_build"]);
    String::from_utf8(command.env(OLD_RUN, format!("{way}|{}", db.url)).output().unwrap().stderr).unwrap()
}

/// Six rows, with these texts in the second and the third batch.
fn fill(db: &TestDb, second: &str, third: &str) {
    db.run("CREATE TABLE t (id INT PRIMARY KEY, raw VARCHAR(9), n INT DEFAULT 0)");
    db.run(&format!(
        "INSERT INTO t (id, raw) VALUES (1, '1'), (2, '2'), (3, '{second}'), (4, '4'), (5, '{third}'), (6, '6')"
    ));
}

fn open_gate(db: &TestDb) {
    db.run("CREATE TABLE gate (n INT)");
}

const UNPROVEN: &[&str] = &["another build", "--accept-edits", "--walk-again"];

fn a_fix_that_changes_no_committed_row_goes_on_unaided(db: TestDb) {
    fill(&db, "3", "free");
    open_gate(&db);
    let error = apply_old(&db, "");
    let line = include_str!("new_builds.rs").lines().position(|line| line.contains("bad row {id}")).unwrap() + 1;
    assert!(error.contains(&format!("new_builds.rs:{line}:")) && error.contains("up to the key 4"), "{error}");
    apply(&db.url, fixed("")).unwrap();
    assert_eq!(db.rows("SELECT n FROM t ORDER BY id"), ["1", "2", "3", "4", "0", "6"]);
}

fn a_fix_to_a_row_of_no_sampled_batch_stops_the_run(shared: TestDb) {
    let endings = [("", "free"), ("", "5"), ("in a section", "5")];
    let rulings = [(Resolution::AcceptEdits, "1"), (Resolution::WalkAgain, "15")];
    for ((way, third), (resolution, result)) in endings.into_iter().flat_map(|own| rulings.map(|r| (own, r))) {
        let db = shared.sibling();
        fill(&db, "1,5", third);
        assert!(apply_old(&db, way).contains("committed"));
        open_gate(&db);
        (0..2).for_each(|_| drop(refused(apply(&db.url, fixed(way)), ErrorKind::Unresolved, UNPROVEN)));
        chain("builds").resolve(&db.url, resolution).unwrap();
        apply(&db.url, fixed(way)).unwrap();
        assert_eq!(db.rows("SELECT n FROM t WHERE id IN (3, 6) ORDER BY id"), [result, "6"]);
    }
}

fn a_conversion_in_place_stops_another_build_but_not_its_own(db: TestDb) {
    fill(&db, "1,5", "free");
    assert!(apply_old(&db, "in place").contains("bad row 5"));
    refused(apply(&db.url, fixed("in place")), ErrorKind::Unresolved, UNPROVEN);
    db.run("UPDATE t SET raw = '5,1' WHERE id = 5");
    assert!(apply_old(&db, "in place").contains("gate"));

    // The answer holds for the build that has gone on after it.
    refused(apply(&db.url, fixed("in place")), ErrorKind::Unresolved, UNPROVEN);
    chain("builds").resolve(&db.url, Resolution::AcceptEdits).unwrap();
    refused(apply(&db.url, fixed("in place")), ErrorKind::Sql, &["gate"]);
    open_gate(&db);
    apply(&db.url, fixed("in place")).unwrap();
    assert_eq!(db.rows("SELECT raw FROM t ORDER BY id"), ["1", "2", "1", "4", "5", "6"]);
}

fn a_statement_for_the_whole_batch_needs_no_audit(db: TestDb) {
    fill(&db, "3", "5");
    assert!(apply_old(&db, "in SQL").contains("gate"));
    db.run("DELETE FROM t WHERE id = 3");
    open_gate(&db);
    apply(&db.url, fixed("in SQL")).unwrap();
    assert_eq!(db.rows("SELECT DISTINCT n FROM t"), ["1"]);
}

fn an_audit_leaves_nothing_written(db: TestDb) {
    fill(&db, "3", "free");
    open_gate(&db);
    db.run("CREATE TABLE notes (raw VARCHAR(9))");
    db.run("CREATE FUNCTION noted(text) RETURNS text LANGUAGE sql AS 'INSERT INTO notes VALUES ($1) RETURNING raw'");
    assert!(apply_old(&db, "through a function").contains("bad row 5"));
    apply(&db.url, fixed("through a function")).unwrap();
    assert_eq!(db.rows("SELECT count(*), count(DISTINCT raw) FROM notes"), ["6|6"]);
}

fn an_edit_that_sends_the_same_statements_for_the_samples_stops_the_run(shared: TestDb) {
    for (way, second, result) in [("reordered", "3", "2"), ("filtered", "free", "1")] {
        let db = shared.sibling();
        fill(&db, second, "5");
        assert!(apply_old(&db, way).contains("committed"));
        open_gate(&db);
        refused(apply(&db.url, fixed(way)), ErrorKind::Unresolved, UNPROVEN);
        chain("builds").resolve(&db.url, Resolution::WalkAgain).unwrap();
        apply(&db.url, fixed(way)).unwrap();
        assert_eq!(db.rows("SELECT n FROM t WHERE id = 1"), [result]);
    }
}

fn each_backfill_is_asked_about_by_itself(db: TestDb) {
    fill(&db, "1,5", "free");
    open_gate(&db);
    assert!(apply_old(&db, "twice").contains("bad row 5"));
    let mut places = Vec::new();
    for _ in 0..2 {
        let error = refused(apply(&db.url, fixed("twice")), ErrorKind::Unresolved, UNPROVEN).to_string();
        places.extend(error.lines().filter(|line| line.contains("at: ")).map(str::to_owned));
        chain("builds").resolve(&db.url, Resolution::AcceptEdits).unwrap();
    }
    assert_ne!(places[0], places[1]);
    apply(&db.url, fixed("twice")).unwrap();
    assert_eq!(db.rows("SELECT n FROM t ORDER BY id"), ["1", "2", "1", "4", "0", "6"]);
}

fn a_finished_section_is_compared_after_a_kill(db: TestDb) {
    fill(&db, "3", "5");
    open_gate(&db);
    db.run("UPDATE t SET raw = '1,5' WHERE id = 1");
    apply_old(&db, "killed");
    refused(apply(&db.url, fixed("killed")), ErrorKind::Edited, &["--walk-again", "meet a row twice"]);
    chain("builds").resolve(&db.url, Resolution::WalkAgain).unwrap();
    apply(&db.url, fixed("killed")).unwrap();
    assert_eq!(db.rows("SELECT n FROM t WHERE id = 1"), ["15"]);
}
