//! Reads views, triggers, routines and events. The server hides their texts from those who lack a privilege.

use super::inspect::cell;
use super::{DIALECT, Mysql};
use crate::Result;
use crate::engine::ddl::{spaced, when};
use crate::engine::{Catalog, Driver};
use crate::schema::parse::some;
use crate::schema::{Object, ObjectKind, Schema, Trigger, View, is_match};
use crate::sql::{Kind, Lexer, Words};

/// The modes that change what a text means, each with what the text must hold for that.
const MODES: [(&str, &str); 5] = [
    ("ANSI_QUOTES", "\""),
    ("PIPES_AS_CONCAT", "||"),
    ("NO_BACKSLASH_ESCAPES", "\\"),
    ("EMPTY_STRING_IS_NULL", "''"),
    ("ORACLE", ""),
];

/// Our word for a mode that has neither kind of strictness.
pub(super) const NOT_STRICT: &str = "NOT_STRICT";

/// The modes that stand for several of `MODES`, and those that change what the server prints.
const UNUSUAL_MODES: &[&str] = &[
    "ANSI",
    "DB2",
    "MAXDB",
    "MSSQL",
    "MYSQL323",
    "MYSQL40",
    "POSTGRESQL",
    "NO_KEY_OPTIONS",
    "NO_TABLE_OPTIONS",
    "NO_FIELD_OPTIONS",
    "REAL_AS_FLOAT",
    "HIGH_NOT_PRECEDENCE",
];

/// Without any of its privileges on the whole database, the catalog may list none of a kind.
const PRIVILEGES: [(&str, &[&str]); 4] = [
    ("trigger", &["TRIGGER"]),
    ("event", &["EVENT"]),
    ("function", &["EXECUTE", "ALTER ROUTINE", "CREATE ROUTINE"]),
    ("procedure", &["EXECUTE", "ALTER ROUTINE", "CREATE ROUTINE"]),
];

impl Mysql<'_> {
    pub(super) fn read_programs(&mut self, schema: &mut Schema, database: &str) -> Result<()> {
        schema.views = self.read_views(database)?;
        schema.triggers = self.read_triggers()?;
        let mut rows = self.select(
            "SELECT routine_type, routine_name FROM information_schema.routines WHERE routine_schema = DATABASE()",
        )?;
        rows.extend(self.select(
            "SELECT 'event', event_name, time_zone <> @@global.time_zone FROM information_schema.events WHERE event_schema = DATABASE()",
        )?);
        for row in &rows {
            let (word, name) = (cell(row, 0).to_lowercase(), cell(row, 1));
            match ObjectKind::from_word(&word) {
                Some(kind) => schema.objects.push(self.read_object(kind, &name)?),
                None => schema.warnings.push(format!("the {word} {name}")),
            }
            schema.warnings.extend((cell(row, 2) == "1").then(|| format!("the time zone of the event {name}")));
        }
        schema.objects.sort_by(|one, other| one.identity().cmp(&other.identity()));
        Ok(())
    }

    fn read_views(&mut self, database: &str) -> Result<Vec<View>> {
        let rows = self.select(
            "SELECT table_name, view_definition, check_option, security_type /*M! , algorithm */ FROM information_schema.views
              WHERE table_schema = DATABASE() ORDER BY CAST(table_name AS BINARY)",
        )?;
        let mut views = Vec::new();
        for row in &rows {
            let check =
                Some(cell(row, 2)).filter(|check| check != "NONE").map(|check| format!("WITH {check} CHECK OPTION"));
            let algorithm = if self.server.is_mariadb { some(&cell(row, 4)) } else { self.algorithm(&cell(row, 0))? };
            let algorithm = algorithm.filter(|name| name != "UNDEFINED").map(|name| format!("ALGORITHM = {name}"));
            let options = some(&spaced([algorithm, when(cell(row, 3) == "INVOKER", "SQL SECURITY INVOKER")]));
            let query = some(&cell(row, 1)).map(|query| spaced([Some(self.unqualified(&query, database)), check]));
            views.push(View { name: cell(row, 0), query: query.unwrap_or_default(), options, ..View::default() });
        }
        Ok(views)
    }

    /// MySQL tells a view's algorithm only here.
    fn algorithm(&mut self, view: &str) -> Result<Option<String>> {
        let rows = self.probe(&format!("SHOW CREATE VIEW {}", DIALECT.name(view)))?.unwrap_or_default();
        let sql = rows.first().map(|row| cell(row, 1)).unwrap_or_default();
        Ok(sql.strip_prefix("CREATE ALGORITHM=").and_then(|rest| rest.split(' ').next()).map(str::to_owned))
    }

    fn read_triggers(&mut self) -> Result<Vec<Trigger>> {
        let rows = self.select(
            "SELECT trigger_name, event_object_table, action_timing, event_manipulation, action_statement, sql_mode FROM information_schema.triggers
              WHERE trigger_schema = DATABASE() ORDER BY CAST(event_object_table AS BINARY), CAST(action_timing AS CHAR), CAST(event_manipulation AS CHAR), action_order",
        )?;
        let trigger = |row| {
            let [name, table, timing, event, body, modes] = [0, 1, 2, 3, 4, 5].map(|at| cell(row, at));
            let head = format!(
                "CREATE TRIGGER {} {timing} {event} ON {} FOR EACH ROW",
                DIALECT.name(&name),
                DIALECT.name(&table)
            );
            let sql = some(&body).map(|body| format!("{head} {body}")).unwrap_or_default();
            Trigger { name, table, sql, mode: mode_of(&body, &modes), ..Trigger::default() }
        };
        Ok(rows.iter().map(trigger).collect())
    }

    /// Without its definer, who may not exist on another server.
    fn read_object(&mut self, kind: ObjectKind, name: &str) -> Result<Object> {
        let rows = self.probe(&format!("SHOW CREATE {} {}", kind.word(), DIALECT.name(name)))?.unwrap_or_default();
        let text = |at: usize| rows.first().map(|row| cell(row, at)).unwrap_or_default();
        let shown = text(if kind == ObjectKind::Event { 3 } else { 2 });
        let start = Words::new(&shown, DIALECT).find(|word| word.is_any(&["AGGREGATE", kind.word()]));
        let sql = start.map(|start| format!("CREATE {}", &shown[start.start..])).unwrap_or_default();
        Ok(Object { mode: mode_of(&sql, &text(1)), ..Object::new(kind, name, sql) })
    }

    /// Notes the kinds of things that may be there without our being shown.
    pub(super) fn note_unseen(&mut self, schema: &mut Schema) -> Result<()> {
        let (database, grants) = (self.database_name()?, self.select("SHOW GRANTS")?);
        let privileges = |grant: String| {
            let (privileges, target) = grant.strip_prefix("GRANT ")?.split_once(" ON ")?;
            let pattern = target.split_once(".* TO ")?.0.trim_matches('`').replace("\\_", "_").replace('%', "*");
            is_match(&pattern, &database).then(|| privileges.to_owned())
        };
        let held: String = grants.iter().filter_map(|row| privileges(cell(row, 0))).collect();
        let unseen =
            PRIVILEGES.iter().filter(|(_, any)| !any.iter().chain(&["ALL PRIVILEGES"]).any(|own| held.contains(own)));
        schema.unseen = unseen.map(|(kind, _)| (*kind).to_owned()).collect();
        if !schema.unseen.is_empty() {
            schema.warnings.push(format!("any {} that this user may not see", schema.unseen.join(" or ")));
        }
        Ok(())
    }

    /// The time zone decides what a timestamp's default means.
    pub(super) fn settings_to_set_aside(&mut self) -> Result<Option<[String; 2]>> {
        let rows = self.select("SELECT @@sql_mode, @@time_zone, @@global.time_zone, @@sql_quote_show_create + 0")?;
        let [mode, zone, usual_zone, quotes] =
            [0, 1, 2, 3].map(|at| rows.first().map(|row| cell(row, at)).unwrap_or_default());
        let mode = self.overrides()?.theirs("sql_mode").map_or(mode, str::to_owned);
        let is_usual = |own: &&str| !UNUSUAL_MODES.contains(own) && !MODES.iter().any(|(name, _)| name == own);
        let usual_mode = mode.split(',').filter(is_usual).collect::<Vec<_>>().join(",");
        // Under EMPTY_STRING_IS_NULL no mode can be written as ''.
        let text = |value: &str| if value.is_empty() { "0".to_owned() } else { DIALECT.string(value) };
        let set = |mode: &str, zone: &str, quotes: &str| {
            format!(
                "SET SESSION sql_mode = {}, time_zone = {}, sql_quote_show_create = {quotes}",
                text(mode),
                text(zone)
            )
        };
        let statements = [set(&usual_mode, &usual_zone, "1"), set(&mode, &zone, &quotes)];
        Ok((statements[0] != statements[1]).then_some(statements))
    }

    /// A view's query without the database's name, which the server puts before each table.
    pub(super) fn unqualified(&self, query: &str, database: &str) -> String {
        let tokens: Vec<_> = Lexer::new(query, DIALECT).collect();
        let (mut out, mut at) = (String::new(), 0);
        while let Some(token) = tokens.get(at) {
            // A table may have the database's name too, and then follows it.
            let is_first = !out.ends_with('.');
            if is_first
                && token.kind == Kind::Quoted
                && self.rules().same_table(&token.unquoted(), database)
                && tokens.get(at + 1).is_some_and(|next| next.is("."))
            {
                out.extend(tokens.get(at + 2).map(|name| name.text));
                at += 3;
            } else {
                out += token.text;
                at += 1;
            }
        }
        out
    }
}

/// Those of `modes` that `sql` depends on.
fn mode_of(sql: &str, modes: &str) -> Option<String> {
    let matters = |(mode, sign): &&(&str, &str)| modes.split(',').any(|own| own == *mode) && sql.contains(sign);
    let lenient = (!modes.contains("STRICT_")).then_some(NOT_STRICT);
    some(&MODES.iter().filter(matters).map(|(mode, _)| *mode).chain(lenient).collect::<Vec<_>>().join(","))
}
