//! A workspace that shares its folder with a git checkout, and has no git side. Nothing follows git
//! there, so after a `git switch` the files of git's branch would look like edits to Cambria's.

use super::head::Head;
use crate::error::{Code, Error, Result};
use crate::vcs::DOT_GIT;
use crate::workspace::{Workspace, common_git_dir, git_dir_of};

/// Fails if git has switched to another branch since its HEAD was last imported.
pub fn refuse_if_git_switched(workspace: &Workspace) -> Result<()> {
    if !workspace.root().join(DOT_GIT).exists() {
        return Ok(());
    }
    let store = &workspace.repo().store;
    let Ok(git_dir) = git_dir_of(workspace.root()).canonicalize() else { return Ok(()) };
    let Ok(Head { commit: Some(commit), attached }) =
        Head::read(&common_git_dir(&git_dir), &git_dir)
    else {
        return Ok(());
    };
    let state = workspace.state()?;
    if attached.as_ref() == Some(&state.branch)
        || store.seen_refs(&git_dir)?.get("HEAD").is_none_or(|imported| *imported == commit)
        || store.checkin_of(commit)?.is_some_and(|checkin| Some(checkin) == state.base)
    {
        return Ok(());
    }
    let gits = attached.map_or_else(|| format!("{commit:.8}"), |branch| branch.to_string());
    Err(Error::new(Code::InProgress, format!("git has checked out {gits} here, but this workspace is on {}", state.branch))
        .hint("`cambria import .` follows git this once, and `cambria config git.enabled true` from now on"))
}
