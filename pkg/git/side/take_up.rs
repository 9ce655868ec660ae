//! Following what git has done to a workspace's HEAD. Git has seen to the files already.

use super::agreement::Standing;
use super::commits::{GitCommits, base_among};
use super::exchange_refs::MakeChange;
use super::head::Head;
use super::worktree::{Verdict, Worktree};
use crate::error::{Code, Error, Result};
use crate::git::import::import_commit;
use crate::git::refs::BRANCHES;
use crate::hash::{ArtifactId, GitId};
use crate::vcs::BranchMove;
use crate::workspace::{GitsMove, Purpose, State};

impl Worktree<'_> {
    /// Follows git, if it has moved. Returns commits that must not move a branch; the workspace then
    /// stands on their base, with their work as its edits.
    pub fn take_up(&mut self, make_change: MakeChange) -> Result<Option<GitCommits>> {
        let workspace = self.workspace;
        self.keep_left_behind(make_change)?;
        if !self.has_news(&workspace.state()?)? {
            return Ok(None);
        }
        let mut locked = workspace.lock(Purpose::Store)?;
        let state = &locked.state;
        let tip = self.head.commit.map(|commit| self.checkin_of(commit)).transpose()?;
        if self.is_overtaken(state, tip)? {
            return Ok(None);
        }
        let commands =
            || self.moves.iter().map(|entry| entry.command()).filter(|it| *it != "cambria");
        let mut moved = GitsMove {
            command: format!("git {}", commands().next_back().unwrap_or("checkout")),
            branch: self.branch.clone().unwrap_or(state.branch.clone()),
            base: tip,
            is_commit: commands().next().is_some() && commands().all(|it| it == "commit"),
            leaves_change: false,
            branch_move: None,
        };
        let commits = match &state.notes.binding.change {
            Some(_) if !self.has_gone_elsewhere(state)? => {
                self.stay_on_change(state, &mut moved)?
            }
            change => {
                if let Some(change) = change {
                    locked.repo.notice(format!(
                        "git has checked out other work, so this workspace has left the change {change}; \
                         `cambria change switch {change}` goes back"
                    ));
                    moved.leaves_change = true;
                }
                self.follow_branch(state, &mut moved)?
            }
        };
        self.verdict = if moved.base == tip { Verdict::Gits } else { Verdict::CommitsTaken };
        locked.follow_git(moved, &(self.side.stamp)()?)?;
        self.side.repo.notice_fork(&locked.state.branch)?;
        Ok(commits)
    }

    /// Keeps commits that were made on a HEAD which Cambria had detached, and that a switch has left
    /// since. To git they are on no branch, but their maker was on a branch or on a change.
    fn keep_left_behind(&self, make_change: MakeChange) -> Result<()> {
        let Some(agreed) = &self.agreed else { return Ok(()) };
        let Some(at) = self.moves.iter().position(|it| it.command() == "checkout") else {
            return Ok(());
        };
        let (before, switch) = (&self.moves[..at], &self.moves[at]);
        // The entry names the branch that HEAD has left, or the commit if it was detached.
        let is_left = |commit: &GitId| {
            switch.message().starts_with(&format!("checkout: moving from {commit} "))
        };
        let left =
            switch.old.filter(|_| switch.old != switch.new && switch.old != agreed.head.commit);
        let Some(commit) = left.filter(is_left) else { return Ok(()) };
        let side = self.side;
        let tip = self.checkin_of(commit)?;
        let Standing { branch: target, base, is_free, .. } = &agreed.standing;
        let commits = match Head::default().branch(agreed.branch.as_ref(), before) {
            Some(branch) if side.is_gated(&branch)? => side.stopped_at_gate(&branch, commit)?,
            Some(branch) => {
                let moves = [BranchMove::to(&branch, tip).leaving(*base)];
                let stamp = (side.stamp)()?;
                side.repo
                    .store
                    .write(|tx| side.repo.move_branches(tx, &moves, "git commit", &stamp))?;
                None
            }
            None if *is_free => None,
            None => {
                let known: Vec<_> = side.repo.heads_of(target)?.into_iter().chain(*base).collect();
                GitCommits::between(side.repo, target, base_among(side.repo, tip, &known)?, tip)?
            }
        };
        commits.iter().try_for_each(make_change)
    }

    fn checkin_of(&self, commit: GitId) -> Result<ArtifactId> {
        let git = self.side.git()?;
        import_commit(self.side.repo, git, commit).map_err(|error| match error.code {
            Code::NotFound if git.is_shallow() => {
                Error::new(Code::NotFound, "git has checked out a commit whose past it lacks")
                    .hint("run `git fetch --unshallow`")
            }
            _ => error.about("git's HEAD can't be taken up"),
        })
    }

    fn has_news(&self, state: &State) -> Result<bool> {
        let repo = self.side.repo;
        if let Some(agreed) = &self.agreed {
            return Ok((self.head.commit, &self.branch) != (agreed.head.commit, &agreed.branch));
        }
        // The two meet for the first time. Files that Cambria has worked on count as Cambria's, unless
        // git has something newer.
        Ok(match (state.base, self.head.commit) {
            (None, commit) => commit.is_some() || self.branch.is_some(),
            (Some(_), None) => false,
            (Some(base), Some(commit)) => {
                let _kept = repo.store.hold_off_gc()?;
                let checkin = self.checkin_of(commit)?;
                let was_imported =
                    repo.store.seen_refs(&self.side.common)?.get("HEAD") == Some(&commit);
                !was_imported && !repo.is_behind(checkin, &[base])?
            }
        })
    }

    /// Whether a change's files were moved to a newer base while git made these commits, as when one
    /// is made during `submit --wait`. Their edits are in the files all the same.
    fn is_overtaken(&self, state: &State, tip: Option<ArtifactId>) -> Result<bool> {
        let was_bound_elsewhere = self
            .agreed
            .as_ref()
            .is_some_and(|it| it.standing.is_bound && it.standing.base != state.base);
        match state.base.filter(|_| was_bound_elsewhere) {
            Some(base) => Ok(!self.side.repo.is_behind(base, tip.as_slice())?),
            None => Ok(false),
        }
    }

    /// What a change may be based on: its base so far, and whatever has landed.
    fn footing(&self, state: &State) -> Result<Vec<ArtifactId>> {
        Ok(self.side.repo.heads_of(&state.branch)?.into_iter().chain(state.base).collect())
    }

    /// Whether git has switched a bound workspace to work that is neither its change's nor landed. The
    /// files would otherwise bring all of that into the change.
    fn has_gone_elsewhere(&self, state: &State) -> Result<bool> {
        let repo = self.side.repo;
        let switch = self.moves.iter().rfind(|it| it.command() == "checkout" && it.old != it.new);
        let Some(commit) = switch.and_then(|switch| switch.new) else { return Ok(false) };
        let checkin = self.checkin_of(commit)?;
        let change = state.notes.binding.change.as_deref();
        let captured = repo.store.last_waypoint(self.workspace.id, change, i64::MAX)?;
        let is_own_work =
            repo.tree(captured.map(|last| last.files))? == repo.tree(Some(checkin))?;
        Ok(!is_own_work && !repo.is_behind(checkin, &self.footing(state)?)?)
    }

    /// On a change the files are the truth. Only what git has brought in of landed work moves the base.
    fn stay_on_change(&self, state: &State, moved: &mut GitsMove) -> Result<Option<GitCommits>> {
        let repo = self.side.repo;
        moved.branch = state.branch.clone();
        let Some(tip) = std::mem::replace(&mut moved.base, state.base) else { return Ok(None) };
        // Whoever amends the base means their own last commit, which HEAD has since been taken off.
        if !moved.is_commit {
            moved.base = base_among(repo, tip, &self.footing(state)?)?.or(state.base);
        }
        GitCommits::between(repo, &state.branch, moved.base, tip)
    }

    /// Moves the workspace's branch as git has moved HEAD on it, unless that is barred.
    fn follow_branch(&self, state: &State, moved: &mut GitsMove) -> Result<Option<GitCommits>> {
        let repo = self.side.repo;
        let (Some(commit), Some(tip)) = (self.head.commit, moved.base) else { return Ok(None) };
        let Some(branch) = &self.branch else {
            // A view's snapshot holds work that hasn't landed, so HEAD stands for no branch there.
            if state.notes.binding.view.is_some() && moved.is_commit {
                moved.base = state.base;
                return GitCommits::between(repo, &state.branch, state.base, tip);
            }
            return Ok(None);
        };
        let left = match self.head.attached {
            Some(_) => repo
                .store
                .seen_refs(&self.side.common)?
                .get(&format!("{BRANCHES}{branch}"))
                .copied(),
            None => self
                .agreed
                .as_ref()
                .filter(|it| it.branch == self.branch)
                .and_then(|it| it.head.commit),
        };
        if left == Some(commit) {
            return Ok(None);
        }
        if self.side.is_gated(branch)? {
            let commits = self.side.stopped_at_gate(branch, commit)?;
            if let Some(commits) = &commits {
                moved.base = commits.base;
            }
            return Ok(commits);
        }
        // A commit that git has pruned since is nowhere in the past of this one.
        let left = left.and_then(|left| self.checkin_of(left).ok());
        let is_private = self.head.attached.as_ref().map(|_| false);
        moved.branch_move =
            Some(BranchMove { is_private, ..BranchMove::to(branch, tip).leaving(left) });
        Ok(None)
    }
}
