//! Tells whether a semicolon ends a statement or lies inside its body.

use super::{Bodies, Kind, Lexer, Token, Words};

/// Follows the code of one statement.
pub(super) struct Body<'a> {
    rules: Bodies,
    /// `None` until the statement's first words show whether it can have a body.
    possible: Option<bool>,
    blocks: Vec<Block>,
    parentheses: usize,
    previous: Option<Token<'a>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Block {
    Begin,
    Case,
    /// `IF`, `LOOP`, `WHILE` or `REPEAT`, whose `END` repeats the word.
    Flow,
}

const FLOW: &[&str] = &["IF", "LOOP", "WHILE", "REPEAT"];

impl<'a> Body<'a> {
    pub fn new(rules: Bodies) -> Self {
        Self { rules, possible: None, blocks: Vec::new(), parentheses: 0, previous: None }
    }

    pub fn is_possible(&self) -> bool {
        self.possible == Some(true)
    }

    pub fn is_open(&self) -> bool {
        !self.blocks.is_empty() || (self.rules == Bodies::Atomic && self.parentheses > 0)
    }

    /// Takes the next token of code. `rest` stands right after it.
    pub fn follow(&mut self, token: Token<'a>, rest: &Lexer<'a>) {
        let ahead = || Words::after(rest.clone());
        if !*self.possible.get_or_insert_with(|| can_have_body(self.rules, token, ahead)) {
            return;
        }
        if token.is("(") {
            self.parentheses += 1;
        } else if token.is(")") {
            self.parentheses = self.parentheses.saturating_sub(1);
        } else if token.kind == Kind::Word && self.parentheses == 0 && !self.follows(&[".", "@"]) {
            if token.is("END") {
                self.close(ahead());
            } else {
                self.blocks.extend(self.opened_by(token, ahead));
            }
        }
        self.previous = Some(token);
    }

    fn follows(&self, words: &[&str]) -> bool {
        self.previous.is_some_and(|previous| previous.is_any(words))
    }

    fn opened_by(&self, token: Token<'a>, ahead: impl Fn() -> Words<'a>) -> Option<Block> {
        match self.rules {
            Bodies::Triggers => (token.is("BEGIN") && self.blocks.is_empty()).then_some(Block::Begin),
            Bodies::Atomic => (token.is("ATOMIC") && self.follows(&["BEGIN"])).then_some(Block::Begin),
            Bodies::Compound if self.follows(&["END"]) => None,
            Bodies::Compound if token.is("BEGIN") => (!self.is_a_name(&ahead())).then_some(Block::Begin),
            Bodies::Compound if token.is("CASE") => Some(Block::Case),
            Bodies::Compound => (token.is_any(FLOW) && self.is_flow(token, ahead())).then_some(Block::Flow),
        }
    }

    fn is_flow(&self, token: Token<'_>, ahead: Words<'_>) -> bool {
        let in_branch = self.blocks.last() == Some(&Block::Flow) && self.follows(&["THEN", "ELSE", "DO"]);
        let starts_statement = in_branch || self.follows(&[";", "BEGIN", "ROW", "LOOP"]);
        starts_statement || (!self.follows(&["ADD", "COLUMN", "INDEX", "KEY"]) && looks_like_flow(token, ahead))
    }

    /// `begin` is not reserved, so columns and variables have that name.
    fn is_a_name(&self, ahead: &Words<'_>) -> bool {
        self.follows(&[
            "SELECT", "SET", "DECLARE", "INTO", "FROM", "BY", "AS", "WHERE", "AND", "OR", "RETURN", "UPDATE", "=", "<",
            ">", ",",
        ]) || ahead
            .peek()
            .is_some_and(|next| (next.kind == Kind::Mark && !next.is("(")) || next.is_any(&["FROM", "IS", "THEN"]))
    }

    /// A block ends only where a statement could start. Any other `end` is a name, or closes an expression.
    fn close(&mut self, ahead: Words<'_>) {
        let closes = match self.blocks.last() {
            Some(Block::Case) => !ahead.at(FLOW),
            Some(Block::Flow) => ahead.at(FLOW),
            Some(Block::Begin) => self.follows(&[";", "BEGIN", "ATOMIC"]) && !ahead.at(&["FOR"]),
            None => false,
        };
        if closes {
            self.blocks.pop();
        }
    }
}

fn can_have_body<'a>(rules: Bodies, first: Token<'a>, ahead: impl Fn() -> Words<'a>) -> bool {
    const ROUTINES: &[&str] = &["PROCEDURE", "FUNCTION", "TRIGGER", "EVENT", "PACKAGE"];
    const OTHERS: &[&str] = &["TABLE", "VIEW", "INDEX", "DATABASE", "SCHEMA", "USER", "ROLE", "SEQUENCE", ";"];
    match rules {
        Bodies::Atomic => first.is("CREATE"),
        _ if first.is_any(&["CREATE", "ALTER"]) => {
            ahead().find(|word| word.is_any(ROUTINES) || word.is_any(OTHERS)).is_some_and(|word| word.is_any(ROUTINES))
        }
        Bodies::Compound => {
            first.is_any(FLOW)
                || first.is_any(&["CASE", "FOR", "DECLARE"])
                || ahead().at(&[":"])
                || (first.is("BEGIN") && ahead().peek().is_some_and(|next| !next.is_any(&["WORK", "TRANSACTION", ";"])))
        }
        Bodies::Triggers => false,
    }
}

/// Tells the statements from `IF EXISTS name` and from the functions `IF(a, b, c)` and `REPEAT(s, n)`.
fn looks_like_flow(token: Token<'_>, mut ahead: Words<'_>) -> bool {
    if token.is("IF") && ahead.eat_any(&["EXISTS", "NOT EXISTS"]).is_some() {
        return ahead.at(&["("]);
    }
    if !token.is_any(&["IF", "REPEAT"]) || !ahead.eat("(") {
        return true;
    }
    while !ahead.at(&[",", ")", ";"]) && (ahead.group().is_some() || ahead.next().is_some()) {}
    !ahead.at(&[","])
}
