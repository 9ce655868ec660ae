//! Changes that stand on an old version of one that they depend on, and where that conflicts.

use std::collections::BTreeSet;

use super::Changes;
use super::conflicts::EarlyConflict;
use crate::changes::record::ChangeRecord;
use crate::error::Result;
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::RepoPath;
use crate::names::ChangeId;
use crate::store::Work;
use crate::vcs::{Conflict, Draft, Side};

/// What a change's base is made of.
pub(super) struct Footing {
    /// The versions of its open dependencies that the base has.
    versions: IdSet,
    /// The check-in under those.
    pub floor: Option<ArtifactId>,
    /// Whether it is a snapshot that joins several, which doesn't say what versions they had.
    is_joined: bool,
}

impl Changes<'_> {
    pub(super) fn footing(&self, work: &Work, chain: &[ChangeRecord]) -> Result<Footing> {
        let open = chain.iter().filter(|dep| !dep.is_closed());
        let known: IdSet = open.flat_map(ChangeRecord::versions).map(|(_, uuid)| uuid).collect();
        let mut footing =
            Footing { versions: IdSet::default(), floor: work.base, is_joined: false };
        while let Some(base) = footing.floor.filter(|_| !known.is_empty()) {
            let details = &self.repo.manifest(base)?.details;
            // Only a snapshot has no date.
            if details.date.is_none() {
                footing.is_joined = true;
            } else if known.contains(&base) {
                footing.versions.insert(base);
            } else {
                break;
            }
            footing.floor = details.parents.first().copied();
        }
        Ok(footing)
    }

    /// The lowest open dependency of a change that is known to have a version which its base lacks.
    pub fn outdated_dependency(&self, record: &ChangeRecord) -> Result<Option<ChangeRecord>> {
        let chain = self.chain_of(record)?;
        let footing = self.footing(&self.work_of(record)?, &chain)?;
        Ok(chain.into_iter().find(|dep| !footing.is_joined && footing.lacks(dep)))
    }

    /// Where a change conflicts with the last versions of its open dependencies.
    pub(super) fn conflicts_below(
        &self,
        draft: &Draft,
        work: &Work,
        chain: &[ChangeRecord],
        footing: &Footing,
    ) -> Result<Vec<EarlyConflict>> {
        let outdated: Vec<_> = chain.iter().filter(|dep| footing.lacks(dep)).collect();
        if outdated.is_empty() {
            return Ok(Vec::new());
        }
        // This is what it would land on. A conflict further down is that change's own to report.
        let mut below = None;
        let open = chain.iter().filter(|dep| !dep.is_closed());
        for (_, version) in open.filter_map(ChangeRecord::last_version) {
            let edits = draft.version_layer(version)?;
            below = Some(match below {
                Some(tree) => {
                    draft.taking(draft.replayed(&edits, &tree, ["", ""])?, Side::Theirs)?
                }
                None => edits.tree,
            });
        }
        let edits = draft.layer(work.base, work.files)?;
        let merged = draft.replayed(&edits, &below.unwrap_or_default(), ["", ""])?;
        let mut found = Vec::new();
        for Conflict { path, kind, keys, .. } in merged.conflicts {
            let mut cause = None;
            for dep in &outdated {
                if self.paths_of_versions(dep)?.contains(&path) {
                    cause = Some(dep.id().to_owned());
                }
            }
            // With no such dependency, the conflict is with the target, and is found there.
            let Some(cause) = cause else { continue };
            let changes = vec![work.change.clone(), cause];
            found.push(EarlyConflict { path, kind, keys, changes, checkin: None });
        }
        Ok(found)
    }

    /// The paths that any version of a change edits.
    fn paths_of_versions(&self, record: &ChangeRecord) -> Result<BTreeSet<RepoPath>> {
        let mut paths = BTreeSet::new();
        for (_, version) in record.versions() {
            let manifest = self.repo.manifest(version)?;
            let base = self.repo.tree(manifest.details.parents.first().copied())?;
            let edits = base.changes_to(self.repo, &manifest.tree)?;
            paths.extend(edits.into_iter().map(|edit| edit.path));
        }
        Ok(paths)
    }

    /// Raises an event for each conflict that the new versions of these changes have made for those
    /// that depend on them, and returns the conflicts.
    pub fn report_conflicts_above(&self, ids: &BTreeSet<ChangeId>) -> Result<Vec<EarlyConflict>> {
        let mut paths = BTreeSet::new();
        for id in ids {
            paths.extend(self.paths_of_versions(&ChangeRecord::read(self.repo, id)?)?);
        }
        let mut near = BTreeSet::new();
        for path in &paths {
            near.extend(self.repo.store.changes_touching(path)?);
        }
        let draft = Draft::new(self.repo);
        let mut all = Vec::new();
        for id in near {
            let record = ChangeRecord::read(self.repo, &id)?;
            let chain = self.chain_of(&record)?;
            if chain.iter().any(|dep| ids.contains(dep.id())) {
                let work = self.work_of(&record)?;
                let found =
                    self.conflicts_below(&draft, &work, &chain, &self.footing(&work, &chain)?)?;
                let is_below = |(_, other): &(_, String)| chain.iter().any(|dep| dep.id() == other);
                self.announce(&id, &found, is_below)?;
                all.extend(found);
            }
        }
        Ok(all)
    }
}

impl Footing {
    fn lacks(&self, dep: &ChangeRecord) -> bool {
        !dep.is_closed()
            && dep.last_version().is_some_and(|(_, last)| !self.versions.contains(&last))
    }
}
