//! From a folder's files to steps, for one engine.

use std::sync::Arc;

use super::chain::Draft;
use super::directives::{Header, turns_off_transaction};
use super::listing::Listing;
use super::names::{self, Named, Role};
use super::{Body, Code, Sources, SqlFile, UFiles};
use crate::plan::{Node, Order, Step, StepKind, Version};
use crate::sql::Text;
use crate::{Engine, Error, Result};

/// A folder's files, each known by its name.
pub(super) struct Folder<'a> {
    pub listing: &'a Listing,
    pub files: Vec<(&'a str, Named<'a>)>,
    sources: &'a Sources,
}

impl<'a> Folder<'a> {
    pub fn new(listing: &'a Listing, sources: &'a Sources) -> Result<Self> {
        let mut files = Vec::with_capacity(listing.paths().len());
        files.extend(listing.paths().filter_map(|path| Some((path, names::parse(path)?))));
        let is_diesel = files.iter().any(|(_, named)| named.order == Order::Text);
        for (path, named) in &files {
            let refusal = match named.role {
                // diesel passes over loose files, and real projects keep scripts there.
                Role::Unversioned if is_diesel && !path.to_ascii_lowercase().ends_with("/up.sql") => {
                    log::warn!("{} has no version, and is passed over", listing.place(path));
                    continue;
                }
                Role::Stray => {
                    log::warn!("{} is in a subfolder, and is passed over", listing.place(path));
                    continue;
                }
                Role::Unversioned => Error::in_source("this file's name has no version")
                    .remedy("name it like 42_name.sql, 1.2.0.sql or R__name.sql, or move it out of the folder"),
                Role::Ambiguous if sources.u_files.is_none() => {
                    Error::in_source("a U file undoes an update in Flyway, but is an update in refinery")
                        .remedy("say which with --u-files undo or --u-files unordered (Updater::u_files)")
                }
                _ if named.order == Order::Parts
                    && named.version.bytes().all(|byte| byte.is_ascii_digit())
                    && !named.version.is_empty()
                    && named.version.parse::<u64>().is_err() =>
                {
                    Error::in_source("this file's serial does not fit in 64 bits")
                        .remedy("use one up to 18446744073709551615")
                }
                _ => continue,
            };
            return Err(refusal.at(listing.place(path)));
        }
        files.retain(|(_, named)| !matches!(named.role, Role::Unversioned | Role::Stray));
        Ok(Self { listing, files, sources })
    }

    pub fn order(&self) -> Order {
        if self.files.iter().any(|(_, named)| named.order == Order::Text) { Order::Text } else { Order::Parts }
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
        let xml = self.files.iter().filter(|(_, named)| is_xml(named) && named.engine.is_none_or(|own| own == engine));
        let xml = xml.map(|(path, named)| {
            Ok((named.name, self.listing.place(path), self.listing.read(path, self.sources.max_file_size)?))
        });
        draft.add_xml(xml.collect::<Result<_>>()?, engine)?;
        let mut keyed = Vec::with_capacity(self.files.len());
        keyed.extend(self.files.iter().filter(|(_, named)| !is_xml(named)).map(|file @ (_, named)| {
            let version = (!named.version.is_empty()).then(|| Version::new(&named.version, draft.chain.order));
            ((self.role(named), version, if named.version.is_empty() { named.name } else { "" }), file)
        }));
        keyed.sort_unstable_by(|(one, (path, _)), (other, (other_path, _))| (one, path).cmp(&(other, other_path)));
        draft.chain.updates.reserve(keyed.len());
        let has_own_folder = self.files.iter().any(|(_, named)| named.in_engine_folder && named.engine == Some(engine));
        let settings: Vec<&str> =
            self.listing.paths().filter(|path| path.ends_with(".conf") || path.ends_with("metadata.toml")).collect();
        for variants in keyed.chunk_by_mut(|(one, _), (other, _)| one == other) {
            let ((role, version, _), (any_path, _)) = &mut variants[0];
            let (role, version, any_path) = (*role, version.take(), *any_path);
            let files = || variants.iter().map(|(_, file)| *file);
            let wanted = files().any(|(_, named)| named.engine == Some(engine)).then_some(engine);
            let mut chosen = files().filter(|(_, named)| named.engine == wanted);
            match (chosen.next(), chosen.next()) {
                (Some((path, named)), None) => self.add_file(draft, (role, version), path, named, &settings)?,
                (Some((first, _)), Some((second, _))) => {
                    return Err(super::chain::twice(&self.listing.place(first), &self.listing.place(second)));
                }
                // Each engine's folder is a history of its own, which need not have every version of the others.
                _ if role != Role::Update || (has_own_folder && files().all(|(_, named)| named.in_engine_folder)) => {}
                _ => {
                    return Err(Error::in_source(format!("this update has no file for {engine}"))
                        .at(self.listing.place(any_path))
                        .remedy(format!("add one, such as NAME.{engine}.sql or NAME.sql; it may be empty")));
                }
            }
        }
        Ok(())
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
        (role, version): (Role, Option<Version>),
        path: &str,
        named: &Named<'_>,
        settings: &[&str],
    ) -> Result<()> {
        let kind = match role {
            Role::Update => StepKind::Update,
            Role::Down => StepKind::Down,
            Role::Task => StepKind::Task,
            Role::Install => StepKind::Install,
            Role::Uninstall => StepKind::Uninstall,
            _ => return Ok(()),
        };
        let step = Step::new(kind, &draft.chain.name, version.as_ref().map_or(named.name, Version::as_str), named.name);
        let mut node = draft.sql_node(step, self.listing.place(path), self.text(path)?)?;
        node.placement.unordered = named.role == Role::Ambiguous;
        let is_beside = |settings: &&str| {
            settings.strip_suffix(".conf") == Some(path)
                || settings
                    .strip_suffix("metadata.toml")
                    .is_some_and(|folder| !folder.is_empty() && path.starts_with(folder))
        };
        if let Some(settings) = settings.iter().copied().find(is_beside) {
            node.body.no_transaction |= turns_off_transaction(self.text(settings)?.as_str());
        }
        draft.add(version, node, true)
    }
}

impl Draft {
    /// A step from a SQL file, as its directives describe it.
    pub(super) fn sql_node(&mut self, step: Step, place: String, text: Text) -> Result<Node<Body>> {
        let mut header = Header::parse(text.as_str(), &place)?;
        let halves = header.halves(text.as_str());
        if !header.placement.sites.is_empty() && !step.is_task() {
            return Err(Error::in_source("only a task can be for a site")
                .at(&place)
                .remedy("name the file R__name.sql, or remove the directive"));
        }
        if let Some((version, release)) = &header.deleted {
            self.declare_deleted(version, release);
        }
        let (checksum, text) = (text.checksum(), Arc::new(text));
        let body = |part| Body {
            no_transaction: header.no_transaction,
            allowed: header.allowed.clone(),
            ..Body::new(Code::Sql(vec![SqlFile { name: place.clone(), text: Arc::clone(&text), part }]))
        };
        let down = halves
            .down
            .map(|part| Box::new(Node::new(Step { kind: StepKind::Down, ..step.clone() }, place.clone(), body(part))));
        let node = Node::new(Step { description: header.description, ..step }, place.clone(), body(halves.up));
        Ok(Node { checksum, placement: header.placement, releases: header.releases, down, ..node })
    }
}
