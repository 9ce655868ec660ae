//! When and by whom something was made. Dates are for people: ancestry never depends on them.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::error::{Code, Error};

/// A moment to the second, with its maker's distance from UTC in whole minutes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Date {
    instant: Timestamp,
    offset: Offset,
}

impl Date {
    /// The date that is `seconds` after 1970 began, as seen `offset_minutes` east of UTC, if its
    /// year has four digits and the offset is under a day.
    pub fn new(seconds: i64, offset_minutes: i32) -> Option<Self> {
        let instant = Timestamp::from_second(seconds).ok()?;
        let offset = Offset::from_seconds(offset_minutes.checked_mul(60)?).ok()?;
        let is_in_range = offset_minutes.abs() < 24 * 60 && offset.to_datetime(instant).year() >= 0;
        is_in_range.then_some(Self { instant, offset })
    }

    /// Seconds since 1970 began in UTC.
    pub fn seconds(self) -> i64 {
        self.instant.as_second()
    }

    /// Minutes east of UTC.
    pub fn offset_minutes(self) -> i32 {
        self.offset.seconds() / 60
    }

    /// The date that a D card spells this way.
    pub(super) fn from_card(spelled: &[u8]) -> Option<Self> {
        let spelled = str::from_utf8(spelled).ok()?;
        spelled.parse().ok().filter(|date: &Self| date.to_string() == spelled)
    }
}

/// Reads RFC 3339. Fractions of a second are dropped.
impl FromStr for Date {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parse = || {
            let offset = Pieces::parse(text).ok()?.to_numeric_offset()?;
            Self::new(text.parse::<Timestamp>().ok()?.as_second(), offset.seconds() / 60)
        };
        parse().ok_or_else(|| {
            Error::new(Code::Usage, format!("{text:?} isn't an RFC 3339 date"))
                .hint("write it like 2030-01-31T09:30:00+01:00")
        })
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let minutes = self.offset_minutes();
        let sign = if minutes < 0 { '-' } else { '+' };
        let local = self.offset.to_datetime(self.instant);
        write!(f, "{local}{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60)
    }
}

impl Serialize for Date {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Date {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

/// Who is acting, and when. It goes on every check-in and record that they make.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stamp {
    /// A name, with an address in angle brackets after it if wanted.
    pub user: String,
    /// The moment of the action.
    pub date: Date,
    /// The agent that acts for the user, if one does.
    pub agent: Option<String>,
    /// That agent's model.
    pub model: Option<String>,
    /// The token that brings the user's work, if that has another name.
    pub(crate) bringer: Option<String>,
}

impl Stamp {
    /// `user` acting at `date`.
    pub fn new(user: impl Into<String>, date: Date) -> Self {
        Self { user: user.into(), date, agent: None, model: None, bringer: None }
    }

    /// Who changes and operations are put down to.
    pub(crate) fn actor(&self) -> &str {
        self.bringer.as_deref().or(self.agent.as_deref()).unwrap_or(&self.user)
    }
}
