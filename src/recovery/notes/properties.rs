//! What must hold for any text in a note.

use super::answers::{Answers, Asked, decode, encode};

/// Panics if a property fails.
pub(in crate::recovery) fn hold_for(text: &str) {
    let mut answers = Answers::default();
    answers.add(text);
    for number in [0, 1, u64::MAX] {
        answers.get(Asked::Write(number));
    }
    for written in text.split(' ').filter_map(decode).map(|value| encode(&value)) {
        assert_eq!(decode(&written).as_ref().map(encode), Some(written), "{text:?}");
    }
}
