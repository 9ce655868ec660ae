//! Going back: `reset` moves the branch, and `restore` brings files back.

use super::Workspace;
use super::checkout::CheckedOut;
use super::plan::{InTheWay, Plan};
use super::state::State;
use super::turn::Purpose;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, PathFilter, Stamp};
use crate::vcs::BranchMove;

impl Workspace {
    /// Moves the workspace and its branch to a check-in, and gives up any paused command. The files
    /// stay as they are, or with `replace_files` become that check-in's, with edits set aside.
    pub fn reset(
        &self,
        checkin: ArtifactId,
        replace_files: bool,
        stamp: &Stamp,
    ) -> Result<CheckedOut> {
        let mut turn = self.turn(Purpose::Store)?;
        let mut next = State { base: Some(checkin), ..turn.state.clone() };
        let left = next.notes.pause.take().map_or(turn.state.base, |pause| pause.origin.base);
        let plan =
            if replace_files { turn.plan_replacing_all(&mut next)? } else { Plan::default() };
        if !replace_files {
            // A file that was tracked stays so, even if a rule would ignore it.
            let rules = turn.rules();
            for FileChange { path, .. } in
                turn.changes_to(next.base)?.into_iter().filter(|change| change.new.is_none())
            {
                next.notes
                    .marks
                    .added
                    .extend(rules.ignores_deep(path.as_bytes(), false)?.then_some(path));
            }
        }
        let (done, moved) =
            (CheckedOut::new(&next, &plan), BranchMove::to(&next.branch, checkin).leaving(left));
        turn.take_step(
            &format!("reset {}", checkin.short()),
            next,
            plan,
            Some((vec![moved], stamp)),
        )?;
        if self.repo.heads_of(&done.branch)? != [checkin] && left != Some(checkin) {
            let (branch, short) = (&done.branch, checkin.short());
            self.repo.notice(format!("{branch} keeps check-ins that this workspace didn't have; `cambria branch {branch} {short} --force` drops them too"));
        }
        Ok(done)
    }

    /// Makes the files in `paths` those of a check-in, by default the base. Edits, new files among
    /// them, are set aside for `undo`.
    pub fn restore(&self, paths: &PathFilter, source: Option<ArtifactId>) -> Result<CheckedOut> {
        let mut turn = self.turn(Purpose::Store)?;
        let (mut next, source) = (turn.state.clone(), source.or(turn.state.base));
        let changes = turn.restoring(paths, source)?;
        for path in paths.chosen() {
            if !changes.iter().any(|change| change.path.is_within(path))
                && !self.repo.tree(source)?.has(&self.repo, path.as_bytes())?
            {
                return Err(Error::new(Code::NotFound, format!("there is no {path} to restore"))
                    .hint("`cambria ls REV` lists a check-in's files"));
            }
        }
        next.notes.marks.checked_in(paths);
        let plan = turn.plan(changes, InTheWay::SetAside)?;
        let done = CheckedOut::new(&next, &plan);
        turn.take_step("restore", next, plan, None)?;
        Ok(done)
    }
}
