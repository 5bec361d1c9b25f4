//! Column types, and which changes of type keep every value.

use std::fmt;

/// A column's type, the same on every engine. `docs/schema.md` lists what each engine makes of it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Type {
    /// True or false.
    Boolean,
    /// 16 bits.
    SmallInt,
    /// 32 bits.
    Integer,
    /// 64 bits.
    BigInt,
    /// A 64-bit floating-point number.
    Double,
    /// An exact number: its digits in all, and those after the point.
    Decimal(u8, u8),
    /// Text of up to this many characters.
    Varchar(u32),
    /// Text of any length.
    Text,
    /// Binary data of any length.
    Blob,
    /// A day.
    Date,
    /// A time of day.
    Time,
    /// A day and a time, with no zone.
    Timestamp,
    /// A JSON document.
    Json,
    /// A UUID.
    Uuid,
    /// An engine's own type, as SQL. Every column that is read from a database has this.
    Native(String),
}

impl Type {
    /// Reads what [`Display`](fmt::Display) writes.
    pub(crate) fn from_text(text: &str) -> Self {
        use Type::*;
        let TypeText { sizes, .. } = TypeText::new(text);
        let sized = match sizes[..] {
            [length] => u32::try_from(length).ok().map(Varchar),
            [digits, scale] => {
                u8::try_from(digits).ok().zip(u8::try_from(scale).ok()).map(|(digits, scale)| Decimal(digits, scale))
            }
            _ => None,
        };
        let mut portable = [Boolean, SmallInt, Integer, BigInt, Double, Text, Blob, Date, Time, Timestamp, Json, Uuid]
            .into_iter()
            .chain(sized);
        portable
            .find(|kind| kind.to_string().eq_ignore_ascii_case(&text.replace(' ', "")))
            .unwrap_or_else(|| Native(text.to_owned()))
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decimal(digits, scale) => write!(f, "decimal({digits},{scale})"),
            Self::Varchar(length) => write!(f, "varchar({length})"),
            Self::Native(sql) => f.write_str(sql),
            plain => f.write_str(&format!("{plain:?}").to_lowercase()),
        }
    }
}

/// A type's SQL, taken apart: `timestamp(3) with time zone` is `timestamp`, `[3]` and `with time zone`.
#[derive(Debug, PartialEq)]
pub(crate) struct TypeText {
    pub name: String,
    pub sizes: Vec<u64>,
    /// What stands in the parentheses, as written.
    pub arguments: String,
    pub tail: String,
}

impl TypeText {
    pub fn new(sql: &str) -> Self {
        let tidy = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
        let (name, arguments, tail) =
            match sql.split_once('(').and_then(|(name, rest)| Some((name, rest.rsplit_once(')')?))) {
                Some((name, (arguments, tail))) => (tidy(name), arguments, tidy(tail)),
                None => {
                    let whole = tidy(sql);
                    let tail_at = [" with", " unsigned", " zerofill", "["]
                        .iter()
                        .filter_map(|mark| whole.find(mark))
                        .min()
                        .unwrap_or(whole.len());
                    (whole[..tail_at].to_owned(), "", whole[tail_at..].trim().to_owned())
                }
            };
        let sizes = arguments.split(',').map_while(|size| size.trim().parse().ok()).collect();
        Self { name, sizes, arguments: arguments.to_owned(), tail }
    }

    /// PostgreSQL's `numeric(5,-2)` rounds to hundreds: that gives 2.
    pub fn negative_scale(&self) -> Option<usize> {
        let (_, scale) = self.arguments.split_once(',')?;
        scale.trim().strip_prefix('-')?.trim().parse().ok()
    }
}

/// The values that a type holds.
#[derive(Clone, Copy, PartialEq)]
enum Range {
    /// The least and the greatest.
    Whole(i128, i128),
    /// Digits before and after the point.
    Exact(u64, u64),
    /// Bits of the mantissa.
    Floating(u32),
    /// The longest text, in characters: that it can be given, and that it can have.
    Characters(u64, u64),
    Bytes(u64),
    Other,
}

impl TypeText {
    /// `unbounded_text` is the size of the type `text` in bytes, which the engines disagree on.
    fn range(&self, unbounded_text: u64) -> Range {
        let size = self.sizes.first().copied();
        let whole = |bits: u32| {
            if self.tail.contains("unsigned") {
                Range::Whole(0, (1 << bits) - 1)
            } else {
                Range::Whole(-(1 << (bits - 1)), (1 << (bits - 1)) - 1)
            }
        };
        // A character may take four bytes.
        let text = |bytes: u64| Range::Characters(bytes / 4, bytes);
        match self.name.as_str() {
            _ if self.tail.contains('[') => Range::Other,
            "tinyint" => whole(8),
            "smallint" => whole(16),
            "mediumint" => whole(24),
            "int" | "integer" => whole(32),
            "bigint" => whole(64),
            "decimal" | "numeric" if self.negative_scale().is_none() => {
                let scale = self.sizes.get(1).copied().unwrap_or(0);
                size.map_or(Range::Exact(u64::MAX, u64::MAX), |digits| {
                    Range::Exact(digits.saturating_sub(scale), scale)
                })
            }
            "real" | "float" if size.is_none() => Range::Floating(24),
            "double" | "double precision" if size.is_none() => Range::Floating(53),
            "varchar" | "character varying" | "char" | "character" => {
                Range::Characters(size.unwrap_or(u64::MAX), size.unwrap_or(u64::MAX))
            }
            "tinytext" => text(255),
            "text" if unbounded_text == u64::MAX => Range::Characters(u64::MAX, u64::MAX),
            "text" => text(unbounded_text),
            "mediumtext" => text((1 << 24) - 1),
            "longtext" => Range::Characters(u64::MAX, u64::MAX),
            "varbinary" => Range::Bytes(size.unwrap_or(0)),
            "tinyblob" => Range::Bytes(255),
            "blob" => Range::Bytes(65_535),
            "mediumblob" => Range::Bytes((1 << 24) - 1),
            "longblob" | "bytea" => Range::Bytes(u64::MAX),
            _ => Range::Other,
        }
    }
}

/// Whether a server's type `to` holds every value of its type `from`. What is not known to, does not.
///
/// `text_size` is that of its type `text` in bytes, and `precision` the digits of a second that a time has by default.
pub(crate) fn widens(from: &str, to: &str, text_size: u64, precision: u64) -> bool {
    let (from, to) = (TypeText::new(from), TypeText::new(to));
    let digits =
        |least: i128, greatest: i128| least.unsigned_abs().max(greatest.unsigned_abs()).to_string().len() as u64;
    let is_padded = |kind: &TypeText| ["char", "character"].contains(&kind.name.as_str());
    let is_bytes_bound = |kind: &TypeText| kind.name.ends_with("text");
    let is_signed_enough = !to.tail.contains("unsigned") || from.tail.contains("unsigned");
    match (from.range(text_size), to.range(text_size)) {
        _ if from == to => true,
        (Range::Whole(least, greatest), Range::Whole(floor, ceiling)) => floor <= least && greatest <= ceiling,
        (Range::Whole(least, greatest), Range::Exact(before, _)) => {
            is_signed_enough && digits(least, greatest) <= before
        }
        (Range::Whole(_, greatest), Range::Floating(bits)) => is_signed_enough && greatest < 1 << bits,
        (Range::Whole(least, greatest), Range::Characters(room, _)) => digits(least, greatest) < room,
        (Range::Exact(before, after), Range::Exact(room_before, room_after)) => {
            is_signed_enough && before <= room_before && after <= room_after
        }
        (Range::Floating(bits), Range::Floating(room)) => is_signed_enough && bits <= room,
        // A padded column forgets the spaces at a value's end.
        (Range::Characters(..), _) if is_padded(&to) && !is_padded(&from) => false,
        (Range::Characters(_, longest), Range::Characters(_, room)) if is_bytes_bound(&from) && is_bytes_bound(&to) => {
            longest <= room
        }
        (Range::Characters(_, longest), Range::Characters(room, _)) => longest <= room,
        (Range::Bytes(longest), Range::Bytes(room)) => longest <= room,
        (Range::Exact(..) | Range::Other, Range::Characters(u64::MAX, _)) => {
            const BYTES: [&str; 6] = ["binary", "bit", "point", "linestring", "polygon", "geom"];
            !BYTES.iter().any(|name| from.name.contains(name))
        }
        _ if from.name == to.name && ["enum", "set"].contains(&to.name.as_str()) => {
            let members =
                |kind: &TypeText| kind.arguments.trim_matches('\'').split("','").map(str::to_owned).collect::<Vec<_>>();
            members(&from).iter().all(|member| members(&to).contains(member))
        }
        _ if from.name == "date" => {
            let is_array = to.tail.contains('[') || !from.tail.is_empty();
            let is_timestamp = to.name == "timestamp" && precision > 0;
            to.name == "datetime" || (is_timestamp && !is_array)
        }
        _ => {
            let fraction = |kind: &TypeText| kind.sizes.first().copied().unwrap_or(precision);
            let is_same_kind = from.name == to.name && from.tail == to.tail;
            let has_fraction = ["time", "timestamp", "datetime"].contains(&to.name.as_str());
            is_same_kind && has_fraction && fraction(&from) <= fraction(&to)
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_changes_that_keep_every_value_widen() {
        let pairs = [
            ("int(11)", "bigint(20)"),
            ("int(10) unsigned", "bigint"),
            ("smallint", "decimal(7,2)"),
            ("int", "double"),
            ("int", "varchar(11)"),
            ("decimal(5,2)", "decimal(7,3)"),
            ("char(3)", "varchar(3)"),
            ("varchar(3)", "text"),
            ("text", "mediumtext"),
            ("enum('a')", "enum('b','a')"),
            ("date", "datetime"),
            ("datetime", "datetime(3)"),
        ];
        for (narrow, wide) in pairs {
            assert!(
                super::widens(narrow, wide, 65_535, 0) && !super::widens(wide, narrow, 65_535, 0),
                "{narrow} and {wide}"
            );
        }
        for (one, other) in [
            ("int", "int unsigned"),
            ("bigint", "double"),
            ("decimal(5,2)", "decimal(5,3)"),
            ("varchar(20000)", "text"),
        ] {
            assert!(
                !super::widens(one, other, 65_535, 0) && !super::widens(other, one, 65_535, 0),
                "{one} and {other}"
            );
        }
    }
}
