//! Going back: `reset` moves the branch, and `restore` brings files back.

use super::checkout::CheckedOut;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, PathFilter, Stamp};
use crate::vcs::BranchMove;
use crate::workspace::Workspace;
use crate::workspace::ignore::PathKind;
use crate::workspace::state::paused_command::PausedCommand;
use crate::workspace::state::stored::State;
use crate::workspace::steps::advice::Route;
use crate::workspace::steps::lock::Purpose;
use crate::workspace::steps::plan::InTheWay;

/// What a reset does with the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResetMode {
    /// They stay as they are.
    KeepFiles,
    /// They become the check-in's, and edits are set aside for `undo`.
    ReplaceFiles,
}

impl Workspace {
    /// Moves the workspace and its branch to a check-in, and gives up any paused command.
    pub fn reset(&self, checkin: ArtifactId, mode: ResetMode, stamp: &Stamp) -> Result<CheckedOut> {
        let mut locked = self.lock(Purpose::Store)?;
        let mut next = State { base: Some(checkin), ..locked.state.clone() };
        let pause = next.notes.pause.take();
        let left = pause.as_ref().map_or(locked.state.base, |pause| pause.origin.base);
        let stays = next.base == locked.state.base;
        if let Some(pause) =
            pause.filter(|pause| pause.ends_in_checkin() && stays && left != next.base)
        {
            // The base is a half-way point, and moving the branch there would drop what is still to
            // do.
            return Err(locked.in_progress(&pause));
        }
        let plan = match mode {
            ResetMode::KeepFiles => locked.plan_showing_hidden(&mut next)?,
            ResetMode::ReplaceFiles => locked.plan_replacing_all(&mut next)?,
        };
        if mode == ResetMode::KeepFiles {
            // A file that was tracked stays so, even if a rule would ignore it.
            let rules = locked.rules();
            for FileChange { path, .. } in
                locked.changes_to(next.base)?.into_iter().filter(|change| change.new.is_none())
            {
                next.notes
                    .overrides
                    .added
                    .extend(rules.ignores_deep(path.as_bytes(), PathKind::File)?.then_some(path));
            }
        }
        let done = CheckedOut::new(&next, &plan);
        let command = format!("reset {}", checkin.short());
        if stays && locked.route() != Route::Checkin {
            // The base may hold work that hasn't landed, which must not get onto the branch this way.
            return locked.take_step(&command, next, plan, None).map(|()| done);
        }
        let moved = BranchMove::to(&next.branch, checkin).leaving(left);
        let instead = format!(
            "`cambria checkout {}` goes there, and leaves the branch as it is",
            checkin.short()
        );
        locked
            .take_step(&command, next, plan, Some((vec![moved], stamp)))
            .map_err(|error| locked.suggesting(error, &instead))?;
        let has_others = self.repo.heads_of(&done.branch)? != [checkin] && left != Some(checkin);
        if has_others && locked.route() == Route::Checkin {
            let branch = &done.branch;
            let short = checkin.short();
            self.repo.notice(format!("{branch} keeps check-ins that this workspace didn't have; `cambria branch {branch} {short} --force` drops them too"));
        }
        Ok(done)
    }

    /// Makes the files in `paths` those of a check-in, by default the base. Edits, new files among
    /// them, are set aside for `undo`.
    ///
    /// While a merge or a rebase is paused, the default is its result. Going back to the base would
    /// drop the other side's work from a check-in that says it has it.
    pub fn restore(&self, paths: &PathFilter, source: Option<ArtifactId>) -> Result<CheckedOut> {
        let mut locked = self.lock(Purpose::Store)?;
        let mut next = locked.state.clone();
        let pause = locked.state.notes.pause.as_ref();
        let merged = pause.filter(|pause| source.is_none() && pause.ends_in_checkin());
        let merged = merged.map(PausedCommand::result);
        let source = merged.or(source).or(locked.state.base);
        let changes = locked.restoring(paths, source)?;
        for path in paths.chosen() {
            if !changes.iter().any(|change| change.path.is_within(path))
                && !self.repo.tree(source)?.has(&self.repo, path.as_bytes())?
            {
                return Err(Error::new(Code::NotFound, format!("there is no {path} to restore"))
                    .hint("`cambria ls REV` lists a check-in's files"));
            }
        }
        next.notes.overrides.checked_in(paths);
        let mut keeps_merged = false;
        if merged.is_some() {
            locked.keep_tracked(&mut next, &self.repo.tree(merged)?)?;
            let brought_in = locked.changes_to(merged)?;
            keeps_merged = brought_in.iter().any(|change| paths.matches(change.path.as_bytes()));
        }
        let plan = locked.plan(changes, InTheWay::SetAside)?;
        let done = CheckedOut::new(&next, &plan);
        locked.take_step("restore", next, plan, None)?;
        if keeps_merged {
            self.repo.notice("what was merged in stays; add --source @ to take that out too");
        }
        Ok(done)
    }
}
