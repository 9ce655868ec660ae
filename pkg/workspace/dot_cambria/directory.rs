//! Making a `.cambria`, and telling whether a directory has one.

use std::fs;
use std::path::{Path, PathBuf};

use super::linked_worktree::{POINTER, restore_identity, store_behind};
use crate::error::{IoContext, Result};
use crate::os;
use crate::vcs::{DOT_CAMBRIA, store_at};

/// In a backup, which counts as bare: it has its workspace's state, but none of its files.
pub const BACKUP_MARKER: &str = "backup";

/// Whether `directory` holds a repository, points to one, or is a worktree of one's git side.
pub fn is_place(directory: &Path) -> bool {
    store_at(directory).is_some()
        || directory.join(DOT_CAMBRIA).join(POINTER).exists()
        || store_behind(directory).is_some()
}

/// Makes the `.cambria` of a place again if git has deleted it. With a git side it holds only what
/// can be made again. Returns whether it is there now.
pub fn mend_dot_cambria(root: &Path) -> Result<bool> {
    if !root.join(DOT_CAMBRIA).is_dir() {
        if !is_place(root) {
            return Ok(false);
        }
        make_dot_cambria(root)?;
        restore_identity(root)?;
    }
    Ok(true)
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
