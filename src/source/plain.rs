//! The heads of compiled-in chains that have nothing but updates, from the sums that the macros have made.
//!
//! Building the steps takes far longer than a check, and a database that is current needs none. Whatever is in doubt
//! here, every fault included, is left to the steps.

use std::collections::BTreeMap;

use schema_chain_files::share;

use super::chain::Parts;
use super::directives::Header;
use super::draft::function_checksum;
use super::registry::{Body, File, Summary};
use super::{Engines, Sources};
use crate::plan::{Expected, Placement};
use crate::sql::Text;

/// `None` unless every chain is plain.
pub(super) fn heads(sources: &Sources, engines: &Engines) -> Option<Vec<Expected>> {
    let [(_, engine)] = &engines[..] else { return None };
    engine.dialect().ok()?;
    let used = sources.select().ok()?.used;
    let heads: Vec<Expected> = used.iter().map(|(name, parts)| head(name, parts, sources)).collect::<Option<_>>()?;
    (!heads.is_empty()).then_some(heads)
}

fn head(chain: &str, parts: &Parts, sources: &Sources) -> Option<Expected> {
    let Summary { mut sum, ids } = match &parts.listings[..] {
        [] => Summary { sum: 0, ids: &[] },
        [only] => only.folder().filter(|own| own.files.iter().all(|file| is_plain(file, sources)))?.summary?,
        _ => return None,
    };
    let mut bodies = BTreeMap::new();
    for function in &parts.functions {
        let Body::Update { serial, hash, .. } = function.body else { return None };
        let id = serial.to_string();
        let is_twice = ids.binary_search(&id.as_str()).is_ok() || bodies.insert(serial, hash).is_some();
        if is_twice || !function.after.is_empty() || !function.before.is_empty() {
            return None;
        }
        sum = sum.wrapping_add(share(&id, &function_checksum(function)));
    }
    let has_updates = !ids.is_empty() || !bodies.is_empty();
    has_updates.then(|| Expected::of_updates(chain, sum, bodies.into_values().collect()))
}

fn is_plain(file: &File, sources: &Sources) -> bool {
    let has_plain_header = || {
        Header::parse(Text::decode(file.bytes.into()).as_str(), file.path).is_ok_and(|header| {
            let Placement { after, before, sites, .. } = header.placement;
            let is_misplaced = header.is_compatible && file.path.ends_with("down.sql");
            !is_misplaced && [after, before, sites].iter().all(Vec::is_empty)
        })
    };
    file.bytes.len() as u64 <= sources.max_file_size && (!file.has_directive || has_plain_header())
}

#[cfg(all(test, feature = "_sqlite"))]
mod tests {
    use super::*;
    use crate::Engine;
    use crate::source::listing::Listing;
    use crate::source::registry::Folder;

    /// Takes paths, each with its text after a colon. Gives the head found here, and that of the steps.
    fn both_heads(files: &[&'static str]) -> (Option<String>, Option<String>) {
        let split = |file: &&'static str| file.split_once(':').unwrap_or((file, "SELECT 1;\r\n"));
        let files: BTreeMap<&str, &str> = files.iter().map(split).collect();
        let texts: Vec<Text> = files.values().map(|text| Text::decode(text.as_bytes().into())).collect();
        let summary = schema_chain_files::Summary::of(files.keys().copied().zip(&texts)).map(|own| Summary {
            sum: own.sum,
            ids: own.ids.into_iter().map(|id| &*id.leak()).collect::<Vec<_>>().leak(),
        });
        let file = |((path, bytes), text): ((&'static str, &'static str), &Text)| File {
            path,
            bytes: bytes.as_bytes(),
            has_directive: schema_chain_files::has_directive(text),
        };
        let files = files.into_iter().zip(&texts).map(file).collect::<Vec<_>>().leak();
        let folder = Folder { chain: None, database: None, name: "updates", module: "host", files, summary };
        let parts = Parts { listings: vec![Listing::CompiledIn(Box::leak(Box::new(folder)))], ..Parts::default() };
        let chain = parts.assemble("app", &Sources::default(), &vec![(Vec::new(), Engine::Sqlite)]);
        let shown = |head: Expected| format!("{head:?}");
        (head("app", &parts, &Sources::default()).map(shown), chain.ok().map(|chain| shown(Expected::of(&chain))))
    }

    #[test]
    fn the_peers_layouts_need_no_steps() {
        for files in [
            &["1_a.sql", "002_b.sql:-- schema-chain: release 1.0 bugfix\nSELECT 2", "README.md"][..],
            &["1_a.up.sql", "1_a.down.sql", "10_b.up.sql"],
            &["V1__a.sql", "V02__b.sql"],
            &["2024-01-02-030405_a/up.sql", "2024-01-02-030405_a/down.sql"],
            &["1_a.sql:-- +goose Up\nSELECT 1;\n-- +goose Down\nSELECT 2;"],
        ] {
            let (plain, whole) = both_heads(files);
            assert!(plain.is_some() && plain == whole, "{files:?}");
        }
    }

    #[test]
    fn any_mix_of_files_gives_the_head_of_its_steps_or_none() {
        let choice = [
            "1_a.sql",
            "01_again.sql",
            "1_a.down.sql",
            "1_b.down.sql:-- schema-chain: compatible\nSELECT 1",
            "1_a.sqlite.sql",
            "1_a.sql.conf:shouldExecute=false",
            "1.0_b.sql",
            "2_b.sql:SELECT 1;\n-- migrate:down\nSELECT 2;",
            "2_b.down.sql",
            "3_c.sql:-- schema-chain: site shop\nSELECT 1",
            "3_d.sql:-- schema-chain: nonsense",
            "3_e.postgres.sql",
            "4_f.py",
            "4_f.md",
            "4_f/notes.md",
            "V1__a.down.sql",
            "V1_2__a.sql",
            "V3__a__b.sql",
            "0_a-1.sql",
            "2024-01-02_b.sql",
            "2024-01-02_a/down.sql",
            "20240102_b/up.sql",
            "007_a/up.sql",
            "V7__a/up.sql",
            "7_a/b/up.sql",
            "7_a/b.up.sql",
            "2024-01-02_a/up.sql",
            "05_a/migration.sql",
            "05_a/down.sql",
            "B1__all.sql",
            "R__seed.sql",
            "U1__a.sql",
            "install.sql",
            "loose.sql",
            "meta/_journal.json:{}",
        ];
        let (mut dice, mut plain_ones) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..20_000 {
            let count = dice.usize(1..4);
            let files = dice.choose_multiple(choice, count);
            if let (Some(plain), whole) = both_heads(&files) {
                assert_eq!(Some(plain), whole, "{files:?}");
                plain_ones += 1;
            }
        }
        assert!(plain_ones > 100);
    }
}
