//! What an export tells its caller.

use serde::Serialize;

use crate::git::refs::LeftOut;

/// What an export wrote.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Exported {
    /// Commits that git didn't have.
    pub commits: usize,
    /// The branches that were made or moved.
    pub branches: Vec<String>,
    /// The tags that were made.
    pub tags: Vec<String>,
    /// The branches and tags that stay where git has them.
    pub left_out: Vec<LeftOut>,
}
