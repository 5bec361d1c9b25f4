//! What must hold for any text in the journal, or in the ledger's record of the schema.

use super::entry::{Entry, fold_backfills};
use super::index::Index;
use super::journal::{Aftermath, Head, Saved};
use super::notes;
use crate::Value;
use crate::drift::SchemaRecord;
use crate::schema::Schema;
use crate::value::Stored;

/// Panics if a property fails.
pub(crate) fn hold_for(text: &str) {
    if let Some(head) = read::<Head>(text) {
        Saved { head, ..Saved::default() }.whole_log();
    }
    if let Some(log) = read::<Vec<Entry>>(text) {
        Index::new(fold_backfills(log));
    }
    if let Some(aftermath) = read::<Aftermath>(text) {
        aftermath.left();
    }
    read::<Schema>(text);
    read::<SchemaRecord>(text);

    let values = vec![text.into(), text.as_bytes().into(), Value::Decimal(text.into()), Value::Instant(text.into())];
    assert_eq!(read(&values.to_stored()), Some(values));
    notes::properties::hold_for(text);
}

/// Whatever can be read is written as text that needs no quoting, and that gives the same again.
fn read<T: Stored>(text: &str) -> Option<T> {
    let value = T::from_stored(text)?;
    let written = value.to_stored();
    assert!(written.bytes().all(|byte| matches!(byte, b' '..=b'~') && !b"'\\".contains(&byte)), "{text:?}");
    assert_eq!(T::from_stored(&written).map(|again| again.to_stored()), Some(written), "{text:?}");
    Some(value)
}

#[test]
fn a_log_that_nests_without_end_is_refused() {
    let nested = |depth: usize| "Sample first n last n entries 1 ".repeat(depth) + "Native " + &". ".repeat(depth);
    assert!(Entry::from_stored(&nested(2)).is_some());
    assert!(Entry::from_stored(&nested(100_000)).is_none());
}
