//! Scanning and planning in a workspace that has only some paths on its disk.
//!
//! Every command still works on whole trees. What it would write outside those paths is noted in
//! the state instead, and from then on counts as an edit like any other. So only planning and
//! scanning know of the difference.

use super::lock::LockedWorkspace;
use super::plan::{InTheWay, Plan};
use crate::error::{Result, some_of};
use crate::manifest::{FileChange, PathFilter, RepoPath};
use crate::workspace::disk::scan::Suspect;
use crate::workspace::state::stored::State;

impl LockedWorkspace<'_> {
    fn carried_changes(&self, state: &State) -> Result<Vec<FileChange>> {
        let base = self.repo.tree(self.state.base)?;
        let carried = &state.notes.partial.carried;
        let change = |(path, &new): (&RepoPath, _)| {
            Ok(FileChange { path: path.clone(), old: base.get(self.repo, path.as_bytes())?, new })
        };
        carried.iter().map(change).collect()
    }

    pub fn carried_suspects(&self) -> Result<impl Iterator<Item = Suspect> + use<>> {
        let changes = self.carried_changes(&self.state)?.into_iter();
        Ok(changes.map(|FileChange { path, old, .. }| Suspect { path, old, found: None }))
    }

    /// Swaps what a scan found outside the workspace's paths for the edits that it carries there.
    pub(super) fn limit_to_held_paths(
        &self,
        suspects: &mut Vec<Suspect>,
        paths: &PathFilter,
    ) -> Result<()> {
        let held = self.state.notes.partial.held();
        if held.is_everything() {
            return Ok(());
        }
        let strays = suspects.extract_if(.., |suspect| !held.matches(suspect.path.as_bytes()));
        let strays: Vec<_> = strays.map(|stray| stray.path).collect();
        if !strays.is_empty() {
            self.repo.notice_once(format!("not tracked, as this workspace doesn't hold them: {}; `cambria workspace widen PATH` takes them in", some_of(strays)));
        }
        suspects.extend(
            self.carried_suspects()?.filter(|suspect| paths.matches(suspect.path.as_bytes())),
        );
        suspects.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(())
    }

    /// Plans changes to paths that aren't on the disk.
    pub(super) fn plan_outside(
        &self,
        changes: Vec<FileChange>,
        policy: InTheWay,
        plan: &mut Plan,
    ) -> Result<()> {
        let base = self.repo.tree(self.state.base)?;
        for change in changes {
            let carried = self.state.notes.partial.carried.get(&change.path);
            let held = carried
                .map_or_else(|| base.get(self.repo, change.path.as_bytes()), |&node| Ok(node))?;
            if plan.admits(&change, held, policy) {
                plan.outside.push(FileChange { old: held, ..change });
            }
        }
        Ok(())
    }

    /// Notes in `next` how the paths that aren't on the disk will differ from its base.
    pub(super) fn carry_outside_edits(&self, next: &mut State, plan: &Plan) -> Result<()> {
        let held = next.notes.partial.held();
        if held.is_everything() {
            return Ok(());
        }
        // The carried edits are measured from the base. So the way from the new base back to the
        // old one comes first, then the edits so far, and then the plan.
        let back = self
            .changes_to(next.base)?
            .into_iter()
            .filter(|change| !held.matches(change.path.as_bytes()));
        let so_far = FileChange::chain(
            back.map(FileChange::reversed).collect(),
            self.carried_changes(next)?,
        );
        let all = FileChange::chain(so_far, plan.outside.clone()).into_iter();
        next.notes.partial.carried = all
            .filter(|change| change.old != change.new)
            .map(|change| (change.path, change.new))
            .collect();
        Ok(())
    }
}
