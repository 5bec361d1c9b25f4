//! A function's statement with parameters is read once, however often its loop sends it.

use std::ops::Range;
use std::sync::Arc;

use crate::Value;
use crate::recovery::Reading;
use crate::sql::{Dialect, Recent, Script, Statement, render};

#[derive(Default)]
pub(super) struct Loops(Recent<Arc<Looped>>);

impl Loops {
    /// `None` for a text that must be read anew each time. A decimal's scale goes into its statement's text.
    pub fn read(
        &mut self,
        script: &Script<'_>,
        params: &[Value],
        dialect: Dialect,
        prefix: &str,
    ) -> Option<Arc<Looped>> {
        if params.is_empty() || params.iter().any(|value| matches!(value, Value::Decimal(_))) {
            return None;
        }
        self.0.get(script.text, dialect).or_else(|| {
            let looped = Arc::new(Looped::read(script, dialect, prefix)?);
            self.0.add(script.text, dialect, &looped);
            Some(looped)
        })
    }
}

/// A text that holds one plain statement.
pub(super) struct Looped {
    dialect: Dialect,
    /// The statement, without the comments around it.
    span: Range<usize>,
    lines_before: usize,
    pub reading: Reading,
}

impl Looped {
    fn read(script: &Script<'_>, dialect: Dialect, prefix: &str) -> Option<Self> {
        let mut statements = script.statements(dialect);
        let only = statements.next()?.ok().filter(|_| statements.next().is_none())?;
        if only.can_fail || only.rows.is_some() {
            return None;
        }
        Some(Self {
            dialect,
            span: only.span(),
            lines_before: only.line - script.first_line,
            reading: Reading::new(only.text, &render(only.text, dialect, prefix, true), dialect),
        })
    }

    /// `script` has the text that was read, and may stand at another line.
    pub fn statement<'s>(&self, script: &Script<'s>) -> Statement<'s> {
        Statement {
            text: &script.text[self.span.clone()],
            start: self.span.start,
            line: script.first_line + self.lines_before,
            can_fail: false,
            rows: None,
            dialect: self.dialect,
        }
    }
}
