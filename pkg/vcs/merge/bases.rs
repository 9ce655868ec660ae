//! Finding what two check-ins have in common.

use std::collections::BTreeMap;

use super::Merged;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{Edit, Tree};
use crate::vcs::{ConflictKind, Draft, Repo};

const OURS: u8 = 1;
const THEIRS: u8 = 2;
/// Behind a common ancestor that has been found.
const PASSED: u8 = 4;

impl Repo {
    /// The common ancestors that lie behind no other, oldest first.
    pub(crate) fn merge_bases(
        &self,
        ours: &[ArtifactId],
        theirs: &[ArtifactId],
    ) -> Result<Vec<ArtifactId>> {
        // Taking the highest generation first means that a check-in's marks are final when it is taken.
        let (mut reached, mut bases) = (BTreeMap::new(), Vec::new());
        for (side, mark) in [(ours, OURS), (theirs, THEIRS)] {
            for &id in side {
                *reached.entry(self.store.existing_vertex(id)?).or_insert(0) |= mark;
            }
        }
        while [OURS, THEIRS]
            .iter()
            .all(|side| reached.values().any(|marks| marks & (side | PASSED) == *side))
            && let Some((vertex, mut marks)) = reached.pop_last()
        {
            if marks == OURS | THEIRS {
                bases.push(vertex.id);
                marks |= PASSED;
            }
            for parent in self.store.parents(&vertex)? {
                *reached.entry(parent).or_insert(0) |= marks;
            }
        }
        bases.reverse();
        Ok(bases)
    }
}

impl Draft<'_> {
    /// Merges two stored check-ins. Ones that have nothing in common start from nothing.
    pub fn merge_checkins(
        &self,
        [ours, theirs]: [ArtifactId; 2],
        names: [&str; 2],
    ) -> Result<Merged> {
        let base = self.common_tree(&[ours], &[theirs])?;
        self.merge(&base, [&self.tree(Some(ours))?, &self.tree(Some(theirs))?], names)
    }

    /// The merge bases' files. Several bases are merged with each other first.
    fn common_tree(&self, ours: &[ArtifactId], theirs: &[ArtifactId]) -> Result<Tree> {
        let bases = self.repo.merge_bases(ours, theirs)?;
        let mut tree = self.tree(bases.first().copied())?;
        for (count, &next) in bases.iter().enumerate().skip(1) {
            let common = self.common_tree(&bases[..count], &[next])?;
            let merged = self.merge(
                &common,
                [&tree, &self.tree(Some(next))?],
                ["one base", "another base"],
            )?;
            // Markers equal neither side. A kept version would equal one, and let the other win
            // unasked, so what both started from stands in its place.
            let is_unmarked = |kind| {
                matches!(
                    kind,
                    ConflictKind::ModifyDelete | ConflictKind::Mode | ConflictKind::Binary
                )
            };
            let unmarked =
                merged.conflicts.into_iter().filter(|conflict| is_unmarked(conflict.kind));
            tree = self.apply(
                &merged.tree,
                unmarked.map(|conflict| Edit { path: conflict.path, node: conflict.base }),
            )?;
        }
        Ok(tree)
    }
}
