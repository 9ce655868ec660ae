//! What a server remembers of its clients: the replies to writes that they may send again, and
//! what each has uploaded.

use super::blobs::Rid;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::names::ChangeId;
use crate::store::connection::{Store, Tx};
use crate::store::value::params;

/// How long a reply is kept.
const KEPT_SECONDS: i64 = 24 * 3600;

impl Store {
    /// The digest of the request that an agent gave this key, and its reply.
    pub fn reply_to(&self, agent: &str, key: &str) -> Result<Option<(ArtifactId, String)>> {
        let sql = "SELECT request, body FROM reply WHERE agent = ? AND key = ?";
        self.row(sql, params![agent, key], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    pub fn has_uploaded(&self, agent: &str, content: Rid) -> Result<bool> {
        let sql = "SELECT rid FROM upload WHERE agent = ? AND rid = ?";
        Ok(self.value::<Rid>(sql, params![agent, content])?.is_some())
    }

    /// The check-ins that brought this content in.
    pub fn checkins_adding(&self, content: Rid) -> Result<Vec<ArtifactId>> {
        self.values(
            "SELECT DISTINCT hash FROM file_change JOIN blob ON rid = manifest WHERE fid = ?",
            params![content],
        )
    }

    /// The changes whose operations gave this content or this diff.
    pub fn changes_giving(&self, content: ArtifactId) -> Result<Vec<ChangeId>> {
        let sql = "SELECT DISTINCT change_id FROM op WHERE change_id IS NOT NULL AND (content_hash = ?1 OR diff_hash = ?1)";
        self.values(sql, params![content])
    }
}

impl Tx<'_> {
    /// A later reply to the same request replaces an earlier one.
    pub fn keep_reply(
        &self,
        agent: &str,
        key: &str,
        request: ArtifactId,
        body: &str,
    ) -> Result<()> {
        self.run("DELETE FROM reply WHERE time < (SELECT unixepoch() - ?)", params![KEPT_SECONDS])?;
        self.run(
            "INSERT INTO reply VALUES (?, ?, ?, ?, unixepoch()) ON CONFLICT (agent, key) DO UPDATE SET body = excluded.body",
            params![agent, key, request, body],
        )
    }

    pub fn note_upload(&self, agent: &str, content: ArtifactId) -> Result<()> {
        let row = params![agent, self.existing_rid(content)?];
        self.run("INSERT INTO upload VALUES (?, ?) ON CONFLICT DO NOTHING", row)
    }
}
