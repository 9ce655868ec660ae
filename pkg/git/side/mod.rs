//! The git side: an ordinary git repository that is kept in step with Cambria's, and in which each
//! workspace is a worktree. docs/git.md says what users see of it.
//!
//! The store stays the truth. For each ref and each HEAD, the side remembers what the two last agreed
//! on. A move on one side is then carried to the other, rewinds included, and a move on both is a
//! fork. All that is written to git follows from the store, so the next command mends a kill.

mod agreement;
mod commits;
mod exchange_refs;
mod gated;
mod head;
mod publish;
mod purge;
mod repository;
mod setup;
mod shared_checkout;
mod take_up;
mod worktree;

pub use commits::GitCommits;
pub use purge::{note_purged_blobs, purge_from_git};
pub use repository::GitSide;
pub use setup::{GitUrl, check_checkout, follow_setting, git_clone};
pub use shared_checkout::refuse_if_git_switched;
pub use worktree::Worktree;
