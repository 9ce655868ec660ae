//! Getting good copies of damaged and missing artifacts.
//!
//! From a peer, it is an ordinary transfer of all that the peer shares, in which this side says that
//! it has everything but those. No record takes effect, so no branch moves.

use super::compare_tips::all_tips;
use super::inventory::Inventory;
use super::options::SyncOptions;
use super::peer::{Connection, Party, Peer};
use super::receive::Receiver;
use super::send::Send;
use super::wants::{IDS_PER_CALL, Wish};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::store::{Packed, Packing};
use crate::vcs::{Repo, Verdict};
use crate::workspace::Place;

/// Damage that stops one way of mending may yet give way to the next.
fn despite_damage(outcome: Result<()>) -> Result<()> {
    outcome.or_else(|error| if error.is_passing() { Err(error) } else { Ok(()) })
}

/// Mends all that it can with its own files and with a peer's copies, and says what is left.
pub fn repair(place: &Place, peer: Option<&Peer>, options: &SyncOptions) -> Result<Verdict> {
    let repo = place.repo();
    let store = &repo.store;
    let connection =
        peer.map(|peer| Connection::open(peer, options, &repo.reporter)).transpose()?;
    let find_damaged = || repo.verify_hashes(&mut Verdict::default());
    if store.integrity_faults()?.iter().any(|(table, _)| table.as_deref() == Some("blob")) {
        store.write(|tx| tx.remake_indexes())?;
    }
    let damaged = find_damaged()?;
    store.write(|tx| damaged.iter().try_for_each(|&id| tx.mend_hash(id).map(drop)))?;
    despite_damage(place.workspace().and_then(|workspace| workspace.repair_from_files()))?;
    // What is missing can't be told from what the peer alone has, so that is the last resort.
    for takes_absent in [false, true] {
        let damaged = find_damaged()?;
        if let Some(connection) =
            connection.as_ref().filter(|_| takes_absent || !damaged.is_empty())
        {
            fetch_again(repo, connection, &|id| {
                Ok(damaged.contains(&id) || takes_absent && !store.has(id)?)
            })?;
        }
        despite_damage(crate::workspace::rebuild(repo).map(drop))?;
        let left = find_damaged()?;
        despite_damage(if left.is_empty() { Ok(()) } else { repo.discard_unneeded(&left) })?;
        let verdict = repo.verify()?;
        if verdict.is_sound() || connection.is_none() {
            return Ok(verdict);
        }
    }
    repo.verify()
}

fn fetch_again(
    repo: &Repo,
    connection: &Connection,
    is_wanted: &dyn Fn(ArtifactId) -> Result<bool>,
) -> Result<()> {
    let _kept = repo.store.hold_off_gc()?;
    let peer = connection.party();
    let (algorithm, tips) = all_tips(&peer)?;
    let is_related = |listed: &[ArtifactId]| {
        Ok::<_, Error>(
            algorithm == repo.algorithm() && repo.store.has_each(listed)?.contains(&true),
        )
    };
    let unrelated = || {
        Error::new(Code::Unrelated, "the peer has no artifact in common with this repository")
            .hint("name a clone or a backup of it")
    };
    if let Connection::Local(peer) = connection {
        // It also has what never travels.
        let listed = peer.store.artifacts()?;
        is_related(&listed)?.then_some(()).ok_or_else(unrelated)?;
        return Receiver::run(&repo.store, |receiver| {
            listed
                .into_iter()
                .try_for_each(|id| if is_wanted(id)? { copy(peer, id, receiver) } else { Ok(()) })
        });
    }
    for (tips, number) in tips.chunks(IDS_PER_CALL).zip(0..) {
        // With gaps, the peer makes no delta of anything that it doesn't send.
        let wish = Wish { tips: tips.to_vec(), has_gaps: true, ..Wish::default() };
        let listed = peer.call(&Inventory(wish.clone()))?;
        (number > 0 || is_related(&listed)?).then_some(()).ok_or_else(unrelated)?;
        let has = listed
            .into_iter()
            .map(|id| is_wanted(id).map(|is_wanted| !is_wanted))
            .collect::<Result<_>>()?;
        despite_damage(peer.send_to(&Party::Local(repo), &Send { wish, has }, &mut |_| {}))?;
    }
    Ok(())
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
