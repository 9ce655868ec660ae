//! Recently used content, so that reading along a chain of deltas applies each one once.

use bytes::Bytes;
use lru::LruCache;

use crate::hash::ArtifactId;

const BUDGET_BYTES: usize = 24 << 20;
/// About what an entry costs besides its content.
const ENTRY_BYTES: usize = 160;

pub struct ContentCache {
    entries: LruCache<ArtifactId, Bytes>,
    bytes: usize,
}

impl Default for ContentCache {
    fn default() -> Self {
        Self { entries: LruCache::unbounded(), bytes: 0 }
    }
}

impl ContentCache {
    pub fn get(&mut self, id: ArtifactId) -> Option<Bytes> {
        self.entries.get(&id).cloned()
    }

    pub fn put(&mut self, id: ArtifactId, content: Bytes) {
        self.bytes += content.len() + ENTRY_BYTES;
        self.bytes -= self.entries.put(id, content).map_or(0, |old| old.len() + ENTRY_BYTES);
        while self.bytes > BUDGET_BYTES
            && let Some((_, oldest)) = self.entries.pop_lru()
        {
            self.bytes -= oldest.len() + ENTRY_BYTES;
        }
    }
}
