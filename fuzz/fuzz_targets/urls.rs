//! Parses any URL by each engine's rules. It never connects.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| schema_chain::__private::properties_hold_for("urls", bytes));
