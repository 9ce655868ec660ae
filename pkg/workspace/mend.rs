//! Mending what the repository remembers of its workspaces. No file in any of them changes.

use super::state::{State, from_json};
use super::step::Step;
use crate::error::{Code, Result};
use crate::store::{StepStatus, Tx, WorkspaceId};
use crate::vcs::{FIRST_BRANCH, Rebuilt, Repo};

impl Repo {
    /// Makes the indexes again, and mends the states of workspaces. If an artifact that they need is
    /// damaged, the indexes stay as they are.
    pub fn rebuild(&self) -> Result<Rebuilt> {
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
