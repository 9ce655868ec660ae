//! Work that may take longer than a page should wait, such as colouring or blaming a long file. It
//! goes on while the page leaves without it, and is there when the script asks again.

use std::hash::Hash;
use std::num::NonZeroUsize;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;

use lru::LruCache;

use crate::os::hold;

/// The latest results, by what they were worked out from.
pub struct Background<K, V>(Mutex<LruCache<K, Arc<Slot<V>>>>);

struct Slot<V> {
    result: Mutex<Option<V>>,
    is_done: Condvar,
}

impl<K: Hash + Eq, V: Clone + Send + 'static> Background<K, V> {
    pub fn keeping(results: usize) -> Self {
        Self(Mutex::new(LruCache::new(NonZeroUsize::new(results).unwrap_or(NonZeroUsize::MIN))))
    }

    /// The result for `key`, if it is there by `deadline`. No work starts after that, so a page with
    /// many files leaves no crowd of threads behind.
    pub fn get(
        &self,
        key: K,
        deadline: Instant,
        work: impl FnOnce() -> V + Send + 'static,
    ) -> Option<V> {
        let mut slots = hold(&self.0);
        let slot = match slots.get(&key) {
            Some(slot) => Arc::clone(slot),
            None if Instant::now() >= deadline => return None,
            None => {
                let slot = Arc::new(Slot { result: Mutex::new(None), is_done: Condvar::new() });
                let filled = Arc::clone(&slot);
                let fill = move || {
                    let result = work();
                    *hold(&filled.result) = Some(result);
                    filled.is_done.notify_all();
                };
                std::thread::Builder::new().spawn(fill).ok()?;
                slots.put(key, Arc::clone(&slot));
                slot
            }
        };
        drop(slots);
        let patience = deadline.saturating_duration_since(Instant::now());
        let waited =
            slot.is_done.wait_timeout_while(hold(&slot.result), patience, |it| it.is_none());
        waited.unwrap_or_else(PoisonError::into_inner).0.clone()
    }

    /// Has the work done again the next time, as after a failure.
    pub fn forget(&self, key: &K) {
        hold(&self.0).pop(key);
    }
}
