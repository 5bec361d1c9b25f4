//! Settings with a dot in their name. The server does not list them, so their names are taken from the code that sets them.

use super::DIALECT;
use crate::Value;
use crate::sql::{Kind, Words};

/// The routines that may set one.
pub(super) const SETTERS: &str = r"
    SELECT proname, prosrc FROM pg_catalog.pg_proc
     WHERE oid >= 16384 AND prosrc ~* $$set_config|\mset\s+(session\s+)?\w+\.\w+$$";

#[derive(Default)]
pub(super) struct Named {
    /// In lower case.
    pub names: Vec<String>,
    /// A name is computed.
    pub has_unknown: bool,
}

/// The custom settings that `sql` may set, also inside a block or a routine's body.
pub(super) fn set_by(sql: &str, params: &[Value]) -> Named {
    let mut named = Named::default();
    let mut texts = vec![sql];
    while let Some(text) = texts.pop() {
        let mut words = Words::new(text, DIALECT);
        while let Some(word) = words.next() {
            if word.kind == Kind::Dollar {
                let tag = word.text[1..].find('$').map_or(0, |at| at + 2);
                texts.extend(word.text.get(tag..word.text.len() - tag));
            } else if word.is("SET") {
                words.pass(&["SESSION", "LOCAL"]);
                named.names.extend(words.clone().name().map(|name| name.parts.join(".")));
            } else if word.is("set_config") && words.eat("(") {
                let name = first_argument(words.clone(), params);
                named.has_unknown |= name.is_none();
                named.names.extend(name);
            }
        }
    }
    named.names = named.names.iter().filter(|name| name.contains('.')).map(|name| name.to_lowercase()).collect();
    named
}

fn first_argument(mut words: Words<'_>, params: &[Value]) -> Option<String> {
    let first = words.next()?;
    let name = match first.kind {
        Kind::String => first.unquoted(),
        _ if first.is("$") => match params.get(words.next()?.text.parse::<usize>().ok()?.checked_sub(1)?)? {
            Value::Text(name) => name.clone(),
            _ => return None,
        },
        _ => return None,
    };
    words.at(&[",", ":"]).then_some(name)
}
