//! Bringing a git repository's branches and tags in.
//!
//! History comes in batches, oldest first, and each is durable before the next begins; the records
//! come last. So an import that is cut short shows nothing, and goes on from where it stopped.

mod blobs;
mod history;
mod refs;
mod trees;

use std::path::Path;

use serde::Serialize;

use super::LeftOut;
use super::plumbing::Git;
use crate::error::Result;
use crate::workspace::Place;
use history::History;

/// What an import brought.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Imported {
    /// Check-ins that weren't here before.
    pub checkins: usize,
    /// The branches that were made or moved.
    pub branches: Vec<String>,
    /// The tags that were made or moved.
    pub tags: Vec<String>,
    /// How many versions of files are Git LFS pointers, whose content stays with LFS.
    pub lfs_pointers: usize,
    /// The branches and tags that weren't brought.
    pub left_out: Vec<LeftOut>,
}

impl Place {
    /// Brings in what is new in the git repository at `directory`. No files change. A workspace
    /// that shares its directory with git takes on the branch and the commit that git has there.
    pub fn import(&self, directory: &Path) -> Result<Imported> {
        let (repo, git) = (self.repo(), Git::open(directory)?);
        let _kept = repo.store.hold_off_gc()?;
        let mut history = History::new(repo, &git)?;
        let mut imported = Imported::default();
        let wanted = refs::wanted(&mut history, &mut imported)?;
        history.bring(wanted.iter().filter_map(|wanted| wanted.commit))?;
        (imported.checkins, imported.lfs_pointers) = (history.new_checkins, history.lfs_pointers);
        refs::record(&mut history, wanted, &mut imported)?;
        if let Self::Workspace(workspace) = self {
            refs::follow_work_tree(&git, workspace)?;
        }
        Ok(imported)
    }
}
