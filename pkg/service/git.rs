//! Carrying branches and tags from and to a git repository.

use std::path::Path;

use super::Service;
use crate::error::Result;
use crate::git::{self, Exported, Imported};
use crate::workspace::Workspace;

impl Service<'_> {
    /// Brings in what is new in the git repository at `directory`. No files change.
    pub fn import(&self, directory: &Path) -> Result<Imported> {
        let place = self.place_to_write()?;
        if place.repo().git_side()?.is_none() {
            // In a folder that it shares with git, this is how a workspace catches up.
            _ = self.workspace().map(Workspace::release);
        }
        let imported = git::import(place, directory)?;
        let usual =
            imported.branches.iter().find(|name| matches!(name.as_str(), "main" | "master"));
        match usual.or(imported.branches.first()) {
            Some(branch) if self.workspace().is_ok() && self.base()?.is_none() => {
                self.notice(format!(
                    "no files were changed; `cambria checkout {branch}` writes them"
                ));
            }
            Some(_) => self.notice_if_behind()?,
            None => {}
        }
        Ok(imported)
    }

    /// Writes all shared branches and tags to the git repository at `directory`.
    pub fn export(&self, directory: &Path) -> Result<Exported> {
        git::export(self.place_to_write()?.repo(), directory)
    }
}
