//! Mending a repository with what is at hand: its own artifacts, and the files of a workspace. No
//! file changes.

use std::path::PathBuf;

use super::disk::{Found, Seen};
use super::state::{State, from_json};
use super::step::Step;
use super::{LockedWorkspace, Purpose, Workspace};
use crate::error::{Code, Result};
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, Node};
use crate::store::{Intake, StepStatus, Tx, WorkspaceId};
use crate::vcs::{FIRST_BRANCH, Rebuilt, Repo};

impl Repo {
    /// Makes the indexes again, and mends the states of workspaces. If an artifact that they need is
    /// damaged, the indexes stay as they are.
    pub fn rebuild(&self) -> Result<Rebuilt> {
        // A sync indexes check-ins before a record holds them, and must find them there still.
        let _alone = self.store.exclude_holders()?;
        let has_broken_pages = !self.store.integrity_faults()?.is_empty();
        let rebuilt = self.store.write(|tx| {
            if has_broken_pages { tx.abandon_derived() } else { tx.clear_derived() }?;
            tx.clear_pins()?;
            tx.workspace_ids()?.into_iter().try_for_each(|id| self.mend_workspace(tx, id))?;
            self.index_all(tx)
        })?;
        if has_broken_pages {
            self.store.compact()?;
        }
        self.note_phantoms().map(|()| rebuilt)
    }

    /// Pins all that a workspace needs. A state that is damaged becomes the one that its last step left.
    fn mend_workspace(&self, tx: &Tx, id: WorkspaceId) -> Result<()> {
        let mut left = None;
        for row in tx.steps(id)? {
            let Some(step) = row.detail.and_then(|detail| from_json::<Step>(&detail).ok()) else {
                self.notice(format!(
                    "a step of workspace {} was damaged, so nothing can be undone there",
                    id.0
                ));
                tx.drop_step(id, row.id)?;
                continue;
            };
            tx.pin(id, row.id, &step.pins())?;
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
                        State {
                            branch: FIRST_BRANCH.to_owned(),
                            base: None,
                            notes: Default::default(),
                        },
                    ),
                };
                self.notice(format!("{error}, so it now stands {place}"));
                (state, None)
            }
            loaded => loaded?,
        };
        state.save(tx, id, pending)
    }
}

impl Workspace {
    /// Stores again each file of the base whose stored copy is damaged.
    pub(crate) fn mend_from_files(&self) -> Result<()> {
        let (locked, mut files) = (self.lock(Purpose::Store)?, Vec::new());
        for FileChange { path, new, .. } in locked.held_files(locked.state.base)? {
            let file = locked.disk.file(path.as_bytes());
            files.extend(
                new.and_then(Node::artifact)
                    .zip(Found::at(&file)?.file())
                    .map(|(id, seen)| (id, file, seen)),
            );
        }
        locked.mend_from(&files)
    }
}

impl LockedWorkspace<'_> {
    /// Takes each file in, if the content that it should hold is damaged in the store.
    pub(super) fn mend_from(&self, files: &[(ArtifactId, PathBuf, Seen)]) -> Result<()> {
        let is_damaged =
            self.repo.in_parallel(files, 128, |repo, (id, ..)| repo.store.is_damaged(*id))?;
        for ((id, file, seen), _) in
            files.iter().zip(is_damaged).filter(|(_, is_damaged)| *is_damaged)
        {
            let intake = Intake::new(&self.repo.store)?;
            let found = self.disk.identify(file, *seen, None, Some(&intake))?;
            if found.and_then(Node::artifact) == Some(*id) {
                intake.flush()?;
                self.repo.notice(format!(
                    "the stored copy of {} was damaged, and is mended from the file",
                    file.display()
                ));
            }
        }
        Ok(())
    }
}
