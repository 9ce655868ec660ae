//! Replacing or removing a file without losing a save that lands at that very instant.
//!
//! Looking first leaves a gap, so the old file is moved out whole and looked at afterwards. If it
//! turns out to have been written to, it is put back.

use std::fs;
use std::path::{Path, PathBuf};

use super::file_system::Found;
use crate::error::{IoContext, Result};
use crate::os::{Stat, exchange, move_if_free};

/// A file that has left the workspace, but still exists.
pub struct DisplacedFile {
    pub now_at: PathBuf,
    pub was_at: PathBuf,
    /// How it looked when its content was last known.
    pub stat: Stat,
    /// What was put in its place.
    pub successor: Option<Stat>,
}

/// Whether a file is still as `stat` says. A rename counts as a change to it, but not as an edit.
pub fn is_unedited(file: &Path, stat: Stat) -> Result<bool> {
    Ok(Found::at(file)?
        .file()
        .is_some_and(|now| now.stat == Stat { changed: now.stat.changed, ..stat }))
}

impl DisplacedFile {
    /// Puts it back if it has been written to, and returns whether it had.
    pub fn restore_if_edited(&self) -> Result<bool> {
        if is_unedited(&self.now_at, self.stat)? {
            return Ok(false);
        }
        let is_back = match self.successor {
            Some(successor) if is_unedited(&self.was_at, successor)? => {
                exchange(&self.now_at, &self.was_at).map(|()| true)
            }
            _ => move_if_free(&self.now_at, &self.was_at),
        };
        if !is_back.at("restore", &self.was_at)? {
            // Its place has been saved to as well, so both are kept.
            let mut beside = self.was_at.clone();
            beside.as_mut_os_string().push(format!("~saved{}", self.stat.inode));
            fs::rename(&self.now_at, &beside).at("restore", &beside)?;
        }
        Ok(true)
    }
}
