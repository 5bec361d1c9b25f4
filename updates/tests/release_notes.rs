use std::{env, fs};

use updates as _;

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../RELEASE_NOTES.md");

const HEADING: &str = "\
# Release notes of the demo

This file is generated from the chain in [`updates/chain`](updates/chain). After changing a release there, run
`WRITE_RELEASE_NOTES=1 cargo test -p updates`.

";

#[test]
fn release_notes_match_the_chain() {
    let folder = tempfile::tempdir().unwrap();
    let url = format!("sqlite:{}", folder.path().join("notes.db").display());
    schema_chain::ensure_schema_current(&url).unwrap();
    let notes = format!("{HEADING}{}", schema_chain::releases(&url).unwrap().to_markdown());

    if env::var_os("WRITE_RELEASE_NOTES").is_some() {
        fs::write(PATH, &notes).unwrap();
    }
    let written = fs::read_to_string(PATH).unwrap().replace("\r\n", "\n");
    assert_eq!(written, notes, "RELEASE_NOTES.md is stale: run `WRITE_RELEASE_NOTES=1 cargo test -p updates`");
}
