//! Looking at the caller's edits, choosing which files are tracked, and checking them in.

use super::signing::Signer;
use super::{Comment, EarlyConflict, Hooks, Review, Service, Signing};
use crate::changes::Changes;
use crate::error::Result;
use crate::manifest::{PathFilter, RepoPath};
use crate::names::BranchName;
use crate::vcs::{Claim, PathChange};
use crate::workspace::{CheckedIn, NewCheckin, Status};

/// A check-in to make of the workspace's files.
#[derive(Clone, Debug, Default)]
pub struct MakeCheckin {
    /// Its message. An amend keeps the old one by default, and a merge has its own.
    pub message: Option<String>,
    /// The REVs of its parents, in place of the workspace's base.
    pub parents: Vec<String>,
    /// Names that stay with it for ever.
    pub labels: Vec<String>,
    /// A branch to start or continue, in place of the workspace's.
    pub branch: Option<BranchName>,
    /// The files and directories whose edits it records.
    pub paths: PathFilter,
    /// Whether it follows the base or replaces it.
    pub base: BaseIs,
    /// What to do if nothing has changed.
    pub if_empty: IfEmpty,
    /// Whether the caller knows that new files are recorded too.
    pub new_files: NewFiles,
    /// Whether `hooks.pre_checkin` and git's hooks run.
    pub hooks: Hooks,
    /// Whether it is signed.
    pub signing: Signing,
}

/// What becomes of the workspace's base in a check-in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BaseIs {
    /// The new check-in follows it.
    #[default]
    Parent,
    /// The new check-in takes its place.
    Amended,
}

/// What a check-in does if nothing has changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IfEmpty {
    /// It is refused.
    #[default]
    Refuse,
    /// It is made all the same.
    Allow,
}

/// Whether the caller expects a check-in to record new files. It does in either case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum NewFiles {
    /// The caller does.
    #[default]
    Expected,
    /// The caller doesn't, as with git's `commit -a`, and so is warned of them.
    Unexpected,
}

/// Where a workspace stands, with what threatens its change.
#[derive(serde::Serialize)]
pub struct StatusReport {
    /// The workspace.
    #[serde(flatten)]
    pub status: Status,
    /// The conflicts of its change with other changes, as of the last capture.
    pub early_conflicts: Vec<EarlyConflict>,
    /// The comments on its change that aren't resolved.
    pub comments: Vec<Comment>,
    /// The verdicts on its change.
    pub reviews: Vec<Review>,
}

impl Service<'_> {
    /// Where the workspace stands, and what a check-in of `paths` would record.
    pub fn status(&self, paths: &PathFilter) -> Result<Status> {
        self.workspace()?.status(paths)
    }

    /// Likewise, with the early conflicts of its change and what reviewers say of it. Nothing is captured.
    pub fn status_report(&self, paths: &PathFilter) -> Result<StatusReport> {
        let status = self.status(paths)?;
        let Some(id) = status.change.clone() else {
            return Ok(StatusReport {
                status,
                early_conflicts: Vec::new(),
                comments: Vec::new(),
                reviews: Vec::new(),
            });
        };
        let early_conflicts = Changes::of(self.repo()).early_conflicts(Some(&id))?;
        let (comments, reviews) = self.feedback(&(&id).into())?;
        Ok(StatusReport { status, early_conflicts, comments, reviews })
    }

    /// Records the workspace's files as a new check-in on its branch.
    pub fn checkin(&self, request: MakeCheckin) -> Result<CheckedIn> {
        let workspace = self.workspace_to_write()?;
        let (new, signer) = self.prepare_checkin(request)?;
        let made = workspace.checkin(&new, &self.writer()?)?;
        if let Some(signer) = signer {
            self.sign_new(&Claim::checkin(made.uuid), &signer)?;
        }
        Ok(made)
    }

    /// The edits that this check-in's message is to describe, or none if it needs no message. What
    /// is wrong with the request fails here, before anybody has taken the trouble to write one.
    pub fn edits_to_describe(&self, request: &MakeCheckin) -> Result<Option<Vec<PathChange>>> {
        let workspace = self.workspace_to_write()?;
        if request.message.is_some() || request.base == BaseIs::Amended {
            return Ok(None);
        }
        self.prepare_checkin(request.clone())?;
        let status = workspace.status(&request.paths)?;
        let has_own_message = status.in_progress.is_some_and(|command| command != "bisect");
        let is_refused = status.changes.is_empty() && request.if_empty == IfEmpty::Refuse;
        Ok((!has_own_message && !is_refused).then_some(status.changes))
    }

    fn prepare_checkin(&self, request: MakeCheckin) -> Result<(NewCheckin, Option<Signer>)> {
        let new = NewCheckin {
            message: request.message,
            parents: self.resolve_each(&request.parents)?,
            labels: request.labels,
            branch: request.branch,
            paths: request.paths,
            amend: request.base == BaseIs::Amended,
            allow_empty: request.if_empty == IfEmpty::Allow,
            expects_no_new_files: request.new_files == NewFiles::Unexpected,
            skip_hook: request.hooks == Hooks::Skip,
            hook_output: self.caller.hook_output(),
            only_merge: false,
        };
        Ok((new, self.signer_for(request.signing)?))
    }

    /// Tracks these ignored or forgotten paths, and returns those that weren't tracked before. With
    /// none, the whole tree is meant, in which all that isn't ignored is tracked already.
    pub fn track(&self, paths: &[RepoPath]) -> Result<Vec<RepoPath>> {
        let workspace = self.workspace_to_write()?;
        let added = workspace.add(paths)?;
        // Git's users add a file to stage it, or to say that its conflict is resolved.
        if !workspace.conflicts(&paths.iter().cloned().collect())?.is_empty() {
            self.notice("`add` settles no conflict; `cambria resolve PATH` does");
        } else if added.is_empty() {
            self.notice("every file that isn't ignored is tracked already; the next check-in or capture records them");
        }
        Ok(added)
    }

    /// Lets the next check-in drop these paths, while their files stay where they are.
    pub fn forget(&self, paths: &[RepoPath]) -> Result<()> {
        self.workspace_to_write()?.forget(paths)
    }
}
