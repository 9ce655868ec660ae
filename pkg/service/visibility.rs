//! What a server's client may see. Private branches and changes, stashes, waypoints and what was
//! amended away belong to whoever works on the server's own machine, even for a client who knows a
//! uuid. Each is answered as if it weren't there.

use serde_json::Value;

use super::Service;
use crate::changes::EarlyConflict;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::Subject;
use crate::names::BranchName;
use crate::next::Next;
use crate::store::Event;
use crate::vcs::unknown_rev;

impl Service<'_> {
    /// Whether the caller may know of a branch or a change.
    pub(super) fn may_see(&self, kind: &str, name: &str) -> Result<bool> {
        if !self.caller.is_remote() {
            return Ok(true);
        }
        let tips = self.repo().store.tips_of(&Subject::new(kind, name))?;
        let is_private = !tips.is_empty() && tips.iter().all(|tip| tip.is_private);
        Ok(!(is_private
            || kind == Subject::BRANCH && self.repo().is_private(&BranchName::new(name))?))
    }

    pub(super) fn refuse_hidden_branch(&self, name: &str) -> Result<()> {
        if self.may_see(Subject::BRANCH, name)? { Ok(()) } else { Err(unknown_rev(name)) }
    }

    /// Whether the caller may know of a check-in. A client may if a live shared record reaches it.
    pub(super) fn may_see_checkin(&self, checkin: ArtifactId) -> Result<bool> {
        if !self.caller.is_remote() {
            return Ok(true);
        }
        // Branches settle it nearly always, and are far fewer than changes.
        for kind in [Some(Subject::BRANCH), None] {
            if self.repo().is_behind(checkin, &self.repo().held_checkins(kind, true)?)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn refuse_hidden_content(&self, artifact: ArtifactId) -> Result<()> {
        if !self.caller.is_remote() || self.is_shared_content(artifact)? {
            return Ok(());
        }
        Err(Error::new(Code::NotFound, format!("no content with the hash {artifact} is shared"))
            .suggest(Next::GiveContent))
    }

    /// Whether an artifact is an upload of the caller's, a shared check-in, a file of one, or the
    /// content of a shared change's operation.
    fn is_shared_content(&self, artifact: ArtifactId) -> Result<bool> {
        let store = &self.repo().store;
        let Some(rid) = store.rid(artifact)? else { return Ok(false) };
        if store.has_uploaded(&self.actor()?, rid)? {
            return Ok(true);
        }
        let as_checkin = store.vertex(artifact)?.map(|_| artifact);
        for checkin in store.checkins_adding(rid)?.into_iter().chain(as_checkin) {
            if self.may_see_checkin(checkin)? {
                return Ok(true);
            }
        }
        for change in store.changes_giving(artifact)? {
            if self.may_see(Subject::CHANGE, &change)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Leaves out the items that name a change which the caller may not see.
    pub(super) fn of_visible_changes<T, Id: AsRef<str>>(
        &self,
        items: Vec<T>,
        changes_of: impl Fn(&T) -> &[Id],
    ) -> Result<Vec<T>> {
        let mut visible = Vec::new();
        'items: for item in items {
            for change in changes_of(&item) {
                if !self.may_see(Subject::CHANGE, change.as_ref())? {
                    continue 'items;
                }
            }
            visible.push(item);
        }
        Ok(visible)
    }

    pub(super) fn visible_conflicts(&self, all: Vec<EarlyConflict>) -> Result<Vec<EarlyConflict>> {
        self.of_visible_changes(all, |conflict| &conflict.changes)
    }

    /// The event as the caller may see it, if at all.
    pub(super) fn visible_event(&self, mut event: Event) -> Result<Option<Event>> {
        if !self.caller.is_remote() {
            return Ok(Some(event));
        }
        // That is a path on the server's disk.
        event.details.remove("workspace");
        let naming_fields = [
            (Subject::CHANGE, "change"),
            (Subject::CHANGE, "changes"),
            (Subject::BRANCH, "branch"),
        ];
        for (kind, field) in naming_fields {
            let Some(value) = event.details.get(field) else { continue };
            let names = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            for name in names.iter().filter_map(Value::as_str) {
                if !self.may_see(kind, name)? {
                    return Ok(None);
                }
            }
        }
        Ok(Some(event))
    }
}
