//! Reading a content from a workspace's file, which is much quicker than unpacking and checking it.

use std::cell::RefCell;
use std::io::Read;
use std::path::PathBuf;

use crate::os::{self, Stat};
use crate::store::MAX_WHOLE_BYTES;

thread_local! {
    /// Memory that is used again costs no page faults.
    static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// A file that holds the very bytes of some content, for as long as it has this stat.
pub struct LocalCopy {
    pub file: PathBuf,
    pub stat: Stat,
}

impl LocalCopy {
    /// Hands the content to `take`, unless the file has changed or is too large to read in one part.
    pub(super) fn read<T>(&self, take: impl FnOnce(&[u8]) -> T) -> Option<T> {
        let size = (self.stat.size <= MAX_WHOLE_BYTES).then_some(self.stat.size as usize)?;
        let mut file = os::open_unfollowed(&self.file).ok()?;
        BUFFER.with_borrow_mut(|buffer| {
            buffer.resize(size.max(buffer.len()), 0);
            file.read_exact(&mut buffer[..size]).ok()?;
            // It is looked at afterwards, so that an edit during the read is noticed too.
            (Stat::of(&file).ok()? == self.stat).then(|| take(&buffer[..size]))
        })
    }
}
