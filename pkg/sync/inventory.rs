//! Listing the artifacts that grant a wish.
//!
//! A peer never names the artifacts that it wants, only live records. So what no live record
//! reaches can't be had, even by one who knows its id.

use serde::{Deserialize, Serialize};

use super::calls::Call;
use super::wants::Wish;
use crate::error::Result;
use crate::hash::{ArtifactId, IdSet};
use crate::store::{Packed, Packing, Role};
use crate::vcs::{Novelty, Repo};

/// An artifact to send.
#[derive(Clone, Copy)]
pub struct Item {
    pub id: ArtifactId,
    /// What stood in its place in the parent check-in, and so is most likely similar.
    pub earlier: Option<ArtifactId>,
    /// What it is stored as a delta of.
    pub base: Option<ArtifactId>,
    pub is_chunk: bool,
}

/// Every artifact that the target may lack, each once. The same wish always gives the same list.
pub fn items(repo: &Repo, wish: &Wish) -> Result<Vec<Item>> {
    let (nodes, files) = repo.store.snapshot(|| wish.between(repo, usize::MAX))?;
    let mut list = Vec::new();
    let mut seen = IdSet::default();
    let mut add = |Novelty { id, earlier: [earlier, _] }| {
        let earlier = earlier.filter(|_| !wish.has_gaps);
        if !seen.insert(id) {
            return Ok(());
        }
        let packing = repo.store.packing(id)?;
        if packing == Packing::Chunks {
            // The earlier version is listed already, or else the target has it.
            let earlier = earlier.map(|earlier| repo.store.packed(earlier)).transpose()?;
            seen.extend(earlier.iter().flat_map(Packed::chunks));
            let packed = repo.store.packed(id)?;
            list.extend(packed.chunks().filter(|&id| seen.insert(id)).map(|id| Item {
                id,
                earlier: None,
                base: None,
                is_chunk: true,
            }));
        }
        list.push(Item { id, earlier, base: packing.base(), is_chunk: false });
        Ok(())
    };
    repo.store.snapshot(|| {
        nodes.records.into_iter().chain(files).map(Novelty::first).try_for_each(&mut add)?;
        repo.novelties(&nodes.checkins, add)
    })?;
    Ok(list)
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
