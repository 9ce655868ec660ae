//! The artifacts that a check-in brings into history. Sync sends them, and gc keeps and packs them.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::{Draft, Repo};
use crate::error::{Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Details, FileChange, Node};

/// How many check-ins are compared with their parents at a time.
const BATCH: usize = 8192;

/// An artifact, with what stood in its place in the check-in's first two parents.
#[derive(Clone, Copy)]
pub struct Novelty {
    pub id: ArtifactId,
    pub earlier: [Option<ArtifactId>; 2],
}

impl Novelty {
    pub fn first(id: ArtifactId) -> Self {
        Self { id, earlier: [None; 2] }
    }

    fn after(earlier: Option<ArtifactId>, id: ArtifactId) -> Self {
        Self { id, earlier: [earlier, None] }
    }
}

impl Repo {
    /// Hands over what is new in each check-in, from the last of `checkins` to the first.
    pub(crate) fn novelties(
        &self,
        checkins: &[ArtifactId],
        mut take: impl FnMut(Novelty) -> Result<()>,
    ) -> Result<()> {
        let progress = self.progress("Listing artifacts", Some(checkins.len()));
        for batch in checkins.rchunks(BATCH) {
            let lists = self.in_parallel(batch, 512, |repo, &id| {
                progress.advance(1);
                repo.new_in(id)
            })?;
            lists.into_iter().rev().flatten().try_for_each(&mut take)?;
        }
        Ok(())
    }

    fn new_in(&self, checkin: ArtifactId) -> Result<Vec<Novelty>> {
        let manifest = self.manifest(checkin)?;
        // The check-ins were found through the index, and gc would remove any that it leaves out.
        let indexed = self.store.parents(&self.store.existing_vertex(checkin)?)?;
        if !indexed.iter().map(|parent| &parent.id).eq(&manifest.details.parents) {
            return Err(Error::damaged(format!(
                "the index has the wrong parents for check-in {}",
                checkin.short()
            ))
            .hint("`cambria rebuild` makes the index again"));
        }
        let [first, second] = [0, 1].map(|at| manifest.details.parents.get(at).copied());
        let diff = self.tree(first)?.diff(self, &manifest.tree)?;
        let mut versions = vec![Novelty::after(first, checkin)];
        versions.extend(diff.pages.iter().map(|page| Novelty::after(page.old, page.new.id)));
        let (second, content) = (self.tree(second)?, |node: Option<Node>| node?.artifact());
        let deleted = diff.files.iter().filter(|change| change.new.is_none());
        let deleted: HashMap<_, _> =
            deleted.map(|change| (change.path.name(), change.old)).collect();
        for FileChange { path, old, new } in &diff.files {
            let Some(id) = content(*new) else { continue };
            let other = content(second.get(self, path.as_bytes())?);
            // A new file most likely continues one of its name that went away.
            let earlier = content(old.or_else(|| *deleted.get(path.name())?));
            versions
                .extend((other != Some(id)).then_some(Novelty { id, earlier: [earlier, other] }));
        }
        let attachments = Draft::new(self).new_attachments(&manifest.details)?;
        versions.extend(attachments.into_iter().map(|(id, earlier)| Novelty::after(earlier, id)));
        Ok(versions)
    }
}

impl Draft<'_> {
    /// The attachments that the first parent lacks, each with the likeliest that it replaces.
    pub(super) fn new_attachments(
        &self,
        details: &Details,
    ) -> Result<Vec<(ArtifactId, Option<ArtifactId>)>> {
        let Some(&parent) = details.parents.first().filter(|_| !details.attachments.is_empty())
        else {
            return Ok(details.attachments.values().map(|&id| (id, None)).collect());
        };
        let old: BTreeSet<_> =
            self.manifest(parent)?.details.attachments.values().copied().collect();
        let new: BTreeSet<_> = details.attachments.values().copied().collect();
        // One that is too large to be in a draft yet has no size, and is no use as a base either.
        let size = |id| self.size(id).unwrap_or(u64::MAX);
        let likeliest =
            |id| old.difference(&new).copied().min_by_key(|&gone| size(gone).abs_diff(size(id)));
        Ok(new.difference(&old).map(|&id| (id, likeliest(id))).collect())
    }
}
