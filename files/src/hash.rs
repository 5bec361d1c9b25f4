//! Hashes that the ledger stores, and that so must never change.

use sha2::{Digest, Sha256};

/// What an update adds to the sum in its chain's head. A task is known there by the same hash.
pub fn share(id: &str, checksum: &str) -> u128 {
    digest(0, &[id, checksum])
}

/// 128 bits of the SHA-256 of an earlier digest and some texts.
pub fn digest(earlier: u128, texts: &[&str]) -> u128 {
    let mut hash = Sha256::new_with_prefix(earlier.to_be_bytes());
    for text in texts {
        hash.update(text);
        hash.update([0]);
    }
    hash.finalize().iter().take(16).fold(0, |number, &byte| number << 8 | u128::from(byte))
}

/// Two digits for each byte, in lower case.
pub fn hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
    let mut text = String::with_capacity(2 * bytes.len());
    bytes.iter().for_each(|byte| text.extend([digit(byte >> 4), digit(byte & 15)]));
    text
}
