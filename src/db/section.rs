//! `db.step`: a piece of a function that is skipped whole once it is done.

use std::panic::Location;
use std::sync::Arc;

use super::Db;
use crate::error::Fault;
use crate::recovery::Event;
use crate::recovery::{self, Position, Question};
use crate::value::digest;
use crate::{Error, Release, Result, Row, UpdateType, Value};

impl Db<'_> {
    /// Runs a piece of an update, unless an earlier run has committed it.
    ///
    /// An update that was cut short after part of it was committed runs again from its start. Its statements are
    /// skipped, and its queries get the answers that they got before, up to about half a megabyte. Put code that
    /// reads more than that, or uses the driver's own connection, into a piece, and the DDL that would break its
    /// queries after it.
    ///
    /// ```
    /// # use schema_chain::{Db, Result};
    /// # fn update(db: &mut Db) -> Result<()> {
    /// db.execute("ALTER TABLE users ADD COLUMN email TEXT", ())?;
    /// db.step("copy addresses", |db| {
    ///     for row in db.query("SELECT id, login FROM users", ())? {
    ///         db.execute("UPDATE users SET email = ? WHERE id = ?", (row.get::<String>(1)?, row.get::<i64>(0)?))?;
    ///     }
    ///     Ok(())
    /// })?;
    /// db.execute("ALTER TABLE users DROP COLUMN login", ())?;
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn step(&mut self, name: &str, section: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let place = Location::caller();
        if self.sections.iter().any(|earlier| earlier == name) {
            return Err(Error::usage(format!("two pieces are named {name:?}"))
                .at(place)
                .remedy("give each `db.step` of an update its own name"));
        }
        self.sections.push(name.to_owned());
        let question = Question::Section(digest(0, &[name]));
        if self.skip_section(question).map_err(|error| error.at(place))? {
            return Ok(());
        }
        let first_release = self.releases.len();
        let before: Vec<(Position, u64)> =
            self.transactions().map(|transaction| (transaction.state.position, transaction.state.notes)).collect();
        section(self)?;
        let (releases, own) = (self.releases[first_release..].to_vec(), self.at);
        let mut transactions: Vec<_> = self.transactions().zip(before).enumerate().collect();
        // The piece counts as done once its own database says so, so that one comes last.
        transactions.sort_by_key(|(at, _)| *at == own);
        for (_, (transaction, (start, notes))) in
            transactions.into_iter().filter(|(_, (transaction, _))| transaction.is_recording())
        {
            transaction.state.recorder.insist(question, rows(start, transaction.state.position, &releases));
            if transaction.state.notes > notes && !transaction.state.replay.is_active() {
                transaction.guarded(|transaction| transaction.on(Event::Checkpoint))?;
            }
        }
        Ok(())
    }

    fn skip_section(&mut self, question: Question) -> Result<bool> {
        let own = self.at;
        let found: Vec<_> = self
            .transactions()
            .map(|transaction| {
                transaction.state.replay.answers.take(question)?.ok().and_then(|answer| read(&answer.rows))
            })
            .collect();
        let Some(Some((.., releases))) = found.get(own) else { return Ok(false) };
        self.releases.extend_from_slice(releases);
        for (transaction, (start, end, _)) in
            self.transactions().zip(found).filter_map(|(transaction, found)| Some((transaction, found?)))
        {
            if (transaction.state.position.done, transaction.state.position.texts()) != (start.done, start.texts())
                && !transaction.state.replay.accepts_edits()
            {
                return transaction.guarded(|_| Err(recovery::edited().with_fault(Some(Fault::RolledBack))));
            }
            transaction.state.position = end;
            transaction.state.replay.jump(end);
        }
        Ok(true)
    }
}

/// What a piece leaves in the journal: where it started, where it ended, and each release that it recorded.
fn rows(start: Position, end: Position, releases: &[Release]) -> Vec<Row> {
    let positions =
        [start, end].map(|position| vec![position.done.into(), format!("{:x}", position.digest).into(), Value::Null]);
    let releases = releases
        .iter()
        .map(|release| vec![(&release.version).into(), release.type_list(" ").into(), (&release.notes).into()]);
    let columns: Arc<[String]> = vec![String::new(); 3].into();
    positions.into_iter().chain(releases).map(|values| Row::new(columns.clone(), values)).collect()
}

fn read(rows: &[Row]) -> Option<(Position, Position, Vec<Release>)> {
    let position =
        |row: &Row| Some(Position { done: row.get(0).ok()?, digest: u128::from_str_radix(row.text(1), 16).ok()? });
    let release = |row: &Row| {
        Release::new(row.text(0), row.text(1).split(' ').filter_map(UpdateType::from_word), "")
            .ok()
            .map(|release| Release { notes: row.text(2).to_owned(), ..release })
    };
    let [start, end, releases @ ..] = rows else { return None };
    Some((position(start)?, position(end)?, releases.iter().map(release).collect::<Option<_>>()?))
}
