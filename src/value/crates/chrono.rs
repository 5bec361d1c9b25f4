//! chrono's dates and times.

use chrono::{DateTime, Datelike, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, Timelike, Utc};

use super::moment::{Clock, Day, Moment};
use crate::value::params::conversions;
use crate::{FromValue, Value};

conversions! {
    NaiveDate => |date| Value::Text(day(date).to_string());
    NaiveTime => |time| Value::Text(clock(time).to_string());
    NaiveDateTime => |local| Value::Text(text(local));
    DateTime<Utc> => |instant: DateTime<Utc>| Value::Instant(text(instant.naive_utc()));
    DateTime<FixedOffset> => |instant: DateTime<FixedOffset>| Value::Instant(text(instant.naive_utc()));
}

fn day(date: NaiveDate) -> Day {
    Day { year: date.year(), month: date.month() as u8, day: date.day() as u8 }
}

fn clock(time: NaiveTime) -> Clock {
    Clock {
        hour: time.hour() as u8,
        minute: time.minute() as u8,
        second: time.second() as u8,
        nanos: time.nanosecond(),
    }
}

fn text(local: NaiveDateTime) -> String {
    format!("{} {}", day(local.date()), clock(local.time()))
}

fn date(Day { year, month, day }: Day) -> Option<NaiveDate> {
    NaiveDate::from_ymd_opt(year, month.into(), day.into())
}

fn time(Clock { hour, minute, second, nanos }: Clock) -> Option<NaiveTime> {
    NaiveTime::from_hms_nano_opt(hour.into(), minute.into(), second.into(), nanos)
}

fn local(moment: &Moment) -> Option<NaiveDateTime> {
    Some(date(moment.day)?.and_time(time(moment.clock)?))
}

impl FromValue for NaiveDate {
    fn from_value(value: &Value) -> Option<Self> {
        date(Day::read(value)?)
    }
}

impl FromValue for NaiveTime {
    fn from_value(value: &Value) -> Option<Self> {
        time(Clock::read(value)?)
    }
}

impl FromValue for NaiveDateTime {
    fn from_value(value: &Value) -> Option<Self> {
        local(&Moment::read_local(value)?)
    }
}

impl FromValue for DateTime<FixedOffset> {
    fn from_value(value: &Value) -> Option<Self> {
        let moment = Moment::read(value)?;
        local(&moment)?.and_local_timezone(FixedOffset::east_opt(moment.offset)?).single()
    }
}

impl FromValue for DateTime<Utc> {
    fn from_value(value: &Value) -> Option<Self> {
        DateTime::<FixedOffset>::from_value(value).map(|instant| instant.with_timezone(&Utc))
    }
}
