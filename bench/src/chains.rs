//! Checking and applying a chain. Contenders take turns within each round, so that noise falls on all alike.

use std::process::Command;
use std::time::Instant;

use bench::database::{Database, Site};
use schema_chain::Engine;

use crate::contenders::{DDL, FLOOR, GUARDED, US, connect, peers};
use crate::results::Contest;

pub fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

fn contenders(engine: Engine) -> Vec<&'static str> {
    [vec![FLOOR, US], peers(engine)].concat()
}

pub fn applied(site: &Site, tool: &str, chain: &str) -> Database {
    let database = site.create();
    connect(tool, &database.url, chain)();
    database
}

pub fn check(site: &Site) -> Vec<Contest> {
    let mut entries: Vec<(String, &str, &str)> =
        contenders(site.engine).into_iter().map(|tool| (tool.to_owned(), tool, "check")).collect();
    entries.extend([(format!("{US}, 10 applied"), US, "check10"), (format!("{US}, 10,000 applied"), US, "check10000")]);
    entries.extend((site.engine != Engine::Sqlite).then(|| (GUARDED.to_owned(), GUARDED, "check")));
    let databases: Vec<Database> = entries.iter().map(|(_, tool, chain)| applied(site, tool, chain)).collect();
    let mut calls: Vec<_> = entries
        .iter()
        .zip(&databases)
        .map(|((_, tool, chain), database)| connect(tool, &database.url, chain))
        .collect();
    let mut contest = Contest::new(format!("Check, 1,000 applied, {}", site.engine), "µs");
    for _ in 0..101 {
        for ((name, ..), call) in entries.iter().zip(&mut calls) {
            // The first call after another contender's turn meets cold caches.
            call();
            contest.add(name, seconds(|| (0..20).for_each(|_| call())) * 1e6 / 20.0);
        }
    }
    drop(calls);
    vec![contest]
}

pub fn first_check(site: &Site) -> Vec<Contest> {
    let tools = contenders(site.engine);
    let databases: Vec<Database> = tools.iter().map(|tool| applied(site, tool, "check")).collect();
    let mut contest = Contest::new(format!("First check in a new process, 1,000 compiled in, {}", site.engine), "µs");
    for _ in 0..41 {
        for (tool, database) in tools.iter().zip(&databases).skip(1) {
            contest.add(tool, in_a_new_process(&["first-check", tool, &database.url])[0] * 1e6);
        }
    }
    vec![contest]
}

/// Runs this program again, and gives the numbers that it prints.
pub fn in_a_new_process(arguments: &[&str]) -> Vec<f64> {
    let output = Command::new(std::env::current_exe().unwrap()).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().split_whitespace().map(|number| number.parse().unwrap()).collect()
}

pub fn apply(site: &Site) -> Vec<Contest> {
    let mut contest = Contest::new(format!("Apply 200, {}", site.engine), "ms");
    let mut tools = [contenders(site.engine), vec![DDL]].concat();
    for _ in 0..15 {
        for tool in &tools {
            let database = site.create();
            let mut call = connect(tool, &database.url, "apply");
            contest.add(tool, seconds(&mut call) * 1e3);
        }
        tools.rotate_left(1);
    }
    vec![contest]
}
