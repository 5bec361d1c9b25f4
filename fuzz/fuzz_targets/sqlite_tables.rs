//! Reads any text as a table of SQLite, writes it back, and asks SQLite whether it is the same table.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| schema_chain::__private::properties_hold_for("sqlite_tables", bytes));
