//! Fetching good copies of damaged and missing artifacts from a peer.
//!
//! It is an ordinary transfer of all that the peer shares, in which this side says that it has
//! everything but those. No record takes effect, so no branch moves.

use super::exchange::{Connection, SyncOptions};
use super::frontier::{IDS_PER_CALL, Wish};
use super::inventory::Inventory;
use super::peer::{Party, Peer};
use super::receive::Receiver;
use super::send::Send;
use super::survey::all_tips;
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::store::{Packed, Packing};
use crate::vcs::{Repo, Verdict};

impl Repo {
    /// Mends all that it can with a peer's copies, and rebuilds the indexes. Returns how many
    /// damaged artifacts are good again or were of no use. [`Self::verify`] tells what is left.
    pub fn repair(&self, peer: &Peer, options: &SyncOptions) -> Result<usize> {
        let connection = Connection::open(peer, options)?;
        let (algorithm, tips) = all_tips(&connection.party())?;
        if algorithm != self.algorithm() {
            return Err(Error::new(
                Code::HashMismatch,
                format!("the peer uses {algorithm}, so it has no copies of these artifacts"),
            )
            .hint("name a clone or a backup of this repository"));
        }
        let kept = self.store.hold_off_gc()?;
        if self.store.integrity_faults()?.iter().any(|(table, _)| table.as_deref() == Some("blob"))
        {
            self.store.write(|tx| tx.remake_indexes())?;
        }
        let find_damaged = || self.verify_hashes(&mut Verdict::default());
        let damaged = find_damaged()?;
        self.store.write(|tx| damaged.iter().try_for_each(|&id| tx.mend_hash(id).map(drop)))?;
        for tips in tips.chunks(IDS_PER_CALL) {
            self.fetch_again(connection.party(), tips, &damaged)?;
        }
        if let Connection::Local(peer) = &connection {
            // A backup also has what never travels.
            Receiver::run(&self.store, |receiver| {
                damaged.iter().try_for_each(|&id| copy(peer, id, receiver))
            })?;
        }
        drop(kept);
        let left = find_damaged()?;
        match self
            .rebuild()
            .and_then(|_| if left.is_empty() { Ok(()) } else { self.discard_unneeded(&left) })
        {
            Err(error) if error.is_passing() => Err(error),
            _ => Ok(damaged.len()
                - left
                    .iter()
                    .filter(|&&id| self.store.has(id) != Ok(false))
                    .count()
                    .min(damaged.len())),
        }
    }

    fn fetch_again(&self, peer: Party, tips: &[ArtifactId], damaged: &IdSet) -> Result<()> {
        // With gaps, the peer makes no delta of anything that it doesn't send.
        let wish = Wish { tips: tips.to_vec(), has_gaps: true, ..Wish::default() };
        let listed = peer.call(&Inventory(wish.clone()))?;
        let has = self.store.has_each(&listed)?.into_iter().zip(&listed);
        let send = Send { wish, has: has.map(|(has, id)| has && !damaged.contains(id)).collect() };
        peer.send_to(&Party::Local(self), &send, &mut |_| {})
    }
}

/// Hands over an artifact with its chunks, if `source` has a good copy.
fn copy(source: &Repo, id: ArtifactId, receiver: &mut Receiver) -> Result<()> {
    if source.store.stream(id, |_| Ok(())).is_err() {
        return Ok(());
    }
    let packed = source.store.packed(id)?;
    packed.chunks().try_for_each(|chunk| copy(source, chunk, receiver))?;
    receiver.take(match packed.packing {
        Packing::Delta(_) => Packed::whole(id, &source.store.content_of(&packed)?),
        _ => packed,
    })
}
