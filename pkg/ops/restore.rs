//! Putting a backup back, with files that agree with its workspace's state.
//!
//! A backup has the state of a workspace but not its files, and the state says how to read the files:
//! whatever a pending merge or a bound change has, and the files lack, counts as deleted on purpose. So
//! all of that is written again, from the merge's result and from the last captures.

use std::path::Path;

use crate::error::{Result, some_of};
use crate::manifest::{FileChange, Tree};
use crate::vcs::Repo;
use crate::workspace::{LockedWorkspace, Place, Purpose};

impl Repo {
    /// Copies a backup into `directory`, with its workspace. Files that are there stay as they are. If
    /// none is the workspace's, those that were last checked in, captured or merged are written.
    pub fn restore_to(&self, directory: &Path) -> Result<()> {
        let Place::Workspace(workspace) = self.copy_back(directory)? else { return Ok(()) };
        // Locking the workspace may write some files, if the backup was made in the middle of a checkout.
        let has_files = workspace.has_files_of_its_base()?;
        let mut locked = workspace.lock(Purpose::Store)?;
        if has_files {
            return locked.check_pause_against_files();
        }
        let captured = locked.captured_files()?;
        let files = locked.paused_files(&captured)?.unwrap_or(captured);
        locked.notice_left_behind(&files)?;
        locked.write_all(locked.with_overlays(files)?)
    }
}

impl LockedWorkspace<'_> {
    /// The base, with the edits that were last captured.
    fn captured_files(&self) -> Result<Tree> {
        let change = self.state.notes.binding.change.as_deref();
        let last = self.captured(change)?;
        // A rebase moves the base for as long as it is paused.
        let origin = self.state.notes.pause.as_ref().map(|pause| pause.origin.base);
        if change.is_some() {
            // The base moves at an `update`, and the change's edits go along.
            self.draft.rebased(&last, self.state.base)
        } else if last.base == self.state.base || Some(last.base) == origin {
            Ok(last.tree)
        } else {
            // They were most likely checked in, and may have been edited away since.
            self.repo.tree(self.state.base)
        }
    }

    fn with_overlays(&self, mut files: Tree) -> Result<Tree> {
        for overlay in self.state.notes.binding.overlays.keys() {
            let last = self.captured(Some(overlay))?;
            let edits = self.draft.tree(last.base)?.changes_to(&self.draft, &last.tree)?;
            files = self.draft.apply(&files, edits.iter().map(FileChange::edit))?;
        }
        Ok(files)
    }

    /// Says where to find captured edits that clash with a newer base or with a paused merge.
    fn notice_left_behind(&self, files: &Tree) -> Result<()> {
        let change = self.state.notes.binding.change.as_deref();
        let last = self.repo.store.last_waypoint(self.workspace.id, change, i64::MAX)?;
        let Some(last) = last.filter(|last| change.is_some() || last.base == self.state.base)
        else {
            return Ok(());
        };
        let again = self.draft.replayed(&self.captured(change)?, files, ["", ""])?;
        let lacking = files.changes_to(&self.draft, &again.tree)?;
        let mut paths: Vec<_> = lacking.iter().map(|change| &change.path).collect();
        paths.extend(again.conflicts.iter().map(|conflict| &conflict.path));
        paths.sort();
        paths.dedup();
        if !paths.is_empty() {
            self.repo.notice(format!(
                "captured edits to {} aren't in the files; `cambria waypoint diff {}` shows the last capture",
                some_of(paths),
                last.id
            ));
        }
        Ok(())
    }
}
