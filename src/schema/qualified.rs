//! The names of things in another schema or database than the current one.

/// Stands between the two parts of such a name. A dot could be part of either.
pub(crate) const ELSEWHERE: &str = "\u{1f}";

pub(crate) fn bare(name: &str) -> &str {
    name.rsplit(ELSEWHERE).next().unwrap_or(name)
}

pub(crate) fn schema_of(name: &str) -> Option<&str> {
    name.split_once(ELSEWHERE).map(|(schema, _)| schema)
}

pub(crate) fn in_schema(schema: Option<&str>, name: &str) -> String {
    schema.map_or_else(|| name.to_owned(), |schema| [schema, ELSEWHERE, name].concat())
}

/// A text with such names, as people write them.
pub(crate) fn shown(text: &str) -> String {
    text.replace(ELSEWHERE, ".")
}
