//! Storing the frames that a peer sends. Each must match its hash, and none has any effect until a
//! record that reaches it is accepted.

use bytes::Bytes;

use super::frame::{bad_frame, read_frame};
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdMap};
use crate::store::delta::MAX_DEPTH;
use crate::store::{ContentCache, Intake, MAX_WHOLE_BYTES, Packed, Packing, Store, check_hash};

/// The most that the frames of one request may hold, once they are unpacked.
const MAX_EXPANDED_BYTES: u64 = 8 << 30;

pub struct Receiver<'s> {
    store: &'s Store,
    intake: Intake,
    recent: ContentCache,
    /// For each artifact that this transfer added, how many deltas it takes to read.
    depths: IdMap<u8>,
}

impl<'s> Receiver<'s> {
    /// Runs `transfer`, and keeps what it brought even if it breaks off.
    pub fn run(store: &'s Store, transfer: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let intake = Intake::new(store)?;
        let mut receiver =
            Self { store, intake, recent: ContentCache::default(), depths: IdMap::default() };
        let outcome = transfer(&mut receiver);
        outcome.and(receiver.intake.flush())
    }

    pub fn take(&mut self, packed: Packed) -> Result<()> {
        let id = packed.id;
        if self.intake.is_purged(id) && !self.store.is_damaged(id)? {
            return Ok(());
        } else if packed.packing.is_gap() {
            // Only this repository's own admin makes a gap that nothing may fill.
            return self.intake.add(Packed::gap(id, Packing::Withheld));
        }
        let checked = self.check(packed).map_err(|error| match error.code {
            Code::Damaged | Code::TooLarge => bad_frame(&error.message),
            _ => error,
        });
        let (packed, depth) = checked?;
        if self.depths.contains_key(&id) {
            return Ok(());
        } else if self.store.has_each(&[id])? == [true] {
            return self.mend_with(packed);
        }
        self.depths.insert(id, depth);
        self.intake.add(packed)
    }

    /// An artifact that is here already is of use only if that copy is damaged.
    fn mend_with(&mut self, packed: Packed) -> Result<()> {
        if !self.store.is_damaged(packed.id)? {
            return Ok(());
        }
        // Its base may be stored as a delta of it.
        let content =
            packed.packing.base().map(|base| packed.unpack(&self.content(base)?)).transpose()?;
        let packed = content.map_or(packed.clone(), |content| Packed::whole(packed.id, &content));
        self.store.write(|tx| tx.mend_with(&packed).map(drop))
    }

    /// The artifact as it is to be stored, with its depth.
    fn check(&mut self, packed: Packed) -> Result<(Packed, u8)> {
        if packed.packing == Packing::Chunks {
            return Ok((self.check_chunked(packed)?, 0));
        }
        let base = packed.packing.base();
        let content = packed.unpack(&base.map_or(Ok(Bytes::new()), |base| self.content(base))?)?;
        check_hash(packed.id, self.store.algorithm().hash(&content))?;
        let depth = match base.map(|base| self.depths.get(&base)) {
            None => Some(0),
            Some(Some(&depth)) if usize::from(depth) < MAX_DEPTH => Some(depth + 1),
            // A delta of something older is news, which should be quick to read.
            Some(_) => None,
        };
        let packed = if depth.is_some() { packed } else { Packed::whole(packed.id, &content) };
        self.recent.put(packed.id, content);
        Ok((packed, depth.unwrap_or(0)))
    }

    fn content(&mut self, id: ArtifactId) -> Result<Bytes> {
        if let Some(content) = self.recent.get(id) {
            return Ok(content);
        }
        if self.depths.contains_key(&id) && self.store.has_each(&[id])? == [false] {
            self.intake.flush()?;
        }
        self.store.read(id, MAX_WHOLE_BYTES)
    }

    fn check_chunked(&self, packed: Packed) -> Result<Packed> {
        self.intake.flush()?;
        // One that was cut up only to fit a request is joined again.
        let is_small = packed.size <= MAX_WHOLE_BYTES;
        let mut content = Vec::new();
        self.store.stream_packed(&packed, |part| {
            content.extend_from_slice(if is_small { part } else { &[] });
            Ok(())
        })?;
        Ok(if is_small { Packed::whole(packed.id, &content) } else { packed })
    }
}

/// Stores the frames in one request.
pub fn receive_frames(store: &Store, mut frames: &[u8]) -> Result<()> {
    let mut unread = frames;
    let mut expanded = 0;
    while let Ok(Some(packed)) = read_frame(&mut unread) {
        expanded += if packed.packing == Packing::Chunks { 0 } else { packed.size };
        if expanded > MAX_EXPANDED_BYTES {
            return Err(Error::new(
                Code::TooLarge,
                "the frames of one request can't expand to over 8 GiB",
            )
            .hint("send them in several"));
        }
    }
    Receiver::run(store, |receiver| {
        while let Some(packed) = read_frame(&mut frames)? {
            receiver.take(packed)?;
        }
        Ok(())
    })
}
