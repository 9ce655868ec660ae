//! Taking in more content than fits in memory, from many threads.
//!
//! Content is written in batches as it comes. Nothing refers to it yet, so nothing is visible; the
//! caller writes the last batch in the transaction that does refer to it. Small jobs never fill a
//! batch, and so take one transaction in all.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::mem;
use std::path::Path;
use std::sync::Mutex;

use fastcdc::v2020::{FastCDC, StreamCDC};

use super::background_writer::{Write, Writer};
use super::connection::{Location, Store};
use super::packing::{MAX_FILE_BYTES, MAX_WHOLE_BYTES, Packed};
use super::tables::blobs::refused;
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::{Algorithm, ArtifactId, IdSet};
use crate::os::hold;

const BATCH_BYTES: usize = 16 << 20;
/// About what an artifact in a batch costs besides its content.
const ENTRY_BYTES: usize = 160;

const MIN_CHUNK: usize = 128 << 10;
const AVERAGE_CHUNK: usize = 512 << 10;
const MAX_CHUNK: usize = 2 << 20;

thread_local! {
    /// Room for the start of a file. Memory that is used again costs no page faults.
    static HEAD: RefCell<Vec<u8>> = RefCell::new(vec![0; 64 << 10]);
}

pub struct Intake {
    location: Location,
    purged: IdSet,
    algorithm: Algorithm,
    write: Write,
    batch: Mutex<Batch>,
    /// For asking whether a chunk is stored. It is opened when it is first needed.
    reader: Mutex<Option<Store>>,
}

#[derive(Default)]
struct Batch {
    artifacts: Vec<Packed>,
    bytes: usize,
    writer: Option<Writer>,
}

impl Intake {
    pub fn new(store: &Store) -> Result<Self> {
        let (location, algorithm, purged) = (store.location(), store.algorithm(), store.purged()?);
        let write: Write = |tx, batch| tx.put_all(batch);
        Ok(Self {
            location,
            algorithm,
            purged,
            write,
            batch: Mutex::default(),
            reader: Mutex::default(),
        })
    }

    /// One that takes new packings of stored artifacts.
    pub fn repacking(store: &Store) -> Result<Self> {
        Ok(Self { write: |tx, batch| tx.repack_all(batch), ..Self::new(store)? })
    }

    /// Takes an artifact whose base or chunks are stored, or were added before it.
    pub fn add(&self, packed: Packed) -> Result<()> {
        let mut batch = hold(&self.batch);
        batch.bytes += packed.bytes.len() + ENTRY_BYTES;
        batch.artifacts.push(packed);
        if batch.bytes < BATCH_BYTES { Ok(()) } else { self.hand_over(&mut batch).map(drop) }
    }

    /// Writes what has been added so far.
    pub fn flush(&self) -> Result<()> {
        let mut batch = hold(&self.batch);
        if batch.artifacts.is_empty() && batch.writer.is_none() {
            return Ok(());
        }
        self.hand_over(&mut batch)?.wait()
    }

    /// The artifacts that are still to be written.
    pub fn finish(self) -> Result<Vec<Packed>> {
        let Batch { artifacts, writer, .. } = mem::take(&mut *hold(&self.batch));
        writer.map_or(Ok(()), |mut writer| writer.wait())?;
        Ok(artifacts)
    }

    /// Takes all that `reader` gives as one artifact, unless it turns out to be `stored`. The id is
    /// that of the very bytes taken, even if the file at `source` changes meanwhile.
    pub fn add_stream(
        &self,
        mut reader: impl Read,
        stored: Option<ArtifactId>,
        source: &Path,
    ) -> Result<ArtifactId> {
        HEAD.with_borrow_mut(|head| {
            let length = read_head(&mut reader, head).at("read", source)?;
            let content = &head[..length];
            if length as u64 > MAX_WHOLE_BYTES {
                return self.add_chunks(content.chain(reader), source);
            }
            let id = self.algorithm.hash(content);
            if Some(id) != stored {
                self.refuse_purged(id, source)?;
                self.add(Packed::whole(id, content))?;
            }
            Ok(id)
        })
    }

    /// Like [`Self::add_stream`]. A large file is known only after its chunks, so if it may have been
    /// purged it is read twice.
    pub fn add_file(
        &self,
        mut file: &File,
        stored: Option<ArtifactId>,
        source: &Path,
    ) -> Result<ArtifactId> {
        let size = file.metadata().at("read", source)?.len();
        if size > MAX_FILE_BYTES {
            return Err(too_large(source));
        }
        if !self.purged.is_empty() && size > MAX_WHOLE_BYTES {
            let id = hash_stream(self.algorithm, file).at("read", source)?;
            if Some(id) == stored {
                return Ok(id);
            }
            self.refuse_purged(id, source)?;
            file.rewind().at("read", source)?;
        }
        self.add_stream(file, stored, source)
    }

    pub fn is_purged(&self, id: ArtifactId) -> bool {
        self.purged.contains(&id)
    }

    fn refuse_purged(&self, id: ArtifactId, source: &Path) -> Result<()> {
        if self.is_purged(id) { Err(refused(id).about(source.display())) } else { Ok(()) }
    }

    fn add_chunks(&self, reader: impl Read, source: &Path) -> Result<ArtifactId> {
        let (mut hasher, mut size, mut chunks) = (self.algorithm.hasher(), 0, Vec::new());
        for chunk in StreamCDC::new(reader, MIN_CHUNK, AVERAGE_CHUNK, MAX_CHUNK) {
            let content = chunk.at("read", source)?.data;
            hasher.update(&content);
            size += content.len() as u64;
            if size > MAX_FILE_BYTES {
                return Err(too_large(source));
            }
            let id = self.algorithm.hash(&content);
            chunks.push(id);
            if !self.is_stored(id, &content)? {
                self.add(Packed::whole(id, &content))?;
            }
        }
        let id = hasher.finish();
        self.add(Packed::chunked(id, size, &chunks))?;
        Ok(id)
    }

    /// Relying on a damaged copy would lose the good one, so the stored chunk is read.
    fn is_stored(&self, id: ArtifactId, content: &[u8]) -> Result<bool> {
        let mut reader = hold(&self.reader);
        let store = match &mut *reader {
            Some(store) => store,
            unopened => unopened.insert(Store::open(&self.location)?),
        };
        Ok(match store.packed(id) {
            Ok(packed) if packed.packing.base().is_some() => !store.is_damaged(id)?,
            found => {
                self.is_purged(id)
                    || found
                        .and_then(|packed| packed.unpack(&[]))
                        .is_ok_and(|stored| stored == content)
            }
        })
    }

    /// Keeping the batch locked meanwhile holds the other threads back when the disk falls behind.
    fn hand_over<'a>(&self, batch: &'a mut Batch) -> Result<&'a mut Writer> {
        let writer = match &mut batch.writer {
            Some(writer) => writer,
            unstarted => unstarted.insert(Writer::start(&self.location, self.write)?),
        };
        batch.bytes = 0;
        writer.write(mem::take(&mut batch.artifacts))?;
        Ok(writer)
    }
}

fn too_large(source: &Path) -> Error {
    Error::new(
        Code::TooLarge,
        format!("{} is over 256 GiB, the most that a file can be", source.display()),
    )
    .hint("split it, or ignore it")
}

/// Content that is in memory already, as its chunks and then their list.
pub fn cut_into_chunks(algorithm: Algorithm, id: ArtifactId, content: &[u8]) -> Vec<Packed> {
    let chunks = FastCDC::new(content, MIN_CHUNK, AVERAGE_CHUNK, MAX_CHUNK);
    let mut parts: Vec<_> = chunks
        .map(|chunk| Packed::new(algorithm, &content[chunk.offset..][..chunk.length]))
        .collect();
    let ids: Vec<_> = parts.iter().map(|part| part.id).collect();
    parts.push(Packed::chunked(id, content.len() as u64, &ids));
    parts
}

/// The id that a stream's content would have, without storing it.
pub fn hash_stream(algorithm: Algorithm, mut reader: impl Read) -> io::Result<ArtifactId> {
    let mut hasher = algorithm.hasher();
    let mut buffer = [0; 32 << 10];
    while let length @ 1.. = fill(&mut reader, &mut buffer)? {
        hasher.update(&buffer[..length]);
        if length < buffer.len() {
            break;
        }
    }
    Ok(hasher.finish())
}

/// Reads as much as the largest whole file and a byte. `head` grows only as far as that needs.
fn read_head(reader: &mut impl Read, head: &mut Vec<u8>) -> io::Result<usize> {
    let mut length = fill(reader, head)?;
    while length == head.len() && length as u64 <= MAX_WHOLE_BYTES {
        head.resize((2 * length).min(MAX_WHOLE_BYTES as usize + 1), 0);
        length += fill(reader, &mut head[length..])?;
    }
    Ok(length)
}

/// Reads until the buffer is full or the stream ends, and returns how much it read.
fn fill(reader: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match reader.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(length) => filled += length,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}
