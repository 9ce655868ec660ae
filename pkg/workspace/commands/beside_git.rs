//! What a workspace does for a git that works on the same files: following its moves, telling it
//! which files are edited, and holding still while it is busy.

use std::collections::BTreeSet;

use crate::error::{Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Edit, FileChange, Node, PathFilter, RepoPath, Stamp, Tree};
use crate::names::BranchName;
use crate::vcs::BranchMove;
use crate::workspace::state::step::{Direction, Step};
use crate::workspace::state::stored::{Rewriting, State, to_json};
use crate::workspace::steps::lock::{LockedWorkspace, Purpose};
use crate::workspace::steps::plan::Plan;
use crate::workspace::{HeldBack, Workspace};

/// What git did to a workspace, whose files it has seen to itself.
pub struct GitsMove {
    /// What `undo` calls it.
    pub command: String,
    pub branch: BranchName,
    pub base: Option<ArtifactId>,
    /// Whether git only committed files, and so wrote none.
    pub is_commit: bool,
    /// Whether the workspace is no longer on its change.
    pub leaves_change: bool,
    pub branch_move: Option<BranchMove>,
}

impl Workspace {
    /// Makes every command that would store or rewrite files fail for this reason.
    pub(crate) fn hold_back(&self, reason: &Error) {
        self.held_back.replace(Some(HeldBack { reason: reason.clone(), is_told: false }));
    }

    /// Lets such commands run again.
    pub(crate) fn release(&self) -> Option<HeldBack> {
        self.held_back.take()
    }
}

impl LockedWorkspace<'_> {
    /// Records what git did, as a step that `undo` can take back.
    pub fn follow_git(&mut self, moved: GitsMove, stamp: &Stamp) -> Result<()> {
        let GitsMove { command, branch, base, is_commit, leaves_change, branch_move } = moved;
        let before = self.state.clone();
        let mut after = State { branch, base, ..before.clone() };
        if after.base != before.base {
            after.notes.binding.view = None;
            // The files are git's now, and no longer those that the command was waiting with.
            if let Some(pause) = after.notes.pause.take() {
                self.repo.notice(format!("git has moved on, so the {} is given up", pause.command));
            }
            after.notes.overrides.assumed.clear();
        }
        after.notes.binding.change.take_if(|_| leaves_change);
        if after == before && branch_move.is_none() {
            return Ok(());
        }
        let files = match is_commit || before.base.is_none() {
            true => Rewriting::default(),
            false => self.held_rewriting(before.base, after.base)?,
        };
        self.advance(after.clone(), &Plan::default(), Direction::Undo, |locked, tx, _| {
            let moves = locked.repo.move_branches(tx, branch_move.as_slice(), &command, stamp)?;
            // Like a clone, the first commit that a workspace stands on has nothing before it.
            if before.base.is_none() && !is_commit {
                return Ok(());
            }
            let step =
                Step { command, before, after, files, moves, captures: None, changes: Vec::new() };
            tx.add_step(locked.workspace.id, &to_json(&step), &step.pins())
        })
    }

    /// The files here that differ between two check-ins.
    fn held_rewriting(
        &self,
        from: Option<ArtifactId>,
        to: Option<ArtifactId>,
    ) -> Result<Rewriting> {
        let held = self.state.notes.partial.held();
        let changes =
            self.repo.tree(from)?.changes_within(self.repo, &self.repo.tree(to)?, &held)?;
        let file_list = |side: fn(&FileChange) -> Option<Node>| {
            let files = changes.iter().filter(|change| side(change).is_some());
            let edits = files.map(|change| Edit { path: change.path.clone(), node: side(change) });
            Ok::<_, Error>(Some(self.draft.file_list(self.draft.apply(&Tree::default(), edits)?)))
        };
        Ok(Rewriting { from: file_list(|change| change.old)?, to: file_list(|change| change.new)? })
    }

    /// The files in `paths` that differ from the base, those of overlays included.
    pub fn edited_paths(&mut self, paths: &PathFilter) -> Result<BTreeSet<RepoPath>> {
        let suspects = self.all_suspects(paths)?;
        let edits = self.examine(&suspects, Purpose::Look)?;
        self.save_cache()?;
        Ok(edits.into_iter().map(|edit| edit.path).collect())
    }
}
