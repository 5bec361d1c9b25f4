//! From a folder's files to steps, for one engine.

use schema_chain_files::DRIZZLE_JOURNAL;

use super::audience::Audience;
use super::callbacks::{self, Callback};
use super::directives::Header;
use super::draft::{Draft, twice};
use super::drizzle::{self, Journal};
use super::listing::Listing;
use super::names::{self, Named, Role};
use super::sidecar::{self, Sidecar};
use super::unread::Unread;
use super::{Sources, UFiles};
use crate::plan::{Order, Stage, Step, StepKind, Version};
use crate::sql::Text;
use crate::{Engine, Error, Result};

/// A path within the folder, and what it says.
pub(super) type File<'a> = (&'a str, Named<'a>);

/// A folder's files, each known by its name.
pub(super) struct Folder<'a> {
    pub listing: &'a Listing,
    pub files: Vec<File<'a>>,
    unread: Vec<File<'a>>,
    sidecars: Vec<&'a str>,
    /// With the highest version that it lists.
    journal: Option<(Journal, Option<Version>)>,
    sources: &'a Sources,
}

impl<'a> Folder<'a> {
    pub fn new(listing: &'a Listing, sources: &'a Sources) -> Result<Self> {
        let mut files = Vec::with_capacity(listing.paths().len());
        files.extend(listing.paths().filter_map(|path| Some((path, names::parse(path)?))));
        let sidecars = listing.paths().filter(|path| sidecar::is_sidecar(path)).collect();
        let mut folder = Self { listing, files, unread: Vec::new(), sidecars, journal: None, sources };
        folder.follow_prisma();
        folder.set_aside_what_is_no_step()?;
        if listing.paths().any(|path| path == DRIZZLE_JOURNAL) {
            let in_journal = |error: Error| error.at(listing.place(DRIZZLE_JOURNAL));
            let journal = Journal::parse(folder.text(DRIZZLE_JOURNAL)?.as_str()).map_err(in_journal)?;
            let highest = journal.renumber(&mut folder.files).map_err(in_journal)?;
            folder.journal = Some((journal, highest));
        }
        Ok(folder)
    }

    /// A `down.sql` beside a `migration.sql` has its folder's whole name as its version too.
    fn follow_prisma(&mut self) {
        let is_prisma = |(_, named): &&File<'_>| named.order == Order::Name;
        let updates: Vec<File<'a>> = self.files.iter().filter(is_prisma).cloned().collect();
        for (path, named) in self.files.iter_mut().filter(|(path, _)| path.ends_with("/down.sql")) {
            if let Some((_, update)) = updates.iter().find(|(own, _)| parent(own) == parent(path)) {
                *named = Named { role: Role::Down, ..update.clone() };
            }
        }
    }

    fn set_aside_what_is_no_step(&mut self) -> Result<()> {
        let is_diesel = self.order() == Order::Text;
        let has_update_beside = |path: &str| {
            let folder = parent(path).filter(|folder| Audience::named(folder.trim_end_matches('/')).is_none());
            let holds_update =
                |folder| self.files.iter().any(|(own, named)| named.role == Role::Update && own.starts_with(folder));
            folder.is_some_and(holds_update)
        };
        for file @ (path, named) in &self.files {
            let place = || self.listing.place(path);
            match named.role {
                _ if named.audience == Audience::Foreign => {}
                // diesel passes over loose files, and real projects keep scripts there.
                Role::Unversioned if is_diesel && !path.to_ascii_lowercase().ends_with("/up.sql") => {
                    log::warn!("{} has no version, and is passed over", place());
                }
                Role::Unread if named.is_flyway || !has_update_beside(path) => self.unread.push(file.clone()),
                Role::Xml if !named.version.is_empty() && self.text(path)?.as_str().contains("<databaseChangeLog") => {
                    self.unread.push(file.clone())
                }
                Role::Stray | Role::Unread => log::warn!("{} is in a subfolder, and is passed over", place()),
                Role::Callback(Callback::Unrelated) => {
                    log::warn!("{} is a callback of Flyway's that is not run", place())
                }
                Role::Unversioned => {
                    return Err(Error::in_source("this file's name has no version")
                        .at(place())
                        .remedy("name it like 42_name.sql, 1.2.0.sql or R__name.sql, or move it out of the folder"));
                }
                Role::Ambiguous if self.sources.u_files.is_none() => {
                    return Err(Error::in_source("a U file undoes an update in Flyway, but is an update in refinery")
                        .at(place())
                        .remedy("say which with --u-files undo or --u-files unordered (Updater::u_files)"));
                }
                _ => {}
            }
        }
        let is_step = |role| {
            !matches!(role, Role::Unversioned | Role::Stray | Role::Unread | Role::Callback(Callback::Unrelated))
        };
        self.files.retain(|(_, named)| is_step(named.role));
        Ok(())
    }

    pub fn order(&self) -> Order {
        self.files.iter().map(|(_, named)| named.order).max().unwrap_or(Order::Parts)
    }

    /// The databases that its files name, for any engine.
    pub fn databases(&self) -> Result<Vec<String>> {
        let sql_files = self.files.iter().filter(|(_, named)| named.role != Role::Xml);
        sql_files
            .filter_map(|(path, _)| {
                self.text(path)
                    .and_then(|text| Header::parse(text.as_str(), &self.listing.place(path)))
                    .map(|header| header.database)
                    .transpose()
            })
            .collect()
    }

    pub fn add_to(&self, draft: &mut Draft, engine: Engine) -> Result<()> {
        let is_xml = |named: &Named<'_>| named.role == Role::Xml;
        let xml = self.files.iter().filter(|(_, named)| is_xml(named) && named.audience.includes(engine));
        let xml = xml.map(|(path, named)| {
            Ok((named.name, self.listing.place(path), self.listing.read(path, self.sources.max_file_size)?))
        });
        draft.add_xml(xml.collect::<Result<_>>()?, engine)?;
        draft.unread.extend(self.unread.iter().filter(|(_, named)| named.audience.includes(engine)).map(
            |(path, named)| Unread {
                path: (*path).to_owned(),
                place: self.listing.place(path),
                version: named.version.clone(),
            },
        ));

        let mut keyed = Vec::with_capacity(self.files.len());
        keyed.extend(self.files.iter().filter(|(_, named)| !is_xml(named)).map(|file @ (_, named)| {
            let version = (!named.version.is_empty()).then(|| Version::new(&named.version, draft.chain.order));
            ((self.role(named), version, if named.version.is_empty() { named.name } else { "" }), file)
        }));
        keyed.sort_unstable_by(|(one, (path, _)), (other, (other_path, _))| (one, path).cmp(&(other, other_path)));
        draft.chain.updates.reserve(keyed.len());
        let has_own_folder =
            self.files.iter().any(|(_, named)| named.in_engine_folder && named.audience == Audience::Engine(engine));
        for variants in keyed.chunk_by_mut(|(one, _), (other, _)| one == other) {
            let ((role, version, _), (any_path, _)) = &mut variants[0];
            let (role, version, any_path) = (*role, version.take(), *any_path);
            let files: Vec<&File<'_>> = variants.iter().map(|(_, file)| *file).collect();
            match self.choose(&files, engine)? {
                Some(file) => self.add_file(draft, role, version, file)?,
                None if role != Role::Update => {}
                // Each engine's folder is a history of its own, which need not have every version of the others.
                None if has_own_folder && files.iter().all(|(_, named)| named.in_engine_folder) => {}
                None => {
                    return Err(Error::in_source(format!("this update has no file for {engine}"))
                        .at(self.listing.place(any_path))
                        .remedy(format!("add one, such as NAME.{engine}.sql or NAME.sql; it may be empty")));
                }
            }
        }
        Ok(())
    }

    /// Of one step's files, this engine's own, or else the one for any engine.
    fn choose<'f>(&self, files: &[&'f File<'a>], engine: Engine) -> Result<Option<&'f File<'a>>> {
        // Beside `tags.postgres.sql`, `tags.quux.sql` is for an engine too.
        let is_marked = |name: &str| {
            let is_sibling =
                |stem| files.iter().any(|(_, other)| other.audience != Audience::Any && other.name == stem);
            name.rsplit_once('.').is_some_and(|(stem, _)| is_sibling(stem))
        };
        let has_own = files.iter().any(|(_, named)| named.audience == Audience::Engine(engine));
        let mut chosen = files.iter().filter(|(_, named)| match has_own {
            true => named.audience == Audience::Engine(engine),
            false => named.audience == Audience::Any && !is_marked(named.name),
        });
        match (chosen.next(), chosen.next()) {
            (Some((first, _)), Some((second, _))) => {
                Err(twice(&self.listing.place(first), &self.listing.place(second)))
            }
            (only, _) => Ok(only.copied()),
        }
    }

    fn role(&self, named: &Named<'_>) -> Role {
        match (named.role, self.sources.u_files) {
            (Role::Ambiguous, Some(UFiles::Undo)) => Role::Down,
            (Role::Ambiguous, _) => Role::Update,
            (role, _) => role,
        }
    }

    fn text(&self, path: &str) -> Result<Text> {
        self.listing.read(path, self.sources.max_file_size).map(Text::decode)
    }

    fn add_file(
        &self,
        draft: &mut Draft,
        role: Role,
        version: Option<Version>,
        (path, named): &File<'_>,
    ) -> Result<()> {
        let (kind, stage) = match role {
            Role::Update | Role::Baseline => (StepKind::Update, Stage::Main),
            Role::Down => (StepKind::Down, Stage::Main),
            Role::Task => (StepKind::Task, Stage::Main),
            Role::Install => (StepKind::Install, Stage::Main),
            Role::Uninstall => (StepKind::Uninstall, Stage::Main),
            Role::Callback(Callback::Around(stage)) => (StepKind::Task, stage),
            Role::Callback(_) => return Err(callbacks::unsupported().at(self.listing.place(path))),
            _ => return Ok(()),
        };
        let sidecar_path = self.sidecars.iter().find(|own| sidecar::is_beside(own, path));
        let sidecar = sidecar_path.map(|own| self.text(own)).transpose()?;
        let sidecar = sidecar.map(|text| Sidecar::parse(text.as_str())).unwrap_or_default();
        let should_execute = sidecar.should_execute(&self.sources.placeholders);
        if matches!(should_execute, Ok(false)) {
            log::info!("{} is passed over, because of shouldExecute", self.listing.place(path));
            draft.chain.skipped.extend(version.filter(|_| role == Role::Update));
            return Ok(());
        }

        let step = Step::new(kind, &draft.chain.name, version.as_ref().map_or(named.name, Version::as_str), named.name);
        let placeholders = (!sidecar.turns_off_placeholders()).then_some(&self.sources.placeholders);
        let mut node = draft.sql_node(step, self.listing.place(path), self.text(path)?, placeholders)?;
        node.placement.unordered = named.role == Role::Ambiguous;
        node.placement.stage = stage;
        let body = &mut node.body;
        body.no_transaction |= named.no_transaction || sidecar.turns_off_transaction();
        body.lacks_placeholders = named.is_flyway && placeholders.is_some_and(|values| values.is_empty());
        body.drizzle_time = self.journal.as_ref().and_then(|(journal, _)| journal.when(path));
        let is_unlisted =
            |(_, highest): &(Journal, Option<Version>)| body.drizzle_time.is_none() && version <= *highest;
        let fault = match should_execute {
            Err(fault) => Some(fault.at(self.listing.place(sidecar_path.unwrap_or(path)))),
            _ if role == Role::Update && self.journal.as_ref().is_some_and(is_unlisted) => {
                Some(drizzle::unlisted().at(&node.place))
            }
            _ if stage == Stage::Before => callbacks::lasting_setting(body, draft.dialect),
            _ => None,
        };
        body.fault = fault.or(body.fault.take());
        match version {
            Some(version) if role == Role::Baseline => {
                draft.baselines.push((version, node));
                Ok(())
            }
            version => draft.add(version, node, true),
        }
    }
}

/// With its closing `/`.
fn parent(path: &str) -> Option<&str> {
    path.rfind('/').map(|end| &path[..=end])
}
