//! Values as the journal stores them: words of plain ASCII that need no quoting in SQL.
//!
//! Fields and variants are stored under their names, so renaming one changes the format. An empty field is left
//! out, so adding one does not.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::iter::Peekable;
use std::str::SplitAsciiWhitespace;
use std::sync::Arc;

use super::{Answer, Row, Value, hex, unhex};

/// Nothing that we write nests half as deep. A damaged text could nest until the stack overflows.
const MOST_NESTED_BOXES: usize = 32;

pub(crate) struct Reader<'a> {
    words: Peekable<SplitAsciiWhitespace<'a>>,
    open_boxes: usize,
}

impl<'a> Reader<'a> {
    pub fn peek(&mut self) -> Option<&'a str> {
        self.words.peek().copied()
    }

    pub fn next(&mut self) -> Option<&'a str> {
        self.words.next()
    }

    /// Moves past `word` if that comes next.
    pub fn eat(&mut self, word: &str) -> bool {
        self.words.next_if_eq(&word).is_some()
    }

    fn boxed<T: Stored>(&mut self) -> Option<Box<T>> {
        if self.open_boxes == MOST_NESTED_BOXES {
            return None;
        }
        self.open_boxes += 1;
        let value = T::read(self);
        self.open_boxes -= 1;
        value.map(Box::new)
    }
}

pub(crate) trait Stored: Sized {
    /// Appends words, each followed by a space.
    fn write(&self, out: &mut String);

    fn read(words: &mut Reader<'_>) -> Option<Self>;

    fn is_empty_field(&self) -> bool {
        false
    }

    /// What a field that was left out stands for.
    fn empty_field() -> Option<Self> {
        None
    }

    fn to_stored(&self) -> String {
        let mut out = String::new();
        self.write(&mut out);
        out
    }

    fn from_stored(text: &str) -> Option<Self> {
        let mut words = reader(text);
        Self::read(&mut words).filter(|_| words.next().is_none())
    }
}

pub(crate) fn reader(text: &str) -> Reader<'_> {
    Reader { words: text.split_ascii_whitespace().peekable(), open_boxes: 0 }
}

pub(crate) fn write_word(word: impl std::fmt::Display, out: &mut String) {
    // Writing to a string cannot fail.
    let _ = write!(out, "{word} ");
}

pub(crate) fn write_field(name: &str, value: &impl Stored, out: &mut String) {
    if !value.is_empty_field() {
        write_word(name, out);
        value.write(out);
    }
}

pub(crate) fn read_field<T: Stored>(name: &str, words: &mut Reader<'_>) -> Option<T> {
    if words.eat(name) { T::read(words) } else { T::empty_field() }
}

/// Implements [`Stored`] for a struct, given all of its fields, or for an enum, given all of its variants.
macro_rules! stored {
    (struct $name:ident { $($field:ident),* $(,)? }) => {
        impl $crate::value::Stored for $name {
            fn write(&self, out: &mut String) {
                let Self { $($field),* } = self;
                $($crate::value::stored::write_field(stringify!($field), $field, out);)*
                out.push_str(". ");
            }

            fn read(words: &mut $crate::value::stored::Reader<'_>) -> Option<Self> {
                $(let $field = $crate::value::stored::read_field(stringify!($field), words)?;)*
                words.eat(".").then_some(Self { $($field),* })
            }
        }
    };
    (enum $name:ident { $($variant:ident $(($($item:ident),*))? $({$($field:ident),*})?),* $(,)? }) => {
        impl $crate::value::Stored for $name {
            fn write(&self, out: &mut String) {
                match self {$(
                    Self::$variant $(($($item),*))? $({$($field),*})? => {
                        $crate::value::stored::write_word(stringify!($variant), out);
                        $($($crate::value::Stored::write($item, out);)*)?
                        $($($crate::value::Stored::write($field, out);)*)?
                    }
                )*}
            }

            fn read(words: &mut $crate::value::stored::Reader<'_>) -> Option<Self> {
                match words.next()? {
                    $(stringify!($variant) => {
                        $($(let $item = $crate::value::Stored::read(words)?;)*)?
                        $($(let $field = $crate::value::Stored::read(words)?;)*)?
                        Some(Self::$variant $(($($item),*))? $({$($field),*})?)
                    })*
                    _ => None,
                }
            }
        }
    };
}

pub(crate) use stored;

macro_rules! plain {
    ($($kind:ty),*) => {$(
        impl Stored for $kind {
            fn write(&self, out: &mut String) {
                write_word(self, out);
            }

            fn read(words: &mut Reader<'_>) -> Option<Self> {
                words.next()?.parse().ok()
            }

            fn is_empty_field(&self) -> bool {
                *self == Self::default()
            }

            fn empty_field() -> Option<Self> {
                Some(Self::default())
            }
        }
    )*};
}

plain!(bool, u8, u32, u64, usize);

impl Stored for String {
    fn write(&self, out: &mut String) {
        out.push('t');
        for byte in self.bytes() {
            match byte {
                b' ' => out.push('+'),
                _ if byte.is_ascii_alphanumeric() || b"()*,-./:<=>@_".contains(&byte) => out.push(char::from(byte)),
                _ => drop(write!(out, "%{byte:02x}")),
            }
        }
        out.push(' ');
    }

    fn read(words: &mut Reader<'_>) -> Option<Self> {
        let mut word = words.next()?.strip_prefix('t')?.bytes();
        let mut bytes = Vec::with_capacity(word.len());
        while let Some(byte) = word.next() {
            let mut digit = || char::from(word.next()?).to_digit(16);
            bytes.push(match byte {
                b'+' => b' ',
                b'%' => u8::try_from(digit()? * 16 + digit()?).ok()?,
                plain => plain,
            });
        }
        Self::from_utf8(bytes).ok()
    }
}

impl Stored for Value {
    fn write(&self, out: &mut String) {
        match self {
            Self::Null => out.push_str("n "),
            Self::Integer(number) => write_word(format_args!("i{number}"), out),
            Self::Real(number) => write_word(format_args!("r{number:e}"), out),
            Self::Text(text) => text.write(out),
            Self::Decimal(text) => write_word(format_args!("d{}", hex(text.as_bytes())), out),
            Self::Instant(text) => write_word(format_args!("z{}", hex(text.as_bytes())), out),
            Self::Bytes(bytes) => write_word(format_args!("b{}", hex(bytes)), out),
        }
    }

    fn read(words: &mut Reader<'_>) -> Option<Self> {
        if words.peek()?.starts_with('t') {
            return String::read(words).map(Self::Text);
        }
        match words.next()?.split_at_checked(1)? {
            ("n", "") => Some(Self::Null),
            ("i", number) => number.parse().ok().map(Self::Integer),
            ("r", number) => number.parse().ok().map(Self::Real),
            ("d", bytes) => String::from_utf8(unhex(bytes)?).ok().map(Self::Decimal),
            ("z", bytes) => String::from_utf8(unhex(bytes)?).ok().map(Self::Instant),
            ("b", bytes) => unhex(bytes).map(Self::Bytes),
            _ => None,
        }
    }
}

/// The columns' names stand once before each result set, of which a procedure may give several.
impl Stored for Answer {
    fn write(&self, out: &mut String) {
        self.count.write(out);
        let mut columns = None;
        for row in &self.rows {
            if columns.replace(row.columns()) != Some(row.columns()) {
                out.push_str("columns ");
                row.columns().to_vec().write(out);
            }
            out.push_str("+ ");
            row.values().iter().for_each(|value| value.write(out));
        }
        out.push_str(". ");
    }

    fn read(words: &mut Reader<'_>) -> Option<Self> {
        let mut answer = Self { count: u64::read(words)?, rows: Vec::new() };
        let mut columns: Arc<[String]> = Arc::new([]);
        loop {
            match words.next()? {
                "columns" => columns = Vec::<String>::read(words)?.into(),
                "+" => {
                    let values = columns.iter().map(|_| Value::read(words)).collect::<Option<_>>()?;
                    answer.rows.push(Row::new(columns.clone(), values));
                }
                end => return (end == ".").then_some(answer),
            }
        }
    }
}

impl<T: Stored> Stored for Vec<T> {
    fn write(&self, out: &mut String) {
        self.len().write(out);
        self.iter().for_each(|item| item.write(out));
    }

    fn read(words: &mut Reader<'_>) -> Option<Self> {
        (0..usize::read(words)?).map(|_| T::read(words)).collect()
    }

    fn is_empty_field(&self) -> bool {
        self.is_empty()
    }

    fn empty_field() -> Option<Self> {
        Some(Self::new())
    }
}

impl<T: Stored> Stored for Option<T> {
    fn write(&self, out: &mut String) {
        usize::from(self.is_some()).write(out);
        self.iter().for_each(|item| item.write(out));
    }

    fn read(words: &mut Reader<'_>) -> Option<Self> {
        Vec::read(words).map(|mut items| items.pop())
    }

    fn is_empty_field(&self) -> bool {
        self.is_none()
    }

    fn empty_field() -> Option<Self> {
        Some(None)
    }
}

impl<T: Stored> Stored for Box<T> {
    fn write(&self, out: &mut String) {
        T::write(self, out);
    }

    fn read(words: &mut Reader<'_>) -> Option<Self> {
        words.boxed()
    }
}

impl Stored for BTreeMap<String, String> {
    fn write(&self, out: &mut String) {
        self.clone().into_iter().collect::<Vec<_>>().write(out);
    }

    fn read(words: &mut Reader<'_>) -> Option<Self> {
        Vec::read(words).map(Self::from_iter)
    }

    fn is_empty_field(&self) -> bool {
        self.is_empty()
    }

    fn empty_field() -> Option<Self> {
        Some(Self::new())
    }
}

macro_rules! tuple {
    ($($item:ident: $kind:ident),*) => {
        impl<$($kind: Stored),*> Stored for ($($kind,)*) {
            fn write(&self, out: &mut String) {
                let ($($item,)*) = self;
                $($item.write(out);)*
            }

            fn read(words: &mut Reader<'_>) -> Option<Self> {
                Some(($($kind::read(words)?,)*))
            }
        }
    };
}

tuple!(first: A, second: B);
tuple!(first: A, second: B, third: C);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_value_comes_back_as_it_was_from_text_that_needs_no_quoting() {
        let values: Vec<Value> = vec![
            Value::Null,
            i64::MIN.into(),
            0.1.into(),
            f64::NEG_INFINITY.into(),
            "".into(),
            Value::Decimal("-12.50".to_owned()),
            Value::Instant("2026-01-31 09:30:00".to_owned()),
            "it's 100% \\ a+b\0\n. Grüße".into(),
            vec![0_u8, 255].into(),
        ];
        let text = values.to_stored();
        assert!(text.is_ascii() && !text.contains(['\'', '\\', '\0', '\n']), "{text}");
        assert_eq!(Vec::from_stored(&text), Some(values));
    }

    #[test]
    fn text_that_is_cut_short_is_not_read() {
        let row = |name: &str| Row::new([name.to_owned()].into(), vec![1.into()]);
        let answer = Answer { count: 0, rows: vec![row("a"), row("a"), row("b")] };
        let text = answer.to_stored();
        assert_eq!(Answer::from_stored(&text).as_ref(), Some(&answer));
        assert!((0..text.len() - 1).all(|end| Answer::from_stored(&text[..end]).is_none()));
    }
}
