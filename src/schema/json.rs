//! Whether a text is JSON. The core has no reader of JSON, and PostgreSQL before 16 cannot be asked.

#[derive(Clone, Copy, PartialEq)]
enum Expected {
    Value,
    /// Also the end of the array or the object that has just begun.
    FirstValue,
    FirstName,
    Name,
    Colon,
    /// A comma, or the end of what is open.
    Separator,
}

pub(super) fn is_valid(text: &str) -> bool {
    let (mut rest, mut open, mut expected) = (text.as_bytes(), Vec::new(), Expected::Value);
    while let [first, after @ ..] = rest {
        let wants_value = matches!(expected, Expected::Value | Expected::FirstValue);
        let may_close = matches!(expected, Expected::Separator | Expected::FirstValue | Expected::FirstName);
        let (next, after) = match first {
            b' ' | b'\t' | b'\n' | b'\r' => (expected, Some(after)),
            b'[' | b'{' if wants_value => {
                open.push(if *first == b'[' { b']' } else { b'}' });
                (if *first == b'[' { Expected::FirstValue } else { Expected::FirstName }, Some(after))
            }
            b']' | b'}' if may_close && open.pop() == Some(*first) => (Expected::Separator, Some(after)),
            b',' if expected == Expected::Separator && !open.is_empty() => {
                (if open.ends_with(b"]") { Expected::Value } else { Expected::Name }, Some(after))
            }
            b':' if expected == Expected::Colon => (Expected::Value, Some(after)),
            b'"' if matches!(expected, Expected::Name | Expected::FirstName) => (Expected::Colon, after_string(after)),
            b'"' if wants_value => (Expected::Separator, after_string(after)),
            _ if wants_value => (Expected::Separator, after_word(rest)),
            _ => return false,
        };
        let Some(after) = after else { return false };
        (expected, rest) = (next, after);
    }
    expected == Expected::Separator && open.is_empty()
}

fn after_string(mut rest: &[u8]) -> Option<&[u8]> {
    loop {
        rest = match rest {
            [b'"', after @ ..] => return Some(after),
            [b'\\', b'u', after @ ..] if after.get(..4)?.iter().all(u8::is_ascii_hexdigit) => &after[4..],
            [b'\\', escaped, after @ ..] if b"\"\\/bfnrt".contains(escaped) => after,
            [plain, after @ ..] if *plain >= b' ' && *plain != b'\\' => after,
            _ => return None,
        };
    }
}

/// After a number, `true`, `false` or `null`.
fn after_word(rest: &[u8]) -> Option<&[u8]> {
    let length = rest.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count();
    let word = str::from_utf8(&rest[..length]).ok()?;
    let digits = word.strip_prefix('-').unwrap_or(word);
    let is_digit = |character: char| character.is_ascii_digit();
    let has_leading_zero = digits.strip_prefix('0').is_some_and(|after| after.starts_with(is_digit));
    let has_fraction_digits = digits.split_once('.').is_none_or(|(_, fraction)| fraction.starts_with(is_digit));
    let is_number =
        digits.starts_with(is_digit) && digits.parse::<f64>().is_ok() && !has_leading_zero && has_fraction_digits;
    (is_number || ["true", "false", "null"].contains(&word)).then(|| &rest[length..])
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_json_is_valid() {
        for valid in [r#" {"a": [1, -0.5e+3, "\u00e9\n", {}], "b": null} "#, "[]", "0", r#""é""#] {
            assert!(super::is_valid(valid), "{valid}");
        }
        for invalid in
            ["", "nope", "01", "1.", "[1,]", "[1}", "{1: 2}", r#"{"a"}"#, r#""\x""#, "1 2", "1,2", "[", "'a'"]
        {
            assert!(!super::is_valid(invalid), "{invalid}");
        }
    }
}
