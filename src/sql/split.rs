//! From a script to its statements.

use std::ops::Range;

use memchr::{memchr, memchr_iter};

use super::body::Body;
use super::{Client, Dialect, Kind, Lexer, Token, Words, lines};
use crate::{Error, Result};

/// A text that holds statements.
#[derive(Clone, Debug)]
pub(crate) struct Script<'a> {
    /// The file's name, for errors.
    pub name: &'a str,
    pub text: &'a str,
    /// The part to run: a goose file holds two.
    pub part: Range<usize>,
    /// The line on which `text` starts.
    pub first_line: usize,
    /// Where the file's bytes were no text, in ascending order.
    pub damage: &'a [usize],
    /// Each of its statements may fail.
    pub can_fail: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Statement<'a> {
    /// Without the comments around it and its delimiter.
    pub text: &'a str,
    /// Where `text` starts in the script's.
    pub start: usize,
    pub line: usize,
    /// Marked `/** CAN FAIL **/`.
    pub can_fail: bool,
    /// The rows that follow `COPY … FROM stdin`.
    pub rows: Option<&'a str>,
    /// The rules that it was read by, which earlier statements may have changed.
    pub dialect: Dialect,
}

impl Statement<'_> {
    /// The place of its text in the script's.
    pub fn span(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }
}

impl<'a> Script<'a> {
    pub fn new(name: &'a str, text: &'a str) -> Self {
        Self { name, text, part: 0..text.len(), first_line: 1, damage: &[], can_fail: false }
    }

    /// Reads the statements one at a time, so that a huge file needs no list of them. Ends at the first error.
    pub fn statements(&self, dialect: Dialect) -> impl Iterator<Item = Result<Statement<'a>>> + use<'a> {
        let text = &self.text[..self.part.end];
        let mut splitter = Splitter {
            script: Script { text, ..self.clone() },
            lexer: Lexer::new(text, dialect),
            delimiter: ";",
            counted: (0, self.first_line),
            earlier_escapes: dialect.backslash_escapes,
            has_code: false,
            first_nul: memchr(0, &text.as_bytes()[self.part.start..]).map(|at| self.part.start + at),
        };
        splitter.lexer.restart(self.part.start);
        std::iter::from_fn(move || splitter.next().inspect_err(|_| splitter.lexer.restart(text.len())).transpose())
    }
}

struct Splitter<'a> {
    script: Script<'a>,
    lexer: Lexer<'a>,
    delimiter: &'a str,
    /// An offset and its line, so that each line is counted once.
    counted: (usize, usize),
    /// What `SET sql_mode = @saved` goes back to.
    earlier_escapes: bool,
    has_code: bool,
    first_nul: Option<usize>,
}

impl<'a> Splitter<'a> {
    fn next(&mut self) -> Result<Option<Statement<'a>>> {
        let mut span: Option<Range<usize>> = None;
        let mut body = Body::new(self.lexer.dialect.bodies);
        let mut can_fail = false;
        while let Some(token) = self.lexer.next() {
            match token.kind {
                Kind::Space => continue,
                Kind::Comment if self.has_code && super::directive(token.text).is_some() => {
                    return Err(self
                        .error(token.start, "a directive counts only at the top of a file")
                        .remedy("move it above the first statement"));
                }
                Kind::Comment => {
                    can_fail = span.is_some() && (can_fail || is_can_fail(token.text));
                    continue;
                }
                Kind::Unclosed => {
                    let (error, start) = (self.unclosed(token), span.map_or(token.start, |span| span.start));
                    return Err(self.with_hint(error, start..token.start));
                }
                _ => self.check_encoding(token.start..token.end())?,
            }
            self.has_code = true;
            if self.client_command(token, span.is_none())? {
                continue;
            }
            let delimiter = self.delimiter_in(token, &body);
            let end = delimiter.as_ref().map_or(token.end(), |delimiter| delimiter.start);
            if end > token.start {
                span = Some(span.map_or(token.start, |span| span.start)..end);
                can_fail = false;
            }
            if let Some(delimiter) = delimiter {
                self.lexer.restart(delimiter.end);
                if let Some(span) = span {
                    return self.statement(span, can_fail, delimiter.end).map(Some);
                }
            } else if token.is_code() {
                body.follow(token, &self.lexer);
            }
        }
        match span {
            Some(span) if (self.delimiter == ";" && body.is_open()) || self.lexer.is_gated() => {
                let error = self.error(span.start, "the statement that starts here is still open at the end");
                Err(self.with_hint(error, span).remedy("add the END, closing parenthesis or */ that it lacks"))
            }
            Some(span) => self.statement(span, can_fail, self.script.text.len()).map(Some),
            None => Ok(None),
        }
    }

    /// A delimiter of the file's own may be glued to a word, as in `END$$`. Beside it, a semicolon still ends a
    /// statement that can have no body: the server would run both, and we must know of each.
    fn delimiter_in(&self, token: Token<'_>, body: &Body<'_>) -> Option<Range<usize>> {
        if self.lexer.is_gated() || !matches!(token.kind, Kind::Word | Kind::Mark) {
            return None;
        }
        let semicolon = (token.text == ";").then(|| token.start..token.end());
        if self.delimiter == ";" {
            return semicolon.filter(|_| !body.is_open());
        }
        let own = (token.start..token.end())
            .find(|&at| self.script.text.as_bytes()[at..].starts_with(self.delimiter.as_bytes()));
        own.map(|at| at..at + self.delimiter.len()).or(semicolon.filter(|_| !body.is_possible()))
    }

    fn statement(&mut self, span: Range<usize>, can_fail: bool, after: usize) -> Result<Statement<'a>> {
        let (text, dialect) = (&self.script.text[span.clone()], self.lexer.dialect);
        let line = self.line(span.start);
        let mut words = Words::new(text, dialect);
        let mut rows = None;
        if dialect.client == Client::Backslashes && words.eat("COPY") && words.has("FROM STDIN") {
            rows = Some(self.copy_rows(span.start, after)?);
        } else if words.eat("SET") {
            self.follow_escape_setting(words);
        }
        Ok(Statement { text, start: span.start, line, can_fail: can_fail || self.script.can_fail, rows, dialect })
    }

    fn copy_rows(&mut self, statement: usize, after: usize) -> Result<&'a str> {
        let rest = &self.script.text[after..];
        let mut rows = lines(rest).skip(1).peekable();
        let start = rows.peek().map_or(0, |(start, _)| *start);
        let Some((end, _)) = rows.find(|(_, line)| *line == "\\.") else {
            return Err(self
                .error(statement, "the rows of this COPY have no end")
                .remedy("end them with the line \\."));
        };
        self.check_encoding(after + start..after + end)?;
        self.lexer.restart(after + end + 2);
        Ok(&rest[start..end])
    }

    /// A script may change whether backslashes escape, and with that where its later strings end.
    fn follow_escape_setting(&mut self, mut words: Words<'_>) {
        while let Some(name) = words.next() {
            if !name.is_any(&["sql_mode", "standard_conforming_strings"])
                || words.eat_any(&["=", "TO", ": ="]).is_none()
            {
                continue;
            }
            let Some(value) = words.peek() else { return };
            let now = self.lexer.dialect.backslash_escapes;
            let says = |token: Token<'_>| token.text.to_ascii_uppercase().contains("NO_BACKSLASH_ESCAPES");
            self.lexer.dialect.backslash_escapes = if !name.is("sql_mode") {
                ["off", "false", "0"].contains(&value.unquoted().to_ascii_lowercase().as_str())
            } else if value.is("@") {
                self.earlier_escapes
            } else {
                self.earlier_escapes = now;
                if value.kind == Kind::String {
                    !says(value)
                } else {
                    value.is("REPLACE") || (now && !words.clone().any(says))
                }
            };
        }
    }

    /// Obeys the few commands that dumps hold for the engine's own client, and refuses the rest.
    fn client_command(&mut self, token: Token<'a>, first: bool) -> Result<bool> {
        let client = self.lexer.dialect.client;
        let rest = &self.script.text[token.start..];
        let is_command = match client {
            Client::Dots => first && token.is("."),
            Client::Backslashes => token.text == "\\",
            Client::Delimiters => {
                (token.text == "\\" && !rest.starts_with("\\N"))
                    || (first
                        && token.is_any(&[
                            "DELIMITER",
                            "SOURCE",
                            "SYSTEM",
                            "CONNECT",
                            "CHARSET",
                            "TEE",
                            "QUIT",
                            "EXIT",
                        ]))
            }
        };
        if !is_command {
            return Ok(false);
        }
        let line = lines(rest).next().map_or("", |(_, line)| line);
        let mut words = line.split_whitespace();
        match words.next().unwrap_or_default() {
            "\\restrict" | "\\unrestrict" if first => {}
            _ if token.is("DELIMITER") => match words.next().map(|word| word.trim_matches(['\'', '"', '`'])) {
                Some(delimiter) if !delimiter.is_empty() => self.delimiter = delimiter,
                _ => {
                    return Err(self
                        .error(token.start, "DELIMITER names no delimiter")
                        .remedy("write it as DELIMITER $$"));
                }
            },
            command => {
                let message = format!("`{command}` is a command of the engine's own client, not SQL");
                return Err(self.error(token.start, &message).remedy("remove it, or say the same in SQL"));
            }
        }
        self.lexer.restart(token.start + line.len());
        Ok(true)
    }

    fn check_encoding(&mut self, code: Range<usize>) -> Result<()> {
        while let [at, later @ ..] = self.script.damage
            && *at < code.end
        {
            if *at >= code.start {
                return Err(self
                    .error(*at, "this line is not valid UTF-8; the file may be in a legacy code page such as Latin-1")
                    .remedy("save the file as UTF-8, and write binary values in hexadecimal; mysqldump --hex-blob does so for rows, but not for defaults"));
            }
            self.script.damage = later;
        }
        // SQLite would take a NUL for the end of the statement, and silently run only what is before it.
        let may_hold_nul = self.first_nul.is_some_and(|at| at < code.end);
        match may_hold_nul && self.script.text.as_bytes()[code.clone()].contains(&0) {
            true => {
                Err(self.error(code.start, "this line holds a NUL character").remedy("save the file as UTF-8 text"))
            }
            false => Ok(()),
        }
    }

    fn unclosed(&mut self, token: Token<'_>) -> Error {
        let what = if token.text.starts_with("/*") { "comment" } else { "quote" };
        self.error(token.start, &format!("the {what} that opens here is never closed"))
            .remedy(format!("close the {what}"))
    }

    fn with_hint(&mut self, error: Error, code: Range<usize>) -> Error {
        let line = self.line(code.start);
        super::hint(&self.script.text[code], line, self.lexer.dialect)
            .iter()
            .fold(error, |error, hint| error.with_hint(hint))
    }

    fn error(&mut self, offset: usize, message: &str) -> Error {
        let line = self.line(offset);
        Error::in_source(message).at(format_args!("{}:{line}", self.script.name))
    }

    fn line(&mut self, offset: usize) -> usize {
        let (from, line) = if offset < self.counted.0 { (0, self.script.first_line) } else { self.counted };
        let passed = &self.script.text.as_bytes()[from..offset];
        let feeds = memchr_iter(b'\n', passed).count();
        let lone_returns = memchr_iter(b'\r', passed).filter(|at| passed.get(at + 1) != Some(&b'\n')).count();
        self.counted = (offset, line + feeds + lone_returns);
        self.counted.1
    }
}

fn is_can_fail(comment: &str) -> bool {
    let inside = comment.strip_prefix("/**").and_then(|rest| rest.strip_suffix("**/"));
    inside.is_some_and(|inside| inside.trim().eq_ignore_ascii_case("CAN FAIL"))
}
