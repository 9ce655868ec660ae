//! Putting a backup back, with files that agree with its workspace's state.
//!
//! A backup has the state of a workspace but not its files, and the state says how to read the files:
//! whatever a pending merge or a bound change has, and the files lack, counts as deleted on purpose. So
//! all of that is written again, from the merge's result and from the last captures.

use std::path::Path;

use super::capture::last_captured;
use crate::error::{Result, some_of};
use crate::manifest::{FileChange, Tree};
use crate::names::ChangeId;
use crate::vcs::Repo;
use crate::workspace::{LockedWorkspace, Place, Purpose, copy_back};

/// Copies a backup into `directory`, with its workspace. Files that are there stay as they are. If
/// none is the workspace's, those that were last checked in, captured or merged are written.
pub fn restore_to(repo: &Repo, directory: &Path) -> Result<()> {
    let Place::Workspace(workspace) = copy_back(repo, directory)? else { return Ok(()) };
    // Locking the workspace may write some files, if the backup was made in the middle of a checkout.
    let has_files = workspace.has_files_of_its_base()?;
    let mut locked = workspace.lock(Purpose::Store)?;
    if has_files {
        return locked.check_pause_against_files();
    }
    let captured = captured_files(&locked)?;
    let files = locked.paused_files(&captured)?.unwrap_or(captured);
    notice_left_behind(&locked, &files)?;
    locked.write_all(with_overlays(&locked, files)?)
}

/// The base, with the edits that were last captured.
fn captured_files(locked: &LockedWorkspace) -> Result<Tree> {
    let change = locked.state.notes.binding.change.as_ref();
    let last = last_captured(locked, change)?;
    // A rebase moves the base for as long as it is paused.
    let origin = locked.state.notes.pause.as_ref().map(|pause| pause.origin.base);
    if change.is_some() {
        // The base moves at an `update`, and the change's edits go along.
        locked.draft.rebased(&last, locked.state.base)
    } else if last.base == locked.state.base || Some(last.base) == origin {
        Ok(last.tree)
    } else {
        // They were most likely checked in, and may have been edited away since.
        locked.repo.tree(locked.state.base)
    }
}

fn with_overlays(locked: &LockedWorkspace, mut files: Tree) -> Result<Tree> {
    for overlay in locked.state.notes.binding.overlays.keys() {
        let last = last_captured(locked, Some(overlay))?;
        let edits = locked.draft.tree(last.base)?.changes_to(&locked.draft, &last.tree)?;
        files = locked.draft.apply(&files, edits.iter().map(FileChange::edit))?;
    }
    Ok(files)
}

/// Says where to find captured edits that clash with a newer base or with a paused merge.
fn notice_left_behind(locked: &LockedWorkspace, files: &Tree) -> Result<()> {
    let change = locked.state.notes.binding.change.as_ref();
    let last = locked.repo.store.last_waypoint(
        locked.workspace.id,
        change.map(ChangeId::as_str),
        i64::MAX,
    )?;
    let Some(last) = last.filter(|last| change.is_some() || last.base == locked.state.base) else {
        return Ok(());
    };
    let again = locked.draft.replayed(&last_captured(locked, change)?, files, ["", ""])?;
    let lacking = files.changes_to(&locked.draft, &again.tree)?;
    let mut paths: Vec<_> = lacking.iter().map(|change| &change.path).collect();
    paths.extend(again.conflicts.iter().map(|conflict| &conflict.path));
    paths.sort();
    paths.dedup();
    if !paths.is_empty() {
        locked.repo.notice(format!(
                "captured edits to {} aren't in the files; `cambria waypoint diff {}` shows the last capture",
                some_of(paths),
                last.id
            ));
    }
    Ok(())
}
