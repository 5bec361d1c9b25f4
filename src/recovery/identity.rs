//! The hashes by which a statement or a question is known again. They are stored, so they must never change.

use std::hash::Hasher;

use siphasher::sip::SipHasher13;

use crate::Value;
use crate::engine::Call;
use crate::sql::{Dialect, Kind, Update, Words};
use crate::value::Stored;
use crate::value::stored::{Reader, write_word};

/// What finds an entry again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Key {
    Statement { text: u64, params: u64 },
    Query { text: u64, params: u64 },
    Catalog(u64),
    SectionStart(u64),
    SectionEnd(u64),
    Backfill(u64),
}

/// Hashes of a statement. Two are the same statement if `text` and `params` are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Identity {
    pub text: u64,
    pub params: u64,
    /// Of its verb and the object that it names first.
    pub subject: u32,
    /// Of its words without their literals. It is computed only inside a section or a batch.
    pub shape: u32,
    pub assigned: Assigned,
}

/// A Bloom filter of the columns that an UPDATE assigns. It is empty for most other statements.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Assigned(u64);

impl Assigned {
    /// For a statement whose first words do not say what it writes.
    pub const UNKNOWN: Self = Self(u64::MAX);

    fn of(words: Words<'_>) -> Self {
        if !words.at(&["UPDATE"]) {
            return if words.at(&["WITH", "DO", "CALL", "EXECUTE"]) { Self::UNKNOWN } else { Self::default() };
        }
        let columns = Update::parse(words).map(|update| update.columns).unwrap_or_default();
        Self(columns.iter().fold(0, |filter, column| filter | Self::bits(column)))
    }

    fn bits(column: &str) -> u64 {
        let hash = hash_texts(&[column]);
        [0, 6, 12].iter().fold(0, |bits, shift| bits | 1 << ((hash >> shift) % 64))
    }

    /// `column` is in lower case.
    pub fn may_hold(self, column: &str) -> bool {
        self == Self::default() || self.0 & Self::bits(column) == Self::bits(column)
    }
}

impl Key {
    pub fn of_query(sql: &str, params: &[Value]) -> Self {
        Self::Query { text: hash_texts(&[sql]), params: hash_values(params) }
    }
}

impl Identity {
    pub fn of(text: &str, call: &Call<'_>, dialect: Dialect) -> Self {
        let words = Words::new(text, dialect);
        Self {
            text: hash_statement(text, call.input),
            params: hash_values(call.params),
            subject: subject(words.clone()),
            shape: 0,
            assigned: Assigned::of(words),
        }
    }

    pub fn with_params(self, params: &[Value]) -> Self {
        Self { params: hash_values(params), ..self }
    }

    pub fn with_shape(self, words: Words<'_>) -> Self {
        Self { shape: shape(words), ..self }
    }

    pub fn key(self) -> Key {
        Key::Statement { text: self.text, params: self.params }
    }
}

/// One word, since a long loop stores one for each turn.
impl Stored for Identity {
    fn write(&self, out: &mut String) {
        let Self { text, params, subject, shape, assigned: Assigned(assigned) } = self;
        match assigned {
            0 => write_word(format_args!("{text:x}-{params:x}-{subject:x}-{shape:x}"), out),
            _ => write_word(format_args!("{text:x}-{params:x}-{subject:x}-{shape:x}-{assigned:x}"), out),
        }
    }

    fn read(words: &mut Reader<'_>) -> Option<Self> {
        let mut parts = words.next()?.split('-');
        let mut part = || u64::from_str_radix(parts.next()?, 16).ok();
        Some(Self {
            text: part()?,
            params: part()?,
            subject: part()?.try_into().ok()?,
            shape: part()?.try_into().ok()?,
            assigned: Assigned(part().unwrap_or(0)),
        })
    }
}

pub(crate) fn hash_statement(text: &str, input: Option<&str>) -> u64 {
    hash_texts(&[text, input.unwrap_or_default()])
}

pub(super) fn hash_texts(texts: &[&str]) -> u64 {
    let mut hasher = SipHasher13::new();
    texts.iter().for_each(|text| hash_bytes(&mut hasher, b't', text.as_bytes()));
    hasher.finish()
}

pub(super) fn hash_values(values: &[Value]) -> u64 {
    let mut hasher = SipHasher13::new();
    for value in values {
        match value {
            Value::Null => hash_bytes(&mut hasher, b'n', &[]),
            Value::Integer(number) => hash_bytes(&mut hasher, b'i', &number.to_le_bytes()),
            Value::Real(number) => hash_bytes(&mut hasher, b'r', &number.to_le_bytes()),
            Value::Text(text) | Value::Instant(text) | Value::Decimal(text) => {
                hash_bytes(&mut hasher, b't', text.as_bytes())
            }
            Value::Bytes(bytes) => hash_bytes(&mut hasher, b'b', bytes),
        }
    }
    hasher.finish()
}

/// The same on every platform, which the standard `Hash` is not.
fn hash_bytes(hasher: &mut SipHasher13, tag: u8, bytes: &[u8]) {
    let mut header = [tag; 9];
    header[1..].copy_from_slice(&(bytes.len() as u64).to_le_bytes());
    hasher.write(&header);
    hasher.write(bytes);
}

fn subject(words: Words<'_>) -> u32 {
    let (verb, name) = verb_and_object(words);
    hash_subject(&verb, &name)
}

pub(super) fn hash_subject(verb: &str, object: &str) -> u32 {
    hash_texts(&[verb, object]) as u32
}

/// Both in lower case.
pub(super) fn verb_and_object(mut words: Words<'_>) -> (String, String) {
    let verb = words.next().map_or("", |verb| verb.text).to_ascii_lowercase();
    (verb, next_object(&mut words))
}

/// Moves past the next name that is no keyword, and gives it in lower case, without its schema.
pub(super) fn next_object(words: &mut Words<'_>) -> String {
    const BEFORE_NAME: &[&str] = &[
        "OR",
        "REPLACE",
        "IGNORE",
        "INTO",
        "FROM",
        "UNIQUE",
        "TEMPORARY",
        "TEMP",
        "TABLE",
        "INDEX",
        "VIEW",
        "TRIGGER",
        "FUNCTION",
        "PROCEDURE",
        "CONCURRENTLY",
        "IF",
        "NOT",
        "EXISTS",
        "ONLY",
    ];
    let mut name = words.find(|word| !word.is_any(BEFORE_NAME));
    while words.eat(".") {
        name = words.next();
    }
    name.map(|name| name.unquoted().to_ascii_lowercase()).unwrap_or_default()
}

pub(super) fn shape(words: Words<'_>) -> u32 {
    let mut hasher = SipHasher13::new();
    for word in words {
        let is_literal = word.kind == Kind::String || word.text.starts_with(|first: char| first.is_ascii_digit());
        // Lists of any length, and numbers of either sign, have one shape.
        if !is_literal && !word.is_any(&["?", ",", "-", ".", "(", ")", "NULL"]) {
            hash_bytes(&mut hasher, b't', word.text.as_bytes());
        }
    }
    hasher.finish() as u32
}
