//! Going by a git checkout's sparse patterns and the flags in its index.
//!
//! A hidden file counts as being what the base has. So a step leaves it off the disk only if that is
//! what it should hold, and whatever a merge or a stash makes of it shows like any other edit.

use std::path::PathBuf;

use super::lock::LockedWorkspace;
use super::plan::{InTheWay, Plan, Rewrite};
use crate::error::Result;
use crate::git_rules::{Hidden, HiddenFiles};
use crate::manifest::{FileChange, RepoPath, Tree};
use crate::vcs::DOT_CAMBRIA;
use crate::workspace::disk::file_system::Found;
use crate::workspace::disk::scan::Suspect;
use crate::workspace::state::stored::State;
use crate::workspace::state::tracking::TrackingOverrides;

const INDEX_MARKS: &str = "git-index-marks";

impl LockedWorkspace<'_> {
    /// The file that keeps the marks of git's index.
    pub(crate) fn index_marks(&self) -> PathBuf {
        self.disk.root.join(DOT_CAMBRIA).join(INDEX_MARKS)
    }

    /// For each path, why git doesn't look at it, if it doesn't.
    pub fn hidden_among<'a>(
        &self,
        paths: impl Iterator<Item = &'a RepoPath>,
    ) -> Result<Vec<Option<Hidden>>> {
        let Some(git) = self.git_checkout()? else { return Ok(paths.map(|_| None).collect()) };
        let paths: Vec<_> = paths.collect();
        if paths.is_empty() {
            return Ok(Vec::new());
        }
        let hidden = HiddenFiles::load(git, &self.index_marks())?;
        if hidden.is_empty() { Ok(vec![None; paths.len()]) } else { hidden.among(&paths) }
    }

    /// Takes out the suspects whose edits or absence git would overlook.
    pub(super) fn pass_over_hidden(&self, suspects: &mut Vec<Suspect>) -> Result<()> {
        let TrackingOverrides { forgotten, assumed, .. } = &self.state.notes.overrides;
        let may_be_hidden = |Suspect { path, old, .. }: &Suspect| {
            old.is_some() && !forgotten.contains(path) && !assumed.contains_key(path)
        };
        let asked = suspects.iter().filter(|suspect| may_be_hidden(suspect));
        let mut reasons = self.hidden_among(asked.map(|suspect| &suspect.path))?.into_iter();
        suspects.retain(|suspect| {
            match may_be_hidden(suspect).then(|| reasons.next()?).flatten() {
                None => true,
                Some(Hidden::OutsideSparseCheckout) => suspect.found.is_some(),
                Some(Hidden::SkipWorktree | Hidden::AssumeUnchanged) => false,
            }
        });
        Ok(())
    }

    /// Takes out the rewrites that would only put a hidden file of `next_base` on the disk.
    pub(super) fn leave_out_hidden(
        &self,
        rewrites: &mut Vec<Rewrite>,
        next_base: &Tree,
    ) -> Result<()> {
        let creates = |rewrite: &Rewrite| rewrite.seen.is_none() && rewrite.change.new.is_some();
        let new = || rewrites.iter().filter(|it| creates(it)).map(|it| &it.change);
        let mut left_out = Vec::new();
        for (change, reason) in new().zip(self.hidden_among(new().map(|change| &change.path))?) {
            if matches!(reason, Some(Hidden::OutsideSparseCheckout | Hidden::SkipWorktree))
                && next_base.get(&self.draft, change.path.as_bytes())? == change.new
            {
                left_out.push(change.path.clone());
            }
        }
        rewrites.retain(|rewrite| left_out.binary_search(&rewrite.change.path).is_err());
        Ok(())
    }

    /// Plans to keep the files as they are while the base moves to `next`'s. Those outside a sparse
    /// checkout would move with it, so the ones that differ come onto the disk.
    pub fn plan_showing_hidden(&self, next: &mut State) -> Result<Plan> {
        if self.git_checkout()?.is_none() {
            return Ok(Plan::default());
        }
        let changes = self.changes_to(next.base)?;
        let reasons = self.hidden_among(changes.iter().map(|change| &change.path))?;
        let forgotten = &mut next.notes.overrides.forgotten;
        let mut shown = Vec::new();
        for (FileChange { path, old, .. }, reason) in changes.into_iter().zip(reasons) {
            if reason != Some(Hidden::OutsideSparseCheckout)
                || forgotten.contains(&path)
                || Found::at(&self.disk.file(path.as_bytes()))? != Found::Nothing
            {
                continue;
            }
            match old {
                Some(_) => shown.push(FileChange { path, old: None, new: old }),
                None => _ = forgotten.insert(path),
            }
        }
        self.plan(shown, InTheWay::Keep)
    }

    /// Notes those of a step's `edits` to `files` that a scan would overlook.
    pub(super) fn keep_hidden_edits(
        &self,
        overrides: &mut TrackingOverrides,
        edits: &[FileChange],
        files: &Tree,
    ) -> Result<()> {
        let forgotten: Vec<_> = overrides.forgotten.iter().cloned().collect();
        for (path, reason) in forgotten.iter().zip(self.hidden_among(forgotten.iter())?) {
            if reason.is_some() && files.get(&self.draft, path.as_bytes())?.is_some() {
                overrides.forgotten.remove(path);
            }
        }
        let tracked = || edits.iter().filter(|edit| edit.old.is_some());
        for (edit, reason) in tracked().zip(self.hidden_among(tracked().map(|edit| &edit.path))?) {
            match (reason, edit.new) {
                (None, _) | (Some(Hidden::OutsideSparseCheckout), Some(_)) => {}
                (Some(_), Some(node)) => _ = overrides.assumed.insert(edit.path.clone(), node),
                (Some(_), None) => _ = overrides.forgotten.insert(edit.path.clone()),
            }
        }
        Ok(())
    }
}
