//! Warnings for the author. None of them stops a run.

use std::collections::BTreeSet;
use std::io::Write;
use std::sync::Mutex;

use crate::plan::{History, Request, edited_functions, nearest, version_of};
use crate::runtime::locked;
use crate::source::Steps;

/// In a debug build, names each applied function whose body has changed.
pub(super) fn warn_of_edited_functions(steps: &Steps, histories: &[History]) {
    if !cfg!(debug_assertions) {
        return;
    }
    for ((chain, expected), history) in steps.chains.iter().zip(&*steps.heads).zip(histories) {
        history.head.iter().for_each(|head| expected.note_searched(head));
        for node in edited_functions(chain, history) {
            warn_once(format!(
                "{} at {} has changed since it was applied, and does not run again by itself. Run `redo` if it is the \
                 newest update, or else `reset`; `repair` accepts the change, and changes no table",
                node.step, node.place
            ));
        }
    }
}

/// Names a version or a site that no step has.
pub(super) fn warn_of_unmatched(steps: &Steps, request: &Request) {
    if let Some(Ok((at, version))) = request.to.as_ref().map(|to| version_of(&steps.chains, to)) {
        let chain = &steps.chains[at];
        if !chain.knows(&version) && version.as_str() != "0" {
            let last = chain.updates[..chain.count_up_to(&version)].last();
            let end = last.map_or("before its first update".to_owned(), |(own, _)| format!("after {own}"));
            warn_once(format!("chain {} has no version {version}, so it stops {end}", chain.name));
        }
    }
    if let Some(site) = &request.site {
        let known = || steps.chains.iter().flat_map(|chain| &chain.tasks).flat_map(|task| &task.placement.sites);
        if !known().any(|own| own == site) {
            warn_once(format!("no task is for the site `{site}`{}", nearest(site, known())));
        }
    }
}

/// A host checks at every login. A development server may have no logger.
fn warn_once(text: String) {
    static TOLD: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if !locked(&TOLD).insert(text.clone()) {
        return;
    }
    if cfg!(debug_assertions) && log::max_level() == log::LevelFilter::Off {
        // There is nowhere left to report that this failed.
        let _ = writeln!(std::io::stderr(), "warning: {text}");
    } else {
        log::warn!("{text}");
    }
}
