//! The waypoints that captures leave.

use serde::Serialize;

use super::workspaces::WorkspaceId;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::Date;
use crate::store::connection::{Store, Tx};
use crate::store::value::{Row, params};

/// A workspace's files as a capture found them.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Waypoint {
    /// Its number, which holds throughout the repository.
    pub id: i64,
    /// The number of its workspace.
    pub workspace: i64,
    /// When it was captured.
    pub date: Date,
    /// The check-in that the files had started from.
    pub base: Option<ArtifactId>,
    /// A manifest that lists the files.
    pub files: ArtifactId,
    /// The change that the edits went to, or `set-aside` if a command overwrote them.
    pub change: Option<String>,
    /// The oplog's head just after it.
    pub seq: i64,
}

/// Stands for the change of a waypoint that follows no other, and that gc keeps only for a while.
pub const SET_ASIDE: &str = "set-aside";

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT id, workspace, date, base, files, nullif(change_id, ''), seq FROM waypoint ",
            $rest
        )
    };
}

fn from_row(row: &Row) -> Result<Waypoint> {
    let (id, workspace, date) = (row.get(0)?, row.get(1)?, row.word(2)?);
    Ok(Waypoint {
        id,
        workspace,
        date,
        base: row.get(3)?,
        files: row.get(4)?,
        change: row.get(5)?,
        seq: row.get(6)?,
    })
}

impl Store {
    pub fn waypoint(&self, id: i64) -> Result<Option<Waypoint>> {
        self.row(select!("WHERE id = ?"), params![id], from_row)
    }

    /// The waypoints of one workspace or of all, newest first.
    pub fn waypoints(&self, workspace: Option<WorkspaceId>) -> Result<Vec<Waypoint>> {
        self.rows(
            select!("WHERE workspace = coalesce(?, workspace) ORDER BY id DESC"),
            params![workspace],
            from_row,
        )
    }

    /// A workspace's last waypoint for a change, or for none, before the waypoint `before`.
    pub fn last_waypoint(
        &self,
        workspace: WorkspaceId,
        change: Option<&str>,
        before: i64,
    ) -> Result<Option<Waypoint>> {
        let sql = select!(
            "WHERE workspace = ? AND change_id = nullif(?, 'set-aside') AND id < ? ORDER BY id DESC LIMIT 1"
        );
        self.row(sql, params![workspace, change.unwrap_or_default(), before], from_row)
    }
}

impl Tx<'_> {
    pub fn add_waypoint(
        &self,
        workspace: WorkspaceId,
        date: Option<Date>,
        base: Option<ArtifactId>,
        files: ArtifactId,
        change: Option<&str>,
    ) -> Result<i64> {
        self.existing_rid(files)?;
        let sql = "INSERT INTO waypoint (workspace, time, date, base, files, change_id, seq)
                   VALUES (?, unixepoch(), ?, ?, ?, ?, ?) RETURNING id";
        self.insert(
            sql,
            params![
                workspace,
                date.or_else(super::oplog::date_now).map(|date| date.to_string()),
                base,
                files,
                change.unwrap_or_default(),
                self.oplog_head()?
            ],
        )
    }
}
