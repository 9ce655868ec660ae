//! The unsealed work that other repositories have shared.

use crate::error::Result;
use crate::manifest::{Node, RepoPath};
use crate::names::ChangeId;
use crate::store::connection::{Store, Tx};
use crate::store::value::params;

/// A shared draft, without its files.
#[derive(Clone)]
pub struct DraftRow {
    pub change: ChangeId,
    pub origin: String,
    pub serial: i64,
    /// JSON.
    pub about: String,
}

/// A path at which a shared draft differs from its base.
pub struct DraftFile {
    pub path: RepoPath,
    pub node: Option<Node>,
    pub content: Vec<u8>,
}

impl Store {
    /// Those of one change, or of all; oldest first.
    pub fn shared_drafts(&self, change: Option<&ChangeId>) -> Result<Vec<DraftRow>> {
        let sql = "SELECT change_id, origin, serial, about FROM shared_draft
                   WHERE change_id = coalesce(?, change_id) ORDER BY serial";
        self.rows(sql, params![change.cloned()], |row| {
            Ok(DraftRow {
                change: row.get(0)?,
                origin: row.get(1)?,
                serial: row.get(2)?,
                about: row.get(3)?,
            })
        })
    }

    pub fn has_shared_drafts(&self) -> Result<bool> {
        Ok(self.value::<i64>("SELECT serial FROM shared_draft LIMIT 1", &[])?.is_some())
    }

    /// Each path of each draft, with whether the draft deletes it.
    pub fn shared_paths(&self) -> Result<Vec<(ChangeId, RepoPath, bool)>> {
        self.rows("SELECT change_id, path, node FROM shared_file", &[], |row| {
            Ok((row.get(0)?, row.get(1)?, row.get::<Option<&str>>(2)?.is_none()))
        })
    }

    pub fn shared_files(&self, change: &ChangeId, origin: &str) -> Result<Vec<DraftFile>> {
        let sql = "SELECT path, node, content FROM shared_file WHERE change_id = ? AND origin = ? ORDER BY path";
        self.rows(sql, params![change, origin], |row| {
            let is_deleted = row.get::<Option<&str>>(1)?.is_none();
            let node = if is_deleted { None } else { row.json(1)? };
            Ok(DraftFile { path: row.get(0)?, node, content: row.get(2)? })
        })
    }
}

impl Tx<'_> {
    /// Puts a draft in the place of its origin's last. The newest event must be the one that tells of it.
    pub fn replace_draft(&self, draft: &DraftRow, files: &[DraftFile]) -> Result<()> {
        let DraftRow { change, origin, serial, about } = draft;
        self.remove_draft(change, origin)?;
        self.run(
            "INSERT INTO shared_draft VALUES (?, ?, ?, ?, (SELECT max(id) FROM event))",
            params![change, origin, serial, about],
        )?;
        files.iter().try_for_each(|DraftFile { path, node, content }| {
            let node = node.map(|node| serde_json::json!(node).to_string());
            self.run(
                "INSERT INTO shared_file VALUES (?, ?, ?, ?, ?)",
                params![change, origin, path, node, &content[..]],
            )
        })
    }

    pub fn remove_draft(&self, change: &ChangeId, origin: &str) -> Result<()> {
        let key = params![change, origin];
        // The newest event stays, or its id would be given out again.
        self.run(
            "DELETE FROM event WHERE id < (SELECT max(id) FROM event)
             AND id = (SELECT event FROM shared_draft WHERE change_id = ? AND origin = ?)",
            key,
        )?;
        self.run("DELETE FROM shared_draft WHERE change_id = ? AND origin = ?", key)?;
        self.run("DELETE FROM shared_file WHERE change_id = ? AND origin = ?", key)
    }

    /// Removes the drafts of one change, or all.
    pub fn remove_drafts(&self, change: Option<&ChangeId>) -> Result<()> {
        self.shared_drafts(change)?
            .iter()
            .try_for_each(|draft| self.remove_draft(&draft.change, &draft.origin))
    }
}
