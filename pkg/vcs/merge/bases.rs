//! Finding what two check-ins have in common.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::Merged;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{Edit, Tree};
use crate::store::Vertex;
use crate::vcs::{ConflictKind, Draft, Repo};

const OURS: u8 = 1;
const THEIRS: u8 = 2;
/// Behind a common ancestor that has been found.
const PASSED: u8 = 4;

impl Repo {
    /// The common ancestors that lie behind no other, oldest first.
    pub fn merge_bases(
        &self,
        ours: &[ArtifactId],
        theirs: &[ArtifactId],
    ) -> Result<Vec<ArtifactId>> {
        let mut bases = self.store.snapshot(|| self.nearest_common(ours, theirs))?;
        bases.sort_unstable_by_key(|base| (base.rank, *base));
        Ok(bases.into_iter().map(|base| base.id).collect())
    }

    fn nearest_common(&self, ours: &[ArtifactId], theirs: &[ArtifactId]) -> Result<Vec<Vertex>> {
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
                bases.push(vertex);
                marks |= PASSED;
            }
            for parent in self.store.parents(&vertex)? {
                *reached.entry(parent).or_insert(0) |= marks;
            }
        }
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
        let base = self.common_files(&[ours], &[theirs])?;
        self.merge(&base, [&self.tree(Some(ours))?, &self.tree(Some(theirs))?], names)
    }

    /// The files that two histories both started from.
    pub fn common_files(&self, ours: &[ArtifactId], theirs: &[ArtifactId]) -> Result<Tree> {
        self.joined(&self.repo.merge_bases(ours, theirs)?, &mut HashMap::default())
    }

    /// The files of some merge bases, merged with each other. In a long criss-cross the same bases
    /// come up again and again, so without `known` this would take exponential time.
    fn joined(
        &self,
        bases: &[ArtifactId],
        known: &mut HashMap<Vec<ArtifactId>, Tree>,
    ) -> Result<Tree> {
        let Some((&last, others @ [_, ..])) = bases.split_last() else {
            return self.tree(bases.first().copied());
        };
        if let Some(tree) = known.get(bases) {
            return Ok(tree.clone());
        }
        let (so_far, common) = (
            self.joined(others, known)?,
            self.joined(&self.repo.merge_bases(others, &[last])?, known)?,
        );
        let names = ["one base", "another base"];
        let (merged, _) =
            self.merge_with_notes(&common, [&so_far, &self.tree(Some(last))?], names, None)?;
        // Markers equal neither side. A kept version would equal one, and let the other win unasked,
        // so what both started from stands in its place.
        use ConflictKind::{AddAdd, Binary, Mode, ModifyDelete};
        let unmarked = merged
            .conflicts
            .into_iter()
            .filter(|conflict| matches!(conflict.kind, AddAdd | Binary | Mode | ModifyDelete));
        let tree = self.apply(
            &merged.tree,
            unmarked.map(|conflict| Edit { path: conflict.path, node: conflict.base }),
        )?;
        Ok(known.entry(bases.to_vec()).or_insert(tree).clone())
    }
}
