//! Turning an inventory into frames. Stored deltas go as they are whenever their base goes too; a
//! delta on anything else might give away what stays home.

use serde::{Deserialize, Serialize};

use super::calls::Bits;
use super::inventory::{Item, items};
use super::wants::Wish;
use crate::error::Result;
use crate::hash::{ArtifactId, IdMap, IdSet};
use crate::store::{MAX_WHOLE_BYTES, Packed, Packing, bases_first};
use crate::vcs::{Draft, Repo};

/// Send the artifacts of this wish's inventory, but for those that I have.
#[derive(Serialize, Deserialize)]
pub struct Send {
    pub wish: Wish,
    pub has: Bits,
}

impl Send {
    pub const NAME: &str = "send";

    /// Hands each artifact to `sink`, after its base or its chunks and once it has passed its checksum or its hash.
    pub fn run(&self, repo: &Repo, sink: &mut dyn FnMut(Packed) -> Result<()>) -> Result<()> {
        let lacking =
            items(repo, &self.wish)?.into_iter().enumerate().filter(|(at, _)| !self.has.get(*at));
        let mut lacking: Vec<Item> = lacking.map(|(_, item)| item).collect();
        if self.wish.has_gaps {
            drop_needless_chunks(repo, &mut lacking)?;
        }
        let order =
            bases_first(&lacking.iter().map(|item| (item.id, item.base)).collect::<Vec<_>>());
        let bases: IdSet = lacking.iter().filter_map(|item| item.base).collect();
        let mut outgoing: IdMap<_> =
            lacking.into_iter().map(|item| (item.id, (item.earlier, false))).collect();
        for id in order {
            let is_sent = |id: ArtifactId| outgoing.get(&id).map(|&(_, is_sent)| is_sent);
            let frame = |(packed, is_intact): (Packed, bool)| match packed.packing {
                Packing::Chunks => Ok(packed),
                Packing::Withheld | Packing::Purged => Ok(Packed::gap(id, Packing::Withheld)),
                Packing::Delta(base) if is_sent(base) == Some(true) => match is_intact {
                    true => Ok(packed),
                    false => repo.store.content_of(&packed).map(|_| packed),
                },
                _ => {
                    // An earlier version that isn't outgoing is the target's already. One that heads
                    // a chain stays whole, or the chain would grow past its bound.
                    let is_usable = |&earlier: &_| {
                        is_sent(earlier).is_none_or(|is_sent| is_sent && !bases.contains(&id))
                    };
                    match outgoing[&id].0.filter(is_usable) {
                        None if is_intact && packed.packing.base().is_none() => Ok(packed),
                        earlier => repack(repo, packed, earlier),
                    }
                }
            };
            sink(repo.store.snapshot(|| frame(repo.store.packed_and_intact(id)?))?)?;
            outgoing.insert(id, (None, true));
        }
        Ok(())
    }
}

/// A target that has purged a large file says that it has that, but lacks its chunks.
fn drop_needless_chunks(repo: &Repo, lacking: &mut Vec<Item>) -> Result<()> {
    let mut needed = IdSet::default();
    for item in lacking.iter().filter(|item| !item.is_chunk) {
        if repo.store.packing(item.id)? == Packing::Chunks {
            needed.extend(repo.store.packed(item.id)?.chunks());
        }
    }
    lacking.retain(|item| !item.is_chunk || needed.contains(&item.id));
    Ok(())
}

/// The smaller of an artifact whole, and as a delta of `earlier`.
fn repack(repo: &Repo, packed: Packed, earlier: Option<ArtifactId>) -> Result<Packed> {
    let content = repo.store.content_of(&packed)?;
    let whole =
        if packed.packing.base().is_some() { Packed::whole(packed.id, &content) } else { packed };
    let Some(earlier) = earlier.filter(|_| whole.size <= MAX_WHOLE_BYTES) else { return Ok(whole) };
    let Some(base) = Draft::new(repo).read(earlier, MAX_WHOLE_BYTES)? else { return Ok(whole) };
    let delta = Packed::delta(whole.id, &content, earlier, &base);
    Ok(if delta.bytes.len() + size_of::<ArtifactId>() < whole.bytes.len() { delta } else { whole })
}
