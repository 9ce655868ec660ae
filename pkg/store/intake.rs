//! Taking in more content than fits in memory, from many threads.
//!
//! Content is written in batches as it comes. Nothing refers to it yet, so nothing is visible; the
//! caller writes the last batch in the transaction that does refer to it. Small jobs never fill a
//! batch, and so take one transaction in all.

use std::io::{self, Read};
use std::mem;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use fastcdc::v2020::StreamCDC;

use super::{MAX_WHOLE_BYTES, Packed, Store};
use crate::error::{IoContext, Result};
use crate::hash::{Algorithm, ArtifactId};

const BATCH_BYTES: usize = 16 << 20;
/// About what an artifact in a batch costs besides its content.
const ENTRY_BYTES: usize = 160;

const MIN_CHUNK: usize = 128 << 10;
const AVERAGE_CHUNK: usize = 512 << 10;
const MAX_CHUNK: usize = 2 << 20;

pub struct Intake {
    directory: PathBuf,
    algorithm: Algorithm,
    batch: Mutex<Batch>,
    /// Opened when it is first needed.
    store: Mutex<Option<Store>>,
}

#[derive(Default)]
struct Batch {
    artifacts: Vec<Packed>,
    bytes: usize,
}

fn hold<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Intake {
    pub fn new(store: &Store) -> Self {
        let (directory, algorithm) = (store.directory.clone(), store.algorithm());
        Self { directory, algorithm, batch: Mutex::default(), store: Mutex::default() }
    }

    /// Takes an artifact whose base or chunks are stored, or were added before it.
    pub fn add(&self, packed: Packed) -> Result<()> {
        let mut batch = hold(&self.batch);
        batch.bytes += packed.bytes.len() + ENTRY_BYTES;
        batch.artifacts.push(packed);
        if batch.bytes < BATCH_BYTES { Ok(()) } else { self.write(batch) }
    }

    /// Writes what has been added so far.
    pub fn flush(&self) -> Result<()> {
        self.write(hold(&self.batch))
    }

    /// The artifacts that are still to be written.
    pub fn finish(self) -> Vec<Packed> {
        mem::take(&mut hold(&self.batch).artifacts)
    }

    /// Takes all that `reader` gives as one artifact, unless it turns out to be `stored`. The id is
    /// that of the very bytes taken, even if the file at `source` changes meanwhile.
    pub fn add_stream(
        &self,
        mut reader: impl Read,
        expected_size: u64,
        stored: Option<ArtifactId>,
        source: &Path,
    ) -> Result<ArtifactId> {
        let mut head = Vec::with_capacity(expected_size.min(MAX_WHOLE_BYTES) as usize + 1);
        reader.by_ref().take(MAX_WHOLE_BYTES + 1).read_to_end(&mut head).at("read", source)?;
        if head.len() as u64 > MAX_WHOLE_BYTES {
            return self.add_chunks(head.as_slice().chain(reader), source);
        }
        let id = self.algorithm.hash(&head);
        if Some(id) != stored {
            self.add(Packed::whole(id, &head))?;
        }
        Ok(id)
    }

    fn add_chunks(&self, reader: impl Read, source: &Path) -> Result<ArtifactId> {
        let (mut hasher, mut size, mut chunks) = (self.algorithm.hasher(), 0, Vec::new());
        for chunk in StreamCDC::new(reader, MIN_CHUNK, AVERAGE_CHUNK, MAX_CHUNK) {
            let content = chunk.at("read", source)?.data;
            hasher.update(&content);
            size += content.len() as u64;
            let id = self.algorithm.hash(&content);
            chunks.push(id);
            if !self.is_known_stored(id)? {
                self.add(Packed::whole(id, &content))?;
            }
        }
        let id = hasher.finish();
        self.add(Packed::chunked(id, size, &chunks))?;
        Ok(id)
    }

    /// Looks only if no batch is being written, since compressing is quicker than waiting.
    fn is_known_stored(&self, id: ArtifactId) -> Result<bool> {
        match self.store.try_lock() {
            Ok(mut store) => self.opened(&mut store)?.has(id),
            Err(_) => Ok(false),
        }
    }

    fn write(&self, mut batch: MutexGuard<Batch>) -> Result<()> {
        // Taking the store before letting go of the batch keeps batches in order, and holds the
        // other threads back when the disk falls behind.
        let mut store = hold(&self.store);
        let artifacts = mem::take(&mut *batch).artifacts;
        drop(batch);
        if artifacts.is_empty() {
            return Ok(());
        }
        self.opened(&mut store)?.write(|tx| tx.put_all(&artifacts))
    }

    fn opened<'a>(&self, slot: &'a mut Option<Store>) -> Result<&'a Store> {
        if let Some(store) = slot {
            return Ok(store);
        }
        let store = Store::open(&self.directory)?;
        store.defer_durability()?;
        Ok(slot.insert(store))
    }
}

/// The id that a stream's content would have, without storing it.
pub fn hash_stream(algorithm: Algorithm, mut reader: impl Read) -> io::Result<ArtifactId> {
    let mut hasher = algorithm.hasher();
    let mut buffer = [0; 32 << 10];
    loop {
        match reader.read(&mut buffer) {
            Ok(0) => return Ok(hasher.finish()),
            Ok(length) => hasher.update(&buffer[..length]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}
