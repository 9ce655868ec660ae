//! Where each change's work stands in this repository, and which paths it touches. With these, an
//! operation is checked and a view is made without reading the oplog.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::names::{BranchName, ChangeId};
use crate::store::connection::{Store, Tx};
use crate::store::value::{Param, params};

/// How far a change has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ChangeStatus {
    /// It is being worked on.
    #[default]
    Draft,
    /// Its last version may land.
    Ready,
    /// That version is under test.
    Testing,
    /// It is part of its target.
    Landed,
    /// It never will be.
    Abandoned,
}

impl ChangeStatus {
    pub(crate) fn is_closed(self) -> bool {
        matches!(self, Self::Landed | Self::Abandoned)
    }
}

impl fmt::Display for ChangeStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Work {
    pub change: ChangeId,
    pub target: BranchName,
    /// As it was last reported in an event; none before the first.
    pub status: Option<ChangeStatus>,
    /// The check-in that its edits are made on.
    pub base: Option<ArtifactId>,
    /// A manifest of that with the edits.
    pub files: Option<ArtifactId>,
    /// The version that it continues, and the last operation that this lists.
    pub version: Option<ArtifactId>,
    pub sealed_seq: i64,
    /// A manifest that gives `files` when the operations after `start_seq` are applied to it.
    pub start: Option<ArtifactId>,
    pub start_seq: i64,
}

impl Store {
    pub fn work(&self, change: &ChangeId) -> Result<Option<Work>> {
        let sql = "SELECT target, status, base, files, version, sealed_seq, start, start_seq FROM work WHERE change_id = ?";
        self.row(sql, params![change], |row| {
            Ok(Work {
                change: change.to_owned(),
                target: row.get(0)?,
                status: row.word(1).ok(),
                base: row.get(2)?,
                files: row.get(3)?,
                version: row.get(4)?,
                sealed_seq: row.get(5)?,
                start: row.get(6)?,
                start_seq: row.get(7)?,
            })
        })
    }

    /// The changes whose ids start with `prefix`.
    pub fn changes_starting(&self, prefix: &str) -> Result<Vec<ChangeId>> {
        self.values(
            "SELECT change_id FROM work WHERE change_id >= ? AND change_id < ? ORDER BY 1 LIMIT 9",
            params![prefix, format!("{prefix}{}", char::MAX)],
        )
    }

    /// The first `most` changes whose ids come after `after`: all, or those with this status.
    pub fn changes_after(
        &self,
        after: &str,
        status: Option<&str>,
        most: u32,
    ) -> Result<Vec<ChangeId>> {
        let sql = "SELECT change_id FROM work WHERE change_id > ? AND status = coalesce(?, status) ORDER BY 1 LIMIT ?";
        self.values(sql, params![after, status, most])
    }

    /// How many changes have each status.
    pub fn change_counts(&self) -> Result<Vec<(String, i64)>> {
        self.rows("SELECT status, count(*) FROM work GROUP BY 1", &[], |row| {
            Ok((row.get(0)?, row.get(1)?))
        })
    }

    /// The conflicts that a rebase has left in a change's files, as JSON.
    pub fn unresolved(&self, change: &ChangeId) -> Result<Option<String>> {
        self.value("SELECT conflicts FROM unresolved WHERE change_id = ?", params![change])
    }

    /// Likewise for every change that has any.
    pub fn all_unresolved(&self) -> Result<Vec<String>> {
        self.values("SELECT conflicts FROM unresolved", &[])
    }

    /// The open changes that differ from their bases.
    pub fn touching_changes(&self) -> Result<Vec<ChangeId>> {
        self.values("SELECT DISTINCT change_id FROM touch ORDER BY 1", &[])
    }

    pub fn changes_touching(&self, path: &RepoPath) -> Result<Vec<ChangeId>> {
        self.values("SELECT change_id FROM touch WHERE path = ?", params![path])
    }

    pub fn changes_touching_inside(&self, folder: &[u8]) -> Result<Vec<ChangeId>> {
        // The byte after `/` is `0`.
        let bounds = [b"/", b"0"].map(|end| [folder, end].concat());
        let [from, to] = bounds.each_ref().map(|bound| Param::Text(Some(bound)));
        let sql = "SELECT DISTINCT change_id FROM touch WHERE path > ? AND path < ?";
        self.values(sql, params![from, to])
    }

    pub fn touched_by(&self, change: &ChangeId) -> Result<Vec<RepoPath>> {
        self.values("SELECT path FROM touch WHERE change_id = ? ORDER BY path", params![change])
    }

    /// The footprint of an edit, as JSON.
    pub fn footprint(&self, edit: ArtifactId) -> Result<Option<String>> {
        self.value("SELECT places FROM footprint WHERE edit = ?", params![edit])
    }

    /// The conflicts of a change that events have reported: each path, with the other party.
    pub fn reported(&self, change: &ChangeId) -> Result<Vec<(RepoPath, String)>> {
        let sql = "SELECT path, other FROM reported WHERE change_id = ?";
        self.rows(sql, params![change], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    /// Changes whose records have come from a peer since their work was last brought in line.
    pub fn unseen_changes(&self) -> Result<Vec<ChangeId>> {
        self.values("SELECT change_id FROM unseen ORDER BY 1", &[])
    }

    /// The check-in and the conflicts that a view with these inputs gave, if that is still here.
    pub fn cached_view(&self, inputs: ArtifactId) -> Result<Option<(ArtifactId, String)>> {
        let sql =
            "SELECT hash, conflicts FROM view_cache JOIN manifest USING (rid) WHERE inputs = ?";
        self.row(sql, params![inputs], |row| Ok((row.get(0)?, row.get(1)?)))
    }
}

impl Tx<'_> {
    pub fn set_unresolved(&self, change: &ChangeId, conflicts: Option<&str>) -> Result<()> {
        self.run("DELETE FROM unresolved WHERE change_id = ?", params![change])?;
        conflicts.map_or(Ok(()), |conflicts| {
            self.run("INSERT INTO unresolved VALUES (?, ?)", params![change, conflicts])
        })
    }

    pub fn save_work(&self, work: &Work) -> Result<()> {
        let sql = "INSERT INTO work VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9) ON CONFLICT (change_id) DO UPDATE
                   SET (target, status, base, files, version, sealed_seq, start, start_seq) = (?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)";
        let Work { change, target, status, base, files, version, sealed_seq, start, start_seq } =
            work;
        let status = status.map(|status| status.to_string()).unwrap_or_default();
        self.run(
            sql,
            params![change, target, status, base, files, version, sealed_seq, start, start_seq],
        )
    }

    pub fn set_touched(&self, change: &ChangeId, path: &RepoPath, is_touched: bool) -> Result<()> {
        let sql = if is_touched {
            "INSERT INTO touch VALUES (?, ?) ON CONFLICT DO NOTHING"
        } else {
            "DELETE FROM touch WHERE path = ? AND change_id = ?"
        };
        self.run(sql, params![path, change])
    }

    pub fn clear_touched(&self, change: &ChangeId) -> Result<()> {
        self.run("DELETE FROM touch WHERE change_id = ?", params![change])
    }

    pub fn add_footprint(&self, edit: ArtifactId, places: &str) -> Result<()> {
        let sql =
            "INSERT INTO footprint VALUES (?1, ?2) ON CONFLICT (edit) DO UPDATE SET places = ?2";
        self.run(sql, params![edit, places])
    }

    pub fn clear_reported(&self, change: &ChangeId) -> Result<()> {
        self.run("DELETE FROM reported WHERE change_id = ?", params![change])
    }

    /// Notes for both parties that a conflict has been reported, or is over. Returns if that is news.
    pub fn set_reported(
        &self,
        change: &ChangeId,
        path: &RepoPath,
        other: &str,
        is_reported: bool,
    ) -> Result<bool> {
        let sql = match is_reported {
            true => "INSERT INTO reported VALUES (?1, ?2, ?3), (?3, ?2, ?1) ON CONFLICT DO NOTHING",
            false => {
                "DELETE FROM reported WHERE path = ?2 AND (change_id = ?1 AND other = ?3 OR change_id = ?3 AND other = ?1)"
            }
        };
        self.changes(sql, params![change, path, other])
    }

    /// Returns whether that is news.
    pub fn set_unseen(&self, change: &ChangeId, is_unseen: bool) -> Result<bool> {
        let sql = match is_unseen {
            true => "INSERT INTO unseen VALUES (?) ON CONFLICT DO NOTHING",
            false => "DELETE FROM unseen WHERE change_id = ?",
        };
        self.changes(sql, params![change])
    }

    pub fn cache_view(
        &self,
        inputs: ArtifactId,
        checkin: ArtifactId,
        conflicts: &str,
    ) -> Result<()> {
        self.run(
            "INSERT INTO view_cache VALUES (?1, ?2, ?3) ON CONFLICT (inputs) DO UPDATE SET rid = ?2, conflicts = ?3",
            params![inputs, self.existing_rid(checkin)?, conflicts],
        )
    }
}
