//! The tables that tie check-ins to git commits, and remember where git's refs last stood.

use std::collections::BTreeMap;
use std::path::Path;

use crate::error::Result;
use crate::hash::{ArtifactId, GitId};
use crate::os;
use crate::store::connection::{Store, Tx};
use crate::store::value::params;

impl Store {
    pub fn checkin_of(&self, commit: GitId) -> Result<Option<ArtifactId>> {
        self.value(
            "SELECT hash FROM git_commit JOIN blob ON rid = manifest WHERE id = ?",
            params![commit],
        )
    }

    /// The check-ins whose commit ids start with these hex digits.
    pub fn checkins_by_commit(&self, prefix: &str) -> Result<Vec<ArtifactId>> {
        let Some(range) = ArtifactId::with_prefix(prefix) else { return Ok(Vec::new()) };
        let first = &range.start().as_bytes()[..prefix.len().div_ceil(2)];
        let sql =
            "SELECT hash FROM git_commit JOIN blob ON rid = manifest WHERE id BETWEEN ? AND ?";
        self.values(sql, params![first, range.end()])
    }

    /// Every check-in whose commit is known.
    pub fn commits(&self) -> Result<Vec<(ArtifactId, GitId)>> {
        let sql = "SELECT hash, id FROM git_commit JOIN blob ON rid = manifest";
        self.rows(sql, &[], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    /// The refs of a git repository, as of the last import or export of each.
    pub fn seen_refs(&self, git_dir: &Path) -> Result<BTreeMap<String, GitId>> {
        let sql = "SELECT name, id FROM git_ref WHERE git_dir = ?";
        Ok(self
            .rows(sql, params![os::bytes_of(git_dir)], |row| Ok((row.get(0)?, row.get(1)?)))?
            .into_iter()
            .collect())
    }
}

impl Tx<'_> {
    pub fn set_commit(&self, checkin: ArtifactId, commit: GitId) -> Result<()> {
        let row = params![commit, self.existing_rid(checkin)?];
        self.run("INSERT INTO git_commit VALUES (?, ?) ON CONFLICT DO NOTHING", row)
    }

    pub fn set_seen_ref(&self, git_dir: &Path, name: &str, id: GitId) -> Result<()> {
        self.run(
            "INSERT INTO git_ref VALUES (?, ?, ?) ON CONFLICT (git_dir, name) DO UPDATE SET id = excluded.id",
            params![os::bytes_of(git_dir), name, id],
        )
    }
}
