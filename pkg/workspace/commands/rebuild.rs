//! Repairing a repository with what is at hand: its own artifacts, and the files of a workspace. No
//! file changes.

use crate::error::{Code, Result};
use crate::manifest::{FileChange, Node};
use crate::store::{StepStatus, Tx, WorkspaceId};
use crate::vcs::{FIRST_BRANCH, Rebuilt, Repo};
use crate::workspace::Workspace;
use crate::workspace::disk::file_system::Found;
use crate::workspace::state::step::Step;
use crate::workspace::state::stored::{State, from_json};
use crate::workspace::steps::lock::Purpose;

/// Makes the indexes again, and repairs the states of workspaces. If an artifact that they need is
/// damaged, the indexes stay as they are.
pub fn rebuild(repo: &Repo) -> Result<Rebuilt> {
    // A sync indexes check-ins before a record holds them, and must find them there still.
    let _alone = repo.store.exclude_holders()?;
    let has_broken_pages = !repo.store.integrity_faults()?.is_empty();
    let rebuilt = repo.store.write(|tx| {
        if has_broken_pages { tx.abandon_derived() } else { tx.clear_derived() }?;
        tx.clear_pins()?;
        tx.workspace_ids()?.into_iter().try_for_each(|id| repair_state(repo, tx, id))?;
        repo.index_all(tx)
    })?;
    if has_broken_pages {
        repo.store.compact()?;
    }
    repo.note_phantoms().map(|()| rebuilt)
}

/// Pins all that a workspace needs. A state that is damaged becomes the one that its last step left.
fn repair_state(repo: &Repo, tx: &Tx, id: WorkspaceId) -> Result<()> {
    let mut left = None;
    for row in tx.steps(id)? {
        let Some(step) = row.detail.and_then(|detail| from_json::<Step>(&detail).ok()) else {
            repo.notice(format!(
                "a step of workspace {} was damaged, so nothing can be undone there",
                id.0
            ));
            tx.drop_step(id, row.id)?;
            continue;
        };
        tx.pin(id, row.id, &step.pins())?;
        // The workspace stood after its last step that is done, or else before the first that
        // was undone.
        left = if row.status == Some(StepStatus::Done) {
            Some(step.after)
        } else {
            left.or(Some(step.before))
        };
    }
    let (state, pending) = match State::load(tx, id) {
        Err(error) if error.code == Code::Damaged => {
            let (place, state) = match left {
                Some(state) => ("where its last step left it", state),
                None => (
                    "on no check-in, until `cambria reset REV` names one",
                    State { branch: FIRST_BRANCH.into(), base: None, notes: Default::default() },
                ),
            };
            repo.notice(format!("{error}, so it now stands {place}"));
            (state, None)
        }
        loaded => loaded?,
    };
    state.save(tx, id, pending)
}

impl Workspace {
    /// Stores again each file of the base whose stored copy is damaged.
    pub(crate) fn repair_from_files(&self) -> Result<()> {
        let locked = self.lock(Purpose::Store)?;
        let mut files = Vec::new();
        for FileChange { path, new, .. } in locked.held_files(locked.state.base)? {
            let file = locked.disk.file(path.as_bytes());
            files.extend(
                new.and_then(Node::artifact)
                    .zip(Found::at(&file)?.file())
                    .map(|(id, seen)| (id, file, seen)),
            );
        }
        locked.repair_from(&files)
    }
}
