//! Decodes, lexes, splits and rewrites any bytes, by the rules of each engine.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| schema_chain::__private::properties_hold_for("lexer", bytes));
