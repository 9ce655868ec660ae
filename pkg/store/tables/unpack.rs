//! Getting an artifact's bytes back, through deltas and chunks. Every read checks the hash.

use bytes::Bytes;

use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::store::connection::Store;
use crate::store::packing::delta::MAX_DEPTH;
use crate::store::packing::{Packed, Packing, check_hash};

/// While gc is at work, a chain may be a few times longer than its bound. This long, it is a circle.
const ENDLESS: usize = 16 * MAX_DEPTH;
/// Of a long chain, the nearest links and every so many are remembered. Then reading it towards its
/// root is cheap too, and it doesn't push all else out of the cache.
const STRIDE: usize = 16;

/// Links that are no larger are all remembered.
const SMALL_BYTES: usize = 16 << 10;

impl Store {
    /// An artifact's whole content, which the caller expects to be no longer than `most`.
    pub fn read(&self, id: ArtifactId, most: u64) -> Result<Bytes> {
        let read = || self.read_packed(self.packed(id)?, most);
        // gc may just have repacked it and removed its old base. Then both are read as of one moment.
        read().or_else(
            |error| if error.code == Code::Damaged { self.snapshot(read) } else { Err(error) },
        )
    }

    /// Likewise, for an artifact that no purge can erase, so that a copy in memory is as good as its row.
    pub fn read_lasting(&self, id: ArtifactId, most: u64) -> Result<Bytes> {
        let known = self.bases.borrow_mut().get(id);
        known
            .filter(|content| self.algorithm().hash(content) == id)
            .map_or_else(|| self.read(id, most), Ok)
    }

    fn read_packed(&self, packed: Packed, most: u64) -> Result<Bytes> {
        let id = packed.id;
        if packed.size > most {
            let message = format!("artifact {id} has {} bytes; the limit is {most}", packed.size);
            return Err(
                Error::new(Code::TooLarge, message).hint("docs/reliability.md states the limits")
            );
        }
        if packed.packing != Packing::Chunks {
            return self.content_of(&packed);
        }
        let mut content = Vec::new();
        self.stream_packed(&packed, |part| {
            content.extend_from_slice(part);
            Ok(())
        })?;
        Ok(content.into())
    }

    /// Hands an artifact's content to `sink` in parts of bounded size, each already checked.
    pub fn stream(&self, id: ArtifactId, sink: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.snapshot(|| self.stream_packed(&self.packed(id)?, sink))
    }

    /// Like [`Self::stream`], for an artifact that needn't be stored yet, though its parts are.
    pub fn stream_packed(
        &self,
        packed: &Packed,
        mut sink: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if packed.packing != Packing::Chunks {
            return sink(&self.content_of(packed)?);
        }
        let wrong_size =
            || Error::damaged(format!("the chunks of artifact {} don't add up", packed.id));
        let (mut hasher, mut left) = (self.algorithm().hasher(), packed.size);
        for chunk in packed.chunks() {
            let content = self.content_of(&self.packed(chunk)?)?;
            left = left.checked_sub(content.len() as u64).ok_or_else(wrong_size)?;
            hasher.update(&content);
            sink(&content)?;
        }
        if left > 0 {
            return Err(wrong_size());
        }
        check_hash(packed.id, hasher.finish())
    }

    /// The checked content of an artifact that isn't chunked.
    pub fn content_of(&self, packed: &Packed) -> Result<Bytes> {
        // What was remembered of damaged bases must not outlast their repair.
        self.unpack(packed).inspect_err(|_| drop(self.bases.take()))
    }

    fn unpack(&self, packed: &Packed) -> Result<Bytes> {
        let content = match packed.packing {
            Packing::Delta(base) => {
                let content = packed.unpack(&self.base(base)?)?;
                self.bases.borrow_mut().put(packed.id, content.clone());
                content
            }
            _ => packed.unpack(&[])?,
        };
        check_hash(packed.id, self.algorithm().hash(&content)).map(|()| content)
    }

    /// The content of a delta's base. It isn't hashed, since what is made from it will be.
    pub fn base(&self, id: ArtifactId) -> Result<Bytes> {
        let mut bases = self.bases.borrow_mut();
        if let Some(content) = bases.get(id) {
            return Ok(content);
        }
        let mut chain = Vec::new();
        // gc may turn a chain around, so it is read as of one moment.
        let mut content = self.snapshot(|| {
            let mut next = Some(id);
            while let Some(link) = next {
                if let Some(content) = bases.get(link) {
                    return Ok(content);
                }
                if chain.len() > ENDLESS {
                    return Err(Error::damaged(format!(
                        "the deltas below artifact {id} never end"
                    )));
                }
                let packed = self.packed(link)?;
                next = packed.packing.base();
                chain.push(packed);
            }
            Ok(Bytes::new())
        })?;
        for (distance, packed) in chain.iter().enumerate().rev() {
            content = packed.unpack(&content)?;
            if distance < STRIDE || content.len() < SMALL_BYTES || distance % STRIDE == 0 {
                bases.put(packed.id, content.clone());
            }
        }
        Ok(content)
    }
}
