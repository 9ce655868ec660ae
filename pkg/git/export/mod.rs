//! Writing branches and tags to a git repository: one pack of all that it lacks, and then its refs.

mod directory;
mod history;
mod pack;
mod refs;
mod shared_refs;
mod strict;
mod summary;

use std::fs;
use std::path::Path;

use super::object::Format;
use super::plumbing::Git;
use crate::error::Result;
use crate::vcs::Repo;
pub(super) use history::{Destination, History};
pub(super) use shared_refs::{SharedRef, write_shared_refs};
pub use summary::Exported;

/// The hash for a new git repository that is to hold this one's history.
pub(super) fn format_of(repo: &Repo) -> Result<Format> {
    Ok(repo.store.any_commit()?.map_or(Format::Sha1, Format::of))
}

/// Writes all shared branches and tags to the git repository at `directory`, which is made,
/// bare, if it isn't there. A branch only ever moves forward, and never while it is checked out.
pub fn export(repo: &Repo, directory: &Path) -> Result<Exported> {
    let _kept = repo.store.hold_off_gc()?;
    let is_vacant =
        fs::read_dir(directory).map_or(!directory.exists(), |mut entries| entries.next().is_none());
    let git = match is_vacant {
        true => Git::create_bare(directory, format_of(repo)?)?,
        false => Git::open(directory)?,
    };
    Git::refuse_distrusted(directory)?;
    let mut history = History::new(repo, &git, Destination::Export)?;
    let mut exported = Exported::default();
    let offers = refs::offers(&mut history, &mut exported)?;
    exported.commits = history.finish()?;
    refs::update(repo, &git, offers, &mut exported)?;
    Ok(exported)
}
