//! How steps and people name steps: `core:42`, `42`, `seed`, `core:seed`, `core`.

use super::{Chain, DEFAULT_CHAIN, Version};
use crate::{Error, Result};

/// A step by its chain's position and its own among that chain's [`Chain::nodes`].
pub(super) type Address = (usize, usize);

/// The steps that `text` means when chain `from` says it. A chain's name means all its updates.
///
/// `None` if the name is unknown; an update that was declared deleted is known, and is no step.
pub(super) fn resolve<B>(chains: &[Chain<B>], from: Option<usize>, text: &str) -> Option<Vec<Address>> {
    let within = |at: usize, id: &str| {
        let chain = &chains[at];
        let task = chain.tasks.binary_search_by(|task| task.step.id.as_str().cmp(id)).ok();
        let version = id.starts_with(|first: char| first.is_ascii_digit()).then(|| chain.version_meant(id));
        match task.map(|task| chain.updates.len() + task).or_else(|| chain.find(version.as_ref()?)) {
            Some(node) => Some(vec![(at, node)]),
            None => version.filter(|version| chain.is_deleted(version)).map(|_| Vec::new()),
        }
    };
    let named = |name: &str| chains.iter().position(|chain| chain.name == name);
    if let Some((chain, id)) = text.split_once(':') {
        return within(named(chain)?, id);
    }
    let tasks_where = |wanted: &dyn Fn(&Chain<B>) -> bool| {
        let found = (0..chains.len()).filter(|&at| wanted(&chains[at])).filter_map(|at| within(at, text)).flatten();
        Some(found.filter(|&(at, node)| node >= chains[at].updates.len()).collect::<Vec<_>>())
            .filter(|found| !found.is_empty())
    };
    from.and_then(|from| within(from, text).or_else(|| tasks_where(&|chain| chain.database == chains[from].database)))
        .or_else(|| tasks_where(&|_| true))
        .or_else(|| named(text).map(|at| (0..chains[at].updates.len()).map(|node| (at, node)).collect()))
}

pub(crate) fn is_known<B>(chains: &[Chain<B>], from: usize, text: &str) -> bool {
    resolve(chains, Some(from), text).is_some()
}

/// "; the nearest is `x`", among all the names of steps.
pub(super) fn suggestion<B>(chains: &[Chain<B>], text: &str) -> String {
    let names = chains.iter().flat_map(|chain| {
        let steps = chain.nodes().map(|node| match node.step.is_task() && !text.contains(':') {
            true => node.step.id.clone(),
            false => format!("{}:{}", node.step.chain, node.step.id),
        });
        steps.chain([chain.name.clone()])
    });
    nearest(text, names)
}

/// "; the nearest is `x`", or nothing if there are no names.
pub(crate) fn nearest(text: &str, names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let best = names.into_iter().min_by_key(|name| distance(text, name.as_ref()));
    best.map(|name| format!("; the nearest is `{}`", name.as_ref())).unwrap_or_default()
}

/// The number of characters to add, remove or replace.
fn distance(from: &str, to: &str) -> usize {
    let mut row: Vec<usize> = (0..=to.chars().count()).collect();
    for (line, left) in from.chars().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], line + 1);
        for (column, right) in to.chars().enumerate() {
            let best = (diagonal + usize::from(left != right)).min(row[column] + 1).min(row[column + 1] + 1);
            diagonal = std::mem::replace(&mut row[column + 1], best);
        }
    }
    row[row.len() - 1]
}

/// The chain with this name. With no name: the only chain that has updates, or else `app`.
pub(crate) fn chain_named<B>(chains: &[Chain<B>], name: Option<&str>) -> Result<usize> {
    let with_updates: Vec<usize> = (0..chains.len()).filter(|&at| !chains[at].updates.is_empty()).collect();
    match (name, with_updates.as_slice()) {
        (None, &[only]) => Ok(only),
        (None, []) if chains.len() == 1 => Ok(0),
        _ => chains.iter().position(|chain| chain.name == name.unwrap_or(DEFAULT_CHAIN)).ok_or_else(|| {
            let known = chains.iter().map(|chain| chain.name.as_str()).collect::<Vec<_>>().join(", ");
            let message =
                name.map_or("there are several chains".to_owned(), |name| format!("there is no chain `{name}`"));
            Error::usage(message).remedy(format!("name one of {known}; a version is written CHAIN:VERSION"))
        }),
    }
}

/// Reads `42` or `core:42`. The version need not have an update, and 0 lies before any other.
pub(crate) fn version_of<B>(chains: &[Chain<B>], text: &str) -> Result<(usize, Version)> {
    let (chain, version) = text.split_once(':').map_or((None, text), |(chain, version)| (Some(chain), version));
    let is_name = |own: &Chain<B>| own.find(&own.version(version)).is_some();
    if !version.starts_with(|first: char| first.is_ascii_digit()) && !chains.iter().any(is_name) {
        return Err(Error::usage(format!("`{text}` is not a version")).remedy("write it as 42, 1.2.0 or CHAIN:42"));
    }
    let at = chain_named(chains, chain)?;
    // Prisma's first folder may be named `0_init`.
    Ok((at, if version == "0" { chains[at].version(version) } else { chains[at].version_meant(version) }))
}
