//! Keeping track of what counts as captured, when a step brings in the edits of a change or takes
//! them out.

use super::lock::LockedWorkspace;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::workspace::state::binding::{Binding, TakenIn};

impl LockedWorkspace<'_> {
    /// If going to `next` takes edits in, or takes that back, what then counts as captured: the
    /// change, a base and a file list. Without this, a capture after an undo would revert the edits.
    pub(super) fn recaptured(
        &self,
        next: &Binding,
    ) -> Result<Option<(String, Option<ArtifactId>, ArtifactId)>> {
        let serial = |binding: &Binding| binding.taken_in.as_ref().map(|taken| taken.serial);
        let now = &self.state.notes.binding;
        // Serials only grow, so a lower one means that an undo or an abort is going back.
        let is_back = serial(next) < serial(&self.state.notes.binding);
        let Some(TakenIn { change, files, .. }) = (if is_back { now } else { next })
            .taken_in
            .clone()
            .filter(|_| serial(next) != serial(now))
        else {
            return Ok(None);
        };
        let [from, to] = if is_back { [files[1], files[0]] } else { files }
            .map(|files| self.draft.tree(Some(files)));
        let from = from?;
        let mut tree = to?;
        let mut base = self.state.base;
        // The last capture also has the workspace's own edits, which must go on counting as
        // captured.
        if let Some(last) =
            self.repo.store.last_waypoint(self.workspace.id, Some(&change), i64::MAX)?
        {
            let merged =
                self.draft.merge(&from, [&self.draft.tree(Some(last.files))?, &tree], ["", ""])?;
            if merged.conflicts.is_empty() && (is_back || last.base == base) {
                tree = merged.tree;
                base = last.base;
            }
        }
        Ok(Some((change.into(), base, self.draft.file_list(tree))))
    }
}
