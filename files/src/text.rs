//! From a file's bytes, however it was saved, to text and a checksum.

use std::borrow::Cow;
use std::ops::Range;

use sha2::{Digest, Sha256};

use crate::hex;

/// A file's decoded text.
#[derive(Debug)]
pub struct Text {
    text: Cow<'static, str>,
    /// Where bytes that are no text were replaced. Whether that matters depends on whether they lie in a comment.
    damage: Vec<usize>,
}

/// A part of a text, and what takes its place. A list of them is in ascending order.
#[derive(Debug)]
pub struct Edit<'a> {
    part: Range<usize>,
    with: &'a str,
}

impl<'a> Edit<'a> {
    /// Puts `with` in place of `part`.
    pub fn new(part: Range<usize>, with: &'a str) -> Self {
        Self { part, with }
    }

    /// Where the part starts.
    pub fn start(&self) -> usize {
        self.part.start
    }

    /// Where `offset` lies once `edits` are made.
    pub fn moved(edits: &[Self], offset: usize) -> usize {
        let before = edits.iter().take_while(|edit| edit.part.end <= offset);
        before.fold(offset, |offset, edit| (offset + edit.with.len()).saturating_sub(edit.part.len()))
    }
}

impl Text {
    /// Decodes UTF-8 or UTF-16, and turns uniform CRLF or CR line ends into `\n`.
    ///
    /// Mixed line ends stay: no editor made them, so those inside a value were meant.
    pub fn decode(bytes: Cow<'static, [u8]>) -> Self {
        let mut bytes = match utf16_order(&bytes) {
            Some(unit) => Cow::Owned(from_utf16(&bytes, unit)),
            None => bytes,
        };
        while bytes.starts_with("\u{feff}".as_bytes()) {
            bytes.to_mut().drain(..3);
        }
        if bytes.contains(&b'\r') {
            unify_line_ends(bytes.to_mut());
        }
        let clean = |text| Self { text, damage: Vec::new() };
        match bytes {
            Cow::Borrowed(bytes) => str::from_utf8(bytes).map_or_else(|_| Self::damaged(bytes), |s| clean(s.into())),
            Cow::Owned(bytes) => {
                String::from_utf8(bytes).map_or_else(|e| Self::damaged(e.as_bytes()), |s| clean(s.into()))
            }
        }
    }

    fn damaged(bytes: &[u8]) -> Self {
        let (mut text, mut damage) = (String::with_capacity(bytes.len()), Vec::new());
        for chunk in bytes.utf8_chunks() {
            text.push_str(chunk.valid());
            if !chunk.invalid().is_empty() {
                damage.push(text.len());
                text.push(char::REPLACEMENT_CHARACTER);
            }
        }
        Self { text: text.into(), damage }
    }

    /// A copy in which `edits` are made.
    pub fn edited(&self, edits: &[Edit<'_>]) -> Self {
        let (mut text, mut copied) = (String::with_capacity(self.text.len()), 0);
        for edit in edits {
            text.extend([self.text.get(copied..edit.part.start).unwrap_or_default(), edit.with]);
            copied = edit.part.end;
        }
        text.push_str(&self.text[copied..]);
        Self { text: text.into(), damage: self.damage.iter().map(|&at| Edit::moved(edits, at)).collect() }
    }

    /// All of it.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The offsets of the characters that stand for bytes which were no text, in ascending order.
    pub fn damage(&self) -> &[usize] {
        &self.damage
    }

    /// SHA-256 of the text with `\n` line ends and no white space at its end. This is part of the ledger's format.
    pub fn checksum(&self) -> String {
        let mut hash = Sha256::new();
        let mut pieces = self.text.trim_end().split('\r');
        hash.update(pieces.next().unwrap_or_default());
        for piece in pieces {
            hash.update("\n");
            hash.update(piece.strip_prefix('\n').unwrap_or(piece));
        }
        hex(&hash.finalize())
    }
}

/// The lines of a text with their offsets, whichever of the three line ends they have.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let (start, rest) = (next, text.get(next..).filter(|rest| !rest.is_empty())?);
        let length = rest.bytes().position(|byte| byte == b'\n' || byte == b'\r').unwrap_or(rest.len());
        next += length + if rest[length..].starts_with("\r\n") { 2 } else { 1 };
        Some((start, &rest[..length]))
    })
}

/// UTF-16 is known by its byte-order mark, or else by the zero half of the ASCII character that SQL starts with.
fn utf16_order(bytes: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    match bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => Some(u16::from_be_bytes),
        _ => None,
    }
}

/// Transcodes to UTF-8. What is no UTF-16 becomes a byte that is no UTF-8, to be reported in the same way.
fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Vec<u8> {
    const INVALID: u8 = 0xff;
    let (pairs, odd) = bytes.as_chunks::<2>();
    let mut utf8 = Vec::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match decoded {
            Ok(character) => utf8.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
            Err(_) => utf8.push(INVALID),
        }
    }
    utf8.extend(odd.iter().map(|_| INVALID));
    utf8
}

fn unify_line_ends(bytes: &mut Vec<u8>) {
    // A last line end of another kind is what `echo >> file` leaves, and lies in no value.
    let body = bytes.trim_ascii_end();
    let count = |end: u8| body.iter().filter(|&&byte| byte == end).count();
    let (returns, feeds) = (count(b'\r'), count(b'\n'));
    if feeds == 0 && returns > 0 {
        bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    } else if returns == feeds && body.windows(2).filter(|pair| pair == b"\r\n").count() == feeds {
        bytes.retain(|&byte| byte != b'\r');
    }
}
