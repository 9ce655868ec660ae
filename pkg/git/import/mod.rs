//! Bringing a git repository's branches and tags in.
//!
//! History comes in batches, oldest first, and each is durable before the next begins; the records
//! come last. So an import that is cut short shows nothing, and goes on from where it stopped.

mod blobs;
mod history;
mod refs;
mod summary;
mod trees;

use std::collections::BTreeMap;
use std::path::Path;

use super::plumbing::Git;
use crate::error::Result;
use crate::hash::{ArtifactId, GitId};
use crate::vcs::Repo;
use crate::workspace::Place;
use history::History;
pub(super) use refs::Memory;
pub use summary::Imported;

/// Brings in what is new in the git repository at `directory`. No files change. A workspace
/// that shares its directory with git takes on the branch and the commit that git has there.
pub fn import(place: &Place, directory: &Path) -> Result<Imported> {
    let repo = place.repo();
    let git = Git::open(directory)?;
    let mut imported = Imported::default();
    let refs = refs::all(repo, &git, &mut imported)?;
    import_refs(repo, &git, refs, Memory::Stored(git.git_dir.clone()), &mut imported)?;
    // With a git side, every command has done this already.
    if let Place::Workspace(workspace) = place
        && repo.git_side()?.is_none()
    {
        refs::follow_work_tree(&git, workspace)?;
    }
    Ok(imported)
}

/// Brings in those of these branches and tags that have moved since they were last seen.
pub(super) fn import_refs(
    repo: &Repo,
    git: &Git,
    refs: BTreeMap<String, GitId>,
    memory: Memory,
    imported: &mut Imported,
) -> Result<()> {
    let _kept = repo.store.hold_off_gc()?;
    let mut history = History::new(repo, git)?;
    let wanted = refs::wanted(&mut history, refs, &memory, imported)?;
    history.bring(wanted.iter().filter_map(|wanted| wanted.commit))?;
    imported.checkins = history.new_checkins;
    imported.lfs_pointers = history.lfs_pointers;
    refs::record(&mut history, wanted, &memory, imported)
}

/// The check-in of a commit, which is brought in with its past if need be. Nothing refers to it yet,
/// so the caller holds off gc.
pub(super) fn import_commit(repo: &Repo, git: &Git, commit: GitId) -> Result<ArtifactId> {
    if let Some(known) = repo.store.checkin_of(commit)? {
        return Ok(known);
    }
    let mut history = History::new(repo, git)?;
    history.bring(std::iter::once(commit))?;
    history.checkin(commit)
}
