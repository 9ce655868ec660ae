//! Artifacts whose content is gone: purged here, or withheld by the peer that they came from.
//!
//! Each keeps its row, so all that refers to it stays whole.

use crate::error::Result;
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::RepoPath;
use crate::store::connection::Store;
use crate::store::value::params;

impl Store {
    pub fn gaps(&self) -> Result<IdSet> {
        Ok(self.values("SELECT hash FROM blob WHERE packing IN (4, 5)", &[])?.into_iter().collect())
    }

    /// The gaps that nothing may fill.
    pub fn purged(&self) -> Result<IdSet> {
        Ok(self
            .values("SELECT hash FROM blob WHERE packing IN (4, 5) AND packing = 5", &[])?
            .into_iter()
            .collect())
    }

    /// Every content that a check-in or an operation has put at a path, or found there.
    pub fn placed_contents(&self) -> Result<Vec<(RepoPath, ArtifactId)>> {
        let sql = "SELECT fn, hash FROM mlink JOIN blob ON rid = fid
                   UNION SELECT path, content_hash FROM op WHERE mode <> 'submodule'
                   UNION SELECT coalesce(old_path, path), base_hash FROM op WHERE base_hash IS NOT NULL";
        self.rows(sql, &[], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    /// The unified diffs that led to this content or away from it, and so show lines of it.
    pub fn diffs_showing(&self, content: ArtifactId) -> Result<Vec<ArtifactId>> {
        self.values("SELECT diff_hash FROM op WHERE diff_hash IS NOT NULL AND (content_hash = ?1 OR base_hash = ?1)", params![content])
    }
}
