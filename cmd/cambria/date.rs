//! The date that new work gets, and dates as users write and read them.

use std::str::FromStr;
use std::sync::LazyLock;
use std::time::Duration;
use std::{env, fs};

use cambria::internal::{Code, Date, Error, Result, counted};
use jiff::fmt::strtime;
use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, ZonedDateTime};

use crate::variables::variable;

/// Asking for the system's zone lists every zone there is, which shows in a short command's time.
static ZONE: LazyLock<TimeZone> = LazyLock::new(|| {
    let rules = fs::read("/etc/localtime").ok().filter(|_| env::var_os("TZ").is_none());
    let zone = rules.and_then(|rules| TimeZone::tzif("Local", &rules).ok());
    zone.unwrap_or_else(TimeZone::system)
});

/// The present, unless `CAMBRIA_DATE` says otherwise.
pub fn now() -> Result<Date> {
    if let Some(fixed) = variable("CAMBRIA_DATE") {
        return fixed.parse().map_err(|mut error: Error| {
            error.message.insert_str(0, "CAMBRIA_DATE: ");
            error
        });
    }
    let now = Timestamp::now();
    Date::new(now.as_second(), ZONE.to_offset(now).seconds() / 60).ok_or_else(|| {
        Error::new(Code::Io, "the system's clock is out of range")
            .hint("set it, or set CAMBRIA_DATE")
    })
}

fn in_zone(date: Date, zone: TimeZone) -> Result<ZonedDateTime> {
    let instant = Timestamp::from_second(date.seconds());
    Ok(instant.map_err(|cause| Error::new(Code::Usage, cause.to_string()))?.to_zoned_datetime(zone))
}

/// The second that a user means by a date or by words such as `2 weeks ago`, as git reads them.
pub fn second_meant_by(text: &str) -> Result<i64> {
    let time = gix::date::parse(text, Some(in_zone(now()?, ZONE.clone())?)).map_err(|_| {
        Error::new(Code::Usage, format!("{text:?} can't be read as a time"))
            .hint("write it like 2030-01-31, \"2030-01-31 09:30\", yesterday or \"2 weeks ago\"")
    })?;
    Ok(time.seconds)
}

/// A length of time such as `30d`.
pub fn span_meant_by(text: &str) -> Result<Duration> {
    let units = [("s", 1), ("m", 60), ("h", 3600), ("d", 24 * 3600), ("w", 7 * 24 * 3600)];
    let span = |(letter, seconds)| {
        Some(u64::from(text.strip_suffix(letter)?.parse::<u32>().ok()?) * seconds)
    };
    let seconds = units.into_iter().find_map(span).or((text == "0").then_some(0));
    seconds
        .map(Duration::from_secs)
        .ok_or_else(|| Error::new(Code::Usage, "write it like 90s, 12h or 30d"))
}

/// The moment that a span from now such as `30d` means, or a date. It goes by the real clock.
pub fn end_meant_by(text: &str) -> Result<Date> {
    let unreadable = || Error::new(Code::Usage, "write it like 90s, 12h, 30d or 2030-01-31");
    let second = match span_meant_by(text).ok().filter(|_| text != "0") {
        Some(span) => Timestamp::now().as_second() + span.as_secs() as i64,
        // To git, a bare number is a second of 1970.
        None if text.contains('-') => second_meant_by(text).map_err(|_| unreadable())?,
        None => return Err(unreadable()),
    };
    Date::new(second, 0).ok_or_else(unreadable)
}

/// One of git's ways to show a date.
#[derive(Clone)]
pub enum DateStyle {
    /// By a pattern of strftime, in its maker's zone.
    Pattern(String),
    /// As how long ago it was.
    Relative,
}

impl FromStr for DateStyle {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let pattern = match name {
            "relative" => return Ok(Self::Relative),
            "default" => "%a %b %-d %H:%M:%S %Y %z",
            "iso" | "iso8601" => "%Y-%m-%d %H:%M:%S %z",
            "iso-strict" | "iso8601-strict" => "%Y-%m-%dT%H:%M:%S%:z",
            "rfc" | "rfc2822" => "%a, %-d %b %Y %H:%M:%S %z",
            "short" => "%Y-%m-%d",
            "unix" => "%s",
            "raw" => "%s %z",
            _ => name.strip_prefix("format:").ok_or_else(|| {
                let known =
                    "default, iso, iso-strict, rfc, short, unix, raw, relative or format:PATTERN";
                Error::new(Code::Usage, format!("use {known}"))
            })?,
        };
        Ok(Self::Pattern(pattern.to_owned()))
    }
}

impl DateStyle {
    pub fn show(&self, date: Date) -> Result<String> {
        let Self::Pattern(pattern) = self else {
            return Ok(how_long_ago(now()?.seconds() - date.seconds()));
        };
        let offset = Offset::from_seconds(date.offset_minutes() * 60).unwrap_or(Offset::UTC);
        strtime::format(pattern, &in_zone(date, offset.to_time_zone())?).map_err(|cause| {
            Error::new(Code::Usage, format!("a date can't be shown as {pattern:?}: {cause}"))
                .hint("give a pattern of strftime, such as --date=format:%Y-%m-%d")
        })
    }
}

fn how_long_ago(seconds: i64) -> String {
    const DAY: i64 = 24 * 60 * 60;
    // Each unit with its length, and the count from which the next one is used.
    const UNITS: [(&str, i64, i64); 6] = [
        ("second", 1, 90),
        ("minute", 60, 90),
        ("hour", 60 * 60, 36),
        ("day", DAY, 14),
        ("week", 7 * DAY, 10),
        ("month", 30 * DAY, 12),
    ];
    if seconds < 0 {
        return "in the future".to_owned();
    }
    let rounded = |length: i64| (seconds + length / 2) / length;
    let fitting = UNITS.into_iter().find(|&(_, length, limit)| rounded(length) < limit);
    let (unit, length, _) = fitting.unwrap_or(("year", 365 * DAY, i64::MAX));
    format!("{} ago", counted(rounded(length), unit))
}
