//! Stacks: changes that depend on each other, and the commands that rearrange them.
//!
//! Each command fills a [`Rewrite`] with what the changes are to become, from the bottom up and with
//! no lock held. That is committed whole, and says how to take it back.

mod absorb;
mod restack;
mod retrace;
mod rewrite;
mod split;
mod squash;
mod undo;

pub use absorb::Absorbed;
pub use restack::Skipped;
pub use rewrite::Rewrite;
pub use undo::UNDO_COMMAND;
