//! The date that new work gets.

use std::sync::LazyLock;
use std::{env, fs};

use cambria::internal::{Code, Date, Error, Result};
use jiff::Timestamp;
use jiff::tz::TimeZone;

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
