//! Listing the artifacts that grant a wish.
//!
//! A peer never names the artifacts that it wants, only live records. So what no live record
//! reaches can't be had, even by one who knows its id.

use serde::{Deserialize, Serialize};

use super::calls::Call;
use super::frontier::Wish;
use crate::error::Result;
use crate::hash::{ArtifactId, IdSet};
use crate::store::{Packing, Role};
use crate::vcs::Repo;

/// How many check-ins are compared with their parents at a time.
const BATCH: usize = 8192;

/// An artifact to send.
#[derive(Clone, Copy)]
pub struct Item {
    pub id: ArtifactId,
    /// What stood in its place in the parent check-in, and so is most likely similar.
    pub earlier: Option<ArtifactId>,
    /// What it is stored as a delta of.
    pub base: Option<ArtifactId>,
}

/// Every artifact that the target may lack, each once. The same wish always gives the same list.
pub fn items(repo: &Repo, wish: &Wish) -> Result<Vec<Item>> {
    let (nodes, files) = repo.store.snapshot(|| wish.between(repo, usize::MAX))?;
    let mut list = Vec::new();
    for id in nodes.records.into_iter().chain(files) {
        add(repo, id, None, &mut list)?;
    }
    let mut seen = IdSet::default();
    list.retain(|item| seen.insert(item.id));
    let progress = repo.progress("Listing artifacts", Some(nodes.checkins.len()));
    for batch in nodes.checkins.rchunks(BATCH) {
        let lists = repo.in_parallel(batch, 512, |repo, &id| {
            progress.advance(1);
            new_in(repo, id)
        })?;
        list.extend(lists.into_iter().rev().flatten().filter(|item| seen.insert(item.id)));
    }
    Ok(list)
}

/// A check-in, and what it has that its parents don't.
fn new_in(repo: &Repo, checkin: ArtifactId) -> Result<Vec<Item>> {
    let (manifest, mut list) = (repo.manifest(checkin)?, Vec::new());
    let parents = &manifest.details.parents;
    add(repo, checkin, parents.first().copied(), &mut list)?;
    let diff = repo.tree(parents.first().copied())?.diff(repo, &manifest.tree)?;
    for page in diff.pages {
        add(repo, page.new.id, page.old, &mut list)?;
    }
    let second = repo.tree(parents.get(1).copied())?;
    for change in diff.files {
        if let Some(id) = change.new.and_then(|node| node.artifact())
            && second.get(repo, change.path.as_bytes())? != change.new
        {
            add(repo, id, change.old.and_then(|node| node.artifact()), &mut list)?;
        }
    }
    for &id in manifest.details.attachments.values() {
        add(repo, id, None, &mut list)?;
    }
    Ok(list)
}

fn add(
    repo: &Repo,
    id: ArtifactId,
    earlier: Option<ArtifactId>,
    list: &mut Vec<Item>,
) -> Result<()> {
    let packing = repo.store.packing(id)?;
    if packing == Packing::Chunks {
        list.extend(repo.store.packed(id)?.chunks().map(|id| Item {
            id,
            earlier: None,
            base: None,
        }));
    }
    list.push(Item { id, earlier, base: packing.base() });
    Ok(())
}

/// Which artifacts would you send for this wish?
#[derive(Serialize, Deserialize)]
pub struct Inventory(pub Wish);

impl Call for Inventory {
    const NAME: &str = "inventory";
    const ROLE: Role = Role::Read;
    type Reply = Vec<ArtifactId>;

    fn answer(&self, repo: &Repo) -> Result<Self::Reply> {
        Ok(items(repo, &self.0)?.into_iter().map(|item| item.id).collect())
    }
}
