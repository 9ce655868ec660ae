//! The files of the history index. Each is a run of compressed blocks, which are found by a number.
//!
//! Blocks are only ever added, and never flushed. One that was cut short is as if it weren't there, and
//! each has a checksum, so losing any part of the file costs only time.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::RangeInclusive;
use std::path::PathBuf;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::connection::Store;
use super::sqlite::DATABASE;
use crate::error::{IoContext, Result};
use crate::os;

/// Before each block: its lowest number, its highest, and its length.
const HEADER_BYTES: usize = 24;
const LEVEL: i32 = 9;
/// What a database that isn't on this machine is taken to hold.
const REMOTE_BYTES: u64 = 2 << 30;

#[derive(Clone, Copy)]
pub enum IndexPart {
    Messages,
    Paths,
}

impl IndexPart {
    /// A release that keeps something else in the blocks must give the file another name.
    fn file_name(self) -> &'static str {
        match self {
            Self::Messages => "history-messages-1",
            Self::Paths => "history-paths-1",
        }
    }

    /// How large it may grow, in thousandths of the database. Together they stay under 5%.
    fn per_mille(self) -> u64 {
        match self {
            Self::Messages => 44,
            Self::Paths => 5,
        }
    }
}

pub struct Block {
    /// The numbers by which it is found.
    pub numbers: RangeInclusive<i64>,
    start: u64,
    length: u64,
}

pub struct IndexFile {
    path: PathBuf,
    most_bytes: u64,
    /// Kept open, so that its blocks stay what they were if the index is dropped meanwhile.
    file: Option<File>,
}

impl Store {
    pub fn index_file(&self, part: IndexPart) -> IndexFile {
        let path = self.directory.join(part.file_name());
        let database = self.directory.join(DATABASE).metadata();
        let most_bytes = database.map_or(REMOTE_BYTES, |it| it.len()) / 1000 * part.per_mille();
        IndexFile { file: File::open(&path).ok(), path, most_bytes }
    }

    /// Removes the index. `log` and `blame` make it again as they go.
    pub fn drop_history_index(&self) -> Result<()> {
        [IndexPart::Messages, IndexPart::Paths]
            .into_iter()
            .try_for_each(|part| self.index_file(part).remove())
    }
}

/// The whole blocks at the start of a file.
fn blocks_in(mut file: &File) -> Vec<Block> {
    let size = file.metadata().map_or(0, |found| found.len());
    let mut block_at = |at: u64| {
        let mut header = [[0; 8]; 3];
        file.seek(SeekFrom::Start(at)).ok()?;
        file.read_exact(header.as_flattened_mut()).ok()?;
        let [lowest, highest, length] = header.map(i64::from_le_bytes);
        let start = at + HEADER_BYTES as u64;
        let length = u64::try_from(length).ok().filter(|&it| it > 0 && start + it <= size)?;
        Some(Block { numbers: lowest..=highest, start, length })
    };
    std::iter::successors(block_at(0), |last| block_at(last.start + last.length)).collect()
}

impl IndexFile {
    pub fn blocks(&self) -> Vec<Block> {
        self.file.as_ref().map(blocks_in).unwrap_or_default()
    }

    pub fn remove(&self) -> Result<()> {
        os::if_exists(fs::remove_file(&self.path)).at("remove", &self.path).map(drop)
    }

    /// None if it is damaged.
    pub fn read<T: DeserializeOwned>(&self, block: &Block) -> Option<T> {
        let mut file = self.file.as_ref()?;
        let mut frame = vec![0; block.length as usize];
        file.seek(SeekFrom::Start(block.start)).and_then(|_| file.read_exact(&mut frame)).ok()?;
        let size = zstd::zstd_safe::get_frame_content_size(&frame).ok()??;
        // Damage to the size must not make this ask for all memory.
        let json = zstd::bulk::decompress(&frame, size.min(block.length << 10) as usize).ok()?;
        serde_json::from_str(str::from_utf8(&json).ok()?).ok()
    }

    /// Adds a block. It fails if there is no room, or another process is adding one just now.
    pub fn append(&self, numbers: RangeInclusive<i64>, content: &impl Serialize) -> io::Result<()> {
        let content = serde_json::to_vec(content)?;
        let mut file = File::options().read(true).append(true).create(true).open(&self.path)?;
        file.try_lock()?;
        let end = blocks_in(&file).last().map_or(0, |last| last.start + last.length);
        let fits = |bytes: usize| end + (HEADER_BYTES + bytes) as u64 <= self.most_bytes;
        // Hardly any block shrinks so far, and a full index shouldn't cost each `log` the attempt.
        if !fits(content.len() / 8) {
            return Err(io::ErrorKind::StorageFull.into());
        }
        let mut compressor = zstd::bulk::Compressor::new(LEVEL)?;
        compressor.include_checksum(true)?;
        let frame = compressor.compress(&content)?;
        if !fits(frame.len()) {
            return Err(io::ErrorKind::StorageFull.into());
        }
        let header = [*numbers.start(), *numbers.end(), frame.len() as i64].map(i64::to_le_bytes);
        file.set_len(end)?;
        file.write_all(&[header.as_flattened(), &frame].concat())
    }
}
