//! The file with the schema that is wanted.

use std::path::Path;

use super::hints::Hints;
use super::workbench::{Extent, Workbench};
use crate::schema::{Schema, bare};
use crate::source::{read_file, read_snapshot};
use crate::sql::{Dialect, Edit, PREFIX_MARK, STAND_IN, Script, Text, Words, has_word, lines};
use crate::{Error, ErrorKind, Result};

/// What the update is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Language {
    Sql,
    Rust,
}

pub(super) struct Goal {
    place: String,
    content: Content,
}

enum Content {
    Sql(Vec<u8>),
    Snapshot(Box<Schema>),
}

impl Goal {
    pub fn read(path: &Path) -> Result<Self> {
        let has_ending = |ending: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending));
        let content = match () {
            () if has_ending("sql") => Content::Sql(read_file(path, u64::MAX)?),
            () if has_ending("toml") => Content::Snapshot(Box::new(read_snapshot(path)?)),
            () => {
                return Err(Error::usage("a goal is SQL or a snapshot")
                    .at(path.display())
                    .remedy("name it .sql or .toml"));
            }
        };
        Ok(Self { place: path.display().to_string(), content })
    }

    /// The schema, if it is in no engine's words.
    pub fn portable(&self) -> Option<&Schema> {
        match &self.content {
            Content::Snapshot(schema) if schema.engine.is_none() => Some(schema),
            _ => None,
        }
    }

    pub fn refuse_for(&self, language: Language) -> Result<()> {
        if language == Language::Sql || self.portable().is_some() {
            return Ok(());
        }
        Err(Error::usage("a function for all engines needs a portable goal")
            .at(&self.place)
            .remedy("write a .toml snapshot with no `engine` line, or leave out --rust"))
    }

    /// Whether the new update's names are to have `#__`. `chain` is what the chain makes under the stand-in prefix.
    pub fn takes_prefix(&self, chain: &Schema) -> Result<bool> {
        let has_marks = self.text().contains(PREFIX_MARK);
        if chain.tables.is_empty() {
            return Ok(has_marks);
        }
        let is_prefixed = chain.tables.iter().any(|table| bare(&table.name).starts_with(STAND_IN));
        if is_prefixed && !has_marks && self.text().to_uppercase().contains("TABLE") {
            return Err(Error::usage(format!(
                "the updates name their tables with {PREFIX_MARK}, and the goal does not"
            ))
            .at(&self.place)
            .remedy("write the goal's names in the same way, as `snapshot --sql --prefix PREFIX` does"));
        }
        Ok(is_prefixed)
    }

    /// Whether it says which collation it wants. If not, a new table takes that of each customer's database.
    pub fn names_collations(&self) -> bool {
        ["COLLATE", "COLLATION", "CHARSET", "CHARACTER SET"].iter().any(|word| has_word(&self.text(), word))
    }

    /// The schema as the engine reports it once it is there. A snapshot may leave things open, which then stay.
    pub fn reach(&self, bench: &mut Workbench<'_, '_>, hints: &Hints) -> Result<Schema> {
        match &self.content {
            Content::Sql(bytes) => {
                bench.wipe()?;
                let ran = bench.run_file(&self.place, without_sqlites_own(Text::decode(bytes.clone().into())));
                ran.map_err(|error| match error.kind() {
                    ErrorKind::Sql => error.with_remedy("correct the goal; nothing was written"),
                    _ => error,
                })?;
            }
            Content::Snapshot(schema) => {
                bench.replay(Extent::Updates)?;
                let (whole, rules) = (bench.inspect_whole()?, bench.rules());
                let (own, named) = (bench.own_part(whole.clone()), schema.clone().with_prefix(bench.prefix(), &rules));
                hints.resolve(&own, &named, &rules)?.perform(bench)?;
                let mut goal = (**schema).clone();
                let (own, named) = (own.names(), named.names());
                goal.excluded
                    .extend(whole.names().into_iter().filter(|name| !own.contains(name) && !named.contains(name)));
                bench.sync(goal).map_err(|error| error.at(&self.place))?;
            }
        }
        bench.inspect_whole()
    }

    pub fn warn_of_what_is_no_schema(&self, dialect: Dialect) {
        const NO_SCHEMA: &[&str] =
            &["INSERT", "REPLACE", "COPY", "GRANT", "REVOKE", "ALTER DEFAULT", "CREATE ROLE", "CREATE USER"];
        let Content::Sql(_) = self.content else { return };
        let text = self.text();
        let statements = Script::new("", &text).statements(dialect).flatten();
        let mut passed_over = statements.filter(|statement| {
            let mut words = Words::new(statement.text, dialect);
            words.eat_any(NO_SCHEMA).is_some() || words.has("OWNER TO")
        });
        if let Some(first) = passed_over.next() {
            log::warn!(
                "{}:{}: rows, grants and owners are not compared, so write those by hand",
                self.place,
                first.line
            );
        }
    }

    fn text(&self) -> String {
        match &self.content {
            Content::Sql(bytes) => Text::decode(bytes.clone().into()).as_str().to_owned(),
            Content::Snapshot(schema) => schema.to_toml(),
        }
    }
}

/// `.schema` also prints the tables that SQLite makes by itself.
fn without_sqlites_own(text: Text) -> Text {
    let own = lines(text.as_str())
        .filter(|(_, line)| line.starts_with("CREATE TABLE sqlite_") && line.trim_end().ends_with(';'));
    let edits: Vec<Edit<'_>> = own.map(|(start, line)| Edit::new(start..start + line.trim_end().len(), "")).collect();
    if edits.is_empty() { text } else { text.edited(&edits) }
}
