//! Secrets that cannot be guessed.

use crate::error::Result;

/// `BYTES` bytes from the operating system's generator, in hexadecimal.
pub fn generate<const BYTES: usize>() -> Result<String> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes)?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}
