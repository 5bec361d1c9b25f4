//! Dates and times as all engines write and read them.

use std::fmt;
use std::str::FromStr;

use crate::{Value, clock};

#[derive(Clone, Copy)]
pub(super) struct Day {
    pub year: i32,
    pub month: u8,
    pub day: u8,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Clock {
    pub hour: u8,
    pub minute: u8,
    pub second: u8,
    pub nanos: u32,
}

/// A day, a time of day, and its seconds east of UTC. A cell with no zone is in UTC.
pub(super) struct Moment {
    pub day: Day,
    pub clock: Clock,
    pub offset: i32,
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}-{:02}-{:02}", self.year, self.month, self.day)
    }
}

/// Cut to microseconds, where one server would round and SQLite would keep all.
impl fmt::Display for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // chrono counts a leap second as more than 10⁹ nanoseconds.
        let fraction = clock::fraction(i64::from(self.nanos.min(999_999_999) / 1_000));
        write!(f, "{:02}:{:02}:{:02}{fraction}", self.hour, self.minute, self.second)
    }
}

impl Day {
    /// Also from a timestamp at midnight.
    pub fn read(value: &Value) -> Option<Self> {
        Moment::read_local(value).filter(|moment| moment.clock == Clock::default()).map(|moment| moment.day)
    }

    fn parse(text: &str) -> Option<Self> {
        let [year, month, day] = text.split('-').collect::<Vec<_>>()[..] else { return None };
        Some(Self { year: number(year)?, month: number(month)?, day: number(day)? })
    }
}

impl Clock {
    pub fn read(value: &Value) -> Option<Self> {
        Self::parse(value.as_text()?)
    }

    fn parse(text: &str) -> Option<Self> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
        let (hour, minute, second) = match whole.split(':').collect::<Vec<_>>()[..] {
            [hour, minute] => (hour, minute, "0"),
            [hour, minute, second] => (hour, minute, second),
            _ => return None,
        };
        let nanos = number(&format!("{fraction:0<9}")).filter(|_| fraction.len() <= 9)?;
        Some(Self { hour: number(hour)?, minute: number(minute)?, second: number(second)?, nanos })
    }
}

impl Moment {
    pub fn read(value: &Value) -> Option<Self> {
        let text = value.as_text()?;
        let (day, rest) = text.split_once([' ', 'T']).unwrap_or((text, "00:00"));
        let (clock, zone) = rest.split_at(rest.find(['Z', '+', '-']).unwrap_or(rest.len()));
        Some(Self { day: Day::parse(day)?, clock: Clock::parse(clock)?, offset: offset(zone)? })
    }

    /// For a type with no zone, which would lose any other than UTC.
    pub fn read_local(value: &Value) -> Option<Self> {
        Self::read(value).filter(|moment| moment.offset == 0)
    }
}

/// Of `Z`, `+09` or `-03:30`.
fn offset(zone: &str) -> Option<i32> {
    if zone.is_empty() || zone == "Z" {
        return Some(0);
    }
    let (sign, size) = zone.split_at_checked(1)?;
    let (hours, minutes) = size.split_once(':').unwrap_or((size, "0"));
    let seconds = i32::from(number::<u8>(hours)?) * 3_600 + i32::from(number::<u8>(minutes)?) * 60;
    Some(if sign == "-" { -seconds } else { seconds })
}

fn number<T: FromStr>(digits: &str) -> Option<T> {
    digits.parse().ok().filter(|_| digits.bytes().all(|byte| byte.is_ascii_digit()))
}
