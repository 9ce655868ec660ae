//! A workspace as git sees it, and finding out whether either of the two has moved.

use std::path::PathBuf;

use super::agreement::{Agreement, Standing, WORKTREE_STATE};
use super::head::Head;
use super::repository::GitSide;
use crate::error::{Code, Error, Result};
use crate::git::index::Index;
use crate::git::lock_file::{Writer, lock_of, wait_for};
use crate::git::reflog::{self, Entry};
use crate::git::underway::command_underway;
use crate::names::BranchName;
use crate::store::WorkspaceId;
use crate::workspace::{Workspace, link_worktree};

/// A worktree that is out of step with its workspace. No other command sees to it until this is
/// dropped. First [`Self::take_up`] follows git, and then [`Self::publish`] shows it the result.
pub struct Worktree<'a> {
    pub(super) side: &'a GitSide<'a>,
    pub(super) workspace: &'a Workspace,
    pub(super) git_dir: PathBuf,
    pub(super) writer: Writer,
    pub(super) agreed: Option<Agreement>,
    pub(super) head: Head,
    /// What git has done to HEAD since the agreement.
    pub(super) moves: Vec<Entry>,
    /// The branch that HEAD names or stands for.
    pub(super) branch: Option<BranchName>,
    pub(super) verdict: Verdict,
}

/// Whose view of the base counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    /// Git has no news, so it is shown the workspace's.
    Cambrias,
    /// The workspace has followed git.
    Gits,
    /// Git's commits have become a change's edits, so HEAD goes back to their base.
    CommitsTaken,
}

impl<'a> Worktree<'a> {
    /// The workspace's worktree, unless the two agree. Fails while git is at work there.
    pub fn if_out_of_step(side: &'a GitSide, workspace: &'a Workspace) -> Result<Option<Self>> {
        let git_dir = match workspace.id {
            WorkspaceId::HOME => side.common.clone(),
            _ => link_worktree(&side.common, workspace.root())?,
        };
        let state_directory = git_dir.join(WORKTREE_STATE);
        let index_lock = lock_of(&git_dir.join("index"));
        if index_lock.exists() {
            // This waits for another command of ours, and takes away the lock of one that was killed.
            let _ours = Writer::new(&state_directory)?;
            wait_for(&index_lock)?;
        }
        if let Some(command) = command_underway(&git_dir) {
            return Err(Error::new(Code::InProgress, format!("git is in the middle of a {command} here"))
                .hint(format!("finish it with `git {command} --continue`, or give it up with `git {command} --abort`")));
        }
        // `git stash pop` and `merge --squash` stop at conflicts with no other sign of it.
        if git_dir.join("AUTO_MERGE").exists()
            && let Some(path) = Index::read(&git_dir, side.git()?.format)?.first_conflict()
        {
            return Err(Error::new(Code::InProgress, format!("git has left a conflict in {path}"))
                .hint(
                    "settle it and run `git add` on it, or give it up with `git reset --merge`",
                ));
        }
        let standing = Standing::of(workspace, &workspace.state()?)?;
        let head = Head::read(&side.common, &git_dir)?;
        // Git may have made a commit and come back, which only its log shows.
        let last_move = reflog::last_line(&git_dir)?;
        let is_as_agreed =
            |it: Agreement| (it.head, it.standing, it.last_move) == (head, standing, last_move);
        if Agreement::read(&git_dir).is_some_and(is_as_agreed) {
            return Ok(None);
        }
        let writer = Writer::new(&state_directory)?;
        let agreed = Agreement::read(&git_dir);
        // HEAD comes first. Whoever moves it logs that before, so no entry of its past is missed.
        let head = Head::read(&side.common, &git_dir)?;
        let moves = match &agreed {
            Some(agreed) => reflog::since(&git_dir, agreed.last_move.as_deref())?,
            None => Vec::new(),
        };
        let branch = head.branch(agreed.as_ref().and_then(|agreed| agreed.branch.as_ref()), &moves);
        let verdict = Verdict::Cambrias;
        Ok(Some(Self { side, workspace, git_dir, writer, agreed, head, moves, branch, verdict }))
    }
}
