//! Whether a value would survive its column's change of type.

use super::{Column, Rules, Type, TypeText, json};
use crate::Value;

/// The kind of values that a column is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Domain {
    Boolean,
    Whole,
    /// With the digits after the point, where they are limited.
    Decimal(Option<u64>),
    /// Whole numbers that end in this many zeros.
    Round(usize),
    Single,
    Double,
    /// With the number of characters, where the engine limits it.
    Text(Option<u64>),
    Bytes,
    Date,
    /// Each with the digits of a second.
    Time(u64),
    Timestamp(u64),
    Json,
    Uuid,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fit {
    Exact,
    /// It is exact, but written in a way that not every engine reads, such as `12.0` for a whole number.
    Respelled,
    /// It would lose a part, such as a fraction or a time of day.
    Approximate,
    /// The type has nothing like it.
    Not,
}

impl Fit {
    fn exact_if(is_exact: bool) -> Self {
        if is_exact { Self::Exact } else { Self::Approximate }
    }
}

impl Domain {
    pub fn of(column: &Column, rules: &Rules) -> Self {
        let kind = TypeText::new(&column.sql_type());
        let size = kind.sizes.first().copied();
        let fraction = size.unwrap_or(rules.second_digits);
        match kind.name.as_str() {
            _ if kind.tail.contains('[') || kind.tail.starts_with("with time") => Self::Other,
            "boolean" | "bool" => Self::Boolean,
            "tinyint" if size == Some(1) => Self::Boolean,
            "tinyint" | "smallint" | "mediumint" | "int" | "integer" | "bigint" => Self::Whole,
            "decimal" | "numeric" => match kind.negative_scale() {
                Some(zeros) => Self::Round(zeros),
                None => Self::Decimal(size.map(|_| kind.sizes.get(1).copied().unwrap_or(0))),
            },
            "float" | "double" if kind.sizes.len() == 2 => Self::Decimal(kind.sizes.last().copied()),
            "real" | "float" if rules.enforces_sizes => Self::Single,
            "real" | "float" | "double" | "double precision" => Self::Double,
            "varchar" | "character varying" | "char" | "character" => Self::Text(size.filter(|_| rules.enforces_sizes)),
            name if name.ends_with("text") => Self::Text(None),
            name if name.ends_with("blob") || name.ends_with("binary") || name == "bytea" => Self::Bytes,
            "date" => Self::Date,
            "time" => Self::Time(fraction),
            "timestamp" | "datetime" => Self::Timestamp(fraction),
            _ => Self::Other,
        }
    }

    /// Of a portable type that some engines keep as plain text.
    pub fn of_portable(kind: &Type) -> Option<Self> {
        match kind {
            Type::Json => Some(Self::Json),
            Type::Uuid => Some(Self::Uuid),
            _ => None,
        }
    }

    /// What the engine itself refuses, such as a number that is too large, counts as exact here.
    pub fn fit(self, value: &Value, rules: &Rules) -> Fit {
        let text = match value {
            Value::Null => return Fit::Exact,
            Value::Integer(number) => number.to_string(),
            Value::Real(number) => number.to_string(),
            Value::Text(text) | Value::Instant(text) | Value::Decimal(text) => text.clone(),
            Value::Bytes(_) if matches!(self, Self::Bytes | Self::Other) => return Fit::Exact,
            Value::Bytes(bytes) => match (self, str::from_utf8(bytes)) {
                (Self::Text(_) | Self::Json, Ok(text)) => text.to_owned(),
                _ => return Fit::Not,
            },
        };
        let fit = match self {
            Self::Bytes | Self::Other | Self::Text(None) => Fit::Exact,
            Self::Json if json::is_valid(&text) => Fit::Exact,
            Self::Uuid if is_uuid(&text) => Fit::Exact,
            Self::Json | Self::Uuid => Fit::Not,
            Self::Text(Some(length)) => {
                let is_too_long = |text: &str| text.chars().count() as u64 > length;
                // The servers cut spaces off without a word.
                let loses_spaces = is_too_long(&text) && !is_too_long(text.trim_end());
                Fit::exact_if(!loses_spaces)
            }
            Self::Single | Self::Double if matches!(value, Value::Real(number) if !number.is_finite()) => Fit::Exact,
            Self::Date | Self::Time(_) | Self::Timestamp(_) => {
                Moment::parse(&text).map_or(Fit::Not, |moment| moment.fit_in(self))
            }
            _ => Number::parse(&text).map_or(Fit::Not, |number| number.fit_in(self, rules)),
        };
        match (fit, self) {
            (Fit::Exact, Self::Whole | Self::Boolean) if text.contains('.') => Fit::Respelled,
            (Fit::Exact, Self::Timestamp(_)) if text.contains(['T', 'Z']) => Fit::Respelled,
            _ => fit,
        }
    }
}

#[derive(PartialEq)]
struct Number<'a> {
    /// `-`, or nothing.
    sign: &'a str,
    whole: &'a str,
    /// Without the zeros at its end.
    fraction: &'a str,
}

impl<'a> Number<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, "0"));
        (is_digits(whole) && is_digits(fraction)).then(|| Self {
            sign,
            whole,
            fraction: fraction.trim_end_matches('0'),
        })
    }

    fn fit_in(&self, domain: Domain, rules: &Rules) -> Fit {
        // A postcode or a telephone number would lose them.
        let has_leading_zero = self.whole.len() > 1 && self.whole.starts_with('0');
        let text = format!("{}{}.{}0", self.sign, self.whole, self.fraction);
        let is_printed =
            |printed: Option<String>| printed.is_some_and(|printed| Number::parse(&printed).as_ref() == Some(self));
        let is_double = || is_printed(text.parse::<f64>().ok().map(|number| number.to_string()));
        let whole = format!("{}{}", self.sign, self.whole).parse::<i64>().ok();
        let is_small_whole = self.fraction.is_empty() && whole.is_some();
        let is_exact = match domain {
            Domain::Boolean => self.fraction.is_empty() && matches!(whole, Some(0 | 1)),
            Domain::Whole if !rules.enforces_sizes && whole.is_none() => return Fit::Not,
            Domain::Whole => self.fraction.is_empty(),
            Domain::Decimal(scale) => {
                let is_stored_exactly = rules.enforces_sizes || is_small_whole || is_double();
                is_stored_exactly && scale.is_none_or(|scale| self.fraction.len() as u64 <= scale)
            }
            Domain::Round(zeros) => {
                self.fraction.is_empty() && self.whole.bytes().rev().take(zeros).all(|digit| digit == b'0')
            }
            Domain::Single => is_printed(text.parse::<f32>().ok().map(|number| number.to_string())),
            _ => is_double(),
        };
        Fit::exact_if(is_exact && !has_leading_zero)
    }
}

/// `2026-01-31`, `09:30:00.25`, or both.
struct Moment<'a> {
    has_day: bool,
    clock: Option<&'a str>,
    /// The digits of a second, without the zeros at their end.
    fraction: &'a str,
    has_zone: bool,
}

impl<'a> Moment<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let day = text.get(..10).filter(|day| is_day(day));
        let rest = match day {
            Some(_) if text.len() == 10 => {
                return Some(Self { has_day: true, clock: None, fraction: "", has_zone: false });
            }
            Some(_) => text[10..].strip_prefix([' ', 'T'])?,
            None => text,
        };
        let (time, zone) = rest.split_at(rest.find(['Z', '+', '-']).unwrap_or(rest.len()));
        let (clock, fraction) = time.split_once('.').unwrap_or((time, "0"));
        let parts: Vec<&str> = clock.split(':').collect();
        let is_clock = (2..=3).contains(&parts.len())
            && parts.iter().all(|part| part.len() == 2 && is_digits(part) && *part < "60");
        (is_clock && parts[0] < "24" && is_digits(fraction)).then(|| Self {
            has_day: day.is_some(),
            clock: Some(clock),
            fraction: fraction.trim_end_matches('0'),
            has_zone: zone.contains(|digit: char| ('1'..='9').contains(&digit)),
        })
    }

    fn fit_in(&self, domain: Domain) -> Fit {
        let is_midnight =
            self.clock.is_none_or(|clock| clock.trim_matches(['0', ':']).is_empty()) && self.fraction.is_empty();
        let is_exact = match domain {
            Domain::Date if self.has_day => is_midnight,
            Domain::Timestamp(digits) if self.has_day => self.fraction.len() as u64 <= digits,
            Domain::Time(digits) if self.clock.is_some() => !self.has_day && self.fraction.len() as u64 <= digits,
            _ => return Fit::Not,
        };
        Fit::exact_if(is_exact && !self.has_zone)
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_uuid(text: &str) -> bool {
    let is_hex = text.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit());
    is_hex && text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
}

fn is_day(text: &str) -> bool {
    let numbers: Vec<u32> =
        text.split('-').filter(|part| is_digits(part)).filter_map(|part| part.parse().ok()).collect();
    let [year, month @ 1..=12, day] = numbers[..] else { return false };
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let days = match month {
        2 => 28 + u32::from(is_leap),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    };
    text.get(4..5) == Some("-") && (1..=days).contains(&day)
}
