//! How a folder names and marks its SQL files, so that a new one is like the others.

use super::UFiles;
use super::audience::Audience;
use super::listing::Listing;
use super::names::Named;
use crate::plan::Order;
use crate::sql::Text;
use crate::{Engine, Result};

/// How a tool that keeps both ways in one file marks them.
#[derive(Clone, Copy)]
struct Marks {
    up: &'static str,
    down: &'static str,
    /// What follows a mark where each statement is to commit by itself.
    no_transaction: &'static str,
}

const MARKS: [Marks; 6] = [
    Marks { up: "-- +goose Up", down: "-- +goose Down", no_transaction: "\n-- +goose NO TRANSACTION" },
    Marks { up: "-- +migrate Up", down: "-- +migrate Down", no_transaction: " notransaction" },
    Marks { up: "-- migrate:up", down: "-- migrate:down", no_transaction: " transaction:false" },
    Marks { up: "-- Up Migration", down: "-- Down Migration", no_transaction: "" },
    Marks { up: "", down: "---- create above / drop below ----", no_transaction: "" },
    Marks { up: "", down: "-- //@UNDO", no_transaction: "" },
];

pub(crate) struct Layout {
    /// Paths in the folder, without `.sql`, with `{version}` and `{name}`.
    up: &'static str,
    down: &'static str,
    marks: Option<Marks>,
    /// What stands before and after a path, to keep it to its engine.
    engine_folder: String,
    engine_ending: String,
}

/// A new file, whose path in the folder still has `{version}` and `{name}`.
pub(super) struct Template {
    pub path: String,
    pub text: String,
}

/// One direction of an update.
pub(crate) struct Way {
    /// Remarks for whoever reviews it.
    pub notes: Vec<String>,
    pub sql: String,
    pub commits_each: bool,
}

impl Layout {
    /// `updates` are in order.
    pub(super) fn of(
        updates: &[(&str, Named<'_>)],
        listing: Option<&Listing>,
        engine: Option<Engine>,
        u_files: Option<UFiles>,
    ) -> Result<Self> {
        let order = updates.iter().map(|(_, named)| named.order).max().unwrap_or(Order::Parts);
        let last_path = updates.last().map_or("", |(path, _)| path);
        let last_name = last_path.rsplit('/').next().unwrap_or_default().to_lowercase();
        let is_flyway = last_name.starts_with(['v', 'u', 'b']);
        let (up, down) = match order {
            Order::Name => ("{version}_{name}/migration", "{version}_{name}/down"),
            Order::Text => ("{version}_{name}/up", "{version}_{name}/down"),
            _ if last_name.starts_with("up.") => ("{version}-{name}/up", "{version}-{name}/down"),
            _ if is_flyway && u_files == Some(UFiles::Undo) => ("V{version}__{name}", "U{version}__{name}"),
            _ if is_flyway => ("V{version}__{name}", "V{version}__{name}.down"),
            _ if last_name.contains(".up.") => ("{version}_{name}.up", "{version}_{name}.down"),
            _ => ("{version}_{name}", "{version}_{name}.down"),
        };
        let last_text = listing.filter(|_| !updates.is_empty()).map(|own| own.read(last_path, u64::MAX)).transpose()?;
        let last_text = last_text.map(Text::decode);
        let has = |mark: &str| {
            let starts = |line: &str| line.get(..mark.len()).is_some_and(|start| start.eq_ignore_ascii_case(mark));
            !mark.is_empty() && last_text.iter().flat_map(|text| text.as_str().lines()).any(starts)
        };
        let marks = MARKS.into_iter().find(|own| has(own.up) || has(own.down));
        let mut layout = Self { up, down, marks, engine_folder: String::new(), engine_ending: String::new() };
        engine.into_iter().for_each(|engine| layout.keep_to(engine, updates));
        Ok(layout)
    }

    /// Where the folder has files for single engines, what is written for one is marked in the same way.
    fn keep_to(&mut self, engine: Engine, updates: &[(&str, Named<'_>)]) {
        let own = updates.iter().rfind(|(_, named)| named.audience == Audience::Engine(engine));
        let Some((path, named)) = own.or(updates.iter().rfind(|(_, named)| named.audience != Audience::Any)) else {
            return;
        };
        if !named.in_engine_folder {
            self.engine_ending = format!(".{engine}");
            return;
        }
        let above: Vec<&str> = path.split('/').take_while(|part| Audience::named(part).is_none()).collect();
        let word = own.and(path.split('/').nth(above.len())).map_or(engine.to_string(), str::to_owned);
        self.engine_folder = above.into_iter().chain([word.as_str()]).map(|part| format!("{part}/")).collect();
    }

    /// The way up comes first.
    pub(super) fn templates(&self, description: &str, up: &Way, down: Option<&Way>) -> Vec<Template> {
        let file = |pattern: &str, text: String| Template {
            path: format!("{}{pattern}{}.sql", self.engine_folder, self.engine_ending),
            text,
        };
        let Some(marks) = self.marks else {
            let title = format!("Undoes: {description}");
            let down = down.map(|way| file(self.down, header(&title, way.commits_each) + &way.text()));
            let up = file(self.up, header(description, up.commits_each) + &up.text());
            return [up].into_iter().chain(down).collect();
        };
        let mut text = header(description, up.commits_each || down.is_some_and(|way| way.commits_each));
        let line =
            |mark: &str, way: &Way| format!("{mark}{}\n", if way.commits_each { marks.no_transaction } else { "" });
        text.extend((!marks.up.is_empty()).then(|| line(marks.up, up)));
        text.push_str(&up.text());
        text.extend(down.map(|way| format!("\n{}{}", line(marks.down, way), way.text())));
        vec![file(self.up, text)]
    }
}

fn header(title: &str, commits_each: bool) -> String {
    format!("-- {title}\n{}\n", if commits_each { "-- schema-chain: no-transaction\n" } else { "" })
}

impl Way {
    fn text(&self) -> String {
        let lines = self.notes.iter().map(|note| format!("-- Note: {}.\n", note.replace(char::is_control, " ")));
        lines.chain((!self.notes.is_empty()).then(|| "\n".to_owned())).chain([self.sql.clone()]).collect()
    }
}
