//! Plays the files in `tests/scenarios` against the command.
//!
//! | Line | Does |
//! | --- | --- |
//! | `=== name \| engines` | starts a scenario in an empty folder and database; no engines means all |
//! | `--- file PATH [FORM]` | writes the lines below, saved as `bom`, `crlf`, `cr`, `utf-16` or `latin-1` |
//! | `--- delete PATH` | deletes a file |
//! | `--- run WORDS [> FILE] [-> EXIT]` | runs the command, which must say each line below |
//! | `--- sql`, `--- rows` | runs each line below through the driver; the rows that they must give |
//! | `--- tables A B` | the tables that must exist |
//! | `--- reset` | goes on in a new, empty database |

use crate::support::{Folder, TestDb};

on_engines! { every: [files, faults, schema, tasks, operate] }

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

fn play_all(db: &TestDb, text: &str) {
    let mut played = 0;
    for scenario in text.split("\n=== ").skip(1) {
        let (title, script) = scenario.split_once('\n').unwrap();
        if title.split_once('|').is_none_or(|(_, engines)| engines.contains(&db.engine.to_string())) {
            println!("{title}");
            play(db.sibling(), &format!("\n{script}"));
            played += 1;
        }
    }
    assert!(played > 0);
}

fn play(mut db: TestDb, script: &str) {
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
            ("sql", _) => {
                let mut client = db.connect();
                rows = body.lines().flat_map(|sql| client.rows(sql)).collect();
            }
            ("rows", _) => assert_eq!(rows, body.lines().collect::<Vec<_>>()),
            ("tables", names) => assert_eq!(db.tables(), names.split_whitespace().collect::<Vec<_>>()),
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
    let done = phrases
        .lines()
        .fold(folder.command(&db.url, &words).exits(code.parse().unwrap()), |done, phrase| done.says(phrase));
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
