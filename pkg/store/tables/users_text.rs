//! The local rows that repeat users' text, in which a purge looks for a secret.

use serde_json::Value;

use crate::error::Result;
use crate::store::connection::{Store, Tx};
use crate::store::schema;
use crate::store::value::{Param, params};

/// A column of JSON that nothing is computed from, so that text can be taken out of it.
pub struct Redactable {
    /// What one value is, for people.
    pub kind: &'static str,
    pub table: &'static str,
    pub column: &'static str,
}

/// The one field whose keys are users' text too, and not the names of fields.
const METADATA: &str = "metadata";

pub const REDACTABLE: [Redactable; 3] = [
    Redactable { kind: "an operation's metadata", table: "op", column: METADATA },
    Redactable { kind: "an event", table: "event", column: "details" },
    Redactable {
        kind: "a reply that is kept a day for its idempotency key",
        table: "reply",
        column: "body",
    },
];

/// Those that work depends on, and how to read each.
const FIXED: [(&str, &str); 5] = [
    ("an operation's path", "SELECT path FROM op"),
    ("the output of a queued change's test", "SELECT attempt FROM queue"),
    ("the output of a recent test, which `gc` clears", "SELECT tail FROM test_run"),
    ("a workspace's state, such as a stash's message", "SELECT state FROM workspace"),
    ("a step that `undo` keeps", "SELECT detail FROM step"),
];

/// A text that is to go.
pub trait Secret {
    fn is_in(&self, bytes: &[u8]) -> bool;
    /// The text, with a mark in place of the secret.
    fn taken_out_of(&self, text: &str) -> String;
}

/// The kinds of rows that have a secret.
#[derive(Default)]
pub struct RowsHaving {
    /// Those that [`Tx::redact`] changes.
    pub redactable: Vec<String>,
    /// Those that have it even then.
    pub fixed: Vec<String>,
}

/// A value without the secret. `field` is the one that it lies in.
fn redacted(field: &str, value: Value, secret: &impl Secret) -> Value {
    let entry = |(key, value): (String, Value)| match field {
        METADATA => (secret.taken_out_of(&key), redacted(field, value, secret)),
        _ => (key.clone(), redacted(&key, value, secret)),
    };
    match value {
        Value::String(text) => secret.taken_out_of(&text).into(),
        Value::Array(items) => items.into_iter().map(|it| redacted(field, it, secret)).collect(),
        Value::Object(fields) => fields.into_iter().map(entry).collect(),
        other => other,
    }
}

impl Redactable {
    /// Each value that has the secret, and what it would become.
    fn edits(&self, store: &Store, secret: &impl Secret) -> Result<Vec<[Vec<u8>; 2]>> {
        let sql = format!("SELECT {} FROM {}", self.column, self.table);
        let having = store.rows(&sql, &[], |row| {
            Ok(row.get::<Option<&[u8]>>(0)?.filter(|json| secret.is_in(json)).map(<[u8]>::to_vec))
        })?;
        let edit = |old: Vec<u8>| {
            let new = serde_json::from_slice(&old)
                .map(|value| redacted(self.column, value, secret).to_string());
            let new = new.map_or(old.clone(), String::into_bytes);
            [old, new]
        };
        Ok(having.into_iter().flatten().map(edit).collect())
    }
}

impl Store {
    pub fn rows_having(&self, secret: &impl Secret) -> Result<RowsHaving> {
        let mut having = RowsHaving::default();
        for place in &REDACTABLE {
            let edits = place.edits(self, secret)?;
            if edits.iter().any(|[old, new]| old != new) {
                having.redactable.push(place.kind.to_owned());
            }
            // It may be a number there, or a field's name.
            if edits.iter().any(|[_, new]| secret.is_in(new)) {
                having.fixed.push(place.kind.to_owned());
            }
        }
        for (kind, sql) in FIXED {
            let found = self.rows(sql, &[], |row| {
                Ok(row.get::<Option<&[u8]>>(0)?.is_some_and(|text| secret.is_in(text)))
            })?;
            having.fixed.extend(found.contains(&true).then(|| kind.to_owned()));
        }
        Ok(having)
    }
}

impl Tx<'_> {
    /// Takes a secret out of one column, and returns whether that changed any row.
    pub(in crate::store) fn redact_column(
        &self,
        place: &Redactable,
        secret: &impl Secret,
    ) -> Result<bool> {
        let mut edits = place.edits(self, secret)?;
        edits.retain(|[old, new]| old != new);
        if edits.is_empty() {
            return Ok(false);
        }
        let Redactable { table, column, .. } = place;
        let sql = format!("UPDATE {table} SET {column} = ? WHERE {column} = ?");
        let update = || {
            edits.iter().try_for_each(|[old, new]| {
                self.run(&sql, params![Param::Text(Some(new)), Param::Text(Some(old))])
            })
        };
        if *table == "op" { self.with_oplog_unguarded(update) } else { update() }.map(|()| true)
    }

    /// Lifts the trigger that keeps operations from changing. No other transaction sees it missing.
    fn with_oplog_unguarded(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        if !self.is_sqlite() {
            self.script("ALTER TABLE op DISABLE TRIGGER op_is_immutable")?;
            work()?;
            return self.script("ALTER TABLE op ENABLE TRIGGER op_is_immutable");
        }
        self.script("DROP TRIGGER IF EXISTS op_is_immutable")?;
        work()?;
        let trigger = schema::declared("name = 'op_is_immutable'")?;
        trigger.iter().try_for_each(|(_, sql)| self.script(sql))
    }
}
