//! Databases that the real peers have migrated halfway are adopted, and end as the peer's own full run does.

use std::fs;
use std::path::Path;

use bench::database::{Database, Driver, ENGINES, Site, with_sqlx};
use bench::with_diesel;
use schema_chain::{Engine, ErrorKind, Tool, Updater};

/// No statement may run twice, and the count of rows tells if one did not run.
const UPDATES: [&str; 4] = [
    "-- Grüße\nCREATE TABLE posts (\n  id INTEGER PRIMARY KEY,\n  title VARCHAR(80) NOT NULL\n);\n",
    "INSERT INTO posts VALUES (1, 'first');\nALTER TABLE posts ADD COLUMN views INTEGER DEFAULT 0;",
    "CREATE INDEX posts_title ON posts (title);\n\n",
    "INSERT INTO posts VALUES (2, 'second', 5);\n",
];

fn write(folder: &Path, tool: Tool, count: usize, line_end: &str) {
    for (sql, n) in UPDATES[..count].iter().zip(1..) {
        let path = folder.join(match tool {
            Tool::Sqlx => format!("2024010{n}120000_step.sql"),
            Tool::Refinery => format!("V{n}__step_{n}.sql"),
            Tool::Diesel => format!("2024-01-0{n}-120000_step/up.sql"),
            _ => format!("0{n}-step/up.sql"),
        });
        fs::create_dir_all(path.parent().unwrap())
            .and_then(|()| fs::write(&path, sql.replace('\n', line_end)))
            .unwrap();
    }
}

fn run_peer(site: &Site, tool: Tool, count: usize, line_end: &str) -> Database {
    let (database, folder) = (site.create(), tempfile::tempdir().unwrap());
    let (url, path) = (database.url.as_str(), folder.path().to_owned());
    write(&path, tool, count, line_end);
    match (tool, Driver::open(url)) {
        (Tool::Sqlx, _) => {
            let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
            with_sqlx(url, &runtime.block_on(sqlx::migrate::Migrator::new(path)).unwrap())();
        }
        (Tool::Refinery, mut driver) => {
            driver.run_refinery(&refinery::Runner::new(&refinery::load_sql_migrations(path).unwrap()))
        }
        (Tool::Diesel, _) => with_diesel!(url, diesel_migrations::FileBasedMigrations::from_path(&path).unwrap())(),
        (_, Driver::Sqlite(mut connection)) => {
            let steps = UPDATES[..count].iter().map(|sql| rusqlite_migration::M::up(sql)).collect();
            rusqlite_migration::Migrations::new(steps).to_latest(&mut connection).unwrap();
        }
        _ => unreachable!("rusqlite_migration is for SQLite alone"),
    }
    database
}

/// The engine's own word on the table, and on its rows.
fn catalog(engine: Engine, database: &Database) -> [String; 2] {
    let sql = match engine {
        Engine::Sqlite => "SELECT group_concat(replace(sql, char(13), '')) FROM (SELECT sql FROM sqlite_master WHERE tbl_name = 'posts' ORDER BY name)",
        Engine::Postgres => {
            "SELECT string_agg(concat(column_name, data_type, character_maximum_length, is_nullable, column_default), ',' ORDER BY ordinal_position)
                    || (SELECT string_agg(indexdef, ',' ORDER BY indexname) FROM pg_indexes WHERE tablename = 'posts')
               FROM information_schema.columns WHERE table_name = 'posts'"
        }
        _ => {
            "SELECT group_concat(concat_ws(' ', column_name, column_type, is_nullable, column_default, column_key) ORDER BY ordinal_position)
               FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = 'posts'"
        }
    };
    [sql, "SELECT CAST(count(*) + sum(views) AS CHAR(9)) FROM posts"].map(|sql| Driver::open(&database.url).text(sql))
}

fn adopts(tool: Tool, engines: &[Engine]) {
    let files = tempfile::tempdir().unwrap();
    for &engine in engines {
        let address = match engine {
            Engine::Sqlite => files.path().display().to_string(),
            _ => std::env::var(format!("SCHEMA_CHAIN_TEST_{}", engine.to_string().to_uppercase()))
                .expect("run `bench/run adopt`"),
        };
        let site = Site { engine, address };
        let expected = catalog(engine, &run_peer(&site, tool, UPDATES.len(), "\n"));
        for (theirs, ours) in [("\n", "\n"), ("\r\n", "\n"), ("\n", "\r\n"), ("\r\n", "\r\n")] {
            let (database, folder) = (run_peer(&site, tool, 2, theirs), tempfile::tempdir().unwrap());
            write(folder.path(), tool, UPDATES.len(), ours);
            let updater = Updater::new().dir(folder.path());
            let updater = if tool == Tool::RusqliteMigration { updater.adopt_from(tool) } else { updater };
            assert_eq!(updater.ensure_current(&database.url).unwrap_err().kind(), ErrorKind::OtherTool);
            if [Tool::Sqlx, Tool::Refinery].contains(&tool) {
                write(folder.path(), tool, 1, " \n");
                assert_eq!(updater.adopt(&database.url, None).unwrap_err().kind(), ErrorKind::Edited);
                write(folder.path(), tool, 1, ours);
            }
            assert_eq!(updater.adopt(&database.url, None).unwrap().applied().len(), 2);
            assert_eq!(updater.ensure_current(&database.url).unwrap().applied().len(), 2);
            assert_eq!(catalog(engine, &database), expected, "{engine}");
        }
    }
}

#[test]
fn from_sqlx() {
    adopts(Tool::Sqlx, &ENGINES);
}

#[test]
fn from_refinery() {
    adopts(Tool::Refinery, &ENGINES);
}

#[test]
fn from_diesel() {
    adopts(Tool::Diesel, &ENGINES);
}

#[test]
fn from_rusqlite_migration() {
    adopts(Tool::RusqliteMigration, &[Engine::Sqlite]);
}
