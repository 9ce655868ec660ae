//! Writing branches and tags to a git repository: one pack of all that it lacks, and then its refs.

mod directory;
mod history;
mod pack;
mod refs;

use std::fs;
use std::path::Path;

use serde::Serialize;

use super::LeftOut;
use super::object::Format;
use super::plumbing::Git;
use crate::error::{Code, Error, Result};
use crate::vcs::Repo;
use history::History;

/// What an export wrote.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Exported {
    /// Commits that git didn't have.
    pub commits: usize,
    /// The branches that were made or moved.
    pub branches: Vec<String>,
    /// The tags that were made.
    pub tags: Vec<String>,
    /// The branches and tags that stay where git has them.
    pub left_out: Vec<LeftOut>,
}

impl Repo {
    /// Writes all shared branches and tags to the git repository at `directory`, which is made,
    /// bare, if it isn't there. A branch only ever moves forward, and never while it is checked out.
    pub fn export(&self, directory: &Path) -> Result<Exported> {
        let _kept = self.store.hold_off_gc()?;
        let commits = self.store.commits()?;
        let is_vacant = fs::read_dir(directory)
            .map_or(!directory.exists(), |mut entries| entries.next().is_none());
        let git = match is_vacant {
            true => Git::create_bare(
                directory,
                commits.first().map_or(Format::Sha1, |&(_, id)| Format::of(id)),
            )?,
            false => Git::open(directory)?,
        };
        let mut history = History::new(self, &git, commits)?;
        let mut exported = Exported::default();
        let offers = refs::offers(&mut history, &mut exported)?;
        exported.commits = history.finish()?;
        refs::update(self, &git, offers, &mut exported)?;
        Ok(exported)
    }
}

fn other_format(git: &Git) -> Error {
    let message =
        format!("this history came from a git repository that doesn't use {}", git.format.name());
    Error::new(Code::HashMismatch, message)
        .hint("export to a new directory, which gets the right format")
}
