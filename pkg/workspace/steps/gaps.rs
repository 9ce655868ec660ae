//! Doing without the files that can't be on the disk. A step leaves them out, and their absence is
//! no edit: it stays out of check-ins and captures until `forget` says otherwise.

use super::lock::LockedWorkspace;
use crate::error::{Result, agreeing, some_of};
use crate::manifest::{Node, RepoPath};
use crate::workspace::disk::file_system::Found;
use crate::workspace::disk::gaps::Gap;
use crate::workspace::disk::scan::Suspect;

impl LockedWorkspace<'_> {
    pub(super) fn gap_at(&self, path: &RepoPath, node: Option<Node>) -> Result<Option<Gap>> {
        self.gaps.at(&self.draft, path, node)
    }

    /// Makes a scan's suspects what they would be if every file could be written.
    pub(super) fn pass_over_gaps(&self, suspects: &mut Vec<Suspect>) -> Result<()> {
        let overrides = &self.state.notes.overrides;
        let mut absent = Vec::new();
        for Suspect { path, old, .. } in suspects.iter().filter(|suspect| suspect.found.is_none()) {
            if let Some(gap) = self.gap_at(path, *old)?
                && !overrides.forgotten.contains(path)
                && !is_displaced(path, suspects)
            {
                absent.push((path.clone(), gap));
            }
        }
        suspects.retain(|suspect| {
            absent.binary_search_by(|(path, _)| path.cmp(&suspect.path)).is_err()
        });
        if !self.is_live {
            self.notice_gaps(&absent);
        }
        // One that a merge has brought in is in no base yet.
        for (path, &node) in &overrides.assumed {
            if self.gap_at(path, Some(node))?.is_some()
                && let Err(at) = suspects.binary_search_by(|other| other.path.cmp(path))
                && Found::at(&self.disk.file(path.as_bytes()))? == Found::Nothing
            {
                let old = self.tracked(path)?;
                suspects.insert(at, Suspect { path: path.clone(), old, found: None });
            }
        }
        Ok(())
    }

    pub(super) fn notice_gaps(&self, left_out: &[(RepoPath, Gap)]) {
        let of_kind = |kind: Gap| -> Vec<_> {
            left_out.iter().filter(|(_, gap)| *gap == kind).map(|(path, _)| path).collect()
        };
        let purged = of_kind(Gap::Purged);
        if !purged.is_empty() {
            self.repo.notice(format!(
                "{} {} purged; `cambria forget PATH` takes a tracked one out of the next check-in",
                some_of(&purged),
                agreeing(purged.len(), "isn't here, since it was", "aren't here, since they were")
            ));
        }
        let unwritable = of_kind(Gap::Unwritable);
        if !unwritable.is_empty() {
            self.repo.notice(format!(
                "{} {} here, since this disk can't hold such a name or symlink, but {} in check-ins; \
                 `cambria forget PATH` takes one out of the next, and `cambria cat @ PATH > NEW` before that renames it",
                some_of(&unwritable),
                agreeing(unwritable.len(), "isn't", "aren't"),
                agreeing(unwritable.len(), "it stays", "they stay")
            ));
        }
    }
}

/// Whether a new file stands inside `path`, or where a directory above it was.
fn is_displaced(path: &RepoPath, suspects: &[Suspect]) -> bool {
    let from = |start: &[u8]| {
        suspects
            .get(suspects.partition_point(|other| other.path.as_bytes() < start))
            .filter(|other| other.found.is_some())
    };
    from(&[path.as_bytes(), b"/"].concat()).is_some_and(|other| other.path.is_within(path))
        || path
            .directories()
            .any(|above| from(above).is_some_and(|other| other.path.as_bytes() == above))
}
