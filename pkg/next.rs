//! A suggested next step. It is a value, so that each front end can spell it in its own terms: a
//! command, a route or a tool. Each variant that names a change holds its id.

use std::fmt;

use crate::names::ChangeId;

/// What to do next. As text, it is spelled for the command line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Next {
    /// Look up the branches, or the check-ins.
    ListRevs,
    /// Look up the changes' ids.
    ListChanges,
    /// Look up the views' names.
    ListViews,
    /// Look up the operations.
    ListOperations,
    /// Look up the files of the check-in with this uuid.
    ListFiles(Option<String>),
    /// Look up the files of a change.
    ListChangeFiles,
    /// Look at a change and its versions.
    ShowChange(ChangeId),
    /// Start a change.
    StartChange,
    /// Start a change that depends on this one, which is another's.
    BuildOn(ChangeId),
    /// Work in a new workspace, since this one is another's.
    UseOwnWorkspace,
    /// Edit a change's files.
    EditFiles,
    /// Look up what an operation must say.
    LookUpOperationFields,
    /// Give content itself, and not its hash.
    GiveContent,
    /// Take a link out of what is to be recorded.
    DropLink,
    /// Rename a file in a change that has no files on the disk.
    RenameWithoutFiles,
    /// Read a file again, since it isn't as the edit expects.
    ReadFileAgain,
    /// Merge into a workspace what was done to its change elsewhere.
    TakeInEdits,
    /// Move a change onto the newest of what it builds on.
    Rebase(ChangeId),
    /// Move it although that conflicts.
    RebaseWithConflicts(ChangeId),
    /// Resolve the conflicts that are in a change's files.
    Resolve(ChangeId),
    /// Resolve the conflicts at which a workspace has stopped.
    ResolveInWorkspace,
    /// Give a merge that is resolved to the workspace's change.
    CaptureMerge,
    /// Make one version of the two that were sealed apart.
    JoinVersions,
    /// Give a change another target.
    Retarget(ChangeId),
    /// Submit a change together with those that it depends on.
    SubmitStack(ChangeId),
    /// Let a change no longer depend on one that will never land.
    RemoveDependency {
        /// The change.
        change: ChangeId,
        /// The one that it depends on.
        dependency: ChangeId,
    },
    /// Take a change out of the queue.
    Cancel(ChangeId),
    /// Read the comments on a change.
    ListComments(ChangeId),
    /// Have a change reviewed, and wait for the verdict.
    AwaitReview(ChangeId),
    /// Look at the queue.
    ShowQueue,
    /// Let the queue go on.
    RunQueue,
    /// Look up when branches moved.
    ListBranchMoves,
    /// Take a change that conflicts out of a view.
    RemoveFromView {
        /// The view's name.
        view: String,
        /// The change.
        change: ChangeId,
    },
}

impl Next {
    /// Whether its command is refused while another is paused in the workspace. `bound` is the change
    /// that this is bound to.
    pub(crate) fn needs_unpaused_workspace(&self, bound: Option<&ChangeId>) -> bool {
        match self {
            Self::StartChange
            | Self::BuildOn(_)
            | Self::TakeInEdits
            | Self::RebaseWithConflicts(_) => true,
            // Any other change is rebased with no files.
            Self::Rebase(id) => bound == Some(id),
            _ => false,
        }
    }
}

impl fmt::Display for Next {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text: &str = match self {
            Self::ListRevs => {
                "`cambria log --all` lists the check-ins, and `cambria heads` the branches"
            }
            Self::ListChanges => "`cambria change list` lists them",
            Self::ListViews => "`cambria view list` lists them",
            Self::ListOperations => "`cambria op log` lists them; other seqs are moves of branches",
            Self::ListFiles(Some(uuid)) => &format!("`cambria ls {uuid}` lists its files"),
            Self::ListFiles(None) => "it has no files before the first check-in",
            Self::ListChangeFiles => "`cambria change diff ID --name-status` shows its edits",
            Self::ShowChange(id) => &format!("`cambria change show {id}` shows it"),
            Self::StartChange => "start one with `cambria change new TITLE`",
            Self::BuildOn(id) => {
                &format!("start one of your own on it, with `cambria change new TITLE --dep {id}`")
            }
            Self::UseOwnWorkspace => {
                "add --workspace DIR to get one of your own; if they have finished, `cambria change leave` frees this one"
            }
            Self::EditFiles => "edit files in its workspace, or use `cambria op append`",
            Self::LookUpOperationFields => "`cambria help op append` lists the fields",
            Self::GiveContent => "give it as content or content_base64",
            Self::DropLink => "`cambria forget PATH` keeps a link out",
            Self::RenameWithoutFiles => {
                "rename one with `cambria op append`, which needs no files, or on a file system that tells them apart"
            }
            Self::ReadFileAgain => {
                "read the file again with `cambria change cat ID PATH`, and base the edit on that"
            }
            Self::TakeInEdits => "`cambria update` merges those edits into the files",
            Self::Rebase(id) => {
                &format!("run `cambria change rebase {id}`, resolve them, and submit again")
            }
            Self::RebaseWithConflicts(id) => &format!(
                "nothing was changed; run `cambria change switch {id}` and rebase there, or `cambria change rebase {id} --markers`"
            ),
            Self::Resolve(id) => &format!(
                "edit the markers away, or take one side with `cambria change resolve PATH --keep SIDE --change {id}`, where SIDE is change or target"
            ),
            Self::ResolveInWorkspace => {
                "resolve them with `cambria resolve`, then run `cambria change seal`"
            }
            Self::CaptureMerge => "`cambria capture` adds it to the change",
            Self::JoinVersions => "`cambria change seal` makes a version with both",
            Self::Retarget(id) => {
                &format!("name another with `cambria change edit {id} --target BRANCH`")
            }
            Self::SubmitStack(id) => &format!("`cambria submit {id} --with-deps` submits both"),
            Self::RemoveDependency { change, dependency } => {
                &format!("run `cambria change edit {change} --remove-dep {dependency}`")
            }
            Self::Cancel(id) => &format!("`cambria queue cancel {id}` takes it out"),
            Self::ListComments(id) => &format!("`cambria change comments {id}` lists the comments"),
            Self::AwaitReview(id) => &format!(
                "a reviewer runs `cambria change review {id} --approve`; `cambria change reviews {id} --wait` waits for a verdict"
            ),
            Self::ShowQueue => "`cambria queue` lists those that are",
            Self::RunQueue => "`cambria queue run` tries again",
            Self::ListBranchMoves => "`cambria events --type branch_moved` lists the moves",
            Self::RemoveFromView { view, change } => {
                &format!("rebase it, or run `cambria view remove {view} {change}`")
            }
        };
        f.write_str(text)
    }
}
