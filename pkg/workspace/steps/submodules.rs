//! Recording where the submodules of a git checkout stand, and leaving other repositories out.
//!
//! As in git, a step that changes a submodule's link leaves its checkout alone. With no staging, the
//! next check-in would then quietly put the old link back. So the step notes the commit that the
//! submodule was left on, which from then on is no move.

use super::lock::LockedWorkspace;
use super::plan::Plan;
use crate::error::Result;
use crate::git_rules::{declared_submodules, head_of};
use crate::manifest::{Node, RepoPath};
use crate::workspace::disk::scan::{Scan, Suspect};
use crate::workspace::state::stored::State;

impl LockedWorkspace<'_> {
    /// The link to the commit that is checked out at `path`, if one is.
    pub fn checked_out_at(&self, path: &RepoPath) -> Option<Node> {
        head_of(&self.disk.file(path.as_bytes())).map(Node::Submodule)
    }

    /// Makes a suspect of each submodule that is new or has moved, and says what else is left out.
    pub(super) fn add_submodule_moves(&mut self, scan: &mut Scan) -> Result<()> {
        self.submodule_moves.clear();
        if scan.repositories.is_empty() {
            return Ok(());
        }
        let declared = declared_submodules(&self.disk.root);
        let overrides = &self.state.notes.overrides;
        for path in &scan.repositories {
            let old = self.tracked(path)?;
            let is_link = |node: &Node| matches!(node, Node::Submodule(_));
            let recorded = overrides.assumed.get(path).copied().or(old).filter(is_link);
            if recorded.is_none() && !declared.contains(path.as_bytes()) {
                scan.skipped.push(format!(
                    "{path} is a git checkout of its own, so its files aren't tracked; \
                     ignore it, or make it a submodule with `git submodule add`"
                ));
                continue;
            }
            let Some(now) = self.checked_out_at(path).filter(|&now| Some(now) != recorded) else {
                continue;
            };
            if let Some(Node::Submodule(commit)) = recorded
                && overrides.left_behind.get(path) == Some(&now)
            {
                scan.skipped.push(format!(
                    "the submodule {path} isn't on {commit} yet, which is no edit; \
                     check that out there, or record where it stands with `cambria add {path}`"
                ));
                continue;
            }
            self.submodule_moves.insert(path.clone(), now);
            if let Err(at) = scan.suspects.binary_search_by(|other| other.path.cmp(path)) {
                scan.suspects.insert(at, Suspect { path: path.clone(), old, found: None });
            }
        }
        Ok(())
    }

    /// Notes in `next` the submodules that stand elsewhere than `plan` puts their links.
    pub(super) fn note_submodules_left_behind(&self, next: &mut State, plan: &Plan) {
        if !self.disk.knows_git {
            return;
        }
        let left_behind = &mut next.notes.overrides.left_behind;
        left_behind.retain(|path, node| self.checked_out_at(path) == Some(*node));
        for change in plan.changes().filter(|it| matches!(it.new, Some(Node::Submodule(_)))) {
            match self.checked_out_at(&change.path).filter(|&now| Some(now) != change.new) {
                Some(now) => left_behind.insert(change.path.clone(), now),
                None => left_behind.remove(&change.path),
            };
        }
    }
}
