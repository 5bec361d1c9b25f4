//! What must hold for any file at all. The seeded tests and the fuzz target both call it.

use super::{Dialect, Lexer, Script, Text, excerpt, redact_secret, render, secrets};
use crate::engine::{mysql, postgres, sqlite};

pub(super) const DIALECTS: [Dialect; 3] = [sqlite::DIALECT, postgres::DIALECT, mysql::DIALECT];

/// Panics if a property fails.
pub fn hold_for(bytes: &[u8]) {
    let decoded = Text::decode(bytes.to_vec().into());
    let text = decoded.as_str();
    assert_eq!(decoded.checksum().len(), 64);
    for dialect in DIALECTS {
        assert_eq!(Lexer::new(text, dialect).map(|token| token.text).collect::<String>(), text);
        for statement in (Script { damage: decoded.damage(), ..Script::new("", text) }).statements(dialect).flatten() {
            assert!(!statement.text.is_empty() && text.contains(statement.text), "{text:?}");
            let rendered = render(statement.text, dialect, "p_", true);
            assert!(statement.text.contains(['#', '\r', '?']) || rendered == statement.text, "{text:?}");
        }
        assert!(excerpt(text, dialect).chars().count() < 1_300);
        secrets(text, dialect)
            .for_each(|secret| assert!(redact_secret(&format!("'{secret}'"), &secret).contains("***")));
    }
}
