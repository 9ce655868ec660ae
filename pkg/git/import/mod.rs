//! Bringing a git repository's branches and tags in.
//!
//! History comes in batches, oldest first, and each is durable before the next begins; the records
//! come last. So an import that is cut short shows nothing, and goes on from where it stopped.

mod blobs;
mod history;
mod refs;
mod summary;
mod trees;

use std::path::Path;

use super::plumbing::Git;
use crate::error::Result;
use crate::workspace::Place;
use history::History;
pub use summary::Imported;

/// Brings in what is new in the git repository at `directory`. No files change. A workspace
/// that shares its directory with git takes on the branch and the commit that git has there.
pub fn import(place: &Place, directory: &Path) -> Result<Imported> {
    let repo = place.repo();
    let git = Git::open(directory)?;
    let _kept = repo.store.hold_off_gc()?;
    let mut history = History::new(repo, &git)?;
    let mut imported = Imported::default();
    let wanted = refs::wanted(&mut history, &mut imported)?;
    history.bring(wanted.iter().filter_map(|wanted| wanted.commit))?;
    imported.checkins = history.new_checkins;
    imported.lfs_pointers = history.lfs_pointers;
    refs::record(&mut history, wanted, &mut imported)?;
    if let Place::Workspace(workspace) = place {
        refs::follow_work_tree(&git, workspace)?;
    }
    Ok(imported)
}
