//! The one lexer. Its tokens cover every byte of the text, and it never fails.

use memchr::{memchr, memchr2, memmem};

use super::{Dialect, PREFIX_MARK};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Space,
    Comment,
    /// Either end of an executable comment: `/*!50503` or `*/`.
    Gate,
    /// A keyword, a bare name or a number.
    Word,
    /// A name in quotes.
    Quoted,
    String,
    /// A string in dollar quotes, which most often holds code.
    Dollar,
    /// Any other single character.
    Mark,
    /// A quote or comment that is still open where the text ends.
    Unclosed,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// Whether this is the given keyword or mark, in any letter case.
    pub fn is(&self, word: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Mark) && self.text.eq_ignore_ascii_case(word)
    }

    pub fn is_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.is(word))
    }

    /// Whether it carries meaning.
    pub fn is_code(&self) -> bool {
        !matches!(self.kind, Kind::Space | Kind::Comment | Kind::Gate)
    }

    /// The text of a name or string, without its quotes. Backslash escapes stay.
    pub fn unquoted(&self) -> String {
        let inside = self.text.trim_start_matches(['E', 'e']);
        match (self.kind, inside.get(1..inside.len().saturating_sub(1)), inside.chars().last()) {
            (Kind::Quoted | Kind::String, Some(inside), Some(quote)) => {
                inside.replace(&format!("{quote}{quote}"), &quote.to_string())
            }
            _ => self.text.to_owned(),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Lexer<'a> {
    text: &'a str,
    at: usize,
    pub dialect: Dialect,
    /// Inside an executable comment.
    gated: bool,
    /// No code has been read since the statement began.
    fresh: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, dialect: Dialect) -> Self {
        Self { text, at: 0, dialect, gated: false, fresh: true }
    }

    /// Goes on at `offset`, with a new statement.
    pub fn restart(&mut self, offset: usize) {
        (self.at, self.gated, self.fresh) = (offset, false, true);
    }

    pub fn text(&self) -> &'a str {
        self.text
    }

    pub fn is_gated(&self) -> bool {
        self.gated
    }

    /// The next token that carries meaning.
    pub fn next_code(&mut self) -> Option<Token<'a>> {
        self.at += usize::from(self.text.as_bytes().get(self.at) == Some(&b' '));
        self.find(Token::is_code)
    }

    /// The kind and length of the token that `rest` starts with.
    fn measure(&mut self, rest: &[u8]) -> (Kind, usize) {
        match rest {
            [b'(' | b')' | b',' | b'?' | b'=' | b'.', ..] => (Kind::Mark, 1),
            [first, second, ..] if first.is_ascii_alphanumeric() && *second != b'\'' => (Kind::Word, word(rest)),
            _ => self.measure_any(rest),
        }
    }

    /// The same, also for tokens that are rare or differ by dialect.
    #[inline(never)]
    fn measure_any(&mut self, rest: &[u8]) -> (Kind, usize) {
        let dialect = self.dialect;
        let run = |belongs: fn(u8) -> bool| rest.iter().position(|&byte| !belongs(byte)).unwrap_or(rest.len());
        let line = || (Kind::Comment, run(|byte| byte != b'\n' && byte != b'\r'));
        let closed = |kind, length: Option<usize>| length.map_or((Kind::Unclosed, rest.len()), |n| (kind, n));
        match rest {
            [byte, ..] if is_space(*byte) => (Kind::Space, run(is_space)),
            [b'\'', ..] => closed(Kind::String, quoted(rest, dialect.backslash_escapes)),
            [b'"', ..] if dialect.double_quoted_strings => {
                closed(Kind::String, quoted(rest, dialect.backslash_escapes))
            }
            [b'"', ..] => closed(Kind::Quoted, quoted(rest, false)),
            [b'`', ..] if dialect.backticks => closed(Kind::Quoted, quoted(rest, false)),
            [b'[', ..] if dialect.brackets => closed(Kind::Quoted, memchr(b']', rest).map(|at| at + 1)),
            [b'E' | b'e', b'\'', ..] if dialect.dollar_quotes => {
                closed(Kind::String, quoted(&rest[1..], true).map(|n| n + 1))
            }
            [b'$', ..] if dialect.dollar_quotes => match dollar_tag(rest) {
                Some(tag) => closed(Kind::Dollar, memmem::find(&rest[tag.len()..], tag).map(|at| at + 2 * tag.len())),
                None => (Kind::Mark, 1),
            },
            // MySQL reads `5--1` as a subtraction; its client still drops `--x` before a statement.
            [b'-', b'-', after @ ..]
                if !dialect.hash_comments || self.fresh || after.first().is_none_or(|&byte| byte <= b' ') =>
            {
                line()
            }
            [b'/', b'*', ..] => match gate(rest).filter(|length| dialect.opens(&rest[..*length])) {
                Some(length) => {
                    self.gated = true;
                    (Kind::Gate, length)
                }
                None => closed(Kind::Comment, comment(rest, dialect.nested_comments)),
            },
            [b'*', b'/', ..] if self.gated => {
                self.gated = false;
                (Kind::Gate, 2)
            }
            [b'#', b'_', b'_', ..] => (Kind::Word, word(rest)),
            [b'#', after @ ..] if self.hash_is_comment(after) => line(),
            // Files that were joined end to end keep the byte-order mark of each.
            [0xef, 0xbb, 0xbf, ..] if self.fresh => (Kind::Space, 3),
            [byte, ..] if is_word(*byte) => (Kind::Word, word(rest)),
            _ => (Kind::Mark, 1),
        }
    }

    /// Joomla's files start comment lines with `#` on every engine, also where `#` is an operator.
    fn hash_is_comment(&self, after: &[u8]) -> bool {
        if self.dialect.hash_comments || self.fresh {
            return true;
        }
        let before = &self.text[..self.at];
        if self.dialect.hash_operators {
            let operand = after.strip_prefix(b"-").map(<[u8]>::trim_ascii_start);
            let removes_path = operand.is_some_and(|rest| {
                matches!(rest, [b'\'' | b'(' | b'?' | b'$', ..])
                    || rest.get(..6).is_some_and(|word| word.eq_ignore_ascii_case(b"ARRAY["))
            });
            before.ends_with(['\n', '\r']) && !after.starts_with(b">") && !removes_path
        } else {
            before.trim_end_matches([' ', '\t']).ends_with(['\n', '\r'])
        }
    }
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        let rest = self.text.get(self.at..).filter(|rest| !rest.is_empty())?;
        let (kind, length) = self.measure(rest.as_bytes());
        let token = Token { kind, text: &rest[..length], start: self.at };
        self.at += length;
        self.fresh &= !token.is_code();
        Some(token)
    }
}

fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x0b
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$' || !byte.is_ascii()
}

/// The prefix mark may stand anywhere in a name: `idx_#__users`.
fn word(rest: &[u8]) -> usize {
    let belongs = |at: usize| is_word(rest[at]) || rest[at..].starts_with(PREFIX_MARK.as_bytes());
    (0..rest.len()).find(|&at| !belongs(at)).unwrap_or(rest.len())
}

/// The length of a quoted piece, in which a doubled quote stands for one.
fn quoted(rest: &[u8], backslash_escapes: bool) -> Option<usize> {
    let quote = rest[0];
    let escape = if backslash_escapes { b'\\' } else { quote };
    let mut at = 1;
    loop {
        at += memchr2(quote, escape, rest.get(at..)?)?;
        if rest[at] == quote && rest.get(at + 1) != Some(&quote) {
            return Some(at + 1);
        }
        at += 2;
    }
}

fn comment(rest: &[u8], nested: bool) -> Option<usize> {
    let (mut at, mut depth) = (2, 1_usize);
    while depth > 0 {
        match rest.get(at..at + 2)? {
            b"*/" => (at, depth) = (at + 2, depth - 1),
            b"/*" if nested => (at, depth) = (at + 2, depth + 1),
            _ => at += 1,
        }
    }
    Some(at)
}

/// The length of `/*!40101` or `/*M!100100`. Version 999999 is how MariaDB's dumps speak to the client alone.
fn gate(rest: &[u8]) -> Option<usize> {
    let version = rest.strip_prefix(b"/*!").or_else(|| rest.strip_prefix(b"/*M!"))?;
    let digits = version.iter().take_while(|byte| byte.is_ascii_digit()).count();
    (!version.starts_with(b"999999")).then_some(rest.len() - version.len() + digits)
}

/// `$$` or `$name$`, but not the parameter `$1`.
fn dollar_tag(rest: &[u8]) -> Option<&[u8]> {
    let length = rest[1..].iter().position(|&byte| byte == b'$' || !is_word(byte))? + 2;
    (rest[length - 1] == b'$' && !rest[1].is_ascii_digit()).then(|| &rest[..length])
}
