//! Looking at one file of a workspace, and at what its file system can tell apart.

use std::fs::{self, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use rustix::fs::OFlags;
use unicode_normalization::UnicodeNormalization;

use super::{DOT_CAMBRIA, WorkspaceOptions};
use crate::error::{IoContext, Result};
use crate::hash::Algorithm;
use crate::manifest::{Mode, Node};
use crate::os;
use crate::store::{Intake, hash_stream};

/// An empty file in `.cambria` to try things on, and two other spellings of its name.
const PROBE: [&str; 3] = ["probe-\u{e9}", "PROBE-\u{e9}", "probe-e\u{301}"];

/// What changes whenever a file does. Times are in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stat {
    pub modified: i64,
    pub changed: i64,
    pub size: u64,
    pub inode: u64,
}

impl From<&Metadata> for Stat {
    fn from(meta: &Metadata) -> Self {
        let time =
            |seconds: i64, nanos| seconds.saturating_mul(1_000_000_000).saturating_add(nanos);
        Self {
            modified: time(meta.mtime(), meta.mtime_nsec()),
            changed: time(meta.ctime(), meta.ctime_nsec()),
            size: meta.size(),
            inode: meta.ino(),
        }
    }
}

/// A file or a symlink, as it was when it was looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seen {
    pub mode: Mode,
    pub stat: Stat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Found {
    Nothing,
    Directory,
    File(Seen),
    /// A socket, a pipe or a device, which can't be stored.
    Special,
}

impl Found {
    pub fn at(file: &Path) -> Result<Self> {
        Self::from_metadata(fs::symlink_metadata(file)).at("look at", file)
    }

    pub fn from_metadata(meta: io::Result<Metadata>) -> io::Result<Self> {
        let Some(meta) = os::if_exists(meta)? else { return Ok(Self::Nothing) };
        let mode = match meta.file_type() {
            kind if kind.is_dir() => return Ok(Self::Directory),
            kind if kind.is_symlink() => Mode::Symlink,
            kind if !kind.is_file() => return Ok(Self::Special),
            _ if meta.mode() & 0o100 != 0 => Mode::Executable,
            _ => Mode::File,
        };
        Ok(Self::File(Seen { mode, stat: Stat::from(&meta) }))
    }

    pub fn file(self) -> Option<Seen> {
        if let Self::File(seen) = self { Some(seen) } else { None }
    }
}

pub struct Disk {
    pub root: PathBuf,
    pub algorithm: Algorithm,
    pub has_exec_bits: bool,
    pub folds_names: bool,
    /// The file system's clock before anything was looked at.
    began: i64,
}

impl Disk {
    pub fn new(root: &Path, algorithm: Algorithm, options: &WorkspaceOptions) -> Self {
        let tried = try_exec_bit(root).ok();
        let is_alias = |name: &&str| root.join(DOT_CAMBRIA).join(name).exists();
        Self {
            root: root.to_owned(),
            algorithm,
            has_exec_bits: options.exec_bits.or(tried.map(|(works, _)| works)).unwrap_or(true),
            folds_names: options.folds_names.unwrap_or_else(|| PROBE[1..].iter().any(is_alias)),
            began: tried.map_or(i64::MIN, |(_, now)| now),
        }
    }

    pub fn file(&self, path: &[u8]) -> PathBuf {
        self.root.join(os::path_of(path))
    }

    /// The file system's own clock, which may tick far more slowly than the real one.
    pub fn now(&self) -> i64 {
        try_exec_bit(&self.root).map_or(i64::MIN, |(_, now)| now)
    }

    /// Whether any later edit will change this stat. One within the same tick might not.
    pub fn is_settled(&self, stat: Stat) -> bool {
        stat.modified < self.began && stat.changed < self.began
    }

    /// What `file` holds, where `old` stood; none if it has gone. With `intake`, it is stored too.
    pub fn identify(
        &self,
        file: &Path,
        mut seen: Seen,
        old: Option<Node>,
        intake: Option<&Intake>,
    ) -> Result<Option<Node>> {
        let mut tries = 0;
        loop {
            let failure = match self.read(file, seen, old, intake) {
                Ok(node) => return Ok(Some(node)),
                Err(failure) => failure,
            };
            tries += 1;
            match Found::at(file)?.file() {
                None => return Ok(None),
                Some(now) if now != seen && tries < 5 => seen = now,
                Some(_) => return Err(failure),
            }
        }
    }

    fn read(
        &self,
        file: &Path,
        seen: Seen,
        old: Option<Node>,
        intake: Option<&Intake>,
    ) -> Result<Node> {
        let take = |reader: &mut dyn io::Read| match intake {
            Some(intake) => {
                intake.add_stream(reader, seen.stat.size, old.and_then(Node::artifact), file)
            }
            None => hash_stream(self.algorithm, reader).at("read", file),
        };
        if seen.mode == Mode::Symlink {
            let target = fs::read_link(file).at("read", file)?;
            return take(&mut os::bytes_of(&target)).map(Node::Symlink);
        }
        // It may have become a symlink or a pipe since it was looked at.
        let flags = (OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32;
        let mut opened =
            File::options().read(true).custom_flags(flags).open(file).at("read", file)?;
        let mode = match old {
            _ if self.has_exec_bits => seen.mode,
            Some(Node::Executable(_)) => Mode::Executable,
            _ => Mode::File,
        };
        Ok(mode.with(take(&mut opened)?))
    }
}

/// Whether the file system keeps an executable bit, and the time by its clock.
fn try_exec_bit(root: &Path) -> io::Result<(bool, i64)> {
    let probe = File::create(root.join(DOT_CAMBRIA).join(PROBE[0]))?;
    let before = probe.metadata()?.mode();
    _ = probe.set_permissions(Permissions::from_mode(before ^ 0o100));
    let after = probe.metadata()?;
    Ok((before != after.mode(), Stat::from(&after).modified))
}

/// The one spelling of all the names that a folding file system takes for the same.
pub fn folded(name: &[u8]) -> Vec<u8> {
    match name.to_str() {
        Ok(text) if !text.is_ascii() => {
            text.nfd().flat_map(char::to_lowercase).collect::<String>().into()
        }
        _ => name.to_ascii_lowercase(),
    }
}
