//! What a query's words suggest about asking it a second time. Each answer is a hint, and errs on the side named.

use super::{Kind, Words};

/// Functions whose value depends on the moment or the session, or that change the session.
const VOLATILE: &str = "now current_timestamp current_date current_time localtime localtimestamp sysdate curdate \
    curtime utc_date utc_time utc_timestamp unix_timestamp unixepoch clock_timestamp statement_timestamp \
    transaction_timestamp rand random randomblob uuid uuid_short gen_random_uuid nextval setval currval lastval \
    last_insert_id last_insert_rowid changes row_count found_rows set_config get_lock";

/// Keywords that a parenthesis may follow, and built-in functions, none of which writes.
const HARMLESS: &str = "select from join on where and or not in exists as using by having when then else union all any \
    distinct values over filter between like is count min max sum avg coalesce nullif ifnull cast lower upper trim length \
    substr substring replace concat concat_ws abs round group_concat string_agg row_number database current_schema \
    varchar char decimal numeric";

fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

/// Whether its answer comes from tables' rows alone, so that a corrected row is the only reason for another answer.
pub(crate) fn depends_only_on_rows(words: &Words<'_>) -> bool {
    let reads_tables = words.mentions(&["FROM", "TABLE"]);
    let is_volatile = |word: super::Token<'_>| match word.kind {
        Kind::Word => is_among(word.text, VOLATILE),
        Kind::String => word.text.eq_ignore_ascii_case("'now'"),
        _ => word.is("@"),
    };
    reads_tables && !words.clone().any(is_volatile)
}

/// Whether it calls a function that we do not know, which may write. In doubt, it does.
pub(crate) fn may_write(words: &Words<'_>) -> bool {
    let mut words = words.clone();
    while let Some(word) = words.next() {
        let is_call = matches!(word.kind, Kind::Word | Kind::Quoted) && words.at(&["("]);
        if is_call && !is_among(word.text, HARMLESS) {
            return true;
        }
    }
    false
}

/// Whether it may read the catalog, which any DDL changes. In doubt, it does.
pub(crate) fn may_read_catalog(words: &Words<'_>) -> bool {
    const CATALOGS: [&str; 7] =
        ["information_schema", "performance_schema", "mysql", "pg_", "sqlite_", "pragma", "to_reg"];
    let names_catalog = |word: super::Token<'_>| {
        let name = word.unquoted().to_ascii_lowercase();
        CATALOGS.iter().any(|start| name.starts_with(start))
    };
    !words.at(&["SELECT", "WITH"]) || words.clone().any(names_catalog)
}

/// The query without `FOR UPDATE` and its kin, which a read-only transaction refuses.
pub(crate) fn without_locking<'a>(sql: &'a str, mut words: Words<'_>) -> &'a str {
    while let Some(word) = words.peek() {
        if words.eat_any(&["FOR UPDATE", "FOR NO KEY UPDATE", "FOR SHARE", "FOR KEY SHARE"]).is_some() {
            return if words.has("LIMIT") { sql } else { &sql[..word.start] };
        }
        if words.group().is_none() {
            words.next();
        }
    }
    sql
}
