//! Reads any file's directives, and splits it into its way up and its way down.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| schema_chain::__private::properties_hold_for("directives", bytes));
