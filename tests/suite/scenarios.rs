//! Plays the files in `tests/scenarios` against the command.
//!
//! | Line | Does |
//! | --- | --- |
//! | `=== name \| engines` | starts a scenario in an empty folder and database; no engines means all, `mariadb` leaves out MySQL, and a last `blocking` keeps it on our own connection |
//! | `--- file PATH [FORM]` | writes the lines below, saved as `bom`, `crlf`, `cr`, `utf-16` or `latin-1` |
//! | `--- delete PATH` | deletes a file |
//! | `--- run WORDS [> FILE] [-> EXIT]` | runs the command, which must say each line below, or not if it starts with `!`; `$URL` is the database, and `$SCRATCH` another |
//! | `--- sql`, `--- rows` | runs the lines below in the engine's own client; the rows that they must give |
//! | `--- sh` | runs the lines below in bash, with `$SC`, `$URL`, `$DB`, `$PORT`, `$SERVER`, and `q SQL` for that client |
//! | `--- tables A B` | the tables that must exist |
//! | `--- reset` | goes on in a new, empty database |

use std::collections::BTreeSet;

use schema_chain::Engine;

use crate::support::{Folder, Server, TestDb};

on_engines! { every: [files, faults, schema, tasks, operate, statements, connections, layouts, histories, whole_schema, authoring, goals, rehearsals, older_code, drift] }

fn files(db: TestDb) {
    play_all(&db, include_str!("../scenarios/files.txt"));
}

fn faults(db: TestDb) {
    play_all(&db, include_str!("../scenarios/faults.txt"));
}

fn schema(db: TestDb) {
    play_all(&db, include_str!("../scenarios/schema.txt"));
}

fn tasks(db: TestDb) {
    play_all(&db, include_str!("../scenarios/tasks.txt"));
}

fn operate(db: TestDb) {
    play_all(&db, include_str!("../scenarios/operate.txt"));
}

fn statements(db: TestDb) {
    play_on_own_server(&db, include_str!("../scenarios/statements.txt"));
}

fn connections(db: TestDb) {
    play_on_own_server(&db, include_str!("../scenarios/connections.txt"));
}

fn layouts(db: TestDb) {
    play_all(&db, include_str!("../scenarios/layouts.txt"));
}

fn histories(db: TestDb) {
    play_all(&db, include_str!("../scenarios/histories.txt"));
}

fn whole_schema(db: TestDb) {
    play_on_own_server(&db, include_str!("../scenarios/whole-schema.txt"));
}

fn authoring(db: TestDb) {
    play_all(&db, include_str!("../scenarios/authoring.txt"));
}

fn goals(db: TestDb) {
    play_all(&db, include_str!("../scenarios/goals.txt"));
}

fn rehearsals(db: TestDb) {
    play_all(&db, include_str!("../scenarios/rehearsals.txt"));
}

fn older_code(db: TestDb) {
    play_all(&db, include_str!("../scenarios/older-code.txt"));
}

fn drift(db: TestDb) {
    play_all(&db, include_str!("../scenarios/drift.txt"));
}

/// For scenarios that change the server's accounts or settings.
fn play_on_own_server(shared: &TestDb, text: &str) {
    let server = match shared.engine {
        Engine::Sqlite => return play_all(shared, text),
        Engine::Postgres => Server::with(shared.engine, &["--ssl=off", "--fsync=off"]),
        _ => Server::with(shared.engine, &["--innodb-flush-log-at-trx-commit=0"]),
    };
    play_each(&server.database(), text, &server.data().display().to_string());
}

fn play_all(db: &TestDb, text: &str) {
    play_each(db, text, "");
}

fn play_each(db: &TestDb, text: &str, server: &str) {
    let mut played = 0;
    for scenario in text.split("\n=== ").skip(1) {
        let (title, script) = scenario.split_once('\n').unwrap();
        if db.is_among(title) {
            println!("{title}");
            let db = if title.ends_with(" blocking") { db.sibling().on_blocking_driver() } else { db.sibling() };
            play(db, &format!("\n{script}"), server);
            played += 1;
        }
    }
    assert!(played > 0);
}

fn play(mut db: TestDb, script: &str, server: &str) {
    let (folder, mut rows) = (Folder::with(&[]), Vec::new());
    for step in script.split("\n--- ").skip(1) {
        let (line, body) = step.trim_end().split_once('\n').unwrap_or((step.trim_end(), ""));
        match line.split_once(' ').unwrap_or((line, "")) {
            ("file", rest) => {
                let (path, form) = rest.split_once(' ').unwrap_or((rest, ""));
                folder.write(path, saved_as(form, &format!("{body}\n")));
            }
            ("delete", path) => std::fs::remove_file(folder.root().join(path)).unwrap(),
            ("run", rest) => run(&db, &folder, rest, body),
            ("sql", _) => rows = db.run_in_own_client(body),
            ("sh", _) => {
                let client: Vec<String> = db.own_client().iter().map(|word| format!("'{word}'")).collect();
                let port = if db.engine == Engine::Sqlite { "" } else { db.port() };
                let variables = [("URL", &*db.url), ("DB", &db.name), ("PORT", port), ("SERVER", server)];
                folder.shell(&format!("q() {{ {} <<<\"$1\"; }}\n{body}", client.join(" ")), &variables).exits(0);
            }
            ("rows", _) => assert_eq!(rows, body.lines().collect::<Vec<_>>()),
            ("tables", names) => assert_eq!(db.tables(), Vec::from_iter(BTreeSet::from_iter(names.split_whitespace()))),
            ("reset", _) => db = db.sibling(),
            (verb, _) => panic!("unknown step {verb}"),
        }
    }
}

fn run(db: &TestDb, folder: &Folder, line: &str, phrases: &str) {
    let (line, code) = line.split_once(" -> ").unwrap_or((line, "0"));
    let (line, file) = line.split_once(" > ").map_or((line, None), |(line, file)| (line, Some(file)));
    let words: Vec<&str> = line
        .split('"')
        .enumerate()
        .flat_map(|(at, part)| if at % 2 == 1 { vec![part] } else { part.split_whitespace().collect() })
        .collect();
    let scratch = words.contains(&"$SCRATCH").then(|| db.sibling());
    let filled = |word| match (word, &scratch) {
        ("$SCRATCH", Some(scratch)) => scratch.url.as_str(),
        ("$URL", _) => db.url.as_str(),
        _ => word,
    };
    let words: Vec<&str> = words.into_iter().map(filled).collect();
    let done = folder.command(&db.url, &words).exits(code.parse().unwrap());
    let done = phrases.lines().fold(done, |done, phrase| match phrase.strip_prefix('!') {
        Some(phrase) => done.never_says(phrase),
        None => done.says(phrase),
    });
    scratch.iter().for_each(|scratch| assert_eq!(scratch.all_tables(), [""; 0]));
    file.inspect(|file| folder.write(file, &done.stdout));
}

fn saved_as(form: &str, text: &str) -> Vec<u8> {
    match form {
        "bom" => format!("\u{feff}{text}").into_bytes(),
        "crlf" => text.replace('\n', "\r\n").into_bytes(),
        "cr" => text.replace('\n', "\r").into_bytes(),
        "utf-16" => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "latin-1" => text.chars().map(|character| u8::try_from(character).unwrap()).collect(),
        _ => text.as_bytes().to_vec(),
    }
}
