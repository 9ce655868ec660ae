//! Making what was written survive a loss of power.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::error::{IoContext, Result};

/// Flushes a file's content, or the names in a directory.
pub fn sync(path: &Path) -> Result<()> {
    File::open(path).and_then(|file| file.sync_all()).at("flush", path)
}

/// Like [`sync`] for some places below `root`, passing over those that are gone or are symlinks.
pub fn sync_all(root: &Path, places: impl Iterator<Item = PathBuf>) -> Result<()> {
    /// Past so many, one flush of the whole file system is quicker than one for each.
    const FEW: usize = if cfg!(target_os = "linux") { 48 } else { usize::MAX - 1 };
    let places: Vec<_> = places.take(FEW + 1).collect();
    if places.len() > FEW {
        return sync_file_system(root);
    }
    let is_there = |place: &&PathBuf| place.symlink_metadata().is_ok_and(|meta| !meta.is_symlink());
    places.iter().filter(is_there).try_for_each(|place| sync(place))
}

/// Flushes all of the file system that holds `directory`, where the system can.
pub fn sync_file_system(directory: &Path) -> Result<()> {
    #[cfg(target_os = "linux")]
    rustix::fs::syncfs(File::open(directory).at("flush", directory)?).at("flush", directory)?;
    Ok(())
}

/// Replaces a file so that readers, and a restart after a crash, see all of it or none.
pub fn write_durably(path: &Path, content: &[u8]) -> Result<()> {
    let mut draft = PathBuf::from(path);
    draft.as_mut_os_string().push(format!(".{}.new", std::process::id()));
    fs::write(&draft, content).at("write", &draft)?;
    sync(&draft)?;
    fs::rename(&draft, path).at("write", path)?;
    path.parent().map_or(Ok(()), sync)
}
