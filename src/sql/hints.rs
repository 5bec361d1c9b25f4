//! Likely causes of a statement's failure that the engine's own message does not name.

use super::{Dialect, Kind, Lexer, Words};

/// What web pages and word processors put in the place of SQL's own characters.
const LOOKALIKES: &[(&str, &str, &str)] = &[
    ("\u{a0}\u{202f}\u{2007}", "a no-break space", "a plain space"),
    ("\u{2002}\u{2003}\u{2009}\u{3000}", "a typographic space", "a plain space"),
    ("\u{200b}\u{200c}\u{200d}\u{2060}\u{feff}\u{ad}", "an invisible character", "nothing"),
    ("‘’‚′´", "a typographic quote", "'"),
    ("“”„″", "a typographic quote", "\""),
    ("–—−", "a typographic dash", "-"),
];

/// `line` is that on which `sql` starts.
pub(crate) fn hint(sql: &str, line: usize, dialect: Dialect) -> Option<String> {
    let mut words = Words::new(sql, dialect);
    let is_begin = words.eat_any(&["BEGIN", "START TRANSACTION", "COMMIT"]).is_some();
    words.pass(&["TRANSACTION", "WORK"]);
    let runs_on = is_begin && words.at(&["INSERT", "UPDATE", "DELETE", "CREATE", "ALTER", "DROP", "SELECT", "SET"]);
    let semicolon =
        || (runs_on && !words.has("END")).then(|| "A semicolon may be missing after its first words".to_owned());
    lookalike(sql, line, dialect).or_else(semicolon)
}

fn lookalike(sql: &str, line: usize, dialect: Dialect) -> Option<String> {
    let code = Lexer::new(sql, dialect).filter(|token| matches!(token.kind, Kind::Word | Kind::Dollar));
    code.filter(|token| !token.text.is_ascii()).find_map(|token| {
        let line = || line + sql[..token.start].matches('\n').count();
        if token.kind == Kind::Dollar {
            let tag = token.text[1..].find('$')? + 2;
            let body = token.text.get(tag..token.text.len() - tag)?;
            return lookalike(body, line(), Dialect { dollar_quotes: false, ..dialect });
        }
        token.text.chars().find_map(|character| {
            let (_, name, plain) = LOOKALIKES.iter().find(|(characters, ..)| characters.contains(character))?;
            Some(format!("Line {} has {name} (U+{:04X}), where SQL needs {plain}", line(), u32::from(character)))
        })
    })
}
