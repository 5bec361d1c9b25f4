//! What the benchmark and the tests of adoption share.

pub mod database;
