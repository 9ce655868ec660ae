//! Looking at a name without following it.

use std::fs::File;
use std::io;

use rustix::fs::{AtFlags, CWD, FileType, statat};
use serde::{Deserialize, Serialize};

/// The longest path that a system call takes.
pub const MAX_PATH_BYTES: usize = if cfg!(target_os = "linux") { 4095 } else { 1023 };

/// What changes whenever a file does. Times are in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stat {
    pub modified: i64,
    pub changed: i64,
    pub size: u64,
    pub inode: u64,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Directory,
    File,
    Executable,
    Symlink,
    Other,
}

impl From<&rustix::fs::Stat> for Stat {
    #[allow(clippy::unnecessary_cast, reason = "the fields' types differ between systems")]
    fn from(stat: &rustix::fs::Stat) -> Self {
        let time =
            |seconds: i64, nanos| seconds.saturating_mul(1_000_000_000).saturating_add(nanos);
        Self {
            modified: time(stat.st_mtime as i64, stat.st_mtime_nsec as i64),
            changed: time(stat.st_ctime as i64, stat.st_ctime_nsec as i64),
            size: stat.st_size as u64,
            inode: stat.st_ino as u64,
        }
    }
}

impl Stat {
    pub fn of(file: &File) -> io::Result<Self> {
        Ok(Self::from(&rustix::fs::fstat(file)?))
    }
}

/// What stands at a name.
pub struct Inode {
    pub kind: Kind,
    pub stat: Stat,
    /// Whether it has several hard links.
    pub has_other_names: bool,
}

/// What has this name inside an open directory, or with none at this path.
pub fn look_at(directory: Option<&File>, name: &[u8]) -> io::Result<Option<Inode>> {
    let flags = AtFlags::SYMLINK_NOFOLLOW;
    let stat = directory
        .map_or_else(|| statat(CWD, name, flags), |directory| statat(directory, name, flags));
    if matches!(stat, Err(rustix::io::Errno::NAMETOOLONG)) {
        // Nothing can have been made under such a name.
        return Ok(None);
    }
    let Some(stat) = super::if_exists(stat)? else { return Ok(None) };
    let kind = match FileType::from_raw_mode(stat.st_mode) {
        FileType::Directory => Kind::Directory,
        FileType::Symlink => Kind::Symlink,
        FileType::RegularFile if stat.st_mode & 0o100 != 0 => Kind::Executable,
        FileType::RegularFile => Kind::File,
        _ => Kind::Other,
    };
    Ok(Some(Inode { kind, stat: Stat::from(&stat), has_other_names: stat.st_nlink > 1 }))
}
