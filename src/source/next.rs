//! The next update's place: its folder, its version and its name.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::audience::Audience;
use super::blank::BLANK;
use super::chain::Parts;
use super::layout::{Layout, Template, Way};
use super::listing::Listing;
use super::names::{self, Named, Role};
use super::{Sources, registry};
use crate::plan::{DEFAULT_CHAIN, Order, Version};
use crate::sql::Text;
use crate::{Engine, Error, Result, clock};

/// Where a new update goes.
pub(crate) struct Slot {
    pub chain: String,
    pub folder: PathBuf,
    pub version: String,
    /// The version before it, if there is one for this engine.
    pub previous: Option<String>,
    pub name: String,
    pub description: String,
    pub layout: Layout,
}

impl Slot {
    /// With an `engine`, the update is for that alone.
    pub fn find(sources: &Sources, title: &str, engine: Option<Engine>) -> Result<Self> {
        let words: Vec<&str> =
            title.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let name = words.join("_").to_lowercase();
        if name.is_empty() {
            return Err(
                Error::usage(format!("{title:?} cannot name an update")).remedy("use a few words, such as add_tags")
            );
        }
        let (chain, folder) = folder(sources)?;
        let listing = if folder.exists() { Some(Listing::on_disk(&folder)?) } else { None };
        let paths = listing.iter().flat_map(Listing::paths);
        let mut files: Vec<(&str, Named<'_>)> = paths
            .filter_map(|path| Some((path, names::parse(path)?)))
            .filter(|(_, named)| matches!(named.role, Role::Update | Role::Ambiguous | Role::Baseline))
            .filter(|(_, named)| named.role != Role::Ambiguous || sources.u_files != Some(super::UFiles::Undo))
            .collect();
        let order = files.iter().map(|(_, named)| named.order).max().unwrap_or(Order::Parts);
        files.sort_by_cached_key(|(_, named)| Version::new(&named.version, order));
        let layout = Layout::of(&files, listing.as_ref(), engine, sources.u_files)?;

        let number = |name: &str| name.chars().take_while(char::is_ascii_digit).collect::<String>();
        let version_of =
            |named: &Named<'_>| if order == Order::Name { number(&named.version) } else { named.version.clone() };
        let serials = serials(listing.as_ref(), &chain)?;
        let highest = |file: Option<&(&str, Named<'_>)>| {
            let versions = serials.iter().cloned().chain(file.map(|(_, named)| version_of(named)));
            versions.max_by_key(|version| Version::new(version, order))
        };
        let is_for_us = |(_, named): &&(&str, Named<'_>)| engine.is_none_or(|engine| named.audience.includes(engine));
        let (last, previous) = (highest(files.last()), highest(files.iter().rfind(is_for_us)));
        // One update has one version, whichever engine's file is written first.
        let is_twin = |(_, named): &(&str, Named<'_>)| named.name == name && named.audience != Audience::Any;
        let version = match last {
            Some(last) if previous.as_ref() != Some(&last) && files.last().is_some_and(is_twin) => last,
            last => after(last.as_deref(), order).ok_or_else(|| {
                Error::usage("no version can be derived from the last one").remedy("name the new file by hand")
            })?,
        };
        Ok(Self { chain, folder, version, previous, name, description: words.join(" "), layout })
    }

    /// Files for the author to fill in.
    pub fn blank_files(&self) -> Vec<NewFile> {
        self.sql_files(&Way { notes: Vec::new(), sql: format!("{BLANK}\n"), commits_each: false }, None)
    }

    /// The way up comes first.
    pub fn sql_files(&self, up: &Way, down: Option<&Way>) -> Vec<NewFile> {
        let file = |Template { path, text }| {
            let path = path.replace("{version}", &self.version).replace("{name}", &self.name);
            NewFile { path: self.folder.join(path), text }
        };
        self.layout.templates(&self.description, up, down).into_iter().map(file).collect()
    }

    /// A function's file, from the lines that import, and those of its body and its way down.
    pub fn function_file(&self, uses: &str, body: &str, down: Option<&str>) -> Result<NewFile> {
        let serial: u64 = self.version.parse().map_err(|_| {
            Error::usage(format!("a function needs a serial, and the next version is {}", self.version))
                .remedy("leave out --rust")
        })?;
        // A single word might be a keyword.
        let is_safe = self.name.contains('_') && self.name.starts_with(char::is_alphabetic);
        let name = if is_safe { self.name.clone() } else { format!("update_{}", self.name) };
        let mut options = serial.to_string();
        options.extend((self.chain != DEFAULT_CHAIN).then(|| format!(", chain = {:?}", self.chain)));
        options.extend(down.map(|_| format!(", down = undo_{name}")));
        let function = |name: &str, body: &str| format!("fn {name}(db: &mut Db) -> Result<()> {{\n{body}}}\n");
        let mut text = format!(
            "{uses}use schema_chain::{{Db, Result, schema_update}};\n\n/// {}\n#[schema_update({options})]\n{}",
            self.description,
            function(&name, body)
        );
        text.extend(down.map(|body| format!("\n{}", function(&format!("undo_{name}"), body))));
        Ok(NewFile { path: self.folder.join(format!("{}_{}.rs", self.version, self.name)), text })
    }
}

pub(crate) struct NewFile {
    pub path: PathBuf,
    pub text: String,
}

/// Writes all of `files` or none, and replaces nothing.
pub(crate) fn write_new(files: &[NewFile]) -> Result<Vec<PathBuf>> {
    let mut written = Vec::new();
    for NewFile { path, text } in files {
        let mut write = || {
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let mut file = fs::File::create_new(path)?;
            written.push(path.clone());
            file.write_all(text.as_bytes())
        };
        if let Err(error) = write() {
            written.iter().for_each(|path| drop(fs::remove_file(path)));
            return Err(Error::usage(format!("cannot write the new update: {error}")).at(path.display()));
        }
    }
    Ok(written)
}

/// The chain that grows, and its folder: the one on disk, or else the one that the chain `app` has compiled in.
fn folder(sources: &Sources) -> Result<(String, PathBuf)> {
    match &sources.folders[..] {
        [only] => Ok(only.clone()),
        [] => match compiled_folder(DEFAULT_CHAIN) {
            Some(name) if !Path::new(name).exists() => {
                Err(Error::usage(format!("the folder `{name}` that is compiled in is not in the current directory"))
                    .remedy("run this in its crate, or name it with --dir"))
            }
            name => Ok((DEFAULT_CHAIN.to_owned(), name.unwrap_or("updates").into())),
        },
        _ => Err(Error::usage("`new` writes into one folder").remedy("give one --dir")),
    }
}

pub(crate) fn compiled_folder(chain: &str) -> Option<&'static str> {
    Some(Parts::compiled_in().remove(chain)?.listings.first()?.folder()?.name)
}

/// The serials of the chain's functions: those compiled in, and those in the folder's Rust files.
fn serials(listing: Option<&Listing>, chain: &str) -> Result<Vec<String>> {
    let functions = Parts::compiled_in().remove(chain).unwrap_or_default().functions;
    let serial = |function: &&registry::Function| {
        if let registry::Body::Update { serial, .. } = function.body { Some(serial.to_string()) } else { None }
    };
    let mut serials: Vec<String> = functions.iter().filter_map(serial).collect();
    let Some(listing) = listing else { return Ok(serials) };
    for path in listing.paths().filter(|path| path.ends_with(".rs")) {
        let text = Text::decode(listing.read(path, u64::MAX)?);
        let digits = |text: &str| {
            text.trim_start()
                .chars()
                .take_while(|next| next.is_ascii_digit() || *next == '_')
                .filter(char::is_ascii_digit)
                .collect::<String>()
        };
        serials.extend(text.as_str().split("schema_update(").skip(1).map(digits));
        // The file's own name has the width to keep.
        serials.push(path.chars().take_while(char::is_ascii_digit).collect());
    }
    serials.retain(|serial| !serial.is_empty());
    Ok(serials)
}

/// The present time where versions are times, or else the last with its last number raised.
fn after(last: Option<&str>, order: Order) -> Option<String> {
    let Some(last) = last else { return Some("1".to_owned()) };
    let last = if order == Order::Text { last.replace('-', "") } else { last.to_owned() };
    let is_time = last.len() >= 12 && last.bytes().all(|byte| byte.is_ascii_digit());
    let now = format!("{:0<width$}", clock::stamp(), width = last.len());
    if is_time && Version::new(&now, order) > Version::new(&last, order) {
        return Some(now);
    }
    let (start, number) = last.split_at(last.trim_end_matches(|digit: char| digit.is_ascii_digit()).len());
    let next = format!("{start}{:0width$}", number.parse::<u128>().ok()?.checked_add(1)?, width = number.len());
    (Version::new(&next, order) > Version::new(&last, order)).then_some(next)
}
