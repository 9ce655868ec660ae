//! Events: rows that are written in the transaction that they report, so a reader misses none.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::de::IntoDeserializer;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::error::{Error, Result};
use crate::manifest::Date;
use crate::names::ChangeId;
use crate::store::connection::{Store, Tx};
use crate::store::value::params;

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
    /// Somebody commented on a change, or resolved a thread.
    Commented,
    /// Somebody approved a change, or asked for changes to it.
    Reviewed,
    /// A change's unsealed work came from another repository.
    DraftShared,
}

/// The field in which a row keeps a type that release 1 doesn't know.
const REAL_TYPE: &str = "real_type";

impl EventType {
    /// Release 1 may share the store, and can't read past a type that it doesn't know. So such an
    /// event is stored as a move of its change to the status that it already has.
    fn as_stored(self) -> Self {
        match self {
            Self::Commented | Self::Reviewed | Self::DraftShared => Self::ChangeStatus,
            known => known,
        }
    }
}

impl fmt::Display for EventType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl FromStr for EventType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::deserialize(name.into_deserializer()).map_err(|cause: serde::de::value::Error| {
            Error::usage(cause.to_string()).hint("name one of those types")
        })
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
    pub date: Date,
    /// The fields of its type.
    #[serde(flatten)]
    pub details: Map<String, Value>,
}

impl Event {
    fn with_real_type(mut self) -> Self {
        if let Some(kind) =
            self.details.remove(REAL_TYPE).and_then(|it| serde_json::from_value(it).ok())
        {
            self.kind = kind;
            self.details.retain(|field, _| field != "from" && field != "status");
        }
        self
    }
}

impl Store {
    pub fn last_event(&self) -> Result<i64> {
        Ok(self.value("SELECT max(id) FROM event", &[])?.unwrap_or(0))
    }

    /// At most `limit` events after `since`, of these types or with none of any.
    pub fn events(&self, mut since: i64, types: &[EventType], limit: u32) -> Result<Vec<Event>> {
        let mut events = Vec::new();
        while events.len() < limit as usize {
            let rows = self.stored_events(since, types, limit)?;
            let is_all = rows.len() < limit as usize;
            since = rows.last().map_or(since, |last| last.id);
            let real = rows.into_iter().map(Event::with_real_type);
            events.extend(real.filter(|event| types.is_empty() || types.contains(&event.kind)));
            if is_all {
                break;
            }
        }
        events.truncate(limit as usize);
        Ok(events)
    }

    fn stored_events(&self, since: i64, types: &[EventType], limit: u32) -> Result<Vec<Event>> {
        // There are few types, and each is a plain word.
        let mut types: Vec<_> =
            types.iter().map(|kind| format!("'{}'", kind.as_stored())).collect();
        types.sort_unstable();
        types.dedup();
        let of_types = if types.is_empty() {
            String::new()
        } else {
            format!("AND type IN ({})", types.join(", "))
        };
        let sql = format!(
            "SELECT id, type, time, details FROM event WHERE id > ? {of_types} ORDER BY id LIMIT ?"
        );
        self.rows(&sql, params![since, limit], |row| {
            Ok(Event {
                id: row.get(0)?,
                kind: row.word(1)?,
                date: row.parse(2, |time| Date::new(time, 0))?,
                details: row.json(3)?,
            })
        })
    }
}

impl Tx<'_> {
    pub fn emit(&self, kind: EventType, details: &Value) -> Result<()> {
        if kind.as_stored() != kind {
            let change = ChangeId::new(details["change"].as_str().unwrap_or_default());
            let status =
                json!(self.work(&change)?.and_then(|work| work.status).unwrap_or_default());
            let mut stored = details.clone();
            stored[REAL_TYPE] = json!(kind);
            stored["from"] = status.clone();
            stored["status"] = status;
            return self.emit(kind.as_stored(), &stored);
        }
        self.ring();
        let sql = "INSERT INTO event VALUES ((SELECT coalesce(max(id), 0) + 1 FROM event), ?, unixepoch(), ?)";
        self.run(sql, params![kind.to_string(), details.to_string()])
    }
}
