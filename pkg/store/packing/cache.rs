//! What was used recently, within a budget of bytes, so that no input can make a cache grow large.

use bytes::Bytes;
use lru::LruCache;

use crate::hash::ArtifactId;

/// About what an entry costs besides its content.
const ENTRY_BYTES: usize = 160;

/// Values that were made from artifacts, of at most `MEGABYTES` in all.
pub struct Cache<T, const MEGABYTES: usize> {
    entries: LruCache<ArtifactId, (T, usize)>,
    bytes: usize,
}

/// With this, reading along a chain of deltas applies each one once.
pub type ContentCache = Cache<Bytes, 24>;

impl<T, const MEGABYTES: usize> Default for Cache<T, MEGABYTES> {
    fn default() -> Self {
        Self { entries: LruCache::unbounded(), bytes: 0 }
    }
}

impl<T: Clone, const MEGABYTES: usize> Cache<T, MEGABYTES> {
    pub fn get(&mut self, id: ArtifactId) -> Option<T> {
        self.entries.get(&id).map(|(value, _)| value.clone())
    }

    pub fn put_sized(&mut self, id: ArtifactId, value: T, bytes: usize) {
        self.bytes += bytes + ENTRY_BYTES;
        self.bytes -= self.entries.put(id, (value, bytes + ENTRY_BYTES)).map_or(0, |(_, old)| old);
        while self.bytes > MEGABYTES << 20
            && let Some((_, (_, oldest))) = self.entries.pop_lru()
        {
            self.bytes -= oldest;
        }
    }
}

impl ContentCache {
    pub fn put(&mut self, id: ArtifactId, content: Bytes) {
        let bytes = content.len();
        self.put_sized(id, content, bytes);
    }
}
