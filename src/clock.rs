//! Dates as text, in UTC.

use std::time::{SystemTime, UNIX_EPOCH};

const DAY: i64 = 86_400;

/// The present moment, as `2026-01-31T09:30:00Z`.
pub(crate) fn now() -> String {
    let seconds = unix_time();
    format!("{}T{}Z", date(seconds / DAY), time(seconds % DAY))
}

fn unix_time() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64)
}

/// Whether `text` holds today's date in some zone, or the leading digits of the Unix time.
pub(crate) fn may_be_now(text: &str) -> bool {
    let near = [-DAY, 0, DAY].map(|offset| unix_time() + offset);
    near.iter().any(|seconds| text.contains(&date(seconds / DAY)) || text.contains(&(seconds / 100_000).to_string()))
}

/// The present moment as fourteen digits, for names that must sort by time.
pub(crate) fn stamp() -> String {
    now().chars().filter(char::is_ascii_digit).collect()
}

/// The Gregorian date that is `days` after 1970-01-01.
pub(crate) fn date(days: i64) -> String {
    // Years are counted from March, which puts the leap day last. 400 years are 146,097 days.
    let since_year_zero = days + 719_468;
    let (era, day_of_era) = (since_year_zero.div_euclid(146_097), since_year_zero.rem_euclid(146_097));
    let year_of_era = (day_of_era - day_of_era / 1_460 + day_of_era / 36_524 - day_of_era / 146_096) / 365;
    let day_of_year = day_of_era - (365 * year_of_era + year_of_era / 4 - year_of_era / 100);
    let since_march = (5 * day_of_year + 2) / 153;
    let day = day_of_year - (153 * since_march + 2) / 5 + 1;
    let month = (since_march + 2) % 12 + 1;
    format!("{:04}-{month:02}-{day:02}", era * 400 + year_of_era + i64::from(month <= 2))
}

/// The time of day that is `seconds` after midnight.
pub(crate) fn time(seconds: i64) -> String {
    format!("{:02}:{:02}:{:02}", seconds / 3_600, seconds / 60 % 60, seconds % 60)
}

/// `.25` for 250,000 microseconds, and nothing for none.
pub(crate) fn fraction(micros: i64) -> String {
    format!(".{micros:06}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

#[cfg(test)]
mod tests {
    #[test]
    fn dates_follow_the_leap_year_rules() {
        let dates = [0, -1, 11_016, 11_017, 47_540, 47_541].map(super::date);
        assert_eq!(dates, ["1970-01-01", "1969-12-31", "2000-02-29", "2000-03-01", "2100-02-28", "2100-03-01"]);
    }
}
