//! Making a `.cambria`, and telling whether a directory has one.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{IoContext, Result};
use crate::os;
use crate::store::Store;
use crate::vcs::DOT_CAMBRIA;

/// In a backup, which counts as bare: it has its workspace's state, but none of its files.
pub const BACKUP_MARKER: &str = "backup";

/// In a further workspace: its id, a space, and the path of the repository's `.cambria`.
pub const POINTER: &str = "repository";

/// Whether `directory` has a `.cambria` that holds a repository or points to one.
pub fn is_place(directory: &Path) -> bool {
    let dot = directory.join(DOT_CAMBRIA);
    Store::exists_in(&dot) || dot.join(POINTER).exists()
}

/// Whether a new workspace can go in `directory`: it has nothing but what a killed command left.
pub fn is_vacant(directory: &Path) -> Result<bool> {
    let Some(mut entries) = os::if_exists(fs::read_dir(directory)).at("read", directory)? else {
        return Ok(!directory.exists());
    };
    Ok(!is_place(directory)
        && entries.all(|entry| entry.is_ok_and(|e| e.file_name() == DOT_CAMBRIA)))
}

/// Makes `.cambria` in `root`, and returns its path.
pub fn make_dot_cambria(root: &Path) -> Result<PathBuf> {
    let dot = root.join(DOT_CAMBRIA);
    fs::create_dir_all(&dot).at("create", &dot)?;
    // With this, a git checkout in the same directory doesn't see the repository.
    let ignore = dot.join(".gitignore");
    fs::write(&ignore, "*\n").at("write", &ignore)?;
    os::sync(root)?;
    // The root may be new too. A parent that can't be read wasn't made just now.
    _ = os::sync(&root.join(".."));
    Ok(dot)
}
