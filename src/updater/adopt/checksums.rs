//! Other tools' checksums.

use std::hash::Hasher;

use sha2::{Digest, Sha256, Sha384};

use crate::sql::{directive, lines};
use crate::value::hex;

pub(super) enum Checksum {
    /// SHA-384 of the bytes.
    Sqlx(Vec<u8>),
    /// SipHash-1-3 of name, version and text, as Rust's `Hash` feeds them, in decimal.
    Refinery { name: String, version: i64, sum: String },
    /// The signed CRC-32 of the lines, without their ends.
    Flyway(i64),
    /// SHA-256 of the bytes, in hexadecimal: Prisma's and Drizzle's.
    Sha256(String),
}

impl Checksum {
    /// Whether it is of this text in any form that it may have been checked out in, and before our directives were added.
    pub fn fits(&self, text: &str) -> bool {
        let undirected: String = text.split_inclusive('\n').filter(|line| directive(line.trim()).is_none()).collect();
        [text, &undirected].into_iter().any(|text| {
            let unix = text.replace("\r\n", "\n");
            [text.to_owned(), unix.replace('\n', "\r\n"), unix]
                .iter()
                .any(|text| self.is_of(text) || self.is_of(&format!("\u{feff}{text}")))
        })
    }

    fn is_of(&self, text: &str) -> bool {
        match self {
            Self::Sqlx(sum) => Sha384::digest(text)[..] == sum[..],
            Self::Sha256(sum) => hex(&Sha256::digest(text)).eq_ignore_ascii_case(sum),
            // The version is an i32, or with refinery's `int8-versions` an i64.
            Self::Refinery { name, version, sum } => [4, 8].into_iter().any(|width| {
                let mut hasher = siphasher::sip::SipHasher13::new();
                [name.as_bytes(), &[0xff], &version.to_le_bytes()[..width], text.as_bytes(), &[0xff]]
                    .iter()
                    .for_each(|bytes| hasher.write(bytes));
                hasher.finish().to_string() == *sum
            }),
            Self::Flyway(sum) => i64::from(crc32(lines(text).flat_map(|(_, line)| line.bytes())).cast_signed()) == *sum,
        }
    }
}

fn crc32(bytes: impl Iterator<Item = u8>) -> u32 {
    !bytes.fold(!0, |crc, byte| (0..8).fold(crc ^ u32::from(byte), |crc, _| (crc >> 1) ^ (0xedb8_8320 * (crc & 1))))
}
