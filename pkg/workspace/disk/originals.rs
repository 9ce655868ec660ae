//! Copies of the files that a step replaced, where the store can't give their very bytes back.
//!
//! In a git checkout the store holds a file without what its conversion drops: mixed line ends, or
//! the outputs that a filter strips from a notebook. The copies are plain files and no artifacts,
//! since what a filter keeps out of history must stay out of clones and backups.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{IoContext, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::os;
use crate::store::WorkspaceId;
use crate::vcs::Repo;

/// In the repository's directory, so that they outlive their workspace.
const ORIGINALS: &str = "originals";

/// One workspace's copies. Each lies at `CONTENT/N/PATH`: the id of what is stored for the file,
/// and a number that counts up.
pub struct Originals {
    pub directory: PathBuf,
}

impl Originals {
    pub fn of(repo: &Repo, workspace: WorkspaceId) -> Self {
        Self { directory: repo.store.directory().join(ORIGINALS).join(workspace.0.to_string()) }
    }

    pub fn is_empty(&self) -> bool {
        !self.directory.exists()
    }

    /// Each place for a copy of this file, and whether it is taken.
    fn places(&self, path: &RepoPath, stored: ArtifactId) -> impl Iterator<Item = (PathBuf, bool)> {
        let directory = self.directory.join(stored.to_string());
        (1_u64..).map(move |number| {
            let place = directory.join(number.to_string()).join(path.as_path());
            let is_taken = place.exists();
            (place, is_taken)
        })
    }

    /// Copies `file`, which stands at `path` and is stored as `stored`, and returns the copy.
    pub fn keep(&self, path: &RepoPath, stored: ArtifactId, file: &Path) -> Result<PathBuf> {
        // Each undo and redo of a step would otherwise make one more.
        if let Some(last) = self.newest(path, stored)
            && fs::read(&last).at("read", &last)? == fs::read(file).at("read", file)?
        {
            return Ok(last);
        }
        let free = self.places(path, stored).find(|(_, is_taken)| !is_taken);
        let copy = free.map(|(place, _)| place).unwrap_or_default();
        let above = copy.parent().unwrap_or(&self.directory);
        fs::create_dir_all(above).at("create", above)?;
        // They may hold what a filter encrypts. Some file systems have no such permissions.
        _ = fs::set_permissions(&self.directory, os::private());
        fs::copy(file, &copy).at("write", &copy)?;
        os::sync(&copy).map(|()| copy)
    }

    /// The last copy that was made of it.
    pub fn newest(&self, path: &RepoPath, stored: ArtifactId) -> Option<PathBuf> {
        let taken = self.places(path, stored).take_while(|(_, is_taken)| *is_taken);
        taken.last().map(|(place, _)| place)
    }

    /// Removes every workspace's copies of files whose stored content is among `purged`.
    pub fn erase(repo: &Repo, purged: impl Iterator<Item = ArtifactId> + Clone) -> Result<()> {
        let all = repo.store.directory().join(ORIGINALS);
        for workspace in os::if_exists(fs::read_dir(&all)).at("read", &all)?.into_iter().flatten() {
            let directory = workspace.at("read", &all)?.path();
            for copies in purged.clone().map(|id| directory.join(id.to_string())) {
                os::if_exists(fs::remove_dir_all(&copies)).at("remove", &copies)?;
            }
        }
        Ok(())
    }
}
