//! Plays `tests/scenarios/idioms.txt`. Each script is stopped after each of its statements in turn and run again,
//! as it is and with each statement committing. The right end is what the bare driver makes of it.

use schema_chain::{Engine, ErrorKind};

use crate::support::{Folder, Server, TestDb, refused, stride};

on_engines! { every: [each_idiom_resumes_after_each_statement] }

fn each_idiom_resumes_after_each_statement(db: TestDb) {
    play(&db, |db| db.url.clone(), |_| true);
}

#[test]
fn the_session_is_carried_from_one_of_a_poolers_connections_to_the_next() {
    let server = Server::of(Engine::Postgres);
    let pooler = Server::start("pgbouncer", &[server.port.to_string()]);
    let chosen = ["a temporary table", "temporary objects", "a new row's id", "a prepared statement is"];
    play(
        &server.database(),
        |db| db.url_through(pooler.port),
        |title| chosen.iter().any(|start| title.starts_with(start)),
    );
}

fn play(db: &TestDb, url: impl Fn(&TestDb) -> String, is_chosen: impl Fn(&str) -> bool) {
    let engine = db.engine.to_string();
    let mut played = 0;
    for idiom in include_str!("../../scenarios/idioms.txt").split("\n=== ").skip(1) {
        let (title, script) = idiom.split_once('\n').unwrap();
        if !db.is_among(title) || !is_chosen(title) {
            continue;
        }
        let given: Vec<&str> = script.lines().filter_map(|line| line.strip_prefix("given: ")).collect();
        let own = |line: &'static str| match line.split_once(": ") {
            Some((label @ ("given" | "postgres" | "mysql"), sql)) => (label == engine).then_some(sql),
            _ => Some(line).filter(|line| !line.is_empty()),
        };
        let statements: Vec<&str> = script.lines().filter_map(own).collect();
        let prepared = || Some(db.sibling()).inspect(|db| given.iter().for_each(|sql| db.run(sql))).unwrap();
        let twin = prepared();
        let mut client = twin.connect();
        ["CREATE TABLE gate (n INTEGER)"].iter().chain(&statements).for_each(|sql| client.run(sql));
        let expected = twin.contents();

        for (turn, head) in ["", "-- schema-chain: no-transaction"].into_iter().enumerate() {
            for at in (1..=statements.len()).filter(|at| (at + played + 2 * turn) % stride() == 0) {
                println!("{title}, stopped after {at} {head}");
                let script =
                    [&[head], &statements[..at], &["SELECT n FROM gate;"], &statements[at..]].concat().join("\n");
                let (db, folder) = (prepared(), Folder::with(&[("1_script.sql", &script)]));
                refused(folder.updater().ensure_current(url(&db)), ErrorKind::Sql, &["gate"]);
                db.run("CREATE TABLE gate (n INTEGER)");
                folder.updater().ensure_current(url(&db)).unwrap();
                assert_eq!(db.contents(), expected);
            }
        }
        played += 1;
    }
    assert!(played > 0);
}
