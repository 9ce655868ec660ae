//! Events: rows that are written in the transaction that they report, so a reader misses none.

use std::fmt;
use std::str::FromStr;

use rusqlite::params;
use rusqlite::types::FromSqlError;
use schemars::JsonSchema;
use serde::de::IntoDeserializer;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::oplog::from_word;
use super::{Store, Tx};
use crate::error::{Error, Result};
use crate::manifest::Date;

/// What an event reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventType {
    /// An operation was added to the oplog.
    OpAppended,
    /// A change was made, or its status moved.
    ChangeStatus,
    /// A change landed.
    ChangeLanded,
    /// A change left the queue without landing.
    ChangeRejected,
    /// A change conflicts with another, or with what has landed.
    ConflictDetected,
    /// A version passed or failed its test.
    TestResult,
    /// A change joined the queue, or moved up near its front.
    QueuePosition,
    /// A branch's newest head moved.
    BranchMoved,
}

impl fmt::Display for EventType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl FromStr for EventType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::deserialize(name.into_deserializer())
            .map_err(|cause: serde::de::value::Error| Error::usage(cause.to_string()))
    }
}

/// Something that happened in this repository.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Event {
    /// Its place in the order of events.
    pub id: i64,
    /// What it reports.
    #[serde(rename = "type")]
    pub kind: EventType,
    /// When it was written.
    pub time: Date,
    /// The fields of its type.
    #[serde(flatten)]
    pub details: Map<String, Value>,
}

impl Store {
    pub fn last_event(&self) -> Result<i64> {
        Ok(self.value("SELECT max(id) FROM event", [])?.unwrap_or(0))
    }

    /// At most `limit` events after `since`, of these types or with none of any.
    pub fn events(&self, since: i64, types: &[EventType], limit: u32) -> Result<Vec<Event>> {
        let sql = "SELECT id, type, strftime('%FT%T+00:00', time, 'unixepoch'), details FROM event
                   WHERE id > ?1 AND (?2 = '[]' OR type IN (SELECT value FROM json_each(?2))) ORDER BY id LIMIT ?3";
        self.rows(sql, params![since, serde_json::json!(types).to_string(), limit], |row| {
            let details =
                serde_json::from_str(row.get_ref(3)?.as_str()?).map_err(FromSqlError::other)?;
            Ok(Event {
                id: row.get(0)?,
                kind: from_word(row, 1)?,
                time: from_word(row, 2)?,
                details,
            })
        })
    }
}

impl Tx<'_> {
    pub fn emit(&self, kind: EventType, details: &Value) -> Result<()> {
        self.ring();
        let sql = "INSERT INTO event (type, time, details) VALUES (?, unixepoch(), ?)";
        self.run(sql, [kind.to_string(), details.to_string()]).map(drop)
    }
}
