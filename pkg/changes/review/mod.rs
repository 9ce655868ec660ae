//! Comments on a change, and verdicts on its versions. docs/review.md describes them.
//!
//! Each is a record of the subject `review/ID` that replaces no other. So all of them stay live, and
//! those that peers made apart need no merging.

mod anchor;
mod comments;
mod entry;
mod people;
mod requirements;
mod verdicts;

pub use comments::{Comment, NewComment, Thread};
pub use verdicts::{Decision, Review};

use crate::vcs::Repo;

/// The reviews of a repository's changes.
#[derive(Clone, Copy)]
pub struct Reviews<'r> {
    repo: &'r Repo,
}

impl<'r> Reviews<'r> {
    pub fn of(repo: &'r Repo) -> Self {
        Self { repo }
    }
}
