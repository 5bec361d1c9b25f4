//! A schema as TOML. These structs are the file's format, which `docs/snapshots.md` describes.

mod entry;
mod objects;
mod tables;

use entry::{Text, entry, is_default};
use objects::{EnumEntry, ObjectEntry, TriggerEntry, ViewEntry};
use serde::{Deserialize, Serialize};
use tables::TableEntry;

use super::scope::LEFT_ALONE;
use super::{Coverage, Object, Schema, Trigger};
use crate::{Engine, Error, ErrorKind, Result};

/// The format of [`Coverage::Tables`].
const FIRST_FORMAT: i64 = 1;
const FORMAT: i64 = 2;

impl Schema {
    /// The schema as a snapshot file. The same schema always gives the same text.
    ///
    /// What a schema that was built in Rust says for one engine alone is left out.
    pub fn to_toml(&self) -> String {
        let is_first = self.fits_first_format();
        let functions = if is_first { &self.objects[..] } else { &[] };
        let function = |trigger: &Trigger| functions.iter().find(|own| trigger.executes(own));
        let left_out = self.warnings.iter().map(|own| own.trim_end_matches(LEFT_ALONE).to_owned());
        let file = File {
            format: if is_first { FIRST_FORMAT } else { FORMAT },
            engine: self.engine.map(|engine| engine.to_string()),
            exclude: self.excluded.clone(),
            left_out: left_out.filter(|_| !is_first).collect(),
            unseen: self.unseen.clone(),
            r#enum: self.enums.iter().cloned().map(Into::into).collect(),
            object: self.objects.iter().filter(|_| !is_first).cloned().map(Into::into).collect(),
            table: self.tables.iter().map(TableEntry::from).collect(),
            view: self.views.iter().cloned().map(Into::into).collect(),
            trigger: self.triggers.iter().map(|trigger| TriggerEntry::new(trigger, function(trigger))).collect(),
        };
        // Nothing in these structs is beyond TOML.
        toml::to_string(&file).unwrap_or_default()
    }

    fn fits_first_format(&self) -> bool {
        let is_of_trigger =
            |own: &Object| own.additions.is_empty() && self.triggers.iter().any(|trigger| trigger.executes(own));
        self.coverage == Coverage::Tables
            && self.objects.iter().all(is_of_trigger)
            && self.tables.iter().all(|table| table.is_plain() && table.settings.is_empty())
            && self.triggers.iter().all(|trigger| trigger.mode.is_none())
    }

    /// Reads a snapshot file.
    pub fn from_toml(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
        let file = File::parse(&text)?;
        let engine = file
            .engine
            .map(|word| {
                Engine::from_word(&word)
                    .ok_or_else(|| Error::in_source(format!("the snapshot's engine `{word}` is unknown")))
            })
            .transpose()?;
        let mut schema = Self {
            engine,
            coverage: if file.format == FIRST_FORMAT || engine.is_none() { Coverage::Tables } else { Coverage::Whole },
            excluded: file.exclude,
            warnings: file.left_out.into_iter().map(|own| own + LEFT_ALONE).collect(),
            unseen: file.unseen,
            enums: file.r#enum.into_iter().map(Into::into).collect(),
            objects: file.object.into_iter().map(TryInto::try_into).collect::<Result<_>>()?,
            tables: file.table.into_iter().map(|table| table.into_table(engine.is_some())).collect::<Result<_>>()?,
            views: file.view.into_iter().map(Into::into).collect(),
            ..Self::default()
        };
        for (trigger, function) in file.trigger.into_iter().map(TriggerEntry::into_parts) {
            schema.triggers.push(trigger);
            let function = function.filter(|new| !schema.objects.iter().any(|own| own.identity() == new.identity()));
            schema.objects.extend(function);
        }
        let triggers = schema.triggers.iter().map(|own| (&own.name, &own.sql));
        let mut texts = triggers.chain(schema.objects.iter().map(|own| (&own.name, &own.sql)));
        if let Some((name, _)) = texts.find(|(_, sql)| sql.trim().is_empty()) {
            return Err(Error::in_source(format!("the `sql` of {name} is empty"))
                .remedy("correct it, or take the snapshot again"));
        }
        schema.put_own_tables_first();
        // Any dialect finds the parentheses of a portable file. The database's own has a second look.
        let mut engines = engine.into_iter().chain([Engine::Sqlite, Engine::Postgres, Engine::Mysql]);
        if let Some(dialect) = engines.find_map(|engine| engine.dialect().ok()) {
            schema.refuse_deep_nesting(dialect).map_err(|error| error.with_kind(ErrorKind::Source))?;
        }
        Ok(schema)
    }
}

impl File {
    fn parse(text: &str) -> Result<Self> {
        let malformed = |error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let line = before.matches('\n').count() + 1;
            Error::in_source(format!("line {line} of the snapshot: {}", error.message()))
                .remedy("correct it, or take the snapshot again")
        };
        let file = toml::from_str::<Self>(text);
        // A later format may have keys that would otherwise be reported as mistakes.
        let format = match &file {
            Ok(file) => file.format,
            Err(_) => toml::from_str::<Versioned>(text).map_err(malformed)?.format,
        };
        if !(FIRST_FORMAT..=FORMAT).contains(&format) {
            return Err(Error::in_source(format!(
                "the snapshot is in format {format}, and this release reads formats up to {FORMAT}"
            ))
            .remedy("use the release that wrote it"));
        }
        file.map_err(malformed)
    }
}

#[derive(Deserialize)]
struct Versioned {
    format: i64,
}

entry!(File {
    format: i64;
    engine: Text, exclude: Vec<String>, left_out: Vec<String>, unseen: Vec<String>, r#enum: Vec<EnumEntry>, object: Vec<ObjectEntry>,
    table: Vec<TableEntry>, view: Vec<ViewEntry>, trigger: Vec<TriggerEntry>
});
