//! Git's reflogs. HEAD's says what git did since Cambria last looked: a commit and a switch can
//! leave HEAD at the very same place.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;

use bstr::ByteSlice;

use crate::error::{IoContext, Result};
use crate::git::commit::identity;
use crate::git::object::Format;
use crate::hash::GitId;
use crate::manifest::Date;
use crate::os;

/// Far more than git logs between two of Cambria's commands.
const TAIL_BYTES: u64 = 256 << 10;
/// Likewise for one entry.
const LINE_BYTES: u64 = 16 << 10;

/// One move of a ref.
pub struct Entry {
    /// The whole line, by which it is found again.
    pub line: String,
    pub old: Option<GitId>,
    pub new: Option<GitId>,
}

impl Entry {
    fn parse(line: &[u8]) -> Self {
        let mut ids = line.split_str(" ").map(GitId::from_hex);
        let mut id =
            || ids.next().flatten().filter(|id| id.as_bytes().iter().any(|&byte| byte != 0));
        Self { line: line.to_str_lossy().into_owned(), old: id(), new: id() }
    }

    pub fn message(&self) -> &str {
        self.line.split_once('\t').map_or("", |(_, message)| message)
    }

    /// The git command that made it, such as `commit` or `rebase`.
    pub fn command(&self) -> &str {
        self.message().split([':', ' ']).next().unwrap_or_default()
    }
}

/// HEAD's entries after the line `last`, oldest first.
pub fn since(git_dir: &Path, last: Option<&str>) -> Result<Vec<Entry>> {
    let tail = tail(git_dir, "HEAD", TAIL_BYTES)?;
    let newer = tail.lines().rev().take_while(|line| Some(&*line.to_str_lossy()) != last);
    let mut entries: Vec<_> = newer.map(Entry::parse).collect();
    entries.reverse();
    Ok(entries)
}

/// The last entries of any ref, oldest first.
pub fn recent(git_dir: &Path, name: &str) -> Result<Vec<Entry>> {
    Ok(tail(git_dir, name, TAIL_BYTES)?.lines().map(Entry::parse).collect())
}

fn tail(git_dir: &Path, name: &str, bytes: u64) -> Result<Vec<u8>> {
    let file = git_dir.join("logs").join(name);
    let read = || {
        let mut log = File::open(&file)?;
        log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(bytes)))?;
        let mut tail = Vec::new();
        log.read_to_end(&mut tail).map(|_| tail)
    };
    // Its place may be the directory of other refs' logs.
    if !file.is_file() {
        return Ok(Vec::new());
    }
    Ok(os::if_exists(read()).at("read", &file)?.unwrap_or_default())
}

/// The last line of HEAD's log.
pub fn last_line(git_dir: &Path) -> Result<Option<String>> {
    Ok(tail(git_dir, "HEAD", LINE_BYTES)?
        .lines()
        .next_back()
        .map(|line| line.to_str_lossy().into_owned()))
}

/// Logs a move of the ref `name`, whose file is in `directory`.
pub fn append(
    directory: &Path,
    name: &str,
    format: Format,
    [old, new]: [Option<GitId>; 2],
    message: &str,
) -> Result<()> {
    let file = directory.join("logs").join(name);
    let hex = |id: Option<GitId>| id.map_or("0".repeat(2 * format.id_bytes()), |id| id.to_string());
    let who = identity(b"Cambria", Date::new(os::now(), 0));
    let line = format!("{} {} {}\t{message}\n", hex(old), hex(new), who.as_bstr());
    file.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| File::options().append(true).create(true).open(&file))
        .and_then(|mut log| log.write_all(line.as_bytes()))
        .at("write", &file)
}
