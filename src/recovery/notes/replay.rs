//! Replays notes. They hold one hash for all statements up to each commit, so an edit shows only there.

use std::collections::{HashSet, VecDeque};

use super::answers::{Answers, Asked, decode};
use super::rows::{Notes, Position};
use crate::engine::Lost;
use crate::recovery::divergence::Divergence;
use crate::recovery::entry::{Backfill, Bookmark, Entry, Reply, StepStatement};
use crate::recovery::identity::Identity;
use crate::recovery::replay::{Finished, Question, Replay, Replayed, Section};
use crate::sql::{Dialect, Words};
use crate::value::digest;
use crate::{Row, Value};

pub(in crate::recovery) struct NotesReplay {
    position: Position,
    /// The commits that lie ahead.
    commits: VecDeque<Position>,
    answers: Answers,
    /// The statements that were announced. One that was cut short has no answer.
    announced: HashSet<u64>,
    /// How far the backfill had come that follows the last commit.
    bookmark: String,
    dialect: Dialect,
    is_function: bool,
    lost: Vec<Lost>,
}

impl NotesReplay {
    /// `None` if the answers cannot be read.
    pub fn new(notes: &Notes, dialect: Dialect, is_function: bool) -> Option<Self> {
        let mut replay = Self {
            position: Position::default(),
            commits: VecDeque::new(),
            answers: Answers::default(),
            announced: HashSet::new(),
            bookmark: notes.last.bookmark.clone(),
            dialect,
            is_function,
            lost: Vec::new(),
        };
        for note in notes.earlier.iter().chain([&notes.last]) {
            replay.answers.add(&note.answers)?;
            replay.announced.extend(note.intent.as_ref().map(|_| note.position.done));
            if replay.commits.back().is_some_and(|earlier| earlier.done == note.position.done) {
                replay.commits.pop_back();
            }
            replay.commits.extend(Some(note.position).filter(|position| position.done > 0));
        }
        Some(replay)
    }

    /// Passes one statement, and gives its answer.
    fn pass(&mut self, text: &str, input: Option<&str>, params: &[Value]) -> Result<Reply, Divergence> {
        let number = self.position.done;
        let reached = self.position.after(text, input, params);
        if let Some(commit) = self.commits.front().filter(|commit| commit.done == reached.done) {
            compare(*commit, reached)?;
        }
        self.jump(reached);
        match self.answers.get(Asked::Write(number)) {
            Some(reply) => Ok(reply.clone()),
            None if !self.is_function || self.announced.contains(&number) => Ok(Reply::Unheard),
            None => Err(Divergence::MissingAnswer),
        }
    }

    fn jump(&mut self, reached: Position) {
        self.position = reached;
        self.commits.retain(|commit| commit.done > reached.done);
    }

    fn read(&mut self, hash: u128) -> Replayed<Reply> {
        let reply = self.answers.take_read(Asked::Read(self.position.done, hash));
        reply.map(Some).ok_or(Divergence::MissingAnswer)
    }

    /// Where a finished `db.step` started and ended, and the releases that it recorded.
    fn section(&self, section: Section<'_>) -> Option<(Position, Position, &[Row])> {
        let Section::Step(name) = section else { return None };
        let [start, end, releases @ ..] = self.answers.get(Asked::Step(digest(0, &[name])))?.rows()? else {
            return None;
        };
        let position =
            |row: &Row| Some(Position { done: row.get(0).ok()?, digest: u128::from_str_radix(row.text(1), 16).ok()? });
        Some((position(start)?, position(end)?, releases))
    }

    /// Notes what a skipped statement put into its session that these notes do not hold.
    fn note_session(&mut self, mut words: Words<'_>) {
        let name = |words: &mut Words<'_>| words.name().map(|name| Lost::Name(name.bare().to_lowercase()));
        if words.at(&["INSERT", "REPLACE"]) {
            let counters = ["last_insert_rowid", "currval", "lastval"].map(|word| Lost::counter(word, "INSERT"));
            self.lost.retain(|lost| !counters.contains(lost));
            self.lost.extend(counters);
        } else if words.at(&["SELECT", "WITH"]) && words.seek("INTO") {
            let is_temporary = words.eat_any(&["TEMPORARY", "TEMP"]).is_some();
            words.eat("TABLE");
            self.lost.extend(name(&mut words).filter(|_| is_temporary));
        } else if let Some(verb) = words.eat_any(&["CREATE", "DROP"]) {
            words.pass(&["OR REPLACE", "GLOBAL", "LOCAL"]);
            let says_temporary = words.eat_any(&["TEMPORARY", "TEMP"]).is_some();
            if words.eat_any(&["TABLE", "VIEW"]).is_none() {
                return;
            }
            words.pass(&["IF NOT EXISTS", "IF EXISTS"]);
            for table in words.names() {
                let lost = Lost::Name(table.bare().to_lowercase());
                self.lost.retain(|other| verb == "CREATE" || *other != lost);
                let in_temporary_schema =
                    table.qualifier().is_some_and(|schema| schema.to_lowercase().ends_with("temp"));
                self.lost.extend((verb == "CREATE" && (says_temporary || in_temporary_schema)).then_some(lost));
            }
        }
    }
}

fn compare(recorded: Position, reached: Position) -> Result<(), Divergence> {
    if (recorded.done, recorded.texts()) != (reached.done, reached.texts()) {
        return Err(Divergence::Statement(0));
    }
    if recorded == reached { Ok(()) } else { Err(Divergence::Parameters) }
}

impl Replay for NotesReplay {
    fn is_behind(&self) -> bool {
        !self.commits.is_empty() || !self.bookmark.is_empty()
    }

    fn knows_each_statement(&self) -> bool {
        false
    }

    fn statement(&mut self, statement: &StepStatement<'_>, identity: Identity) -> Replayed<Reply> {
        if self.commits.is_empty() {
            return if self.is_behind() { Err(Divergence::Statement(identity.shape)) } else { Ok(None) };
        }
        self.note_session(Words::new(statement.call.sql, self.dialect));
        self.pass(statement.text, statement.call.input, statement.call.params).map(Some)
    }

    fn query(&mut self, statement: &StepStatement<'_>) -> Replayed<Reply> {
        let hash = digest(0, &[statement.text]);
        if self.is_behind() {
            return self.read(hash);
        }
        // One with no FROM may be a call that writes.
        let reads_tables = Words::new(statement.text, self.dialect).mentions(&["FROM"]);
        Ok(if reads_tables { None } else { self.read(hash).unwrap_or_default() })
    }

    fn catalog(&mut self, question: Question<'_>) -> Replayed<Vec<String>> {
        if !self.is_behind() {
            return Ok(None);
        }
        let reply = self.read(digest(1, question.words))?;
        Ok(reply.map(|reply| reply.rows().unwrap_or_default().iter().map(|row| row.text(0).to_owned()).collect()))
    }

    fn backfill(&mut self, name: &str) -> Replayed<Backfill> {
        let bookmark = if !self.commits.is_empty() {
            let reply = self.pass("backfill", Some(name), &[])?;
            Bookmark::Finished { rows: reply.into_result().map_or(0, |answer| answer.count), last: None }
        } else if self.bookmark.is_empty() {
            return Ok(None);
        } else {
            let own = format!("{:x}", self.position.after("backfill", Some(name), &[]).texts());
            let found = match std::mem::take(&mut self.bookmark).split(' ').collect::<Vec<_>>()[..] {
                [hash, rows, last] if hash == own => rows.parse().ok().zip(decode(last)),
                _ => None,
            };
            let (rows, last) = found.ok_or(Divergence::Statement(0))?;
            Bookmark::After { rows, last }
        };
        Ok(Some(Backfill { walk: None, bookmark: Some(bookmark), digest: None, ..Backfill::new(name) }))
    }

    fn finished(&self, section: Section<'_>) -> Option<Finished> {
        let (start, end, releases) = self.section(section)?;
        let kept = releases.iter().flat_map(Row::values).cloned().collect();
        Some(Finished { kept, has_written: start.done != end.done, is_pooled: false, shapes: None })
    }

    fn skip(&mut self, section: Section<'_>) -> Result<Vec<Entry>, Divergence> {
        let Some(((start, end, _), finished)) = self.section(section).zip(self.finished(section)) else {
            return Ok(Vec::new());
        };
        compare(start, self.position)?;
        self.jump(end);
        // Its statements are not known one by one, so it will have to be skipped whole again.
        let unseen = finished.has_written.then_some(Entry::Native);
        let name = section.hash();
        Ok([Entry::SectionStart(name)]
            .into_iter()
            .chain(unseen)
            .chain([Entry::SectionEnd(name, finished.kept)])
            .collect())
    }

    fn leave(&mut self, section: Section<'_>) -> Result<(), Divergence> {
        self.section(section).map_or(Ok(()), |(_, end, _)| compare(end, self.position))
    }

    fn catch_up(&mut self) -> Result<(), Divergence> {
        if self.is_behind() { Err(Divergence::Omission) } else { Ok(()) }
    }

    fn take_lost(&mut self) -> Vec<Lost> {
        if self.is_behind() { Vec::new() } else { std::mem::take(&mut self.lost) }
    }
}
