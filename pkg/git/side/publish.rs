//! Showing git where a workspace stands: its base's commit, then the index, the refs and HEAD.

use std::collections::BTreeSet;

use super::agreement::{Agreement, Standing};
use super::exchange_refs::MakeChange;
use super::head::Head;
use super::worktree::{Verdict, Worktree};
use crate::error::{Code, Result};
use crate::git::export::{Destination, History};
use crate::git::index::{Difference, Index, Remedy};
use crate::git::odb::Odb;
use crate::git::ref_files::resolve;
use crate::git::reflog;
use crate::git::refs::BRANCHES;
use crate::git::underway::branches_underway;
use crate::hash::GitId;
use crate::manifest::{PathFilter, RepoPath, Tree};
use crate::names::BranchName;
use crate::store::WorkspaceId;
use crate::workspace::{LockedWorkspace, Purpose, State};

/// Past so many paths, it is quicker to scan the whole workspace than to look each one up.
const FEW_PATHS: usize = 200;
/// How often the index is worked out again if git changes it meanwhile, as an editor's `git status` may.
const INDEX_TRIES: usize = 3;

impl Worktree<'_> {
    /// Makes git agree with the workspace, and exchanges the refs on the way.
    pub fn publish(self, make_change: MakeChange) -> Result<()> {
        let side = self.side;
        let mut locked = self.workspace.lock(Purpose::Look)?;
        let standing = Standing::of(self.workspace, &locked.state)?;
        let history = || History::new(side.repo, side.git()?, Destination::Side);
        let commit = standing.base.map(|base| history()?.write_one(base)).transpose()?;
        let is_gits = self.verdict == Verdict::Gits && commit == self.head.commit;
        let has_moved = self.agreed.as_ref().is_none_or(|agreed| agreed.standing != standing);
        if !is_gits && (has_moved || commit != self.head.commit) {
            let mut tries =
                std::iter::repeat_with(|| self.update_index(&mut locked, &standing, commit));
            let is_final =
                |outcome: &Result<()>| !outcome.as_ref().is_err_and(|it| it.code == Code::Moved);
            let last = tries.by_ref().take(INDEX_TRIES - 1).find(is_final);
            last.or_else(|| tries.next()).unwrap_or(Ok(()))?;
        }
        // Another command here may move the base again from now on. It then publishes that itself.
        drop(locked);
        if let (Some(branch), Some(commit)) = (&self.head.attached, self.head.commit)
            && self.verdict == Verdict::CommitsTaken
            && side.is_gated(branch)?
        {
            side.overrule(branch, commit)?;
        }
        let branch = Some(&standing.branch).filter(|_| standing.is_free);
        let following =
            commit.filter(|_| branch.is_some() && branch == self.head.attached.as_ref());
        side.exchange_refs_for(
            following.map(|commit| (self.git_dir.as_path(), commit)),
            make_change,
        )?;

        let is_as_agreed =
            self.agreed.as_ref().is_some_and(|it| it.standing.has_head_of(&standing));
        // Whoever has detached HEAD with git is left alone, until the workspace goes elsewhere.
        let stays = commit == self.head.commit
            && match self.branch {
                None => is_gits || is_as_agreed,
                Some(_) => is_gits && standing.is_free && self.head.attached.is_some(),
            };
        let (head, branch, last_move) = if stays {
            let last_move = self.moves.last().map(|entry| entry.line.clone());
            let last_move = match (last_move, &self.agreed) {
                (None, Some(agreed)) => agreed.last_move.clone(),
                (None, None) => reflog::last_line(&self.git_dir)?,
                (last, _) => last,
            };
            (self.head.clone(), self.branch.clone(), last_move)
        } else {
            let Some(head) = self.point_head(commit, branch)? else { return Ok(()) };
            (head, branch.cloned(), reflog::last_line(&self.git_dir)?)
        };
        Agreement { head, branch, last_move, standing }.write(&self.git_dir)
    }

    /// Makes HEAD name or stand for `branch`, at `commit`. Gives nothing if git has moved it meanwhile.
    fn point_head(
        &self,
        commit: Option<GitId>,
        branch: Option<&BranchName>,
    ) -> Result<Option<Head>> {
        let side = self.side;
        let writer = side.writer()?;
        let now = Head::read(&side.common, &self.git_dir)?;
        if now.commit != self.head.commit && now.commit != commit {
            return Ok(None);
        }
        let mut head = Head { commit, attached: None };
        if let Some(branch) = branch
            && self.may_name(branch, &now, commit)?
        {
            head.attached = Some(branch.clone());
        }
        let is_done = head == now && (head.attached.is_some() || branch == self.branch.as_ref());
        Ok((is_done || side.set_head(&writer, &self.git_dir, [&now, &head], branch)?)
            .then_some(head))
    }

    fn may_name(&self, branch: &BranchName, now: &Head, commit: Option<GitId>) -> Result<bool> {
        let side = self.side;
        let name = format!("{BRANCHES}{branch}");
        // Under `refs/heads`, a private branch would be published by `git push --all`.
        if side.repo.is_private(branch)?
            || resolve(&side.common, &self.git_dir, &name)? != (name.clone(), commit)
        {
            return Ok(false);
        }
        if now.attached.as_ref() == Some(branch) {
            return Ok(true);
        }
        // The first workspace has the first claim, even while a landing has left it behind.
        let is_claimed = self.workspace.id != WorkspaceId::HOME
            && side.repo.is_stored_in_git()
            && State::load(&side.repo.store, WorkspaceId::HOME)?.0.branch == *branch;
        Ok(!is_claimed
            && side.worktrees_on(branch).is_empty()
            && !branches_underway(&side.common).contains(&name))
    }

    /// Makes the index list the base. What was staged stays so, as long as it is still an edit of the
    /// same file.
    fn update_index(
        &self,
        locked: &mut LockedWorkspace,
        standing: &Standing,
        commit: Option<GitId>,
    ) -> Result<()> {
        let repo = locked.repo;
        let git = self.side.git()?;
        let odb = Odb::open(git)?;
        let mut index = Index::read(&self.git_dir, git.format)?;
        let differences = index.compare(&odb, commit, self.workspace.root())?;
        let paths: Vec<_> = differences.iter().map(|it| RepoPath::new(&it.path).ok()).collect();
        let added = locked.state.notes.overrides.added.clone();
        let edited = edited_among(locked, paths.iter().flatten().chain(&added))?;

        let base = repo.tree(standing.base)?;
        // What the index was last made for. If gc has taken that, nothing counts as staged.
        let earlier = match self.verdict {
            Verdict::Cambrias => {
                self.agreed.as_ref().and_then(|it| repo.tree(it.standing.base).ok())
            }
            _ => Some(base.clone()),
        };
        let is_unmoved = |earlier: &Tree, path: &RepoPath| -> Result<bool> {
            for place in path.directories().chain([path.as_bytes()]) {
                if earlier.get(repo, place)? != base.get(repo, place)? {
                    return Ok(false);
                }
            }
            Ok(earlier.has(repo, path.as_bytes())? == base.has(repo, path.as_bytes())?)
        };
        let remedy = |difference: &Difference, path: Option<&RepoPath>| -> Result<_> {
            let Some(path) = path else { return Ok(Remedy::Reset) };
            let is_edited = edited.contains(path);
            Ok(match &earlier {
                Some(earlier)
                    if (is_edited || difference.is_staged_addition(&index))
                        && is_unmoved(earlier, path)? =>
                {
                    Remedy::Leave
                }
                _ if is_edited => Remedy::Reset,
                _ => Remedy::ResetAsUnedited,
            })
        };
        let remedies = differences.iter().zip(&paths).map(|(it, path)| remedy(it, path.as_ref()));
        let remedies = remedies.collect::<Result<Vec<_>>>()?;
        index.mend(differences.into_iter().zip(remedies));

        if let Some(agreed) = self.agreed.as_ref().filter(|it| !it.standing.has_paths_of(standing))
        {
            let [before, now] = [agreed.standing.held(), standing.held()];
            index.skip(|path| {
                (before.matches(path) != now.matches(path)).then(|| !now.matches(path))
            });
        }
        locked.state.notes.overrides.forgotten.iter().for_each(|path| index.untrack(path));
        index.intend_to_add(
            &odb,
            edited.iter().filter(|path| added.iter().any(|it| path.is_within(it))),
        )?;
        index.write(&self.writer, Some(&locked.index_marks()))
    }
}

/// The edited files, at least those at these paths.
fn edited_among<'p>(
    locked: &mut LockedWorkspace,
    paths: impl Iterator<Item = &'p RepoPath>,
) -> Result<BTreeSet<RepoPath>> {
    let held = locked.state.notes.partial.held();
    let paths: Vec<_> =
        paths.filter(|path| held.matches(path.as_bytes())).take(FEW_PATHS + 1).collect();
    match paths.len() {
        0 => Ok(BTreeSet::new()),
        1..=FEW_PATHS => locked.edited_paths(&paths.into_iter().cloned().collect()),
        _ => locked.edited_paths(&PathFilter::default()),
    }
}
