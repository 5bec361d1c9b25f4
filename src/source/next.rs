//! The next update's file, named as its folder names the others.

use std::path::{Path, PathBuf};

use super::listing::Listing;
use super::names::{self, Named, Role};
use super::registry;
use crate::plan::{DEFAULT_CHAIN, Order, Version};
use crate::sql::Text;
use crate::{Error, Result, clock};

/// The path and the text of a new update in `folder`, which need not exist yet.
pub(crate) fn next_file(folder: &Path, chain: &str, title: &str, rust: bool) -> Result<(PathBuf, String)> {
    let words: Vec<&str> =
        title.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let name = words.join("_").to_lowercase();
    if name.is_empty() {
        return Err(
            Error::usage(format!("{title:?} cannot name an update")).remedy("use a few words, such as add_tags")
        );
    }
    let listing = if folder.exists() { Some(Listing::on_disk(folder)?) } else { None };
    let paths = listing.iter().flat_map(Listing::paths);
    let files: Vec<(&str, Named<'_>)> = paths
        .filter_map(|path| Some((path, names::parse(path)?)))
        .filter(|(_, named)| matches!(named.role, Role::Update | Role::Ambiguous | Role::Baseline))
        .collect();
    let order = files.iter().map(|(_, named)| named.order).max().unwrap_or(Order::Parts);
    let last_file = files.iter().max_by_key(|(_, named)| Version::new(&named.version, order));

    let mut versions = serials(listing.as_ref(), chain)?;
    let number = |name: &str| name.chars().take_while(char::is_ascii_digit).collect::<String>();
    let version_of =
        |named: &Named<'_>| if order == Order::Name { number(&named.version) } else { named.version.clone() };
    versions.extend(last_file.map(|(_, named)| version_of(named)));
    let last = versions.into_iter().max_by_key(|version| Version::new(version, order));
    let version = after(last.as_deref(), order).ok_or_else(|| {
        Error::usage("no version can be derived from the last one").remedy("name the new file by hand")
    })?;

    let description = words.join(" ");
    if rust {
        let serial: u64 = version.parse().map_err(|_| {
            Error::usage(format!("a function needs a serial, and the next version is {version}"))
                .remedy("leave out --rust")
        })?;
        return Ok((folder.join(format!("{version}_{name}.rs")), function(serial, chain, &name, &description)));
    }
    let last_path = last_file.map_or("", |(path, _)| path).to_lowercase();
    let last_name = last_path.rsplit('/').next().unwrap_or_default();
    let path = match () {
        () if order == Order::Name => format!("{version}_{name}/migration.sql"),
        () if order == Order::Text => format!("{version}_{name}/up.sql"),
        () if last_name.starts_with("up.") => format!("{version}-{name}/up.sql"),
        () if last_name.starts_with(['v', 'u', 'b']) => format!("V{version}__{name}.sql"),
        () if last_name.contains(".up.") => format!("{version}_{name}.up.sql"),
        () => format!("{version}_{name}.sql"),
    };
    Ok((folder.join(path), format!("-- {description}\n\n")))
}

/// The serials of the chain's functions: those compiled in, and those in the folder's Rust files.
fn serials(listing: Option<&Listing>, chain: &str) -> Result<Vec<String>> {
    let functions = registry::parts().remove(chain).unwrap_or_default().functions;
    let serial = |function: &&registry::Function| {
        if let registry::Body::Update { serial, .. } = function.body { Some(serial.to_string()) } else { None }
    };
    let mut serials: Vec<String> = functions.iter().filter_map(serial).collect();
    for (listing, path) in listing
        .into_iter()
        .flat_map(|listing| listing.paths().map(move |path| (listing, path)))
        .filter(|(_, path)| path.ends_with(".rs"))
    {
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

fn function(serial: u64, chain: &str, name: &str, description: &str) -> String {
    let chain = if chain == DEFAULT_CHAIN { String::new() } else { format!(", chain = {chain:?}") };
    // A single word might be a keyword.
    let is_safe = name.contains('_') && name.starts_with(char::is_alphabetic);
    let name = if is_safe { name.to_owned() } else { format!("update_{name}") };
    format!(
        "use schema_chain::{{Db, Result, schema_update}};\n\n/// {description}\n#[schema_update({serial}{chain})]\n\
         fn {name}(db: &mut Db) -> Result<()> {{\n    db.execute_script(\"\")\n}}\n"
    )
}
