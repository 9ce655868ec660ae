//! Files whose content was purged. A step leaves them out, and their absence is no edit: it stays
//! out of check-ins and captures until `forget` says otherwise.

use super::disk::Found;
use super::scan::Suspect;
use super::turn::Turn;
use crate::error::{Result, some_of};
use crate::hash::IdSet;
use crate::manifest::{Node, RepoPath};

pub struct Gaps(pub IdSet);

impl Gaps {
    pub fn hide(&self, node: Option<Node>) -> bool {
        node.and_then(Node::artifact).is_some_and(|content| self.0.contains(&content))
    }
}

impl Turn<'_> {
    /// Makes a scan's suspects what they would be if the purged files could be written.
    pub(super) fn pass_over_gaps(&self, suspects: &mut Vec<Suspect>) -> Result<()> {
        if self.gaps.0.is_empty() {
            return Ok(());
        }
        let marks = &self.state.notes.marks;
        let is_new_there = |path: &RepoPath| {
            let at = suspects.partition_point(|other| {
                other.path.as_bytes() < [path.as_bytes(), b"/"].concat().as_slice()
            });
            suspects
                .get(at)
                .is_some_and(|other| other.found.is_some() && other.path.is_within(path))
                || path.directories().any(|above| {
                    suspects
                        .iter()
                        .any(|other| other.found.is_some() && other.path.as_bytes() == above)
                })
        };
        let absent = suspects
            .iter()
            .filter(|suspect| suspect.found.is_none() && self.gaps.hide(suspect.old));
        let absent: Vec<_> = absent
            .map(|suspect| suspect.path.clone())
            .filter(|path| !marks.forgotten.contains(path) && !is_new_there(path))
            .collect();
        suspects.retain(|suspect| absent.binary_search(&suspect.path).is_err());
        if !self.is_live {
            self.notice_gaps(&absent);
        }
        // One that a merge has brought in is in no base yet.
        for (path, _) in marks.assumed.iter().filter(|&(_, &node)| self.gaps.hide(Some(node))) {
            if let Err(at) = suspects.binary_search_by(|other| other.path.cmp(path))
                && Found::at(&self.disk.file(path.as_bytes()))? == Found::Nothing
            {
                let old = self.tracked(path)?;
                suspects.insert(at, Suspect { path: path.clone(), old, found: None });
            }
        }
        Ok(())
    }

    pub(super) fn notice_gaps(&self, paths: &[RepoPath]) {
        if !paths.is_empty() {
            self.repo.notice(format!("{} isn't here, since it was purged; `cambria forget PATH` takes it out of the next check-in", some_of(paths)));
        }
    }
}
