//! Keeping a workspace and its git side in step, and making changes of the commits that git has made
//! where no branch may move.

use super::Bindings;
use crate::changes::change::{Changes, NewChange, title_of};
use crate::error::{Code, Result};
use crate::git::{GitCommits, GitSide, Worktree, refuse_if_git_switched};
use crate::manifest::Stamp;

impl Bindings<'_> {
    /// Takes up what git has done here, and shows git what Cambria has. If git can't be followed, the
    /// workspace is held back until this is done again, since its files would be misread.
    pub fn keep_git_in_step(&self, stamp: &dyn Fn() -> Result<Stamp>) -> Result<()> {
        let workspace = self.workspace;
        let repo = workspace.repo();
        workspace.release();
        let Some(side) = GitSide::of(repo, stamp)? else {
            return refuse_if_git_switched(workspace).inspect_err(|why| workspace.hold_back(why));
        };
        let make_change = |commits: &GitCommits| Changes::of(repo).create_from(commits, &stamp()?);
        let follow = || {
            let Some(mut worktree) = Worktree::if_out_of_step(&side, workspace)? else {
                return Ok(None);
            };
            // What is imported belongs to nothing until the workspace or a change has it.
            let _kept = repo.store.hold_off_gc()?;
            if let Some(commits) = worktree.take_up(&make_change)? {
                self.take_commits(&commits, &stamp()?)?;
            }
            Ok(Some(worktree))
        };
        match follow().inspect_err(|why| workspace.hold_back(why))? {
            Some(worktree) => worktree.publish(&make_change),
            None => side.exchange_refs(&make_change),
        }
    }

    /// Seals the files as a version with the commits' messages, in a new change if there is none yet.
    fn take_commits(&self, commits: &GitCommits, stamp: &Stamp) -> Result<()> {
        let repo = self.workspace.repo();
        let changes = Changes::of(repo);
        let id = match self.workspace.state()?.notes.binding.change {
            Some(id) => id,
            None => {
                let target = Some(commits.branch.clone());
                let request =
                    NewChange { title: title_of(commits), target, ..NewChange::default() };
                self.new_change(&request, stamp)?.id.into()
            }
        };
        if changes.record(&id)?.is_closed() {
            // The files stay as they are, and become edits of the workspace that is about to be freed.
            return Ok(());
        }
        self.capture(stamp)?;
        let outcome = match changes.seal_commits(&id, commits, stamp) {
            Ok(()) => "is now a version of the change".to_owned(),
            // A version may be refused for its conflict markers, say. The edits are captured all the same.
            Err(error) if !error.is_passing() && error.code != Code::NothingToDo => {
                format!("isn't sealed, since {error}, but its edits are in the change")
            }
            Err(error) if error.code == Code::NothingToDo => {
                "adds nothing to the change".to_owned()
            }
            Err(error) => return Err(error),
        };
        repo.notice(format!(
            "what git committed {outcome} {id}, and git shows it as staged until that lands on {}",
            commits.branch
        ));
        Ok(())
    }
}
