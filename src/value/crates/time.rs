//! The dates and times of the crate `time`.

use time::{Date, OffsetDateTime, PrimitiveDateTime, Time, UtcOffset};

use super::moment::{Clock, Day, Moment};
use crate::value::params::conversions;
use crate::{FromValue, Value, clock};

conversions! {
    Date => |date| Value::Text(day(date).to_string());
    Time => |time| Value::Text(clock(time).to_string());
    PrimitiveDateTime => |local: PrimitiveDateTime| Value::Text(format!("{} {}", day(local.date()), clock(local.time())));
    OffsetDateTime => instant;
}

fn day(date: Date) -> Day {
    Day { year: date.year(), month: date.month().into(), day: date.day() }
}

fn clock(time: Time) -> Clock {
    Clock { hour: time.hour(), minute: time.minute(), second: time.second(), nanos: time.nanosecond() }
}

/// `to_offset` would panic at the end of the type's range.
fn instant(instant: OffsetDateTime) -> Value {
    let (days, seconds) = (instant.unix_timestamp().div_euclid(86_400), instant.unix_timestamp().rem_euclid(86_400));
    let fraction = clock::fraction(instant.microsecond().into());
    Value::Instant(format!("{} {}{fraction}", clock::date(days), clock::time(seconds)))
}

fn date(Day { year, month, day }: Day) -> Option<Date> {
    Date::from_calendar_date(year, month.try_into().ok()?, day).ok()
}

fn time(Clock { hour, minute, second, nanos }: Clock) -> Option<Time> {
    Time::from_hms_nano(hour, minute, second, nanos).ok()
}

fn local(moment: &Moment) -> Option<PrimitiveDateTime> {
    Some(date(moment.day)?.with_time(time(moment.clock)?))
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

impl FromValue for PrimitiveDateTime {
    fn from_value(value: &Value) -> Option<Self> {
        local(&Moment::read_local(value)?)
    }
}

impl FromValue for OffsetDateTime {
    fn from_value(value: &Value) -> Option<Self> {
        let moment = Moment::read(value)?;
        Some(local(&moment)?.assume_offset(UtcOffset::from_whole_seconds(moment.offset).ok()?))
    }
}
