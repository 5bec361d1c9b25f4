//! What a plain folder adds to its chain's head, so that a check need not build a step for each of its files.
//!
//! Plain are the three commonest ways to name updates, with nothing beside them but their ways down and Markdown. The
//! library reads many more, and a test there holds that it agrees on these.

use std::collections::{BTreeMap, BTreeSet};

use crate::{Text, lines, share};

/// Far below what the ledger takes.
const LONGEST_ID: usize = 100;

/// Each tool's mark for a way down has one of these.
const WORDS_OF_MARKS: [&str; 3] = ["down", "undo", "below"];

/// Of a plain folder.
#[derive(Debug)]
pub struct Summary {
    /// Of its updates' shares.
    pub sum: u128,
    /// Of its updates, sorted as text.
    pub ids: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Layout {
    /// `42_name.sql`, `42_name.up.sql` or `V42__name.sql`.
    Serial,
    /// `2024-01-02-030405_name/up.sql`.
    Diesel,
}

enum Way {
    Up,
    Down,
}

impl Summary {
    /// Takes each file's path and text. `None` unless the folder is plain.
    pub fn of<'a>(files: impl IntoIterator<Item = (&'a str, &'a Text)>) -> Option<Self> {
        let (mut ups, mut downs, mut layouts) = (BTreeMap::new(), BTreeSet::new(), BTreeSet::new());
        for (path, text) in files.into_iter().filter(|(path, _)| !path.ends_with(".md")) {
            let (layout, id, way) = parse(path).filter(|(_, id, _)| id.len() <= LONGEST_ID)?;
            layouts.insert(layout);
            let is_new = match way {
                Way::Up => ups.insert(id, text).is_none(),
                Way::Down => downs.insert(id),
            };
            is_new.then_some(())?;
        }
        let is_only_way_down = |id: &String| ups.get(id).is_some_and(|up| !may_have_way_down(up));
        (layouts.len() <= 1 && downs.iter().all(is_only_way_down)).then(|| Self {
            sum: ups.iter().fold(0, |sum, (id, text)| share(id, &text.checksum()).wrapping_add(sum)),
            ids: ups.into_keys().collect(),
        })
    }
}

/// Whether the library must read this file to know that it has no fault.
pub fn has_directive(text: &Text) -> bool {
    comments(text).any(|line| line.contains("schema-chain") || line.contains("schema_chain"))
}

fn may_have_way_down(text: &Text) -> bool {
    comments(text).any(|line| WORDS_OF_MARKS.iter().any(|word| line.contains(word)))
}

/// The lines that are comments, in lower case.
fn comments(text: &Text) -> impl Iterator<Item = String> {
    let all = lines(text.as_str()).map(|(_, line)| line.trim_start());
    all.filter(|line| line.starts_with("--") || line.starts_with('#')).map(str::to_ascii_lowercase)
}

fn parse(path: &str) -> Option<(Layout, String, Way)> {
    let stem = path.strip_suffix(".sql")?;
    let (stem, way, layout) = match stem.rsplit_once(['/', '.']) {
        None => (stem, Way::Up, Layout::Serial),
        Some((start, end)) => {
            let way = [("up", Way::Up), ("down", Way::Down)].into_iter().find(|(word, _)| *word == end)?.1;
            (start, way, if stem.contains('/') { Layout::Diesel } else { Layout::Serial })
        }
    };
    let is_word = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-';
    stem.bytes().all(is_word).then_some(())?;
    let id = match (layout, stem.strip_prefix('V')) {
        (Layout::Serial, Some(flyway)) => serial(flyway.split_once("__")?.0)?,
        (Layout::Serial, None) => serial(stem.split_once('_')?.0)?,
        (Layout::Diesel, _) if stem.starts_with('-') => return None,
        (Layout::Diesel, _) => Some(stem.split_once('_')?.0.replace('-', "")).filter(|id| is_number(id))?,
    };
    Some((layout, id, way))
}

/// Without its leading zeros.
fn serial(digits: &str) -> Option<String> {
    digits.parse::<u128>().ok().filter(|_| is_number(digits)).map(|number| number.to_string())
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
