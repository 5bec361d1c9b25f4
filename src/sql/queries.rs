//! What a query's words suggest about asking it a second time. Each answer is a hint, and errs on the side named.

use super::{Kind, Words};

/// Keywords whose value depends on the moment.
const CLOCKS: &str =
    "current_timestamp current_date current_time localtime localtimestamp utc_date utc_time utc_timestamp";

/// Functions that depend on the moment or the session if they have no argument.
const UNSTEADY: &str = "now sysdate curdate curtime unix_timestamp unixepoch clock_timestamp statement_timestamp \
    transaction_timestamp lastval last_insert_id last_insert_rowid changes row_count found_rows";

const RANDOM: &str = "rand random randomblob uuid uuid_short gen_random_uuid";

/// Functions that change something, or read what those have left.
const STATEFUL: &str = "nextval setval currval set_config get_lock";

/// Keywords that a parenthesis may follow, and built-in functions, none of which writes.
const HARMLESS: &str = "select from join on where and or not in exists as using by having when then else union all any \
    distinct values over filter between like is count min max sum avg coalesce nullif ifnull cast lower upper trim length \
    substr substring replace concat concat_ws abs round group_concat string_agg row_number database current_schema \
    varchar char decimal numeric unix_timestamp now date";

fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

/// Whether its answer comes from tables' rows alone, so that a corrected row is the only reason for another answer.
pub(crate) fn depends_only_on_rows(words: &Words<'_>) -> bool {
    words.mentions(&["FROM", "TABLE"]) && !is_unsteady(words) && !calls(words, STATEFUL)
}

/// The columns that may differ each time, such as the time. `None` if a second answer cannot be compared with the first.
pub(crate) fn unsteady_columns(words: &Words<'_>) -> Option<Vec<usize>> {
    if depends_only_on_rows(words) {
        return Some(Vec::new());
    }
    let mut rest = words.clone();
    let columns: Vec<Words<'_>> = rest.seek("SELECT").then(|| words.like(rest.until(&["FROM"])))?.parts().collect();
    if !rest.at(&["FROM"]) || calls(&rest, RANDOM) || calls(words, STATEFUL) {
        return None;
    }
    let unsteady: Vec<usize> = (0..columns.len()).filter(|at| is_unsteady(&columns[*at])).collect();
    let is_star = |column: &Words<'_>| column.clone().last().is_some_and(|word| word.is("*"));
    let are_counted = unsteady.last().is_none_or(|last| !columns[..*last].iter().any(is_star));
    are_counted.then_some(unsteady)
}

fn is_unsteady(words: &Words<'_>) -> bool {
    let mut rest = words.clone();
    while let Some(word) = rest.next() {
        let takes_digits = word.is_any(&["now", "sysdate", "curtime"]);
        let is_bare_call = || rest.clone().eat("( )") || (takes_digits && rest.at(&["("]));
        let is_found = match word.kind {
            Kind::Word => is_among(word.text, CLOCKS) || (is_among(word.text, UNSTEADY) && is_bare_call()),
            Kind::String => word.text.eq_ignore_ascii_case("'now'"),
            // Not PostgreSQL's operators, such as `@>`.
            _ => word.is("@") && !words.dialect().hash_operators,
        };
        if is_found {
            return true;
        }
    }
    calls(words, RANDOM)
}

fn calls(words: &Words<'_>, functions: &str) -> bool {
    let mut rest = words.clone();
    while let Some(word) = rest.next() {
        if word.kind == Kind::Word && rest.at(&["("]) && is_among(word.text, functions) {
            return true;
        }
    }
    false
}

/// Whether a statement may use what earlier ones have left in the session: a variable, a last id, a prepared statement.
pub(crate) fn reads_session(words: &Words<'_>) -> bool {
    const FUNCTIONS: &str =
        "currval lastval last_insert_id last_insert_rowid changes row_count found_rows current_setting";
    let has_variable = !words.dialect().hash_operators && words.mentions(&["@"]);
    has_variable || words.at(&["EXECUTE"]) || calls(words, FUNCTIONS)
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
