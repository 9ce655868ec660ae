//! The `.cambria` directory, which holds a repository or points to one.

pub mod boundary;
pub mod directory;
pub mod linked_worktree;
pub mod pointer;
pub mod reconnect;
pub mod relocate;
pub mod shield;
