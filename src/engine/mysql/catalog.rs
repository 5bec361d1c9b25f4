//! Schemas: the rules, and portable tables in MySQL's or MariaDB's words.

use std::collections::BTreeMap;

use super::{DIALECT, Mysql};
use crate::engine::catalog::{Catalog, Role, SchemaObject, Subject, unless_refused};
use crate::engine::ddl::check_option_names;
use crate::engine::file_ddl::Style;
use crate::engine::{Cast, Driver, FileDdl, Outline};
use crate::error::Fault;
use crate::schema::parse::unwrapped;
use crate::schema::{
    Column, Coverage, Diff, Index, IndexKey, MemberKind, Rule, Rules, Schema, Table, Type, TypeText, widens,
};
use crate::sql::{Kind, Words, standard_literal};
use crate::{Engine, Error, Result, Row, Value};

impl Catalog for Mysql<'_> {
    fn rules(&self) -> Rules {
        Rules {
            engine: Engine::Mysql,
            dialect: self.dialect(),
            folds_tables: self.server.folds_tables,
            folds_beyond_ascii: true,
            lowers_tables: self.server.lowers_tables,
            folds_columns: true,
            longest_name: 64,
            name_length: |name| name.chars().count(),
            has_schemas: false,
            names_triggers_per_table: false,
            has_transactional_ddl: false,
            ddl_blocks_writes: false,
            keys_hold_columns: true,
            keys_hold_nulls: !self.server.is_mariadb,
            views_hold_columns: false,
            can_repartition: true,
            enforces_sizes: true,
            second_digits: 0,
            fills_required_columns: true,
            keeps_values,
            option_loss,
            can_join,
        }
    }

    fn database_name(&mut self) -> Result<String> {
        self.select("SELECT DATABASE()")?.first().map_or(Ok(String::new()), |row| row.get(0))
    }

    fn inspect(&mut self, only: Option<&str>) -> Result<Schema> {
        self.read_schema(only)
    }

    fn inspect_whole(&mut self) -> Result<Schema> {
        let mut schema = Schema { coverage: Coverage::Whole, ..self.read_schema(None)? };
        self.note_unseen(&mut schema)?;
        Ok(schema)
    }

    fn standard_settings(&mut self) -> Result<Option<[String; 2]>> {
        self.settings_to_set_aside()
    }

    fn search_path(&mut self) -> Result<Vec<String>> {
        Ok(vec![self.database_name()?])
    }

    /// Only MariaDB's roles have no host.
    fn roles(&mut self) -> Result<Vec<Role>> {
        let role = |row: &Row| {
            let (name, host): (String, String) = (row.get(0)?, row.get(1)?);
            let drop = match host.as_str() {
                "" => format!("DROP ROLE {}", DIALECT.name(&name)),
                _ => format!("DROP USER {}@{}", DIALECT.name(&name), DIALECT.name(&host)),
            };
            Ok(Role { name, drop, is_used_here: false })
        };
        self.probe("SELECT user, host FROM mysql.user")?.unwrap_or_default().iter().map(role).collect()
    }

    fn neighbours(&mut self) -> Result<Vec<(String, Vec<String>)>> {
        let mut found = BTreeMap::<String, Vec<String>>::new();
        for (view, database, name) in [
            ("schemata", "schema_name", "''"),
            ("tables", "table_schema", "table_name"),
            ("routines", "routine_schema", "routine_name"),
        ] {
            let others = format!("{database} NOT IN (DATABASE(), 'information_schema', 'performance_schema')");
            for row in
                self.select(&format!("SELECT {database}, {name} FROM information_schema.{view} WHERE {others}"))?
            {
                found.entry(row.get(0)?).or_default().push(row.get(1)?);
            }
        }
        Ok(found.into_iter().collect())
    }

    fn outlines(&mut self) -> Result<Vec<Outline>> {
        Outline::from_rows(&self.select(
            "SELECT NULL, table_name, column_name, 1 FROM information_schema.columns WHERE table_schema = DATABASE()
              ORDER BY CAST(table_name AS BINARY), ordinal_position",
        )?)
    }

    fn probe(&mut self, sql: &str) -> Result<Option<Vec<Row>>> {
        unless_refused(self.select(sql))
    }

    fn contents(&mut self) -> Result<Vec<SchemaObject>> {
        let enforced = self.select("SELECT @@foreign_key_checks")?.first().map_or(Ok(1), |row| row.get::<i64>(0))?;
        let mut contents = Vec::new();
        for sql in [
            "SELECT IF(table_type = 'VIEW', 'view', 'table'), table_name FROM information_schema.tables WHERE table_schema = DATABASE()",
            "SELECT LOWER(routine_type), routine_name FROM information_schema.routines WHERE routine_schema = DATABASE()",
            "SELECT 'event', event_name FROM information_schema.events WHERE event_schema = DATABASE()",
        ] {
            for row in self.select(sql)? {
                let (kind, name): (String, String) = (row.get(0)?, row.get(1)?);
                let drop = format!(
                    "SET foreign_key_checks = 0; DROP {kind} IF EXISTS {}; SET foreign_key_checks = {enforced}",
                    DIALECT.name(&name)
                );
                contents.push(SchemaObject { name: format!("the {kind} {name}"), drop, is_container: false });
            }
        }
        Ok(contents)
    }

    fn localize(&self, table: &mut Table, live: Option<&Table>, _: bool) -> Result<()> {
        check_option_names(table)?;
        for (name, value) in &mut table.options {
            let was = live.and_then(|live| live.options.get(name)).filter(|was| was.eq_ignore_ascii_case(value));
            was.into_iter().for_each(|was| value.clone_from(was));
        }
        let is_mariadb = self.server.is_mariadb;
        if let Some(index) = table
            .indexes
            .iter()
            .find(|index| index.predicate.is_some() || (is_mariadb && index.keys.iter().any(|key| key.is_expression)))
        {
            return Err(Error::usage(format!(
                "this server cannot make the partial or expression index {}",
                index.name
            ))
            .remedy("keep it to other engines with `only_on`"));
        }
        let key = table.key_columns();
        for column in &mut table.columns {
            column.nullable &= !key.contains(&column.name);
            self.localize_column(column, table.options.get("collation"));
        }
        let usual_action = if is_mariadb { "RESTRICT" } else { "NO ACTION" };
        for mut constraint in std::mem::take(&mut table.constraints) {
            match &mut constraint.rule {
                Rule::Unique(keys) => {
                    let name = constraint
                        .name
                        .unwrap_or_else(|| keys.first().map(|key| key.target.clone()).unwrap_or_default());
                    table.indexes.push(Index::new(&name, std::mem::take(keys)).unique());
                    continue;
                }
                Rule::PrimaryKey(_) => constraint.name = None,
                Rule::ForeignKey { on_delete, on_update, .. } => [on_delete, on_update]
                    .into_iter()
                    .for_each(|action| drop(action.take_if(|action| action == usual_action))),
                Rule::Check(_) | Rule::Other(_) => {}
            }
            table.constraints.push(constraint);
        }
        index_foreign_keys(table, live);
        Ok(())
    }

    fn stores_as(&mut self, subject: Subject<'_>, wanted: &str, found: &str) -> Result<bool> {
        let query = |sql: &str| match subject {
            Subject::Expression(table) => format!("SELECT ({sql}) AS x FROM {}", DIALECT.name(table)),
            Subject::Query => sql.to_owned(),
            _ => format!("SELECT ({sql}) AS x"),
        };
        match subject {
            Subject::Type => Ok(same_type(wanted, found)),
            Subject::Default(column)
                if self.same_constant(column, unwrapped(wanted, DIALECT), unwrapped(found, DIALECT)) =>
            {
                Ok(true)
            }
            _ => Ok(self
                .rewritten(&query(wanted))?
                .zip(self.rewritten(&query(found))?)
                .is_some_and(|(wanted, found)| wanted == found)),
        }
    }

    /// A dump spells out Aria's default, and leaves out a sequence's collation, which nothing uses.
    fn canonicalize(&self, schema: &mut Schema) {
        for table in &mut schema.tables {
            let is_sequence = table.beyond.as_ref().is_some_and(|what| what.contains("`sequence`"));
            table.options.retain(|name, _| name != "page_checksum" && !(is_sequence && name == "collation"));
        }
    }

    fn cast(&self, sql: &str, cast: Cast) -> String {
        match cast {
            Cast::Text => format!(
                "IF(CHARSET({sql}) = 'binary', CAST({sql} AS BINARY), CAST(CONVERT({sql} USING utf8mb4) AS BINARY))"
            ),
            Cast::Rounded(digits) => format!("ROUND(CAST({sql} AS DECIMAL(65, 30)), {digits})"),
            Cast::Day => format!("LEFT({sql}, 10)"),
        }
    }

    fn ddl(&self, diff: &Diff<'_>) -> Vec<String> {
        super::ddl::write(diff, &self.server, Style::Run)
    }

    fn file_ddl(&self, diff: &Diff<'_>) -> FileDdl {
        FileDdl::plain(super::ddl::write(diff, &self.server, Style::File))
    }

    fn inherited_collation(&mut self) -> Result<Option<String>> {
        self.select("SELECT @@collation_database")?.first().map(|row| row.get(0)).transpose()
    }

    fn copy_rows(&self, from: &Table, to: &Table) -> Vec<String> {
        let columns = DIALECT.copied_columns(from, to);
        // Otherwise a row whose id is 0 would get a new one.
        let keep_zero =
            "SET @schema_chain_mode = @@sql_mode, sql_mode = CONCAT(@@sql_mode, ',NO_AUTO_VALUE_ON_ZERO')".to_owned();
        let insert = format!(
            "INSERT INTO {} ({columns}) SELECT {columns} FROM {}",
            DIALECT.name(&to.name),
            DIALECT.name(&from.name)
        );
        vec![keep_zero, insert, "SET sql_mode = @schema_chain_mode".to_owned()]
    }

    fn rename_member(&self, table: &str, kind: MemberKind, from: &str, to: &str) -> Option<String> {
        (kind == MemberKind::Index).then(|| {
            format!("ALTER TABLE {} RENAME INDEX {} TO {}", DIALECT.name(table), DIALECT.name(from), DIALECT.name(to))
        })
    }
}

impl Mysql<'_> {
    fn localize_column(&self, column: &mut Column, table_collation: Option<&String>) {
        let value = column.default_value.take().map(|value| {
            if let Value::Text(text) = &value { self.dialect().string(text) } else { standard_literal(&value) }
        });
        column.default = value.or(column.default.take()).filter(|sql| !sql.eq_ignore_ascii_case("NULL"));
        if column.kind == Type::Timestamp
            && column.default.as_ref().is_some_and(|sql| sql.eq_ignore_ascii_case("CURRENT_TIMESTAMP"))
        {
            column.default = Some("CURRENT_TIMESTAMP(6)".to_owned());
        }
        let mut kind = match &column.kind {
            Type::Boolean => "tinyint(1)".to_owned(),
            Type::Integer => "int".to_owned(),
            Type::Text | Type::Blob => format!("long{}", column.kind),
            Type::Time => "time(6)".to_owned(),
            Type::Timestamp => "datetime(6)".to_owned(),
            Type::Uuid => "char(36)".to_owned(),
            same => same.to_string(),
        };
        // With no size, a decimal has no fraction here.
        let written = TypeText::new(&kind);
        if ["decimal", "numeric", "dec", "fixed"].contains(&written.name.as_str()) && written.sizes.is_empty() {
            kind = format!("decimal(10,0) {}", written.tail).trim_end().to_owned();
        }
        if self.server.is_mariadb && kind.eq_ignore_ascii_case("json") {
            kind = "longtext".to_owned();
            column.collation = Some("utf8mb4_bin".to_owned());
            column.check = Some(format!("json_valid({})", DIALECT.name(&column.name)));
        }
        column.kind = Type::Native(kind);
        let name = column.type_name();
        let is_text = name.ends_with("char") || name.ends_with("text") || name == "enum" || name == "set";
        column.collation = column.collation.take().or(table_collation.cloned()).filter(|_| is_text);
    }

    /// `'1.5'`, `1.5` and `1.50` are one default for a number, and a time may have got its zeros filled in.
    fn same_constant(&self, column: &Column, wanted: &str, found: &str) -> bool {
        let value = |sql: &str| match Words::new(sql, self.dialect()).collect::<Vec<_>>()[..] {
            [only] if only.kind == Kind::String => Some(unescaped(&only.unquoted())),
            [only] if only.is_any(&["TRUE", "FALSE"]) => Some(u8::from(only.is("TRUE")).to_string()),
            [mark, digits] if mark.is("X") => String::from_utf8(crate::value::unhex(&digits.unquoted())?).ok(),
            _ => sql.parse::<f64>().ok().map(|_| sql.to_owned()),
        };
        let name = column.type_name();
        let Some((wanted, found)) = value(wanted).zip(value(found)) else { return false };
        let significant = |number: &str| {
            if number.contains('.') {
                number.trim_end_matches('0').trim_end_matches('.').to_owned()
            } else {
                number.to_owned()
            }
        };
        match () {
            () if name == "float" => wanted.parse::<f32>().ok() == found.parse().ok(),
            () if name == "double" => wanted.parse::<f64>().ok() == found.parse().ok(),
            () if name.ends_with("int") || name == "decimal" || name.contains("time") => {
                significant(&wanted) == significant(&found)
                    || significant(&found).strip_suffix(" 00:00:00") == Some(&wanted)
            }
            () => wanted == found || wanted.replace(super::defaults::is_hidden, "?") == found,
        }
    }

    /// A query as the server prints it after EXPLAIN, or `None` if it cannot.
    fn rewritten(&mut self, query: &str) -> Result<Option<String>> {
        if crate::sql::Script::new("", query).statements(self.dialect()).count() != 1 {
            return Ok(None);
        }
        match self
            .batch(&format!("EXPLAIN /*M! EXTENDED */ /*!80000 FORMAT = TRADITIONAL */ {query}"))
            .and_then(|_| self.warnings())
        {
            Ok(notes) => {
                Ok(notes.iter().find(|note| note.get(1).ok() == Some(1003)).map(|note| note.text(2).to_owned()))
            }
            Err(error) if error.fault().is_some_and(Fault::is_fatal) => Err(error),
            Err(_) => Ok(None),
        }
    }
}

/// MariaDB reports a default's line ends and backslashes escaped.
fn unescaped(text: &str) -> String {
    text.split("\\\\")
        .map(|part| part.replace("\\n", "\n").replace("\\r", "\r").replace("\\0", "\0"))
        .collect::<Vec<_>>()
        .join("\\")
}

/// The server fills in the sizes that a type leaves out, and knows some types by another name.
fn same_type(wanted: &str, found: &str) -> bool {
    let (mut wanted, found) = (TypeText::new(wanted), TypeText::new(found));
    let aliases = [
        ("integer", "int"),
        ("numeric", "decimal"),
        ("double precision", "double"),
        ("real", "double"),
        ("bool", "tinyint"),
        ("boolean", "tinyint"),
    ];
    wanted.name =
        aliases.iter().find(|(alias, _)| *alias == wanted.name).map_or(wanted.name, |(_, name)| (*name).to_owned());
    let usual: &[u64] = match (wanted.name.as_str(), wanted.tail.contains("unsigned")) {
        ("tinyint", is_unsigned) => &[4 - u64::from(is_unsigned)],
        ("smallint", is_unsigned) => &[6 - u64::from(is_unsigned)],
        ("mediumint", is_unsigned) => &[9 - u64::from(is_unsigned)],
        ("int", is_unsigned) => &[11 - u64::from(is_unsigned)],
        ("bigint", _) => &[20],
        ("decimal", _) => &[10, 0],
        ("char" | "binary" | "bit", _) => &[1],
        ("year", _) => &[4],
        _ => &[],
    };
    let filled = |kind: &TypeText| [&kind.sizes[..], usual.get(kind.sizes.len()..).unwrap_or_default()].concat();
    // MySQL 8 forgets the width of an integer.
    let same_size = filled(&wanted) == filled(&found) || (wanted.name.ends_with("int") && found.sizes.is_empty());
    (&wanted.name, &wanted.tail) == (&found.name, &found.tail)
        && same_size
        && !["enum", "set"].contains(&wanted.name.as_str())
}

/// A foreign key needs an index. The server would add one by itself, which the next diff would then find.
fn index_foreign_keys(table: &mut Table, live: Option<&Table>) {
    for key in table.foreign_keys().cloned().collect::<Vec<_>>() {
        let columns = key.columns();
        let starts = |keys: &[IndexKey]| {
            keys.len() >= columns.len()
                && keys
                    .iter()
                    .zip(&columns)
                    .all(|(key, column)| key.length.is_none() && key.target.eq_ignore_ascii_case(column))
        };
        let serves = |index: &&Index| index.method.is_none() && starts(&index.keys);
        let is_served = table.indexes.iter().any(|index| serves(&index))
            || table.primary_key().is_some_and(|own| matches!(&own.rule, Rule::PrimaryKey(keys) if starts(keys)));
        if !is_served {
            let existing = live
                .iter()
                .flat_map(|live| &live.indexes)
                .filter(serves)
                .find(|index| !index.unique && index.keys.len() == columns.len());
            let name = key.name().or(columns.first().copied()).unwrap_or_default();
            let existing = existing.filter(|index| !table.indexes.iter().any(|own| own.name == index.name)).cloned();
            table.indexes.push(existing.unwrap_or_else(|| Index::new(name, columns.iter().copied())));
        }
    }
}

fn keeps_values(from: &Column, to: &Column) -> bool {
    let character_set = |column: &Column| {
        column.collation.as_ref().and_then(|collation| collation.split('_').next().map(str::to_owned))
    };
    let keeps_characters = character_set(from)
        .zip(character_set(to))
        .is_none_or(|(from, to)| from == to || to == "utf8mb4" || from == "ascii");
    // Even a strict server turns such a NULL into the present time.
    let keeps_nulls = !(from.nullable && !to.nullable && to.type_name() == "timestamp");
    keeps_characters && keeps_nulls && widens(&from.sql_type(), &to.sql_type(), 65_535, 0)
}

fn option_loss(from: &Table, to: &Table) -> Option<String> {
    let engine = to.options.get("engine").filter(|engine| from.options.get("engine") != Some(engine))?;
    let is_lasting = ["innodb", "myisam", "aria", "rocksdb"].contains(&engine.to_lowercase().as_str());
    (!is_lasting).then(|| format!("moves to the engine {engine}, which may not keep its rows"))
}

fn can_join(child: &Column, parent: &Column) -> bool {
    let integer = |column: &Column| {
        let name = column.type_name().replace("integer", "int");
        name.ends_with("int").then(|| (name, column.sql_type().to_lowercase().contains("unsigned")))
    };
    integer(child).zip(integer(parent)).is_none_or(|(child, parent)| child == parent)
        && child
            .collation
            .as_ref()
            .zip(parent.collation.as_ref())
            .is_none_or(|(child, parent)| child.eq_ignore_ascii_case(parent))
}
