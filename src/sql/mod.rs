//! SQL as text. Nothing here touches a database.

mod body;
mod confinement;
mod dialect;
mod hints;
mod inserts;
mod lexer;
mod queries;
mod recent;
mod redact;
mod refusals;
mod relations;
mod rewrite;
mod risks;
mod split;
mod update;
mod words;

pub(crate) use confinement::Confinement;
#[cfg(feature = "mysql")]
pub(crate) use dialect::ServerVersion;
pub(crate) use dialect::{Bodies, Client, Dialect, standard_literal};
pub(crate) use hints::hint;
pub(crate) use inserts::{insert_head, is_constant_after};
pub(crate) use lexer::{Kind, Lexer, Token};
pub(crate) use queries::{
    depends_only_on_rows, may_read_catalog, may_write, reads_session, unsteady_columns, without_locking,
};
pub(crate) use recent::Recent;
pub(crate) use redact::{excerpt, masked, redact_secret, secrets, values};
pub(crate) use refusals::{refuse_ledger, refuse_local_file};
pub(crate) use relations::relations;
pub(crate) use rewrite::{render, with_constant};
pub(crate) use risks::{Finding, OldColumn, OldTable, Risk, Tables, Watch};
pub(crate) use schema_chain_files::{Edit, Text, lines};
pub(crate) use split::{Script, Statement};
pub(crate) use update::Update;
pub(crate) use words::{Name, Words, has_word, lowercase_words};

/// What stands for the table prefix in names.
pub(crate) const PREFIX_MARK: &str = "#__";

/// A prefix that no name has, for schemas that are to be written with the mark.
pub(crate) const STAND_IN: &str = "zq0_";

pub(crate) fn with_marks(text: &str) -> String {
    text.replace(STAND_IN, PREFIX_MARK)
}

/// What follows the colon, if `comment` is `-- schema-chain: …`.
pub(crate) fn directive(comment: &str) -> Option<&str> {
    let (name, rest) = comment.strip_prefix("--")?.split_once(':')?;
    ["schema-chain", "schema_chain"].iter().any(|ours| name.trim().eq_ignore_ascii_case(ours)).then(|| rest.trim())
}

#[cfg(all(any(test, fuzzing), feature = "_sqlite", feature = "postgres", feature = "mysql"))]
pub(crate) mod properties;
#[cfg(all(test, feature = "_sqlite", feature = "postgres", feature = "mysql"))]
mod tests;
