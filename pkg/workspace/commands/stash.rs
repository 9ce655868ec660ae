//! Putting edits aside under a number, and bringing them back. Each workspace has its own.

use crate::error::{Code, Error, Result, some_of};
use crate::manifest::{FileChange, PathFilter, Stamp};
use crate::vcs::Diff;
use crate::workspace::Workspace;
use crate::workspace::state::stash::{Stash, Stashed};
use crate::workspace::steps::lock::Purpose;
use crate::workspace::steps::merge_into_files::{Incoming, MergeResult, OnConflict};
use crate::workspace::steps::outcome::{Ending, Outcome};
use crate::workspace::steps::plan::{InTheWay, Plan};

/// What becomes of a stash once it is in the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AfterApply {
    /// It stays, as after `stash apply`.
    Keep,
    /// It is dropped unless there were conflicts, as after `stash pop`.
    Drop,
}

fn nth(stashes: &[Stashed], number: usize) -> Result<Stashed> {
    stashes.get(number).cloned().ok_or_else(|| {
        Error::new(Code::NotFound, format!("this workspace has no stash {number}"))
            .hint("`cambria stash list` shows its stashes")
    })
}

impl Workspace {
    /// The stashes, newest first. A stash's number is its place here, from 0.
    pub fn stashes(&self) -> Result<Vec<Stash>> {
        Ok(self.state()?.notes.stashes.into_iter().map(|stashed| stashed.about).collect())
    }

    /// Puts the edits in `paths` aside, new files included, and takes them out of the files.
    pub fn stash(&self, paths: &PathFilter, message: Option<&str>, stamp: &Stamp) -> Result<Stash> {
        let mut locked = self.lock_unpaused()?;
        let mut suspects = locked.suspects(paths)?;
        locked.refuse_unknown(paths, &suspects)?;
        // A forgotten file counts as deleted, but is still somebody's.
        let forgotten = locked.state.notes.overrides.forgotten.clone();
        suspects.retain(|suspect| !forgotten.contains(&suspect.path));
        let edits = locked.examine(&suspects, Purpose::Store)?;
        if edits.is_empty() {
            return Err(Error::new(Code::NothingToDo, "there are no edits to stash")
                .hint("`cambria status` shows what has changed"));
        }
        let mut next = locked.state.clone();
        let files = locked.tree_with(&edits)?;
        let message =
            message.map_or_else(|| some_of(edits.iter().map(|edit| &edit.path)), str::to_owned);
        let about =
            Stash { message, branch: next.branch.clone(), base: next.base, date: stamp.date };
        next.notes.overrides.checked_in(paths);
        next.notes.overrides.forgotten = forgotten;
        let added = &locked.state.notes.overrides.added - &next.notes.overrides.added;
        next.notes.stashes.insert(
            0,
            Stashed { about: about.clone(), files: locked.draft.file_list(files), added },
        );
        let plan = locked
            .plan(edits.into_iter().map(FileChange::reversed).collect(), InTheWay::SetAside)?;
        locked.take_step("stash", next, plan, None).map(|()| about)
    }

    /// The edits in a stash.
    pub fn stash_diff(&self, number: usize) -> Result<Diff<'_>> {
        let stashed = nth(&self.state()?.notes.stashes, number)?;
        self.repo.diff(stashed.base(), stashed.files, &PathFilter::default())
    }

    /// Merges a stash into the files.
    pub fn apply_stash(&self, number: usize, after: AfterApply) -> Result<Outcome> {
        let mut locked = self.lock_unpaused()?;
        let mut next = locked.state.clone();
        let stashed = nth(&locked.state.notes.stashes, number)?;
        let base = self.repo.tree(stashed.base())?;
        let files = self.repo.tree(Some(stashed.files))?;
        let command = match after {
            AfterApply::Keep => "stash apply",
            AfterApply::Drop => "stash pop",
        };
        let next = |result| {
            next.notes.overrides.added.extend(stashed.added);
            if after == AfterApply::Drop && result == MergeResult::Clean {
                next.notes.stashes.remove(number);
            }
            next
        };
        let incoming = Incoming {
            command,
            base: &base,
            theirs: &files,
            name: "the stash",
            on_conflict: OnConflict::Mark,
        };
        locked.wants_originals = true;
        locked.merge_into_files(&incoming, next, &mut |_| Ok(()))?;
        Ok(locked.outcome(Ending::Applied))
    }

    /// Drops one stash, or all, and returns what was dropped. Each is kept as a waypoint.
    pub fn drop_stashes(&self, number: Option<usize>) -> Result<Vec<Stash>> {
        let mut locked = self.lock(Purpose::Store)?;
        let mut next = locked.state.clone();
        let stashes = &mut next.notes.stashes;
        let range = number.map_or(Ok(0..stashes.len()), |number| {
            nth(stashes, number).map(|_| number..number + 1)
        })?;
        let mut dropped = Vec::new();
        let mut waypoints = Vec::new();
        for stashed in stashes.drain(range) {
            waypoints.push(locked.set_aside(stashed.base(), stashed.files)?);
            dropped.push(stashed.about);
        }
        let command = if number.is_some() { "stash drop" } else { "stash clear" };
        locked.take_step(command, next, Plan::default(), None)?;
        for waypoint in waypoints {
            self.repo.notice(format!("the dropped stash is kept as waypoint {waypoint}"));
        }
        Ok(dropped)
    }
}
