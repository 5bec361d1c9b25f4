//! What must hold for any input to each reader of text. The fuzz targets and a seeded test both call it.

use crate::{engine, recovery, source, sql};

/// Panics if a property of the reader fails. The names are those of the targets in `fuzz/`.
pub fn hold_for(reader: &str, bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    match reader {
        "lexer" => sql::properties::hold_for(bytes),
        "directives" => source::properties::hold_for(&text),
        "urls" => engine::url_properties::hold_for(&text),
        "journal" => recovery::properties::hold_for(&text),
        "sqlite_tables" => engine::sqlite::properties::hold_for(&text),
        _ => panic!("there is no reader {reader}"),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    /// Each seed as it is, and then with pieces of the others put into it.
    fn hold_near_the_seeds_of(reader: &str) {
        let folder = fs::read_dir(format!("{}/fuzz/seeds/{reader}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let mut seeds: Vec<String> = folder.map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap()).collect();
        seeds.sort();
        seeds.iter().for_each(|seed| super::hold_for(reader, seed.as_bytes()));

        let pieces = |seed| str::split_inclusive(seed, |letter: char| !letter.is_alphanumeric()).collect::<Vec<_>>();
        let seeds: Vec<_> = seeds.iter().map(|seed| pieces(seed)).collect();
        let (all, mut dice) = (seeds.concat(), fastrand::Rng::with_seed(1));
        for _ in 0..1_000 {
            let mut input = dice.choice(&seeds).unwrap().clone();
            for _ in 0..dice.usize(1..4) {
                let (at, from) = (dice.usize(..=input.len()), dice.usize(..all.len()));
                let replaced = at..input.len().min(at + dice.usize(..3));
                input.splice(replaced, all[from..].iter().take(dice.usize(..4)).copied());
            }
            super::hold_for(reader, input.concat().as_bytes());
        }
    }

    #[test]
    fn any_directives_and_marks_are_read_or_refused() {
        hold_near_the_seeds_of("directives");
    }

    #[test]
    fn a_urls_password_reaches_the_driver_and_no_error() {
        hold_near_the_seeds_of("urls");
    }

    #[test]
    fn what_is_read_from_a_journal_can_be_stored_again() {
        hold_near_the_seeds_of("journal");
    }

    #[test]
    fn a_sqlite_table_is_written_as_it_was_read() {
        hold_near_the_seeds_of("sqlite_tables");
    }
}
