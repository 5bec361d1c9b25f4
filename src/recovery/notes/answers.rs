//! The answers in a note: `QUESTION LENGTH COUNT WIDTH NAMES… CELLS…;`, or `QUESTION LENGTH ! MESSAGE;`.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use crate::recovery::entry::{Failure, FailureKind, Reply};
use crate::value::{Answer, hex, unhex};
use crate::{FromValue, Row, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Asked {
    /// The statement with this number.
    Write(u64),
    /// A read, by a hash of its text, after this many statements.
    Read(u64, u128),
    /// What a `db.step` left behind, by a hash of its name.
    Step(u128),
}

#[derive(Default)]
pub(super) struct Answers {
    /// By the first statement of each run of equal answers, with the run's length.
    writes: BTreeMap<u64, (u64, Reply)>,
    others: HashMap<Asked, VecDeque<Reply>>,
}

impl Answers {
    /// Adds one note's answers. They replace those of an attempt that was cut short at the same place.
    pub fn add(&mut self, text: &str) -> Option<()> {
        let mut others = HashMap::<_, VecDeque<_>>::new();
        for line in text.split_terminator(';') {
            match parse(line)? {
                (Asked::Write(first), length, reply) => drop(self.writes.insert(first, (length, reply))),
                (asked, _, reply) => others.entry(asked).or_default().push_back(reply),
            }
        }
        self.others.extend(others);
        Some(())
    }

    pub fn get(&self, asked: Asked) -> Option<&Reply> {
        let Asked::Write(number) = asked else { return self.others.get(&asked)?.front() };
        let (first, (length, reply)) = self.writes.range(..=number).next_back()?;
        (number - first < *length).then_some(reply)
    }

    pub fn take_read(&mut self, asked: Asked) -> Option<Reply> {
        self.others.get_mut(&asked)?.pop_front()
    }
}

fn parse(line: &str) -> Option<(Asked, u64, Reply)> {
    let [kind, number, hash, length, count, rest @ ..] = &line.split(' ').collect::<Vec<_>>()[..] else { return None };
    let (number, hash) = (number.parse().ok()?, u128::from_str_radix(hash, 16).ok()?);
    let asked = match *kind {
        "w" => Asked::Write(number),
        "r" => Asked::Read(number, hash),
        _ => Asked::Step(hash),
    };
    let text = |word: &&str| String::from_value(&decode(word)?);
    let (first, cells) = rest.split_first()?;
    if *count == "!" {
        let failure = Failure { kind: FailureKind::Sql, message: text(first)? };
        return Some((asked, length.parse().ok()?, Reply::Failed(Box::new(failure))));
    }
    let (names, cells) = cells.split_at_checked(first.parse().ok()?)?;
    let names: Arc<[String]> = names.iter().map(text).collect::<Option<_>>()?;
    let row = |cells: &[&str]| Some(Row::new(names.clone(), cells.iter().copied().map(decode).collect::<Option<_>>()?));
    let rows = cells.chunks(names.len().max(1)).map(row).collect::<Option<_>>()?;
    Some((asked, length.parse().ok()?, Reply::of(&Ok(Answer { count: count.parse().ok()?, rows }))))
}

pub(super) fn encode(value: &Value) -> String {
    match value {
        Value::Null => "n".to_owned(),
        Value::Integer(number) => format!("i{number}"),
        Value::Real(number) => format!("r{number:e}"),
        Value::Text(text) | Value::Instant(text) | Value::Decimal(text) => format!("t{}", hex(text.as_bytes())),
        Value::Bytes(bytes) => format!("b{}", hex(bytes)),
    }
}

pub(super) fn decode(word: &str) -> Option<Value> {
    match word.split_at_checked(1)? {
        ("n", "") => Some(Value::Null),
        ("i", number) => number.parse().ok().map(Value::Integer),
        ("r", number) => number.parse().ok().map(Value::Real),
        ("t", text) => String::from_utf8(unhex(text)?).ok().map(Value::Text),
        ("b", bytes) => unhex(bytes).map(Value::Bytes),
        _ => None,
    }
}
