//! Reads any text as each part of a journal, and writes it back.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| schema_chain::__private::properties_hold_for("journal", bytes));
