//! What must hold for the directives and marks of any file.

use super::directives::Header;
use super::halves::Halves;
use crate::ErrorKind;
use crate::engine::{mysql, postgres, sqlite};
use crate::sql::{Dialect, Words};

/// Panics if a property fails.
pub(crate) fn hold_for(text: &str) {
    if let Err(error) = Header::parse(text, "file") {
        assert_eq!(error.kind(), ErrorKind::Source, "{text:?}");
        assert!(error.place().is_some_and(|place| place.starts_with("file:")) && error.advice().is_some(), "{text:?}");
    }
    for dialect in [sqlite::DIALECT, postgres::DIALECT, mysql::DIALECT] {
        all_code_is_in_exactly_one_half(text, dialect);
        assert!(Halves::of_way_down(text, dialect).up.parts.into_iter().all(|part| text.get(part).is_some()));
    }
}

fn all_code_is_in_exactly_one_half(text: &str, dialect: Dialect) {
    let halves = Halves::of(text, dialect);
    assert!(halves.doubt.is_none_or(|at| text.is_char_boundary(at)), "{text:?}");
    let mut parts = [halves.up.parts, halves.down.parts].concat();
    parts.push(text.len()..text.len());
    parts.sort_by_key(|part| (part.start, part.end));
    let mut end = 0;
    for part in parts {
        assert_eq!(Words::new(&text[end..part.start], dialect).count(), 0, "{text:?}");
        end = part.end;
    }
}
