//! `${name}` in a file, and the values that the host gives for it.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use crate::Error;
use crate::sql::{Edit, lines};

/// By name, in lower case.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Placeholders(BTreeMap<String, String>);

/// The changes that fill a text.
#[derive(Default)]
pub(super) struct Filling<'a> {
    pub edits: Vec<Edit<'a>>,
    /// What cannot be filled, by its offset.
    pub faults: Vec<(usize, Error)>,
}

/// A value may be a password.
impl fmt::Debug for Placeholders {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}

/// Each `${name}` with its place.
pub(crate) fn placeholders_in(text: &str) -> impl Iterator<Item = (Range<usize>, &str)> {
    text.match_indices("${").filter_map(|(start, _)| {
        let rest = &text[start + 2..];
        let name = &rest[..rest.find(|next: char| !next.is_alphanumeric() && !"_.:-".contains(next))?];
        let is_name = name.starts_with(|first: char| first.is_alphabetic() || first == '_');
        (is_name && rest[name.len()..].starts_with('}')).then(|| (start..start + name.len() + 3, name))
    })
}

impl Placeholders {
    pub fn set(&mut self, name: &str, value: String) {
        self.0.insert(name.to_lowercase(), value);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(&name.to_lowercase()).map(String::as_str)
    }

    /// As Flyway does: everywhere, also inside strings.
    pub(super) fn fill<'a>(&'a self, text: &str) -> Filling<'a> {
        let mut filling = Filling::default();
        for (start, line) in lines(text) {
            for (place, name) in placeholders_in(line) {
                match self.get(name) {
                    Some(value) => filling.edits.push(Edit::new(start + place.start..start + place.end, value)),
                    None if line.trim_start().starts_with("--") => {}
                    None => filling.faults.push((start, no_value(name))),
                }
            }
        }
        filling
    }

    /// As goose does: `${NAME}` and `$NAME`, between `ENVSUB ON` and `ENVSUB OFF`. `None` if the file has no such line.
    pub(super) fn fill_for_goose<'a>(&'a self, text: &str) -> Option<Filling<'a>> {
        let (mut filling, mut is_on) = (None, false);
        for (start, line) in lines(text) {
            if let Some(comment) = line.trim_start().strip_prefix("--") {
                let says =
                    |state: &str| comment.to_ascii_lowercase().split_whitespace().eq(["+goose", "envsub", state]);
                is_on = says("on") || (is_on && !says("off"));
            } else if is_on {
                self.fill_variables(line, start, filling.get_or_insert_default());
            }
        }
        filling
    }

    fn fill_variables<'a>(&'a self, line: &str, start: usize, filling: &mut Filling<'a>) {
        let mut filled = 0;
        for (at, _) in line.match_indices('$') {
            if at < filled {
                continue;
            }
            let (name, length) = variable(&line[at..]);
            filled = at + length;
            match self.get(name).filter(|_| !name.is_empty() && !line[..at].ends_with('\\')) {
                Some(value) => filling.edits.push(Edit::new(start + at..start + filled, value)),
                None => filling.faults.push((start, no_variable(name))),
            }
        }
    }
}

/// The name in `$NAME`, `${NAME}` or `${NAME:-default}`, and the length of all of it.
fn variable(text: &str) -> (&str, usize) {
    let is_braced = text.starts_with("${");
    let rest = &text[1 + usize::from(is_braced)..];
    let name = &rest[..rest.find(|next: char| !next.is_ascii_alphanumeric() && next != '_').unwrap_or(rest.len())];
    let is_whole_value = ["}", ":-", "-", "?", ":?"].iter().any(|next| rest[name.len()..].starts_with(next));
    match text.find('}') {
        _ if !is_braced => (name, 1 + name.len()),
        Some(end) if is_whole_value && !text[1..end].contains('$') => (name, end + 1),
        _ => ("", 1),
    }
}

fn no_value(name: &str) -> Error {
    Error::in_source(format!("the placeholder ${{{name}}} has no value")).remedy(format!(
        "pass --placeholder {name}=VALUE (Updater::placeholder). If it is meant as text, give it itself as its value"
    ))
}

fn no_variable(name: &str) -> Error {
    if name.is_empty() {
        return Error::in_source("this line is under goose's ENVSUB ON, and has a `$` that is no plain variable")
            .remedy("put `-- +goose ENVSUB OFF` above the line");
    }
    Error::in_source(format!("this line is under goose's ENVSUB ON, and {name} has no value"))
        .remedy(format!("pass --placeholder {name}=VALUE (Updater::placeholder); the environment is not read"))
}
