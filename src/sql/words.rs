//! A cursor over a statement's code, for telling what kind of statement it is.

use memchr::memchr2_iter;

use super::{Dialect, Kind, Lexer, Token};

/// The tokens of a statement that carry meaning. They are read on demand, so a look at the first words is cheap.
#[derive(Clone, Debug)]
pub(crate) struct Words<'a> {
    lexer: Lexer<'a>,
    ahead: Option<Token<'a>>,
}

/// A name that may be qualified, such as `shop."Order"`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Name {
    /// As it was written, fit to be used in another statement.
    pub sql: String,
    /// The parts without their quotes.
    pub parts: Vec<String>,
}

impl Name {
    /// The last part.
    pub fn bare(&self) -> &str {
        self.parts.last().map_or("", String::as_str)
    }

    /// The schema or database, where one is named.
    pub fn qualifier(&self) -> Option<&str> {
        self.parts.iter().rev().nth(1).map(String::as_str)
    }
}

impl<'a> Words<'a> {
    pub fn new(sql: &'a str, dialect: Dialect) -> Self {
        Self::after(Lexer::new(sql, dialect))
    }

    /// The words that `lexer` has yet to read.
    pub fn after(mut lexer: Lexer<'a>) -> Self {
        Self { ahead: lexer.next_code(), lexer }
    }

    /// The words of another text in the same dialect.
    pub fn like(&self, sql: &'a str) -> Self {
        Self::new(sql, self.lexer.dialect)
    }

    pub fn dialect(&self) -> Dialect {
        self.lexer.dialect
    }

    pub fn peek(&self) -> Option<Token<'a>> {
        self.ahead
    }

    /// Whether the next word is one of `words`.
    pub fn at(&self, words: &[&str]) -> bool {
        self.ahead.is_some_and(|token| token.is_any(words))
    }

    /// Moves past `phrase`, such as `"IF NOT EXISTS"`, if that is what comes next.
    #[inline]
    pub fn eat(&mut self, phrase: &str) -> bool {
        // Nearly every call ends here, on the first word's length and initial.
        let initial = |text: &str| text.bytes().next().map(|byte| byte.to_ascii_uppercase());
        let may_start = |word: &str| {
            matches!(phrase.as_bytes().get(word.len()), None | Some(b' ')) && initial(word) == initial(phrase)
        };
        self.ahead.is_some_and(|token| may_start(token.text)) && self.eat_each_word(phrase)
    }

    fn eat_each_word(&mut self, phrase: &str) -> bool {
        let mut trial = self.clone();
        let matched = phrase.split_ascii_whitespace().all(|word| trial.next().is_some_and(|token| token.is(word)));
        if matched {
            *self = trial;
        }
        matched
    }

    /// Moves past the first of `phrases` that comes next, and gives it.
    pub fn eat_any<'p>(&mut self, phrases: &[&'p str]) -> Option<&'p str> {
        phrases.iter().copied().find(|phrase| self.eat(phrase))
    }

    /// Moves past any number of `phrases`, in any order.
    pub fn pass(&mut self, phrases: &[&str]) {
        while self.eat_any(phrases).is_some() {}
    }

    /// Moves past the next `phrase` that is outside parentheses, or else to the end.
    pub fn seek(&mut self, phrase: &str) -> bool {
        while !self.eat(phrase) {
            if self.group().is_none() && self.next().is_none() {
                return false;
            }
        }
        true
    }

    /// Whether `phrase` is still to come, outside parentheses.
    pub fn has(&self, phrase: &str) -> bool {
        self.clone().seek(phrase)
    }

    /// Whether any of `words` is still to come, at any depth.
    pub fn mentions(&self, words: &[&str]) -> bool {
        self.clone().any(|token| token.is_any(words))
    }

    /// Moves past a pair of parentheses, and gives the range of what is between them.
    pub fn group(&mut self) -> Option<std::ops::Range<usize>> {
        let start = self.ahead.filter(|token| token.is("("))?.end();
        let (mut depth, mut end) = (0_usize, start);
        for token in self.by_ref() {
            end = token.start;
            depth = depth + usize::from(token.is("(")) - usize::from(token.is(")"));
            if depth == 0 {
                break;
            }
        }
        Some(start..end.max(start))
    }

    /// Moves up to the next of `stops` that is outside parentheses, and gives the text passed over.
    pub fn until(&mut self, stops: &[&str]) -> &'a str {
        let start = self.ahead.map_or(0, |first| first.start);
        let (mut end, mut depth) = (start, 0_usize);
        while let Some(token) = self.ahead.filter(|token| depth > 0 || !token.is_any(stops)) {
            depth = (depth + usize::from(token.is("("))).saturating_sub(usize::from(token.is(")")));
            end = token.end();
            self.next();
        }
        &self.lexer.text()[start..end]
    }

    /// Moves past a pair of parentheses, and gives the code between them.
    pub fn inside(&mut self) -> Option<&'a str> {
        self.eat("(").then(|| (self.until(&[")"]), self.next()).0)
    }

    /// The rest, split at the commas that are outside parentheses.
    pub fn list(mut self) -> Vec<&'a str> {
        std::iter::from_fn(|| self.peek().map(|_| (self.until(&[","]), self.next()).0)).collect()
    }

    /// The same parts, each as words of its own.
    pub fn parts(self) -> impl Iterator<Item = Self> {
        let dialect = self.lexer.dialect;
        self.list().into_iter().map(move |part| Self::new(part, dialect))
    }

    pub fn name(&mut self) -> Option<Name> {
        let mut name = Name { sql: String::new(), parts: Vec::new() };
        loop {
            let part = self.ahead.filter(|token| matches!(token.kind, Kind::Word | Kind::Quoted | Kind::String))?;
            self.next();
            name.sql.push_str(part.text);
            name.parts.push(part.unquoted());
            if !self.eat(".") {
                return Some(name);
            }
            name.sql.push('.');
        }
    }

    /// Names with commas between them.
    pub fn names(&mut self) -> Vec<Name> {
        let mut names: Vec<Name> = self.name().into_iter().collect();
        while self.eat(",") {
            names.extend(self.name());
        }
        names
    }
}

impl<'a> Iterator for Words<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        std::mem::replace(&mut self.ahead, self.lexer.next_code())
    }
}

/// Also those inside a string or a routine's body.
pub(crate) fn lowercase_words(text: &str) -> impl Iterator<Item = String> {
    let pieces = text.split(|character: char| !character.is_alphanumeric() && character != '_');
    pieces.filter(|piece| !piece.is_empty()).map(str::to_lowercase)
}

/// Whether `text` has `word` in any letter case, also inside a string or a routine's body.
pub(crate) fn has_word(text: &str, word: &str) -> bool {
    let (text, word) = (text.as_bytes(), word.as_bytes());
    let is_letter = |at: Option<usize>| {
        at.and_then(|at| text.get(at)).is_some_and(|byte| byte.is_ascii_alphanumeric() || *byte == b'_')
    };
    let stands_alone = |at: usize| !is_letter(at.checked_sub(1)) && !is_letter(Some(at + word.len()));
    let is_at = |at: usize| text.get(at..at + word.len()).is_some_and(|found| found.eq_ignore_ascii_case(word));
    let Some(initial) = word.first() else { return false };
    memchr2_iter(initial.to_ascii_lowercase(), initial.to_ascii_uppercase(), text)
        .any(|at| is_at(at) && stands_alone(at))
}
