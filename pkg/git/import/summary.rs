//! What an import tells its caller.

use serde::Serialize;

use crate::git::refs::LeftOut;

/// What an import brought.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Imported {
    /// Check-ins that weren't here before.
    pub checkins: usize,
    /// The branches that were made or moved.
    pub branches: Vec<String>,
    /// The tags that were made or moved.
    pub tags: Vec<String>,
    /// How many versions of files are Git LFS pointers, whose content stays with LFS.
    pub lfs_pointers: usize,
    /// The branches and tags that weren't brought.
    pub left_out: Vec<LeftOut>,
}
