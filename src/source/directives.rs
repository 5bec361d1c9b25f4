//! The comment lines at the top of a SQL file: its description and our directives.

use schema_chain_files::{PLAIN_NAME, is_plain_name};

use super::halves::is_mark;
use crate::plan::{Placement, nearest};
use crate::sql::{Risk, directive, lines};
use crate::{Error, Release, Result, UpdateType};

const KNOWN: &[&str] = &[
    "no-transaction",
    "after",
    "before",
    "site",
    "release",
    "note",
    "accepts",
    "allow",
    "database",
    "deleted-up-to",
    "compatible",
];

#[derive(Default)]
pub(super) struct Header {
    pub description: String,
    pub no_transaction: bool,
    pub is_compatible: bool,
    pub allowed: Vec<Risk>,
    pub placement: Placement,
    pub releases: Vec<Release>,
    pub database: Option<String>,
    /// A version, and the release to upgrade through.
    pub deleted: Option<(String, String)>,
}

impl Header {
    pub fn parse(text: &str, file: &str) -> Result<Self> {
        let mut header = Self::default();
        let (mut in_block, mut is_described) = (false, false);
        let top = lines(text).map(|(_, line)| line.trim()).zip(1..);
        for (line, number) in top {
            if in_block || (line.starts_with("/*") && !line.starts_with("/*!")) {
                in_block = !line.contains("*/");
                if !in_block && !line.ends_with("*/") {
                    break;
                }
            } else if let Some(directive) = directive(line) {
                header
                    .obey(directive)
                    .map_err(|error| error.with_kind(crate::ErrorKind::Source).at(format_args!("{file}:{number}")))?;
            } else if let Some(comment) =
                line.strip_prefix("--").or_else(|| line.strip_prefix('#').filter(|rest| !rest.starts_with("__")))
            {
                let comment = comment.trim_start_matches(['-', '#']).trim();
                if comment == "no-transaction" {
                    header.no_transaction = true;
                } else if !is_described && !comment.is_empty() && !is_mark(line) {
                    header.description.extend([if header.description.is_empty() { "" } else { "\n" }, comment]);
                }
            } else if line.is_empty() {
                is_described = !header.description.is_empty();
            } else {
                break;
            }
        }
        Ok(header)
    }

    fn obey(&mut self, directive: &str) -> Result<()> {
        let (word, rest) =
            directive.split_once(char::is_whitespace).map_or((directive, ""), |(word, rest)| (word, rest.trim()));
        let word = word.to_ascii_lowercase().replace('_', "-");
        let list = || rest.split(',').map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned);
        let wrong = |form: &str| {
            Err(Error::in_source(format!("the directive `{word}` is malformed"))
                .remedy(format!("write it as `-- schema-chain: {form}`")))
        };
        let words: Vec<&str> = rest.split([' ', '\t', ',']).filter(|word| !word.is_empty()).collect();
        match (word.as_str(), &words[..]) {
            ("no-transaction", []) => self.no_transaction = true,
            ("compatible", []) => self.is_compatible = true,
            ("no-transaction" | "compatible", _) => return wrong(&word),
            ("after" | "before" | "site", []) => return wrong(&format!("{word} A, B")),
            ("after", _) => self.placement.after.extend(list()),
            ("before", _) => self.placement.before.extend(list()),
            ("site", _) => self.placement.sites.extend(list()),
            ("release", [version, types @ ..]) => self.releases.push(Release::new(
                version,
                types.iter().map(update_type).collect::<Result<Vec<_>>>()?,
                "",
            )?),
            ("release", []) => return wrong("release 1.2.0 bugfix, security"),
            ("note", _) => match self.releases.last_mut() {
                Some(release) => release.notes.extend([if release.notes.is_empty() { "" } else { "\n" }, rest]),
                None => {
                    return Err(Error::in_source("a note belongs to a release")
                        .remedy("put `-- schema-chain: release VERSION TYPES` above it"));
                }
            },
            ("accepts", [_, ..]) if words.iter().all(is_checksum) => {
                self.placement.accepts.extend(words.iter().map(|&word| word.to_owned()));
            }
            ("accepts", _) => return wrong("accepts ALL_64_DIGITS_OF_THE_CHECKSUM"),
            ("allow", [_, ..]) if words.iter().all(|word| Risk::ALL.iter().any(|risk| risk.word() == *word)) => {
                self.allowed.extend(Risk::ALL.into_iter().filter(|risk| words.contains(&risk.word())));
            }
            ("allow", _) => return wrong(&format!("allow {}", Risk::ALL.map(Risk::word).join(", "))),
            ("database", [name]) => {
                check_name("database", name)?;
                self.database = Some((*name).to_owned());
            }
            ("database", _) => return wrong("database NAME"),
            ("deleted-up-to", [version, "upgrade-through", release]) => {
                self.deleted = Some(((*version).to_owned(), (*release).to_owned()))
            }
            ("deleted-up-to", _) => return wrong("deleted-up-to 41 upgrade-through 2.9.0"),
            _ => {
                let message = format!("there is no directive `{word}`{}", nearest(&word, KNOWN));
                return Err(Error::in_source(message).remedy(format!("use one of {}", KNOWN.join(", "))));
            }
        }
        Ok(())
    }
}

fn is_checksum(word: &&str) -> bool {
    word.len() == 64 && word.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn update_type(word: &&str) -> Result<UpdateType> {
    UpdateType::from_word(word).ok_or_else(|| {
        Error::in_source(format!("`{word}` is not a type of release"))
            .remedy(format!("use any of {}", UpdateType::ALL.map(|kind| kind.to_string()).join(", ")))
    })
}

/// `what` is "chain" or "database".
pub(super) fn check_name(what: &str, name: &str) -> Result<()> {
    if is_plain_name(name) {
        return Ok(());
    }
    Err(Error::in_source(format!("{name:?} cannot be a {what}'s name")).remedy(format!("use {PLAIN_NAME}")))
}
