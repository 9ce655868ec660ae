//! SQLite as the engine, for a repository in a folder.

mod connection;
mod failure;
mod file;

pub use connection::{Connection, PATIENCE, READERS_GRACE};
pub use file::{DATABASE, has_log, log_steps, publish};
