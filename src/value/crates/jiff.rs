//! jiff's dates and times.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;

use super::moment::{Clock, Day, Moment};
use crate::value::params::conversions;
use crate::{FromValue, Value};

conversions! {
    Date => |date| Value::Text(day(date).to_string());
    Time => |time| Value::Text(clock(time).to_string());
    DateTime => |local| Value::Text(text(local));
    Timestamp => |instant| Value::Instant(text(Offset::UTC.to_datetime(instant)));
}

fn day(date: Date) -> Day {
    Day { year: date.year().into(), month: date.month().unsigned_abs(), day: date.day().unsigned_abs() }
}

fn clock(time: Time) -> Clock {
    let [hour, minute, second] = [time.hour(), time.minute(), time.second()].map(i8::unsigned_abs);
    Clock { hour, minute, second, nanos: time.subsec_nanosecond().unsigned_abs() }
}

fn text(local: DateTime) -> String {
    format!("{} {}", day(local.date()), clock(local.time()))
}

fn date(Day { year, month, day }: Day) -> Option<Date> {
    Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
}

fn time(Clock { hour, minute, second, nanos }: Clock) -> Option<Time> {
    Time::new(hour.try_into().ok()?, minute.try_into().ok()?, second.try_into().ok()?, nanos.try_into().ok()?).ok()
}

fn local(moment: &Moment) -> Option<DateTime> {
    Some(date(moment.day)?.to_datetime(time(moment.clock)?))
}

impl FromValue for Date {
    fn from_value(value: &Value) -> Option<Self> {
        date(Day::read(value)?)
    }
}

impl FromValue for Time {
    fn from_value(value: &Value) -> Option<Self> {
        time(Clock::read(value)?)
    }
}

impl FromValue for DateTime {
    fn from_value(value: &Value) -> Option<Self> {
        local(&Moment::read_local(value)?)
    }
}

impl FromValue for Timestamp {
    fn from_value(value: &Value) -> Option<Self> {
        let moment = Moment::read(value)?;
        Offset::from_seconds(moment.offset).ok()?.to_timestamp(local(&moment)?).ok()
    }
}
