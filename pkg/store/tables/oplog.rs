//! The oplog: every operation and every move of a branch, in one order that never changes.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::error::Result;
use crate::hash::{ArtifactId, GitId};
use crate::manifest::{Date, Mode, RepoPath};
use crate::names::{BranchName, ChangeId};
use crate::store::connection::{Store, Tx};
use crate::store::value::{Row, ToParam, params};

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
    pub date: Date,
    /// Who made it.
    pub agent_id: String,
    /// If that is an agent, the person for whom it works.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
    /// The agent's model, if it is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub model: Option<String>,
    /// The change that it belongs to.
    pub change_id: ChangeId,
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

/// The seq of a new entry. There is one writer at a time, so these commit in order and without gaps.
macro_rules! next_seq {
    () => {
        "(SELECT coalesce(max(seq), 0) + 1 FROM op)"
    };
}

/// The real time, for what has no date of its own.
pub(super) fn date_now() -> Option<Date> {
    Date::new(crate::os::now(), 0)
}

impl Operation {
    fn from_row(row: &Row) -> Result<Self> {
        let (mode, content) = (row.word(8)?, row.get::<Option<Vec<u8>>>(9)?);
        let is_link = mode == Some(Mode::Submodule);
        Ok(Self {
            seq: row.get(0)?,
            date: row.word(1)?,
            agent_id: row.get(2)?,
            change_id: row.get(3)?,
            version: row.get(4)?,
            op_type: row.word(5)?,
            path: row.get(6)?,
            old_path: row.get(7)?,
            mode,
            content_hash: if is_link { None } else { row.get(9)? },
            commit: content.filter(|_| is_link).and_then(|id| GitId::from_bytes(&id)),
            diff_hash: row.get(10)?,
            base_hash: row.get(11)?,
            parent_seq: row.get(12)?,
            metadata: row.json(13)?,
            user: row.get(14)?,
            model: row.get(15)?,
        })
    }
}

impl Store {
    /// The seq of the last entry, or 0.
    pub fn oplog_head(&self) -> Result<i64> {
        Ok(self.value("SELECT max(seq) FROM op", &[])?.unwrap_or(0))
    }

    pub fn operations(&self, query: &OpQuery) -> Result<Vec<Operation>> {
        let within =
            |column| format!("{column} = ?N OR {column} > ?N || '/' AND {column} < ?N || '0'");
        let on_path = format!("({} OR {})", within("path"), within("old_path"));
        // Only the conditions that apply are there, so that the engine can choose an index.
        let conditions: [(_, Option<&dyn ToParam>); 6] = [
            ("seq > ?N", Some(&query.since)),
            ("seq <= ?N", query.until.as_ref().map(|value| value as _)),
            ("change_id = ?N", query.change.as_ref().map(|value| value as _)),
            ("version = ?N", query.version.as_ref().map(|value| value as _)),
            ("agent_id = ?N", query.agent.as_ref().map(|value| value as _)),
            (on_path.as_str(), query.path.as_ref().map(|value| value as _)),
        ];
        let limit = query.limit.map_or(i64::MAX, i64::from);
        let (mut sql, mut values) = (String::new(), vec![&limit as &dyn ToParam]);
        for (condition, value) in conditions {
            values.extend(value);
            sql.extend(value.map(|_| {
                format!(" AND {}", condition.replace("?N", &format!("?{}", values.len())))
            }));
        }
        let sql = format!(
            "SELECT seq, date, agent_id, change_id, version, op_type, path, old_path, mode,
                    content_hash, diff_hash, base_hash, parent_seq, metadata, person, model
             FROM op LEFT JOIN op_agent USING (seq) WHERE branch IS NULL{sql} ORDER BY seq LIMIT ?1"
        );
        self.rows(&sql, &values, Operation::from_row)
    }

    /// The seq of a change's last operation.
    pub fn last_seq(&self, change: &ChangeId) -> Result<Option<i64>> {
        self.value("SELECT max(seq) FROM op WHERE change_id = ?", params![change])
    }

    /// A branch's newest head as of `seq`.
    pub fn head_at(&self, branch: &BranchName, seq: i64) -> Result<Option<ArtifactId>> {
        self.value(
            "SELECT content_hash FROM op WHERE branch = ? AND seq <= ? ORDER BY seq DESC LIMIT 1",
            params![branch, seq],
        )
    }

    /// The seq at which a branch last moved on from `head`, if it did so here.
    pub fn seq_of_leaving(&self, branch: &BranchName, head: ArtifactId) -> Result<Option<i64>> {
        let sql = "SELECT min(seq) FROM op WHERE branch = ?1
                   AND seq > (SELECT max(seq) FROM op WHERE branch = ?1 AND content_hash = ?2)";
        self.value(sql, params![branch, head])
    }

    /// The content that operations name, oldest first, each with what it was based on.
    pub fn operations_content(&self) -> Result<Vec<(ArtifactId, Option<ArtifactId>)>> {
        let sql = "SELECT content_hash, base_hash FROM op WHERE mode <> 'submodule'
                   UNION ALL SELECT diff_hash, NULL FROM op WHERE diff_hash IS NOT NULL";
        self.rows(sql, &[], |row| Ok((row.get(0)?, row.get(1)?)))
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
        let seq = self.insert(
            concat!(
                "INSERT INTO op (seq, date, agent_id, change_id, version, op_type, path, old_path,
                                 mode, content_hash, diff_hash, base_hash, parent_seq, metadata)
                 VALUES (",
                next_seq!(),
                ", ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING seq"
            ),
            params![
                word(&op.date),
                op.agent_id,
                op.change_id,
                op.version,
                word(&op.op_type),
                op.path,
                op.old_path,
                word(&op.mode),
                content,
                op.diff_hash,
                op.base_hash,
                op.parent_seq,
                Value::from(op.metadata.clone()).to_string(),
            ],
        )?;
        if op.user.is_some() || op.model.is_some() {
            self.run("INSERT INTO op_agent VALUES (?, ?, ?)", params![seq, op.user, op.model])?;
        }
        Ok(seq)
    }

    /// Adds the move of a branch, and returns its seq.
    pub fn append_move(&self, branch: &BranchName, head: Option<ArtifactId>) -> Result<i64> {
        let sql = concat!(
            "INSERT INTO op (seq, date, op_type, branch, content_hash) VALUES (",
            next_seq!(),
            ", ?, 'move', ?, ?) RETURNING seq"
        );
        self.insert(sql, params![word(&date_now()), branch, head])
    }
}
