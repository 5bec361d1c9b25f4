//! Generated functions and scripts, cut anywhere and more than once, end as an uninterrupted run does.
//!
//! `SCHEMA_CHAIN_CASES` sets how many there are for each engine, and `SCHEMA_CHAIN_SEED` the first seed.

use std::cell::{Cell, RefCell};
use std::sync::{Arc, Mutex};

use schema_chain::{Db, Engine, Error, ErrorKind, Result, Row, Updater, schema_update};

use super::vocabulary::{Op, Program, tables};
use crate::support::{Cut, Folder, Proxy, TestDb, chain};

on_engines! { every: [a_generated_update_that_is_cut_anywhere_ends_right_or_stops] }

thread_local! {
    static OPS: RefCell<Vec<Op>> = const { RefCell::new(Vec::new()) };
    /// How many more turns the function takes before it fails.
    static FUEL: Cell<usize> = const { Cell::new(usize::MAX) };
}

#[schema_update(1, chain = "generated")]
fn in_one_transaction(db: &mut Db) -> Result<()> {
    interpret(db)
}

#[schema_update(1, chain = "generated_committing", no_transaction)]
fn committing(db: &mut Db) -> Result<()> {
    interpret(db)
}

fn turn() -> Result<()> {
    let left = FUEL.get().checked_sub(1).ok_or_else(|| Error::other("out of fuel"))?;
    FUEL.set(left);
    Ok(())
}

fn interpret(db: &mut Db) -> Result<()> {
    let (mut rows, mut token): (Vec<Row>, u32) = (Vec::new(), 0);
    let log = |db: &mut Db, value: u64| db.execute("INSERT INTO log VALUES (?)", [value]).map(drop);
    let pairs =
        |rows: &[Row]| rows.iter().map(|row| Ok((row.get(1)?, row.get(0)?))).collect::<Result<Vec<(i64, i64)>>>();
    for (at, op) in OPS.with_borrow(Vec::clone).iter().enumerate() {
        turn()?;
        match op {
            Op::Sql(sql) => db.execute_script(sql)?,
            Op::Read(sql) => rows = db.query(sql, ())?,
            Op::ReadInStep(sql) => db.step(&format!("step {at}"), |db| {
                rows = db.query(sql, ())?;
                db.execute_script("UPDATE t SET n = n + 1")
            })?,
            Op::Loop => {
                for pair in pairs(&rows)? {
                    turn()?;
                    db.execute("UPDATE t SET n = (n + ?) % 1000 WHERE id = ?", pair)?;
                }
            }
            Op::Refill => {
                let all = db.query("SELECT id, n FROM t ORDER BY id", ())?;
                db.execute("DELETE FROM t", ())?;
                for pair in pairs(&all)? {
                    turn()?;
                    db.execute("INSERT INTO t (n, id) VALUES (? + 1, ?)", pair)?;
                }
            }
            Op::LogCount(sql) => db.execute(sql, ()).and_then(|count| log(db, count))?,
            Op::Branch(sql) => {
                if db.query_value::<i64>("SELECT sum(n) FROM t", ())? % 2 == 0 {
                    db.execute_script(sql)?;
                }
            }
            Op::ToggleColumn => {
                let had = db.has_column("t", "optional")?;
                db.execute_script(if had {
                    "ALTER TABLE t DROP COLUMN optional"
                } else {
                    "ALTER TABLE t ADD COLUMN optional INT"
                })?;
                turn()?;
                log(db, had.into())?;
            }
            Op::Remember => {
                token = db.remember(&format!("token {at}"), |_| Ok(fastrand::u32(..1 << 30)))?;
                db.execute("UPDATE hidden SET n = ?", [token])?;
            }
            Op::CheckToken => drop(db.execute("INSERT INTO log SELECT count(*) FROM hidden WHERE n = ?", [token])?),
            Op::Backfill(size) => {
                let visit = "UPDATE t SET n = (n * 3 + 1) % 1000 WHERE id BETWEEN ? AND ?";
                let count = db.backfill("t", "id", *size, |db, first, last| {
                    db.execute(visit, (first, last)).and_then(|_| turn())
                })?;
                log(db, count)?;
            }
        }
    }
    Ok(())
}

fn a_generated_update_that_is_cut_anywhere_ends_right_or_stops(db: TestDb) {
    let setting = |name: &str, usual: u64| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let (first, cases) = (setting("SCHEMA_CHAIN_SEED", 0), setting("SCHEMA_CHAIN_CASES", 25));
    let (mut right, mut stopped, mut cuts) = (0, 0, 0);
    for seed in first..first + cases {
        let mut dice = fastrand::Rng::with_seed(seed);
        let program = Program::generate(&mut dice, db.engine);
        let case = Case::new(&db, &program);
        let (db, made) = case.cut_short(&mut dice);
        cuts += made;
        match case.updater.ensure_current(&db.url) {
            Ok(_) => {
                assert_eq!(outcome(&db), case.expected, "seed {seed}: {program:#?}");
                right += 1;
            }
            Err(error) => {
                let is_in_doubt =
                    error.kind() == ErrorKind::Unresolved && error.to_string().contains("INSERT INTO audited");
                assert!(is_in_doubt, "seed {seed}: {error}\n{program:#?}");
                stopped += 1;
            }
        }
    }
    println!("{}: {right} ended right and {stopped} stopped, after {cuts} cuts", db.engine);
    assert!(cuts >= cases / 2);
}

/// Without what may differ between any two runs: a random token, and ids, of which a rollback uses some up.
fn outcome(db: &TestDb) -> Vec<String> {
    db.run("DELETE FROM hidden; UPDATE ids SET id = -v");
    db.contents()
}

struct Case<'a> {
    server: &'a TestDb,
    program: &'a Program,
    updater: Updater,
    expected: Vec<String>,
    /// How many requests an uninterrupted run makes, and how many turns.
    requests: usize,
    turns: usize,
    _folder: Folder,
}

impl<'a> Case<'a> {
    fn new(server: &'a TestDb, program: &'a Program) -> Self {
        let folder = Folder::with(&[]);
        let updater = match program.script() {
            Some(script) => {
                folder.put("1_generated.sql", script);
                folder.updater()
            }
            None => chain(if program.no_transaction { "generated_committing" } else { "generated" }),
        };
        OPS.set(program.ops.clone());
        FUEL.set(usize::MAX);
        let whole = fresh(server);
        let proxy = (server.engine != Engine::Sqlite).then(|| Proxy::new(&whole, Cut::Never));
        let url = proxy.as_ref().map_or(&whole.url, |proxy| &proxy.url);
        updater.ensure_current(url).unwrap_or_else(|error| panic!("{error}\n{program:#?}"));
        let (requests, turns) = (proxy.map_or(0, |proxy| proxy.take_requests().len()), usize::MAX - FUEL.get());
        let expected = outcome(&whole);
        if program.script().is_some() {
            let twin = fresh(server);
            let mut client = twin.connect();
            program.statements().for_each(|sql| client.run(sql));
            assert_eq!(expected, outcome(&twin), "the bare driver disagrees: {program:#?}");
        }
        Self { server, program, updater, expected, requests, turns, _folder: folder }
    }

    /// A database on which the update has been cut short up to three times, and how often that was.
    fn cut_short(&self, dice: &mut fastrand::Rng) -> (TestDb, u64) {
        let (mut db, mut cuts) = (fresh(self.server), 0);
        for _ in 0..dice.usize(1..=3) {
            let has_failed = if self.program.is_function && dice.bool() {
                FUEL.set(dice.usize(..self.turns));
                self.updater.ensure_current(&db.url).is_err()
            } else if db.engine == Engine::Sqlite {
                self.killed(&db, dice).map(|copy| db = copy).is_some()
            } else {
                // The first requests only connect and lock.
                let number = dice.usize(self.requests / 5..=self.requests);
                let cut = if dice.bool() { Cut::Before(number) } else { Cut::After(number) };
                self.updater.ensure_current(&Proxy::new(&db, cut).url).is_err()
            };
            FUEL.set(usize::MAX);
            cuts += u64::from(has_failed);
        }
        (db, cuts)
    }

    /// SQLite's files as a kill at some moment of a run would leave them.
    fn killed(&self, db: &TestDb, dice: &mut fastrand::Rng) -> Option<TestDb> {
        let states = Arc::new(Mutex::new(Vec::new()));
        let mut connection = rusqlite::Connection::open(&db.name).unwrap();
        connection.execute_batch("PRAGMA cache_size = 1; PRAGMA synchronous = OFF").unwrap();
        let (kept, path) = (Arc::clone(&states), db.name.clone());
        let keep = move || {
            let state = ["", "-journal"].map(|ending| std::fs::read(format!("{path}{ending}")).unwrap_or_default());
            let mut kept = kept.lock().unwrap();
            if kept.last() != Some(&state) {
                kept.push(state);
            }
            false
        };
        let _ = connection.progress_handler(20, Some(keep));
        let has_run = !self.updater.ensure_current(&mut connection).ok()?.applied().is_empty();
        let [file, journal] = dice.choice(std::mem::take(&mut *states.lock().unwrap())).filter(|_| has_run)?;
        let copy = db.sibling();
        std::fs::write(&copy.name, file).unwrap();
        std::fs::write(format!("{}-journal", copy.name), journal).unwrap();
        Some(copy)
    }
}

fn fresh(server: &TestDb) -> TestDb {
    let db = server.sibling();
    db.run(&tables(db.engine).replace("{beside}", db.beside_myisam()));
    db
}
