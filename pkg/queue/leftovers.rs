//! Which of the ignored files that the last test left in a folder the next one may find there.
//!
//! What a rejected change has built must not make another pass. So a folder remembers the versions
//! that its last test had, and its leftovers count only once all of those have landed, or if the next
//! candidate has them too.

use std::fs;

use crate::changes::ChangeRecord;
use crate::error::{IoContext, Result};
use crate::hash::ArtifactId;
use crate::names::{BranchName, ChangeId};
use crate::os;
use crate::vcs::CHANGE_KEY;
use crate::vcs::{Repo, Walk, readable};
use crate::workspace::TestFolder;

/// The versions in a candidate that haven't landed yet.
pub struct Unlanded(Vec<(ChangeId, ArtifactId)>);

impl Unlanded {
    pub fn of(repo: &Repo, candidate: ArtifactId, target: &BranchName) -> Result<Self> {
        let mut walk = Walk::new(repo, &[candidate], &repo.heads_of(target)?)?;
        walk.keeps_to_first_parents = true;
        let mut versions = Vec::new();
        for vertex in walk {
            let Some(id) = repo.details(vertex?.id)?.extras.remove(CHANGE_KEY) else { continue };
            let record = ChangeRecord::read(repo, &readable(&id).into())?;
            versions
                .extend(record.submitted_version().map(|version| (record.id().clone(), version)));
        }
        Ok(Self(versions))
    }

    /// Whether what is in the folder may carry over. Until [`Self::note_passed`], it may not again.
    pub fn may_build_on(&self, repo: &Repo, folder: &TestFolder) -> Result<bool> {
        let note = folder.beside("passed");
        let earlier =
            fs::read(&note).ok().and_then(|json| serde_json::from_slice::<Vec<_>>(&json).ok());
        os::if_exists(fs::remove_file(&note)).at("remove", &note)?;
        let Some(earlier) = earlier else { return Ok(false) };
        for (id, version) in earlier.into_iter().filter(|it| !self.0.contains(it)) {
            if ChangeRecord::read(repo, &id)?.landing().is_none_or(|(_, landed)| landed != version)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn note_passed(&self, folder: &TestFolder) {
        // Without the note, the next test only builds afresh.
        _ = fs::write(folder.beside("passed"), serde_json::json!(self.0).to_string());
    }
}
