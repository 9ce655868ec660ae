//! An artifact as it lies in the database and travels in a frame. Packing never affects its id.

use std::cell::RefCell;

use bytes::Bytes;
use zstd::zstd_safe::{CCtx, DCtx, compress_bound};

use super::delta;
use crate::error::{Code, Error, Result};
use crate::hash::{Algorithm, ArtifactId};

/// A file larger than this is cut into chunks, so nothing larger is ever held in memory.
pub const MAX_WHOLE_BYTES: u64 = 4 << 20;
/// The most bytes that one artifact may take when packed, or expand to unless it is chunked.
pub const MAX_PACKED_BYTES: u64 = 32 << 20;

/// The most bytes in one file.
pub const MAX_FILE_BYTES: u64 = 256 << 30;
/// The zstd level for new content, which is chosen for speed.
const QUICK_LEVEL: i32 = 1;
/// The level for content that is there to stay.
const TIGHT_LEVEL: i32 = 9;

thread_local! {
    static FRAME: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    Plain,
    Zstd,
    /// Instructions that make it from this other artifact.
    Delta(ArtifactId),
    /// The ids of the artifacts that, joined, are its content.
    Chunks,
    /// Nothing, since the peer that it came from had purged it. Another may still bring it.
    Withheld,
    /// Nothing, for good.
    Purged,
}

impl Packing {
    /// Its number in the database and in frames.
    pub const fn number(self) -> u8 {
        match self {
            Self::Plain => 0,
            Self::Zstd => 1,
            Self::Delta(_) => 2,
            Self::Chunks => 3,
            Self::Withheld => 4,
            Self::Purged => 5,
        }
    }

    pub fn from_number(number: u8, base: Option<ArtifactId>) -> Option<Self> {
        match number {
            0 => Some(Self::Plain),
            1 => Some(Self::Zstd),
            2 => base.map(Self::Delta),
            3 => Some(Self::Chunks),
            4 => Some(Self::Withheld),
            5 => Some(Self::Purged),
            _ => None,
        }
    }

    pub fn is_gap(self) -> bool {
        matches!(self, Self::Withheld | Self::Purged)
    }

    pub fn base(self) -> Option<ArtifactId> {
        match self {
            Self::Delta(base) => Some(base),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Packed {
    pub id: ArtifactId,
    pub size: u64,
    pub packing: Packing,
    pub bytes: Bytes,
}

impl Packed {
    /// Names and packs `content`.
    pub fn new(algorithm: Algorithm, content: &[u8]) -> Self {
        Self::whole(algorithm.hash(content), content)
    }

    /// Packs `content`, whose id is known, so that it needs no other artifact.
    pub fn whole(id: ArtifactId, content: &[u8]) -> Self {
        Self::whole_at(QUICK_LEVEL, id, content)
    }

    /// Packs `content` as tightly as it can: whole, or as a delta of one of `bases`.
    pub fn smallest(id: ArtifactId, content: &[u8], bases: &[(ArtifactId, Bytes)]) -> Self {
        let deltas = bases.iter().map(|(base, earlier)| Self::delta(id, content, *base, earlier));
        match deltas.min_by_key(|delta| delta.bytes.len()) {
            // Hardly anything compresses this well, so trying would be a waste.
            Some(delta) if delta.bytes.len() < content.len() / 12 => delta,
            delta => {
                let whole = Self::whole_at(TIGHT_LEVEL, id, content);
                delta.filter(|delta| delta.bytes.len() < whole.bytes.len()).unwrap_or(whole)
            }
        }
    }

    pub fn delta(id: ArtifactId, content: &[u8], base: ArtifactId, earlier: &[u8]) -> Self {
        let bytes = Bytes::copy_from_slice(&delta::encode(earlier, content));
        Self { id, size: content.len() as u64, packing: Packing::Delta(base), bytes }
    }

    fn whole_at(level: i32, id: ArtifactId, content: &[u8]) -> Self {
        FRAME.with_borrow_mut(|frame| {
            frame.clear();
            frame.reserve(compress_bound(content.len()));
            let written = COMPRESSOR.with_borrow_mut(|zstd| zstd.compress(frame, content, level));
            let (packing, bytes) = match written {
                Ok(length) if length < content.len() => (Packing::Zstd, frame.as_slice()),
                _ => (Packing::Plain, content),
            };
            Self { id, size: content.len() as u64, packing, bytes: Bytes::copy_from_slice(bytes) }
        })
    }

    pub fn chunked(id: ArtifactId, size: u64, chunks: &[ArtifactId]) -> Self {
        let bytes = chunks.iter().flat_map(|chunk| *chunk.as_bytes()).collect();
        Self { id, size, packing: Packing::Chunks, bytes }
    }

    pub fn gap(id: ArtifactId, packing: Packing) -> Self {
        Self { id, size: 0, packing, bytes: Bytes::new() }
    }

    /// A checksum of all its parts. It shows damage at a small part of the cost of unpacking and hashing.
    pub fn crc(&self) -> i64 {
        let mut crc = crc32fast::Hasher::new();
        crc.update(&[self.packing.number()]);
        crc.update(&self.size.to_le_bytes());
        for id in [self.id].into_iter().chain(self.packing.base()) {
            crc.update(id.as_bytes());
        }
        crc.update(&self.bytes);
        // Signed, it always fits four bytes in SQLite.
        crc.finalize().cast_signed().into()
    }

    /// The other artifacts that it takes to read this one.
    pub fn parts(&self) -> impl Iterator<Item = ArtifactId> + '_ {
        self.packing.base().into_iter().chain(self.chunks())
    }

    /// The chunks that it is made of; none unless it is chunked.
    pub fn chunks(&self) -> impl Iterator<Item = ArtifactId> + '_ {
        let list = if self.packing == Packing::Chunks { &self.bytes[..] } else { &[] };
        list.as_chunks::<32>().0.iter().map(|&hash| hash.into())
    }

    /// The checked content of one that was stored whole although it is past the limit for that.
    pub fn unpack_oversize(&self, algorithm: Algorithm) -> Result<Vec<u8>> {
        let content = match self.packing {
            Packing::Zstd => zstd::decode_all(&self.bytes[..]).unwrap_or_default(),
            _ => self.bytes.to_vec(),
        };
        check_hash(self.id, algorithm.hash(&content)).map(|()| content)
    }

    /// The content, not yet checked against the id. Only a delta looks at `base`.
    pub fn unpack(&self, base: &[u8]) -> Result<Bytes> {
        let size = self.size as usize;
        let content = match self.packing {
            _ if self.size > MAX_PACKED_BYTES => None,
            Packing::Plain => Some(self.bytes.clone()),
            Packing::Zstd => {
                let mut content = Vec::with_capacity(size);
                let read =
                    DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress(&mut content, &self.bytes));
                read.ok().map(|_| content.into())
            }
            Packing::Delta(_) => delta::apply(base, &self.bytes, size).map(Bytes::from),
            Packing::Chunks => None,
            Packing::Withheld | Packing::Purged => return Err(gone(self.id)),
        };
        content
            .filter(|content| content.len() == size)
            .ok_or_else(|| Error::damaged(format!("artifact {} can't be unpacked", self.id)))
    }
}

/// Refuses content whose hash is `actual` when it was stored or sent as `id`.
pub fn check_hash(id: ArtifactId, actual: ArtifactId) -> Result<()> {
    if id == actual {
        return Ok(());
    }
    Err(Error::damaged(format!("artifact {id} doesn't match its hash")))
}

pub fn gone(id: ArtifactId) -> Error {
    Error::new(Code::Purged, format!("the content of artifact {} was purged", id.short()))
        .hint("`cambria verify` lists what has been purged")
}
