//! `db.step` and `db.remember`: parts of a function that an update which resumes need not run again.

use std::panic::Location;

use super::Db;
use super::handle::Binding;
use crate::recovery::Section;
use crate::{Error, ErrorKind, FromValue, Release, Result, UpdateType, Value};

enum SectionState {
    Unfinished,
    /// With what it kept, and whether running it again has been tried and has failed.
    Finished {
        kept: Vec<Value>,
        is_unrepeatable: bool,
    },
}

impl Db<'_> {
    /// Gives a value that is computed once, and is the same when the update resumes.
    ///
    /// An update that was cut short after part of it was committed runs again from its start, and must then send the
    /// same statements. So take the clock, random values and anything else from outside the database through this.
    /// Each `name` may be used once in an update.
    ///
    /// ```
    /// # use schema_chain::{Db, Result};
    /// # fn update(db: &mut Db) -> Result<()> {
    /// let started: u64 = db.remember("start", |_| {
    ///     Ok(std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs()))
    /// })?;
    /// db.execute("INSERT INTO imports (started) VALUES (?)", (started,))?;
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn remember<T: Into<Value> + FromValue>(
        &mut self,
        name: &str,
        compute: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let (place, section) = (Location::caller(), Section::Value(name));
        self.claim_name(name).map_err(|error| error.at(place))?;
        let first_release = self.releases.len();
        let kept = match self.section_state(section) {
            SectionState::Finished { kept, .. } => {
                self.skip_section(section, kept.get(1..).unwrap_or_default()).map_err(|error| error.at(place))?;
                kept
            }
            SectionState::Unfinished => self.run_section(section, true, |db| {
                let value = compute(db)?.into();
                Ok([value].into_iter().chain(release_values(&db.releases[first_release..])).collect())
            })?,
        };
        // The first run gets its value the same way as a later one.
        kept.first().and_then(T::from_value).ok_or_else(|| {
            Error::new(
                ErrorKind::Conversion,
                format!("the value remembered as {name:?} is no {}", std::any::type_name::<T>()),
            )
            .at(place)
            .remedy("ask for the type that it was computed as")
        })
    }

    /// Runs a part of an update that may not be repeatable, such as one that uses the driver's own connection.
    ///
    /// When the update resumes, a part that had finished runs again like the rest: its statements are skipped, and its
    /// queries get their earlier answers, so that what it reads reaches the code after it. Where that cannot be done,
    /// since it uses the driver's connection or sends other values this time, it is skipped whole. So such a part must
    /// leave nothing in the function's variables: use [`remember`](Self::remember) for that.
    ///
    /// ```
    /// # use schema_chain::{Db, Result};
    /// # fn new_token() -> String { String::new() }
    /// # fn update(db: &mut Db) -> Result<()> {
    /// db.execute("ALTER TABLE users ADD COLUMN token TEXT", ())?;
    /// db.step("give out tokens", |db| {
    ///     for row in db.query("SELECT id FROM users", ())? {
    ///         db.execute("UPDATE users SET token = ? WHERE id = ?", (new_token(), row.get::<i64>(0)?))?;
    ///     }
    ///     Ok(())
    /// })?;
    /// db.execute("CREATE INDEX users_token ON users (token)", ())?;
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn step(&mut self, name: &str, piece: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let (place, section) = (Location::caller(), Section::Step(name));
        self.claim_name(name).map_err(|error| error.at(place))?;
        let captures = size_of_val(&piece) > 0;
        if let SectionState::Finished { kept, is_unrepeatable: true } = self.section_state(section) {
            let checked = self.transactions().try_for_each(|own| own.refuse_corrected(section, captures));
            checked.map_err(|error| error.at(place))?;
            return self.skip_section(section, &kept).map_err(|error| error.at(place));
        }
        let first_release = self.releases.len();
        let run = |db: &mut Self| piece(db).map(|()| release_values(&db.releases[first_release..]));
        self.run_section(section, captures, run).map(drop)
    }

    fn claim_name(&mut self, name: &str) -> Result<()> {
        if self.sections.insert(name.to_owned()) {
            return Ok(());
        }
        Err(Error::usage(format!("the name {name:?} is given to `db.step` or `db.remember` twice"))
            .remedy("give each `db.step` and `db.remember` of an update its own name"))
    }

    /// A section counts as finished once the chain's own database says so.
    fn section_state(&mut self, section: Section<'_>) -> SectionState {
        let is_unrepeatable = self.transactions().any(|transaction| transaction.cannot_repeat(section));
        match &self.bindings[self.home].binding {
            Binding::Step(home) => home.finished(section),
            Binding::Direct(_) => None,
        }
        .map_or(SectionState::Unfinished, |kept| SectionState::Finished { kept, is_unrepeatable })
    }

    fn skip_section(&mut self, section: Section<'_>, releases: &[Value]) -> Result<()> {
        self.releases.extend(releases.as_chunks().0.iter().filter_map(release));
        self.transactions().try_for_each(|transaction| transaction.skip_section(section))
    }

    /// `run` gives what is to be kept of the section.
    fn run_section(
        &mut self,
        section: Section<'_>,
        captures: bool,
        run: impl FnOnce(&mut Self) -> Result<Vec<Value>>,
    ) -> Result<Vec<Value>> {
        self.transactions().for_each(|transaction| transaction.enter_section(section, captures));
        let result = run(self);
        let home = self.home;
        let mut transactions: Vec<_> = self.transactions().enumerate().collect();
        transactions.sort_by_key(|(at, _)| *at == home);
        let kept = result.as_deref().ok();
        let left: Vec<Result<()>> = transactions.into_iter().map(|(_, own)| own.leave_section(section, kept)).collect();
        result.and_then(|kept| left.into_iter().collect::<Result<()>>().map(|()| kept))
    }
}

fn release_values(releases: &[Release]) -> Vec<Value> {
    let values =
        |release: &Release| [(&release.version).into(), release.type_list(" ").into(), (&release.notes).into()];
    releases.iter().flat_map(values).collect()
}

fn release(values: &[Value; 3]) -> Option<Release> {
    let [version, types, notes] = values.each_ref().map(String::from_value);
    let release = Release::new(&version?, types?.split(' ').filter_map(UpdateType::from_word), "").ok()?;
    Some(Release { notes: notes?, ..release })
}
