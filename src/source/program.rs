//! Tells one build of the host from another.

use std::fs::File;
use std::io::{self, Read};
use std::sync::LazyLock;

use super::registry::{self, Body};

/// A hash of the running program. Where the updates are in a shared library, or the program's file cannot be read, it
/// covers their functions' own text, and none that those call.
pub(crate) fn program_hash() -> u64 {
    static HASH: LazyLock<u64> = LazyLock::new(|| hash_functions() ^ hash_file().unwrap_or_default());
    *HASH
}

fn hash_functions() -> u64 {
    let hashes = registry::functions().filter_map(|function| match function.body {
        Body::Update { hash, .. } => Some(hash),
        Body::Task { .. } | Body::Tables(_) => None,
    });
    hashes.fold(0, u64::wrapping_add)
}

/// A debug build is hundreds of megabytes, for which a stronger hash, built as slowly, would take seconds.
fn hash_file() -> io::Result<u64> {
    const PIECE: usize = 1 << 20;
    const ODD: u128 = 0x2d35_8dcc_aa6c_78a5_9e37_79b9_7f4a_7c15;
    // The first still names the file that was started, once an upgrade has replaced it.
    let mut file = File::open("/proc/self/exe").or_else(|_| File::open(std::env::current_exe()?))?;
    let (mut piece, mut hash) = (Vec::with_capacity(PIECE), 0_u128);
    while file.by_ref().take(PIECE as u64).read_to_end(&mut piece)? > 0 {
        piece.resize(piece.len().next_multiple_of(16), 1);
        for word in piece.as_chunks().0 {
            hash = (hash.rotate_left(47) ^ u128::from_le_bytes(*word)).wrapping_mul(ODD);
        }
        piece.clear();
    }
    Ok((hash >> 64) as u64 ^ hash as u64)
}
