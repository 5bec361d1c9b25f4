//! Takes the values of rows out of messages.
//!
//! No rule tells where a message has a value. So a word stays only if it is known to be none: a name of the schema, or
//! one of the words of which the engines make their messages.

use std::collections::HashSet;

use super::RehearsedStep;
use crate::sql::{Dialect, Kind, Lexer, masked};
use crate::{Error, ErrorKind};

const GAP: &str = "…";
const VOCABULARY: &str = include_str!("vocabulary.txt");

/// The codes of errors that SQL raises with a text of its own: PostgreSQL's, MySQL's and SQLite's.
const RAISED: &[&str] = &["P0001", "P0004", "1644", "1811"];

/// What such an error says of itself, where the SQL has chosen its code too.
const SIGNS_OF_RAISED: &[&str] = &[" at RAISE", " (45000): "];

/// A warning has no code here. These start the engines' own.
const OWN_WARNINGS: &[&str] = &[
    "Data truncated",
    "Out of range",
    "Incorrect",
    "Truncated incorrect",
    "Duplicate",
    "Division by",
    "Field '",
    "Column '",
];

/// Only after these may quotes hold a name. Elsewhere they hold a value, even one that is spelled as a name is.
const BEFORE_NAME: &[&str] = &[
    "table",
    "relation",
    "column",
    "field",
    "key",
    "constraint",
    "index",
    "type",
    "schema",
    "database",
    "function",
    "view",
    "trigger",
    "sequence",
    "partition",
    "domain",
    "policy",
];

pub(crate) struct Censor {
    /// In lower case, as are the words.
    names: HashSet<String>,
    words: HashSet<&'static str>,
    /// Whole messages that are ours.
    known: Vec<String>,
    dialect: Dialect,
}

impl Censor {
    /// `names` are those of the schema.
    pub fn new(names: impl IntoIterator<Item = String>, known: Vec<String>, dialect: Dialect) -> Self {
        let names = names.into_iter().map(|name| name.to_lowercase()).collect();
        Self { names, words: VOCABULARY.split_whitespace().collect(), known, dialect }
    }

    /// A bare word of a statement is no value, so it may stand in the server's answer too.
    pub fn learn_names(&mut self, steps: &[RehearsedStep]) {
        for statement in steps.iter().flat_map(|step| &step.statements) {
            let words = Lexer::new(&statement.sql, self.dialect).filter(|token| token.kind == Kind::Word);
            self.names.extend(words.map(|word| word.text.to_lowercase()));
        }
    }

    pub fn step(&self, step: &mut RehearsedStep) {
        for statement in &mut step.statements {
            statement.sql = self.statement(&statement.sql);
            statement.warning = statement.warning.as_deref().map(|text| self.warning(text));
        }
    }

    fn warning(&self, text: &str) -> String {
        if OWN_WARNINGS.iter().any(|start| text.starts_with(start)) { self.message(text) } else { GAP.to_owned() }
    }

    pub fn error(&self, error: &Error) -> Error {
        let is_raised = error.code().is_some_and(|code| RAISED.contains(&code))
            || SIGNS_OF_RAISED.iter().any(|sign| error.message().contains(sign));
        let message = match (self.known.iter().find(|own| error.message().contains(*own)), error.kind()) {
            (Some(known), _) => known.clone(),
            (None, ErrorKind::Host) => {
                "the function failed with a message of its own, which may hold values".to_owned()
            }
            (None, _) if is_raised => {
                "the SQL raised an error with a message of its own, which may hold values".to_owned()
            }
            // These speak of the code and the options alone.
            (None, ErrorKind::Source | ErrorKind::Usage | ErrorKind::Edited | ErrorKind::Unresolved)
                if error.code().is_none() =>
            {
                error.message().to_owned()
            }
            (None, _) => self.message(error.message()),
        };
        let statement = error.statement().map(|sql| self.statement(&masked(sql, self.dialect)));
        error.with_only(message, statement)
    }

    /// SQLite takes a name in double quotes for a string, where there is no such column.
    fn statement(&self, sql: &str) -> String {
        let may_be_string = |text: &str| self.dialect.brackets && text.starts_with('"');
        let shown = Lexer::new(sql, self.dialect).map(|token| match token.kind {
            Kind::Quoted if may_be_string(token.text) && !self.is_name(&token.unquoted()) => "?",
            _ => token.text,
        });
        shown.collect()
    }

    fn is_name(&self, text: &str) -> bool {
        let is_known = |name: &str| self.names.contains(&name.trim_matches('`').to_lowercase());
        is_known(text) || text.split('.').all(is_known)
    }

    fn message(&self, text: &str) -> String {
        // MySQL's number and state.
        let code = text.strip_prefix("ERROR ").and_then(|_| text.split_inclusive("): ").next());
        let code = code.filter(|code| code.len() <= "ERROR 12345 (HY000): ".len()).unwrap_or_default();
        let (mut shown, mut rest) = (code.to_owned(), &text[code.len()..]);
        while let Some(first) = rest.chars().next() {
            let (piece, length) = self.next_piece(rest, first, &shown);
            let joins_gap = piece == GAP && shown.trim_end().ends_with(GAP);
            if joins_gap {
                shown.truncate(shown.trim_end().len());
            } else {
                shown.push_str(&piece);
            }
            rest = &rest[length..];
        }
        shown
    }

    /// What to show for the start of `rest`, and how many bytes that stands for.
    fn next_piece(&self, rest: &str, first: char, shown: &str) -> (String, usize) {
        let follows_word = shown.ends_with(char::is_alphanumeric);
        let previous = shown.split_whitespace().next_back().unwrap_or_default();
        let may_be_name = first == '`' || BEFORE_NAME.iter().any(|noun| previous.eq_ignore_ascii_case(noun));
        match first {
            // PostgreSQL's `Key (mail)=(…)`.
            '=' if rest.starts_with("=(") => (format!("=({GAP})"), rest.rfind(')').map_or(rest.len(), |end| end + 1)),
            '\'' | '"' | '`' if !follows_word => self.quoted(rest, first, may_be_name),
            ' ' | '.' | ',' | ':' | ';' | '(' | ')' => (first.to_string(), 1),
            _ => {
                let length =
                    rest.find([' ', ',', ':', ';', '(', ')', '\n']).unwrap_or(rest.len()).max(first.len_utf8());
                let word = rest[..length].trim_end_matches('.');
                let is_known = self.words.contains(word.to_lowercase().as_str()) || self.is_name(word);
                let is_number = word.starts_with(|digit: char| digit.is_ascii_digit());
                (if is_known && !is_number { word } else { GAP }.to_owned(), word.len())
            }
        }
    }

    /// A value may hold the quote itself. So it lasts up to the last one that a name does not account for.
    fn quoted(&self, rest: &str, quote: char, may_be_name: bool) -> (String, usize) {
        let quotes: Vec<usize> = rest.match_indices(quote).map(|(at, _)| at).collect();
        let is_name = |pair: &[usize]| matches!(pair, [open, close] if self.is_name(&rest[open + 1..*close]));
        if may_be_name && is_name(quotes.get(..2).unwrap_or_default()) {
            return (rest[..=quotes[1]].to_owned(), quotes[1] + 1);
        }
        let names_after = quotes.get(2..).unwrap_or_default().rchunks_exact(2).take_while(|pair| is_name(pair)).count();
        let end = if quotes.len() < 2 { rest.len() } else { quotes[quotes.len() - 1 - 2 * names_after] + 1 };
        (format!("{quote}{GAP}{quote}"), end)
    }
}

#[cfg(all(test, feature = "postgres"))]
mod tests {
    use super::Censor;

    #[test]
    fn a_message_keeps_its_words_and_names_and_loses_its_values() {
        let names = ["users", "mail", "users_mail"].map(str::to_owned);
        let censor = Censor::new(names, Vec::new(), crate::engine::postgres::DIALECT);
        for (message, shown) in [
            (
                r#"could not create unique index "users_mail". Key (mail)=(a) is (b@c.org) is duplicated."#,
                r#"could not create unique index "users_mail". Key (mail)=(…) is duplicated."#,
            ),
            (
                "ERROR 1062 (23000): Duplicate entry 'it's a key' for key 'users.users_mail'",
                "ERROR 1062 (23000): Duplicate entry '…' for key 'users.users_mail'",
            ),
            ("Duplicate entry 'mail' for key 'users_mail'", "Duplicate entry '…' for key 'users_mail'"),
            (r#"invalid input syntax for type integer: "null value"#, r#"invalid input syntax for type integer: "…""#),
            (r#"invalid input syntax for type integer: "users""#, r#"invalid input syntax for type integer: "…""#),
            ("UNIQUE constraint failed: users.mail", "UNIQUE constraint failed: users.mail"),
            ("value 4711 of Ada Lovelace is out of range", "value … of … is out of range"),
            ("é\n\"", "…\"…\""),
        ] {
            assert_eq!(censor.message(message), shown);
        }
    }
}
