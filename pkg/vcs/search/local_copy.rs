//! Reading a content from a workspace's file, which is much quicker than unpacking and checking it.

use std::cell::RefCell;
use std::io::Read;
use std::path::PathBuf;

use crate::error::{Code, Error, IoContext, Result};
use crate::os::{self, Stat};
use crate::store::MAX_WHOLE_BYTES;

/// A file that the store would give in parts is read in parts of this size, which fit a core's cache.
const PART_BYTES: u64 = 256 << 10;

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
    /// Hands the content to `take` in parts. If this fails, those may have been of some other content.
    pub(super) fn stream(&self, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut file = os::open_unfollowed(&self.file).at("read", &self.file)?;
        let mut left = self.stat.size;
        let most = if left > MAX_WHOLE_BYTES { PART_BYTES } else { left };
        BUFFER.with_borrow_mut(|buffer| {
            buffer.resize(buffer.len().max(most as usize), 0);
            while left > 0 {
                let part = &mut buffer[..left.min(most) as usize];
                file.read_exact(part).at("read", &self.file)?;
                left -= part.len() as u64;
                take(part)?;
            }
            // It is looked at afterwards, so that an edit during the read is noticed too.
            if Stat::of(&file).at("read", &self.file)? != self.stat {
                return Err(Error::new(
                    Code::Moved,
                    format!("{} has changed", self.file.display()),
                ));
            }
            Ok(())
        })
    }
}
