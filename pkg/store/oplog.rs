//! The oplog: every operation and every move of a branch, in one order that never changes.

use std::fmt;

use rusqlite::types::FromSqlError;
use rusqlite::{Row, ToSql, params};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::sql::text;
use super::{Store, Tx};
use crate::error::Result;
use crate::hash::{ArtifactId, GitId};
use crate::manifest::{Date, Mode, RepoPath};

/// What an operation does to its path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum OpType {
    /// Adds a file.
    Create,
    /// Changes a file's content or mode.
    Modify,
    /// Removes a file.
    Delete,
    /// Moves a file here, perhaps with edits.
    Rename,
    /// Copies a file here, perhaps with edits.
    Copy,
}

impl fmt::Display for OpType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// One edit of one file, by one agent, in one change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Operation {
    /// Its place in this repository's oplog; none if it was made in another.
    pub seq: Option<i64>,
    /// When it was made.
    pub timestamp: Date,
    /// Who made it.
    pub agent_id: String,
    /// The change that it belongs to.
    pub change_id: String,
    /// The version of that change that was being worked on.
    pub version: u32,
    /// What it does.
    pub op_type: OpType,
    /// The file.
    pub path: RepoPath,
    /// Where a renamed or copied file came from.
    pub old_path: Option<RepoPath>,
    /// The file's mode afterwards.
    pub mode: Option<Mode>,
    /// Its content afterwards.
    pub content_hash: Option<ArtifactId>,
    /// For a submodule link, its commit in place of content.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit: Option<GitId>,
    /// The unified diff that it was given as, if it was.
    pub diff_hash: Option<ArtifactId>,
    /// The content that it was based on.
    pub base_hash: Option<ArtifactId>,
    /// The change's operation before it.
    pub parent_seq: Option<i64>,
    /// Whatever its maker added.
    pub metadata: Map<String, Value>,
}

/// Which operations to list. They come in the order of the oplog.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OpQuery {
    /// Only those after this seq.
    pub since: i64,
    /// Only those up to this seq.
    pub until: Option<i64>,
    /// Only those of this change.
    pub change: Option<String>,
    /// Only those made for this version.
    pub version: Option<u32>,
    /// Only those on this file or in this directory, before or after a rename.
    pub path: Option<RepoPath>,
    /// Only those of this agent.
    pub agent: Option<String>,
    /// At most so many.
    pub limit: Option<u32>,
}

/// A value whose JSON is a word, as that word.
fn word(value: &impl Serialize) -> Option<String> {
    serde_json::to_value(value).ok()?.as_str().map(str::to_owned)
}

pub(super) fn from_word<T: DeserializeOwned>(row: &Row, column: usize) -> rusqlite::Result<T> {
    let word = row.get::<_, Option<String>>(column)?;
    Ok(serde_json::from_value(word.into()).map_err(FromSqlError::other)?)
}

impl Operation {
    fn from_row(row: &Row) -> rusqlite::Result<Self> {
        let (mode, content) = (from_word(row, 8)?, row.get::<_, Option<Vec<u8>>>(9)?);
        let is_link = mode == Some(Mode::Submodule);
        Ok(Self {
            seq: row.get(0)?,
            timestamp: from_word(row, 1)?,
            agent_id: row.get(2)?,
            change_id: row.get(3)?,
            version: row.get(4)?,
            op_type: from_word(row, 5)?,
            path: row.get(6)?,
            old_path: row.get(7)?,
            mode,
            content_hash: if is_link { None } else { row.get(9)? },
            commit: content.filter(|_| is_link).and_then(|id| GitId::from_bytes(&id)),
            diff_hash: row.get(10)?,
            base_hash: row.get(11)?,
            parent_seq: row.get(12)?,
            metadata: serde_json::from_str(row.get_ref(13)?.as_str()?)
                .map_err(FromSqlError::other)?,
        })
    }
}

impl Store {
    /// The seq of the last entry, or 0.
    pub fn oplog_head(&self) -> Result<i64> {
        Ok(self.value("SELECT max(seq) FROM op", [])?.unwrap_or(0))
    }

    pub fn operations(&self, query: &OpQuery) -> Result<Vec<Operation>> {
        let path = query.path.as_ref().map(|path| text(path.as_bytes()));
        let within = |column| {
            format!("{column} = :path OR {column} > :path || '/' AND {column} < :path || '0'")
        };
        let on_path = format!("({} OR {})", within("path"), within("old_path"));
        // Only the conditions that apply are there, so that SQLite can choose an index.
        let conditions: [(_, _, Option<&dyn ToSql>); 6] = [
            ("seq > :since", ":since", Some(&query.since)),
            ("seq <= :until", ":until", query.until.as_ref().map(|value| value as _)),
            ("change_id = :change", ":change", query.change.as_ref().map(|value| value as _)),
            ("version = :version", ":version", query.version.as_ref().map(|value| value as _)),
            ("agent_id = :agent", ":agent", query.agent.as_ref().map(|value| value as _)),
            (on_path.as_str(), ":path", path.as_ref().map(|value| value as _)),
        ];
        let limit = query.limit.map_or(-1, i64::from);
        let (mut sql, mut values) = (String::new(), vec![(":limit", &limit as &dyn ToSql)]);
        for (condition, name, value) in conditions {
            sql.extend(value.map(|_| format!(" AND {condition}")));
            values.extend(value.map(|value| (name, value)));
        }
        let sql = format!(
            "SELECT seq, timestamp, agent_id, change_id, version, op_type, path, old_path, mode,
                    content_hash, diff_hash, base_hash, parent_seq, metadata
             FROM op WHERE branch IS NULL{sql} ORDER BY seq LIMIT :limit"
        );
        self.rows(&sql, &values[..], Operation::from_row)
    }

    /// The seq of a change's last operation.
    pub fn last_seq(&self, change: &str) -> Result<Option<i64>> {
        self.value("SELECT max(seq) FROM op WHERE change_id = ?", [change])
    }

    /// A branch's newest head as of `seq`.
    pub fn head_at(&self, branch: &str, seq: i64) -> Result<Option<ArtifactId>> {
        self.value(
            "SELECT content_hash FROM op WHERE branch = ? AND seq <= ? ORDER BY seq DESC LIMIT 1",
            params![branch, seq],
        )
    }

    /// The content that operations name, oldest first, each with what it was based on.
    pub fn operations_content(&self) -> Result<Vec<(ArtifactId, Option<ArtifactId>)>> {
        let sql = "SELECT content_hash, base_hash FROM op WHERE mode <> 'submodule'
                   UNION ALL SELECT diff_hash, NULL FROM op WHERE diff_hash IS NOT NULL";
        self.rows(sql, [], |row| Ok((row.get(0)?, row.get(1)?)))
    }
}

impl Tx<'_> {
    /// Adds an operation, whose content must be stored, and returns its seq.
    pub fn append(&self, op: &Operation) -> Result<i64> {
        op.content_hash
            .into_iter()
            .chain(op.diff_hash)
            .try_for_each(|id| self.existing_rid(id).map(drop))?;
        let content = op
            .content_hash
            .as_ref()
            .map(|id| &id.as_bytes()[..])
            .or(op.commit.as_ref().map(GitId::as_bytes));
        self.run(
            "INSERT INTO op (timestamp, agent_id, change_id, version, op_type, path, old_path, mode,
                             content_hash, diff_hash, base_hash, parent_seq, metadata)
             VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            params![
                word(&op.timestamp),
                op.agent_id,
                op.change_id,
                op.version,
                word(&op.op_type),
                text(op.path.as_bytes()),
                op.old_path.as_ref().map(|path| text(path.as_bytes())),
                word(&op.mode),
                content,
                op.diff_hash,
                op.base_hash,
                op.parent_seq,
                Value::from(op.metadata.clone()).to_string(),
            ],
        )?;
        Ok(self.db.last_insert_rowid())
    }

    /// Adds the move of a branch, and returns its seq.
    pub fn append_move(&self, branch: &str, head: Option<ArtifactId>) -> Result<i64> {
        let sql = "INSERT INTO op (timestamp, op_type, branch, content_hash)
                   VALUES (strftime('%FT%T+00:00'), 'move', ?, ?)";
        self.run(sql, params![branch, head])?;
        Ok(self.db.last_insert_rowid())
    }
}
