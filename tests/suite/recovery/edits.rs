//! `resolve --run-edits` on updates with several backfills and sections: each edit runs once, and each doubt is asked.

use schema_chain::{Db, ErrorKind, Report, Resolution, Result, schema_update};

use crate::support::{TestDb, chain, refused};
use Part::{Backfill, BackfillInSection, Section, Statement};

on_engines! {
    every: [
        an_answer_after_a_new_walk_leaves_the_later_edits_to_run,
        an_edited_section_runs_after_a_new_walk,
        walks_of_one_table_are_told_apart,
        each_doubt_is_asked_by_itself,
        a_new_walk_outdates_what_has_read_its_column,
        an_edit_outdates_the_later_statement_that_it_overwrites,
        a_walk_that_was_kept_does_not_stand_in_for_another,
        an_edited_walk_in_a_finished_section_is_noticed,
        a_second_ruling_does_not_forget_what_the_first_has_outdated,
        statements_that_have_changed_places_are_not_both_skipped,
        a_new_walk_does_not_read_what_a_later_statement_has_erased,
        a_statement_with_parameters_may_be_for_many_rows,
        walking_one_table_again_walks_no_other,
        a_new_walk_that_fails_can_be_taken_back,
        a_walk_that_was_begun_again_is_not_resumed,
        a_loops_other_turns_do_not_hide_what_has_erased_them,
    ],
}

/// A part of the update: a table, and what is assigned in it.
#[derive(Clone, Copy)]
enum Part {
    Statement(&'static str, &'static str),
    Section(&'static str, &'static str),
    Backfill(&'static str, &'static str),
    BackfillInSection(&'static str, &'static str),
}

#[schema_update(1, chain = "parts")]
fn parts(db: &mut Db) -> Result<()> {
    for part in db.context::<Vec<Part>>()? {
        match *part {
            Statement(table, set) => update(db, table, set)?,
            Section(table, set) => db.step(table, |db| update(db, table, set))?,
            Backfill(table, set) => walk(db, table, set)?,
            BackfillInSection(table, set) => db.step(table, |db| walk(db, table, set))?,
        }
    }
    db.execute_script("COMMIT; INSERT INTO gate VALUES (1)")
}

fn update(db: &mut Db, table: &str, set: &str) -> Result<()> {
    db.execute(&format!("UPDATE {table} SET {set}"), ()).map(drop)
}

fn walk(db: &mut Db, table: &str, set: &str) -> Result<()> {
    let sql = format!("UPDATE {table} SET {set} WHERE id BETWEEN ? AND ?");
    db.backfill(table, "id", 2, |db, first, last| db.execute(&sql, (first, last))).map(drop)
}

fn apply_once(db: &TestDb, parts: &[Part]) -> Result<Report> {
    chain("parts").context(parts.to_vec()).ensure_current(&db.url)
}

/// Lets each backfill that is new or edited walk its table.
fn apply(db: &TestDb, parts: &[Part]) -> Result<Report> {
    for _ in parts {
        match apply_once(db, parts) {
            Err(error) if error.to_string().contains(UNLIKE) => resolve(db, Resolution::WalkAgain),
            other => return other,
        }
    }
    apply_once(db, parts)
}

fn resolve(db: &TestDb, resolution: Resolution) {
    chain("parts").resolve(&db.url, resolution).unwrap();
}

/// Commits all of `parts` in the tables t, u and v, and fails.
fn commit_and_fail(db: &TestDb, parts: &[Part]) {
    for table in ["t", "u", "v"] {
        db.run(&format!("CREATE TABLE {table} (id INT PRIMARY KEY, a INT DEFAULT 0, b INT DEFAULT 0)"));
        db.run(&format!("INSERT INTO {table} (id) VALUES (1), (2), (3), (4), (5)"));
    }
    refused(apply(db, parts), ErrorKind::Sql, &["gate"]);
    db.run("CREATE TABLE gate (n INT)");
}

/// The same, and then rules that edits are to be run.
fn fail_after(db: &TestDb, parts: &[Part]) {
    commit_and_fail(db, parts);
    resolve(db, Resolution::RunEdits);
}

/// A second run asks the same, and answering twice does no harm.
fn answer(db: &TestDb, parts: &[Part], question: &str) {
    (0..2).for_each(|_| drop(refused(apply(db, parts), ErrorKind::Unresolved, &[question, "--accept-edits"])));
    (0..2).for_each(|_| resolve(db, Resolution::AcceptEdits));
}

/// Ends the update, and gives the values that each table then has.
fn finish(db: &TestDb, parts: &[Part]) -> Vec<String> {
    apply(db, parts).unwrap();
    ["t", "u", "v"].iter().flat_map(|table| db.rows(&format!("SELECT DISTINCT a, b FROM {table}"))).collect()
}

const BATCHES: &str = "committed batches";
const UNLIKE: &str = "new or edited";
const OUTDATED: &str = "what it may have read";

fn an_answer_after_a_new_walk_leaves_the_later_edits_to_run(db: TestDb) {
    let parts = |set| [Backfill("t", set), Backfill("u", "a = a + 1"), Backfill("v", set)];
    fail_after(&db, &parts("a = 1"));
    answer(&db, &parts("a = 2"), BATCHES);
    assert_eq!(finish(&db, &parts("a = 2")), ["2|0", "1|0", "2|0"]);
}

fn an_edited_section_runs_after_a_new_walk(shared: TestDb) {
    for (edit, result) in [("a = 2", "2|0"), ("a = id - id + 3", "3|0")] {
        let (db, parts) = (shared.sibling(), |set| [Backfill("t", set), Section("u", set), Backfill("v", set)]);
        fail_after(&db, &parts("a = 1"));
        assert_eq!(finish(&db, &parts(edit)), [result; 3]);
    }
}

fn walks_of_one_table_are_told_apart(shared: TestDb) {
    let (counting, edited) = (Backfill("t", "a = a + 1"), Backfill("t", "b = 2"));
    for old in [&[Backfill("t", "b = 1"), counting][..], &[counting]] {
        let db = shared.sibling();
        fail_after(&db, old);
        refused(apply(&db, &[edited, counting]), ErrorKind::Unresolved, &[BATCHES]);
        resolve(&db, Resolution::RunEdits);
        answer(&db, &[edited, counting], BATCHES);
        assert_eq!(finish(&db, &[edited, counting]), ["1|2", "0|0", "0|0"]);
    }
}

fn each_doubt_is_asked_by_itself(db: TestDb) {
    let parts = |set| {
        let (counting, reading) = (|table| Backfill(table, "a = a + 1"), |table| Statement(table, "b = a * 10"));
        [Statement("u", set), counting("t"), reading("u"), counting("v")]
    };
    fail_after(&db, &parts("a = 1"));
    for question in [BATCHES, OUTDATED, BATCHES] {
        answer(&db, &parts("a = 2"), question);
    }
    assert_eq!(finish(&db, &parts("a = 2")), ["1|0", "2|10", "1|0"]);
}

fn a_new_walk_outdates_what_has_read_its_column(db: TestDb) {
    fail_after(&db, &[Backfill("t", "a = 1"), Statement("t", "b = a * 10")]);
    for _ in 0..2 {
        refused(
            apply(&db, &[Backfill("t", "a = 2"), Statement("t", "b = a * 10")]),
            ErrorKind::Unresolved,
            &[OUTDATED],
        );
        resolve(&db, Resolution::RunEdits);
    }
    assert_eq!(finish(&db, &[Backfill("t", "a = 2"), Statement("t", "b = 10 * a")]), ["2|20", "0|0", "0|0"]);
}

fn an_edit_outdates_the_later_statement_that_it_overwrites(db: TestDb) {
    fail_after(&db, &[Backfill("t", "a = 5"), Statement("t", "a = 9")]);
    refused(apply(&db, &[Backfill("t", "a = 7"), Statement("t", "a = 9")]), ErrorKind::Unresolved, &[OUTDATED]);
    assert_eq!(finish(&db, &[Backfill("t", "a = 7"), Statement("t", "a = +9")]), ["9|0", "0|0", "0|0"]);
}

fn a_walk_that_was_kept_does_not_stand_in_for_another(db: TestDb) {
    let counting = Backfill("t", "b = b + 1");
    fail_after(&db, &[counting]);
    answer(&db, &[counting], BATCHES);
    assert_eq!(finish(&db, &[Backfill("t", "a = 7"), counting]), ["7|1", "0|0", "0|0"]);
}

fn an_edited_walk_in_a_finished_section_is_noticed(db: TestDb) {
    commit_and_fail(&db, &[BackfillInSection("t", "a = 5")]);
    refused(apply(&db, &[BackfillInSection("t", "a = 7")]), ErrorKind::Edited, &["--walk-again"]);
    resolve(&db, Resolution::RunEdits);
    assert_eq!(finish(&db, &[BackfillInSection("t", "a = 7")]), ["7|0", "0|0", "0|0"]);
}

fn a_second_ruling_does_not_forget_what_the_first_has_outdated(db: TestDb) {
    let parts = |first, second, last| [Backfill("u", first), Backfill("t", second), Statement("t", last)];
    fail_after(&db, &parts("a = 1", "a = 1", "b = b + a"));
    refused(apply(&db, &parts("a = 2", "a = 2", "b = b + a")), ErrorKind::Unresolved, &[OUTDATED]);
    refused(apply(&db, &parts("a = 3", "a = 2", "b = b + a")), ErrorKind::Edited, &["--walk-again"]);
    resolve(&db, Resolution::RunEdits);
    answer(&db, &parts("a = 3", "a = 2", "b = b + a"), BATCHES);
    refused(
        apply(&db, &parts("a = 3", "a = 2", "b = b + a")),
        ErrorKind::Unresolved,
        &[OUTDATED, "must not happen twice"],
    );
    assert_eq!(finish(&db, &parts("a = 3", "a = 2", "b = a")), ["2|2", "3|0", "0|0"]);
}

fn statements_that_have_changed_places_are_not_both_skipped(db: TestDb) {
    let (setting, reading) = (Statement("t", "a = 4"), Statement("t", "b = a"));
    fail_after(&db, &[reading, setting]);
    refused(apply(&db, &[setting, reading]), ErrorKind::Unresolved, &[OUTDATED, "b = a"]);
    assert_eq!(finish(&db, &[setting, Statement("t", "b = +a")]), ["4|4", "0|0", "0|0"]);
}

fn a_new_walk_does_not_read_what_a_later_statement_has_erased(db: TestDb) {
    let parts = |set| [Statement("t", "b = 3"), Backfill("t", set), Statement("t", "b = NULL")];
    fail_after(&db, &parts("a = b * 10"));
    refused(
        apply(&db, &parts("a = b * 100")),
        ErrorKind::Unresolved,
        &["have changed already", "from before the edits"],
    );
    assert_eq!(db.rows("SELECT DISTINCT a FROM t"), ["30"]);
}

#[schema_update(1, chain = "ranges")]
fn ranges(db: &mut Db) -> Result<()> {
    for (value, above) in [(*db.context::<i64>()?, 0), (9, 1)] {
        db.execute("UPDATE t SET a = ? WHERE id > ?", (value, above))?;
    }
    db.execute_script("COMMIT; INSERT INTO gate VALUES (1)")
}

fn a_statement_with_parameters_may_be_for_many_rows(db: TestDb) {
    db.run("CREATE TABLE t (id INT, a INT); INSERT INTO t VALUES (1, 0), (2, 0)");
    refused(chain("ranges").context(1_i64).ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    db.run("CREATE TABLE gate (n INT)");
    chain("ranges").resolve(&db.url, Resolution::RunEdits).unwrap();
    refused(chain("ranges").context(2_i64).ensure_current(&db.url), ErrorKind::Unresolved, &[OUTDATED]);
}

fn walking_one_table_again_walks_no_other(db: TestDb) {
    commit_and_fail(&db, &[Backfill("t", "a = 1"), Backfill("u", "a = a + 1")]);
    let parts = [Backfill("t", "a = 2"), Backfill("u", "a = 1 + a")];
    refused(apply_once(&db, &parts), ErrorKind::Edited, &["--walk-again"]);
    resolve(&db, Resolution::WalkAgain);
    refused(apply_once(&db, &parts), ErrorKind::Unresolved, &[UNLIKE]);
    resolve(&db, Resolution::AcceptEdits);
    assert_eq!(finish(&db, &parts), ["2|0", "1|0", "0|0"]);
}

fn a_new_walk_that_fails_can_be_taken_back(db: TestDb) {
    fail_after(&db, &[Backfill("t", "a = b + 1")]);
    db.run("ALTER TABLE t RENAME COLUMN b TO c");
    let parts = [Backfill("t", "a = b + 1")];
    refused(apply(&db, &parts), ErrorKind::Unresolved, &[BATCHES]);
    resolve(&db, Resolution::WalkAgain);
    refused(apply(&db, &parts), ErrorKind::Sql, &[]);
    answer(&db, &parts, BATCHES);
    apply(&db, &parts).unwrap();
    assert_eq!(db.rows("SELECT DISTINCT a FROM t"), ["1"]);
}

fn a_walk_that_was_begun_again_is_not_resumed(db: TestDb) {
    let counting = Backfill("t", "a = a + 1");
    fail_after(&db, &[counting]);
    refused(apply(&db, &[counting]), ErrorKind::Unresolved, &[BATCHES]);
    resolve(&db, Resolution::WalkAgain);
    refused(apply(&db, &[counting, Statement("absent", "a = 1")]), ErrorKind::Sql, &["absent"]);
    resolve(&db, Resolution::RunEdits);
    // The second is new. It must not be taken for the walk that the first has replaced.
    answer(&db, &[counting, counting], BATCHES);
    assert_eq!(finish(&db, &[counting, counting]), ["3|0", "0|0", "0|0"]);
}

#[schema_update(1, chain = "erasing")]
fn erasing(db: &mut Db) -> Result<()> {
    let is_edited = *db.context::<bool>()?;
    if is_edited {
        db.execute("UPDATE t SET a = 0", ())?;
    }
    for (value, id) in [(if is_edited { 11 } else { 10 }, 1), (20, 2)] {
        db.execute("UPDATE t SET a = ? WHERE id = ?", (value, id))?;
    }
    db.execute_script("COMMIT; INSERT INTO gate VALUES (1)")
}

fn a_loops_other_turns_do_not_hide_what_has_erased_them(db: TestDb) {
    db.run("CREATE TABLE t (id INT, a INT); INSERT INTO t VALUES (1, 0), (2, 0)");
    refused(chain("erasing").context(false).ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    db.run("CREATE TABLE gate (n INT)");
    chain("erasing").resolve(&db.url, Resolution::RunEdits).unwrap();
    refused(chain("erasing").context(true).ensure_current(&db.url), ErrorKind::Unresolved, &[OUTDATED]);
    assert_eq!(db.rows("SELECT a FROM t ORDER BY id"), ["10", "20"]);
}
