//! Writing branches and tags to a git repository: one pack of all that it lacks, and then its refs.

mod directory;
mod history;
mod pack;
mod refs;
mod summary;

use std::fs;
use std::path::Path;

use super::object::Format;
use super::plumbing::Git;
use crate::error::Result;
use crate::vcs::Repo;
use history::History;
pub use summary::Exported;

/// Writes all shared branches and tags to the git repository at `directory`, which is made,
/// bare, if it isn't there. A branch only ever moves forward, and never while it is checked out.
pub fn export(repo: &Repo, directory: &Path) -> Result<Exported> {
    let _kept = repo.store.hold_off_gc()?;
    let commits = repo.store.commits()?;
    let is_vacant =
        fs::read_dir(directory).map_or(!directory.exists(), |mut entries| entries.next().is_none());
    let git = match is_vacant {
        true => Git::create_bare(
            directory,
            commits.first().map_or(Format::Sha1, |&(_, id)| Format::of(id)),
        )?,
        false => Git::open(directory)?,
    };
    let mut history = History::new(repo, &git, commits)?;
    let mut exported = Exported::default();
    let offers = refs::offers(&mut history, &mut exported)?;
    exported.commits = history.finish()?;
    refs::update(repo, &git, offers, &mut exported)?;
    Ok(exported)
}
