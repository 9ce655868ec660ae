//! What a server may show. Private branches and changes, stashes, waypoints and what was amended
//! away belong to whoever works on the server's own machine, even for a client who knows a uuid.

use serde_json::Value;

use super::change::ChangeRecord;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::Subject;
use crate::store::Event;
use crate::vcs::Repo;

impl Repo {
    /// Whether a subject has records, and all that are live are private.
    pub(crate) fn is_kept_home(&self, kind: &str, name: &str) -> Result<bool> {
        let tips = self.store.tips_of(&Subject::new(kind, name))?;
        Ok(!tips.is_empty() && tips.iter().all(|tip| tip.is_private)
            || kind == Subject::BRANCH && self.is_private(name)?)
    }

    /// Whether a live shared record reaches a check-in.
    pub(crate) fn is_shared_checkin(&self, checkin: ArtifactId) -> Result<bool> {
        // Branches settle it nearly always, and are far fewer than changes.
        for kind in [Some(Subject::BRANCH), None] {
            if self.is_behind(checkin, &self.held_checkins(kind, true)?)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether an artifact is a shared check-in, a file of one, the content of a shared change's
    /// operation, or an upload of this agent's.
    pub(crate) fn may_read(&self, agent: &str, artifact: ArtifactId) -> Result<bool> {
        let Some(rid) = self.store.rid(artifact)? else { return Ok(false) };
        if self.store.has_uploaded(agent, rid)? {
            return Ok(true);
        }
        for checkin in self
            .store
            .checkins_adding(rid)?
            .into_iter()
            .chain(self.store.vertex(artifact)?.map(|_| artifact))
        {
            if self.is_shared_checkin(checkin)? {
                return Ok(true);
            }
        }
        for change in self.store.changes_giving(artifact)? {
            if !self.is_kept_home(Subject::CHANGE, &change)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Refuses a shared change whose unsealed work lies on a private check-in.
    pub(crate) fn refuse_private_base(&self, record: &ChangeRecord) -> Result<()> {
        self.refuse_private(self.work_of(record)?.base)
    }

    /// The event as a client may see it, if at all.
    pub(crate) fn shared_event(&self, mut event: Event) -> Result<Option<Event>> {
        event.details.remove("workspace");
        let names = |key| {
            event.details.get(key).into_iter().flat_map(|value| {
                value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
            })
        };
        for (kind, key) in
            [(Subject::CHANGE, "change"), (Subject::CHANGE, "changes"), (Subject::BRANCH, "branch")]
        {
            for name in names(key).filter_map(Value::as_str) {
                if self.is_kept_home(kind, name)? {
                    return Ok(None);
                }
            }
        }
        Ok(Some(event))
    }
}
