use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};

use schema_chain::{Db, Result};

use super::Database;
use super::database::updater;

/// Holds the conversion of authors at one publication, so that a test needs no luck to see it running.
pub enum Pause<'a> {
    /// On a server, another connection locks the row that the new authorship refers to. Dropping this frees it.
    RowLock { release: Sender<()>, holder: Option<JoinHandle<()>> },
    /// SQLite has one writer, so a trigger keeps the update itself busy. Drop this once the demo has been killed.
    Trigger(&'a Database),
}

impl<'a> Pause<'a> {
    /// On SQLite and MySQL, the table of authorships must exist already.
    pub fn at(database: &'a Database, publication: u32) -> Self {
        if database.url.starts_with("sqlite:") {
            database.execute(&format!(
                "CREATE TRIGGER pause BEFORE INSERT ON #__authorships WHEN new.publication_id = {publication} BEGIN
                     SELECT COUNT(*) FROM (WITH RECURSIVE endless(n) AS (SELECT 1 UNION ALL SELECT n FROM endless)
                                           SELECT n FROM endless);
                 END"
            ));
            return Self::Trigger(database);
        }

        let ((locked, is_locked), (release, released)) = (mpsc::channel(), mpsc::channel());
        let hold = move |db: &mut Db| -> Result<()> {
            db.execute_script("BEGIN")?;
            db.query("SELECT id FROM #__publications WHERE id = ? FOR UPDATE", [publication])?;
            locked.send(()).unwrap();
            released.recv().unwrap();
            db.execute_script("ROLLBACK")
        };
        let url = database.url.clone();
        let holder = thread::spawn(move || updater().with_db(&url, hold).unwrap());
        is_locked.recv().unwrap();
        Self::RowLock { release, holder: Some(holder) }
    }
}

impl Drop for Pause<'_> {
    fn drop(&mut self) {
        match self {
            Self::RowLock { release, holder } => {
                let _ = release.send(());
                let _ = holder.take().map(JoinHandle::join);
            }
            Self::Trigger(_) if thread::panicking() => {}
            Self::Trigger(database) => database.execute("DROP TRIGGER pause"),
        }
    }
}
