//! What a workspace remembers between commands, and how that is stored.
//!
//! These types are kept as JSON that every release must read, so the stored names of their fields
//! and variants never change.

pub mod binding;
pub mod bisection;
pub mod partial;
pub mod paused_command;
pub mod stash;
pub mod step;
pub mod stored;
pub mod tracking;
