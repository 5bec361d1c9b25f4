//! The journal's first layout, in which release 0.1.0 left a note for each commit. It is read, and never written anew:
//! a step that resumes from it replaces it at its next checkpoint.

mod answers;
#[cfg(all(any(test, fuzzing), feature = "_sqlite", feature = "postgres", feature = "mysql"))]
pub(super) mod properties;
mod replay;
mod rows;

pub(super) use replay::NotesReplay;
pub(super) use rows::Notes;
