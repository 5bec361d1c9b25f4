//! What the database told a function, kept in the journal.
//!
//! A function that resumes runs again from its start, with its statements skipped. It takes the same path only
//! if it hears the same answers, and the database can no longer give them: its own statements have changed it.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::fmt::Write;
use std::sync::Arc;

use crate::value::{Answer, hex, unhex};
use crate::{Error, ErrorKind, Result, Row, Value};

/// How much of one step's answers is kept, as text, for its reads and again for its writes.
const BUDGET: usize = 1 << 20;

/// What an answer answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Question {
    /// The statement with this number.
    Write(u64),
    /// A read, by a hash of its text, after this many statements.
    Read(u64, u128),
    /// What a piece left behind, by a hash of its name.
    Section(u128),
}

/// The answers since the last note.
#[derive(Default)]
pub(crate) struct Recorder {
    text: String,
    /// A loop's writes most often change the same number of rows: the first, how many, and that number.
    run: Option<(u64, u64, u64)>,
    spent_on_reads: usize,
    spent_on_writes: usize,
}

impl Recorder {
    /// Keeps an answer while the budget lasts.
    pub fn record(&mut self, question: Question, answer: &Result<Answer>) {
        if let (Question::Write(number), Ok(Answer { count, rows })) = (question, answer)
            && rows.is_empty()
        {
            match &mut self.run {
                Some((first, length, same)) if *first + *length == number && same == count => *length += 1,
                _ => self.end_run(Some((number, 1, *count))),
            }
            return;
        }
        let spent =
            if matches!(question, Question::Write(_)) { &mut self.spent_on_writes } else { &mut self.spent_on_reads };
        match line(question, 1, answer, BUDGET.saturating_sub(*spent)) {
            Some(line) => {
                *spent += line.len();
                self.text += &line;
            }
            // Later answers to the same question must not slip into this one's place.
            None => *spent = BUDGET,
        }
    }

    /// Keeps an answer whatever it costs.
    pub fn insist(&mut self, question: Question, rows: Vec<Row>) {
        self.text.extend(line(question, 1, &Ok(Answer { count: 0, rows }), usize::MAX));
    }

    fn end_run(&mut self, next: Option<(u64, u64, u64)>) {
        if let Some((first, length, count)) = std::mem::replace(&mut self.run, next) {
            let answer = Ok(Answer { count, rows: Vec::new() });
            let line = line(Question::Write(first), length, &answer, BUDGET.saturating_sub(self.spent_on_writes))
                .unwrap_or_default();
            self.spent_on_writes += line.len();
            self.text += &line;
        }
    }

    pub fn text(&mut self) -> &str {
        self.end_run(None);
        &self.text
    }

    pub fn clear(&mut self) {
        self.text.clear();
    }
}

/// The answers in a step's notes.
#[derive(Default)]
pub(crate) struct Recorded {
    /// By the first statement of each run, with its length.
    writes: BTreeMap<u64, (u64, Kept)>,
    others: HashMap<Question, VecDeque<Kept>>,
}

type Kept = std::result::Result<Answer, String>;

impl Recorded {
    /// Adds one note's answers. They replace those of an attempt that was cut short at the same place.
    pub fn add(&mut self, text: &str) -> Option<()> {
        let mut others = HashMap::<_, VecDeque<_>>::new();
        for line in text.split_terminator(';') {
            match parse(line)? {
                (Question::Write(first), length, answer) => drop(self.writes.insert(first, (length, answer))),
                (question, _, answer) => others.entry(question).or_default().push_back(answer),
            }
        }
        self.others.extend(others);
        Some(())
    }

    pub fn take(&mut self, question: Question) -> Option<Result<Answer>> {
        let kept = match question {
            Question::Write(number) => {
                let (first, (length, kept)) = self.writes.range(..=number).next_back()?;
                (number - first < *length).then(|| kept.clone())?
            }
            _ => self.others.get_mut(&question)?.pop_front()?,
        };
        Some(kept.map_err(|message| Error::new(ErrorKind::Sql, message)))
    }
}

/// `QUESTION LENGTH COUNT WIDTH NAMES… CELLS…;`, or `QUESTION LENGTH ! MESSAGE;`. Nothing if it is longer than `room`.
fn line(question: Question, length: u64, answer: &Result<Answer>, room: usize) -> Option<String> {
    let mut line = match question {
        Question::Write(number) => format!("w {number} 0 {length}"),
        Question::Read(after, hash) => format!("r {after} {hash:x} {length}"),
        Question::Section(hash) => format!("p 0 {hash:x} {length}"),
    };
    match answer {
        Err(error) => write!(line, " ! {}", encode(&error.message().into())).ok()?,
        Ok(Answer { count, rows }) => {
            // A procedure may give several result sets, which this form cannot hold.
            rows.windows(2).all(|pair| pair[0].values().len() == pair[1].values().len()).then_some(())?;
            let names: Vec<Value> = rows.first().map_or(&[][..], Row::columns).iter().map(Value::from).collect();
            write!(line, " {count} {}", names.len()).ok()?;
            for value in names.iter().chain(rows.iter().flat_map(Row::values)) {
                write!(line, " {}", encode(value)).ok().filter(|()| line.len() < room)?;
            }
        }
    }
    (line.len() < room).then(|| line + ";")
}

fn parse(line: &str) -> Option<(Question, u64, Kept)> {
    let [kind, number, hash, length, count, rest @ ..] = &line.split(' ').collect::<Vec<_>>()[..] else { return None };
    let (number, hash) = (number.parse().ok()?, u128::from_str_radix(hash, 16).ok()?);
    let question = match *kind {
        "w" => Question::Write(number),
        "r" => Question::Read(number, hash),
        _ => Question::Section(hash),
    };
    let text = |word: &&str| crate::FromValue::from_value(&decode(word)?);
    let (first, cells) = rest.split_first()?;
    if *count == "!" {
        return Some((question, length.parse().ok()?, Err(text(first)?)));
    }
    let (names, cells) = cells.split_at_checked(first.parse().ok()?)?;
    let names: Arc<[String]> = names.iter().map(text).collect::<Option<_>>()?;
    let row = |cells: &[&str]| Some(Row::new(names.clone(), cells.iter().copied().map(decode).collect::<Option<_>>()?));
    let rows = cells.chunks(names.len().max(1)).map(row).collect::<Option<_>>()?;
    Some((question, length.parse().ok()?, Ok(Answer { count: count.parse().ok()?, rows })))
}

/// A value as one word that needs no quoting.
pub(crate) fn encode(value: &Value) -> String {
    match value {
        Value::Null => "n".to_owned(),
        Value::Integer(number) => format!("i{number}"),
        Value::Real(number) => format!("r{number:e}"),
        Value::Text(text) => format!("t{}", hex(text.as_bytes())),
        Value::Bytes(bytes) => format!("b{}", hex(bytes)),
    }
}

pub(crate) fn decode(word: &str) -> Option<Value> {
    match word.split_at_checked(1)? {
        ("n", "") => Some(Value::Null),
        ("i", number) => number.parse().ok().map(Value::Integer),
        ("r", number) => number.parse().ok().map(Value::Real),
        ("t", text) => String::from_utf8(unhex(text)?).ok().map(Value::Text),
        ("b", bytes) => unhex(bytes).map(Value::Bytes),
        _ => None,
    }
}
