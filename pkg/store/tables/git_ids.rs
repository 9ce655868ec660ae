//! The tables that tie check-ins to git commits, and remember where git's refs last stood.

use std::collections::BTreeMap;
use std::path::Path;

use super::blobs::by_hash;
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

    /// The commits that a check-in is known to be: at most one for each of git's hashes.
    pub fn commits_of(&self, checkin: ArtifactId) -> Result<Vec<GitId>> {
        let sql = by_hash!("SELECT id FROM blob b JOIN git_commit ON manifest = rid");
        self.values(sql, params![checkin])
    }

    /// Some commit that is known here, which shows which hash this history's git uses.
    pub fn any_commit(&self) -> Result<Option<GitId>> {
        self.value("SELECT id FROM git_commit LIMIT 1", &[])
    }

    /// The contents that were purged here, each with its blob's id.
    pub fn git_gaps(&self) -> Result<Vec<(ArtifactId, GitId)>> {
        self.rows("SELECT hash, id FROM git_gap", &[], |row| Ok((row.get(0)?, row.get(1)?)))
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

    pub fn add_git_gap(&self, content: ArtifactId, blob: GitId) -> Result<()> {
        self.run("INSERT INTO git_gap VALUES (?, ?) ON CONFLICT DO NOTHING", params![content, blob])
    }

    pub fn forget_seen_ref(&self, git_dir: &Path, name: &str) -> Result<()> {
        let row = params![os::bytes_of(git_dir), name];
        self.run("DELETE FROM git_ref WHERE git_dir = ? AND name = ?", row)
    }

    pub fn forget_seen_refs(&self, git_dir: &Path) -> Result<()> {
        self.run("DELETE FROM git_ref WHERE git_dir = ?", params![os::bytes_of(git_dir)])
    }

    pub fn set_seen_ref(&self, git_dir: &Path, name: &str, id: GitId) -> Result<()> {
        self.run(
            "INSERT INTO git_ref VALUES (?, ?, ?) ON CONFLICT (git_dir, name) DO UPDATE SET id = excluded.id",
            params![os::bytes_of(git_dir), name, id],
        )
    }
}
