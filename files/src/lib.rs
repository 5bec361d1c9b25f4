//! A folder of updates as both `include_updates!` and the library read it: its paths, and each file's text and checksum.
//!
//! This is no part of schema-chain's interface.

mod hash;
mod name;
mod summary;
mod text;
mod walk;

pub use hash::{digest, hex, share};
pub use name::{PLAIN_NAME, is_plain_name};
pub use summary::{Summary, has_directive};
pub use text::{Edit, Text, lines};
pub use walk::{DRIZZLE_JOURNAL, Walk};
