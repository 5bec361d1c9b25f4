//! What an administrator sees of an update.

pub mod outcome;
pub mod progress;
mod steps;
