//! The order of updates and releases.

use std::cmp::Ordering;
use std::fmt;

/// How a chain's versions are compared. Where its files differ, the last of these holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Order {
    /// Part by part, as PHP's `version_compare` does. A serial is a version of one part.
    Parts,
    /// Character by character without the dashes, as diesel does.
    Text,
    /// Character by character. The version is a folder's whole name, as in Prisma.
    Name,
}

#[derive(Clone, Debug)]
pub(crate) struct Version {
    text: String,
    parts: Vec<Part>,
}

/// In ascending order. `End` closes every version, which puts `1.0` above `1.0-rc` and below `1.0.0`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Unknown,
    Dev,
    Alpha,
    Beta,
    Candidate,
    End,
    Number(u128),
    /// The count of its digits, and those.
    Huge(usize, String),
    Patch,
    Text(String),
}

impl Version {
    /// Any text is a version. Whether it is a sensible one is for the caller to say.
    pub fn new(text: &str, order: Order) -> Self {
        if order != Order::Parts {
            let text = if order == Order::Text { text.replace('-', "") } else { text.to_owned() };
            return Self { parts: vec![Part::Text(text.clone())], text };
        }
        let mut parts = Vec::with_capacity(2);
        parts.extend(split(text).map(Part::new).chain([Part::End]));
        let is_serial = text.bytes().all(|byte| byte.is_ascii_digit());
        let zeros = if is_serial {
            text.bytes().take(text.len().saturating_sub(1)).take_while(|&byte| byte == b'0').count()
        } else {
            0
        };
        Self { text: text[zeros..].to_owned(), parts }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }
}

/// Runs of digits and runs of letters.
fn split(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches(|character: char| !character.is_ascii_alphanumeric());
        let digits = rest.bytes().next()?.is_ascii_digit();
        let same = |byte: &u8| if digits { byte.is_ascii_digit() } else { byte.is_ascii_alphabetic() };
        let part;
        (part, rest) = rest.split_at(rest.bytes().take_while(same).count());
        Some(part)
    })
}

impl Part {
    fn new(text: &str) -> Self {
        match text.as_bytes() {
            [b'0'..=b'9', ..] => text.parse().map(Self::Number).unwrap_or_else(|_| {
                let digits = text.trim_start_matches('0');
                Self::Huge(digits.len(), digits.to_owned())
            }),
            [b'd', b'e', b'v', ..] => Self::Dev,
            [b'a', ..] => Self::Alpha,
            [b'b', ..] => Self::Beta,
            [b'R', b'C', ..] | [b'r', b'c', ..] => Self::Candidate,
            [b'p', ..] => Self::Patch,
            _ => Self::Unknown,
        }
    }
}

impl Ord for Version {
    fn cmp(&self, other: &Self) -> Ordering {
        self.parts.cmp(&other.parts)
    }
}

impl PartialOrd for Version {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Version {
    fn eq(&self, other: &Self) -> bool {
        self.parts == other.parts
    }
}

impl Eq for Version {}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn version(text: &str) -> Version {
        Version::new(text, Order::Parts)
    }

    #[test]
    fn versions_rise_as_in_version_compare() {
        let rising = "1 1.0-x 1.0-dev 1.0a1 1.0-beta2 1.0-beta10 1.0RC1 1.0 1.0.0-beta 1.0.0 1.0.0-2020-01-01 1.0.1 \
                      1.0pl1 1.9 1.10 2 10 18446744073709551615 \
                      900000000000000000000000000000000000000001 900000000000000000000000000000000000000002";
        let rising: Vec<Version> = rising.split(' ').map(version).collect();
        for pair in rising.windows(2) {
            assert!(pair[0] < pair[1], "{} < {}", pair[0], pair[1]);
        }
    }

    #[test]
    fn a_serial_loses_its_leading_zeros() {
        assert_eq!(["007", "000", "1.02"].map(|text| version(text).to_string()), ["7", "0", "1.02"]);
    }

    #[test]
    fn diesel_versions_of_different_lengths_compare_as_text() {
        let rising =
            ["20170101", "2025-10-20-120000-0000", "2025-11-01-090000"].map(|text| Version::new(text, Order::Text));
        assert!(rising.is_sorted());
    }

    #[test]
    fn random_numeric_versions_order_as_their_numbers_however_they_are_written() {
        let mut dice = fastrand::Rng::with_seed(1);
        let mut random = || {
            let numbers: Vec<u64> =
                (0..dice.usize(1..5)).map(|_| dice.u64(..) >> dice.choice([0, 60, 62]).unwrap()).collect();
            let parts: Vec<String> =
                numbers.iter().map(|number| format!("{number:0width$}", width = dice.usize(..4))).collect();
            (version(&parts.join(dice.choice([".", "_", "-"]).unwrap())), numbers)
        };
        for _ in 0..20_000 {
            let ((left, left_numbers), (right, right_numbers)) = (random(), random());
            assert_eq!(left.cmp(&right), left_numbers.cmp(&right_numbers), "{left} against {right}");
            assert_eq!(version(left.as_str()), left, "a version's text leads back to it");
            assert!(version(&format!("{left}-rc1")) < left && left < version(&format!("{left}.0")));
        }
    }
}
