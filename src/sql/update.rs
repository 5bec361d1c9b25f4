//! What an UPDATE assigns, by its words.

use super::{Token, Words};

pub(crate) struct Update<'a> {
    /// In lower case.
    pub columns: Vec<String>,
    /// The right side of each assignment.
    values: Vec<Words<'a>>,
    /// All that follows the assignments.
    condition: Words<'a>,
}

impl<'a> Update<'a> {
    /// `None` for any other statement, and for an assignment to a list of columns.
    pub fn parse(mut words: Words<'a>) -> Option<Self> {
        (words.eat("UPDATE") && words.seek("SET")).then_some(())?;
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        let assignments = words.until(&["FROM", "WHERE"]);
        for mut assignment in words.like(assignments).parts() {
            columns.push(assignment.name()?.bare().to_lowercase());
            values.push(assignment);
        }
        Some(Self { columns, values, condition: words })
    }

    /// Whether its values do not depend on the columns that it assigns.
    pub fn overwrites(&self) -> bool {
        !self.values.iter().any(|value| names_any(value, &self.columns))
    }

    /// All of it that reads.
    pub fn inputs(&self) -> impl Iterator<Item = Token<'a>> {
        self.values.iter().chain([&self.condition]).flat_map(Words::clone)
    }
}

fn names_any(words: &Words<'_>, names: &[String]) -> bool {
    words.clone().any(|word| names.contains(&word.unquoted().to_lowercase()))
}
