//! Looking at files, watching them and writing them. Nothing here takes a workspace's lock or
//! changes its state.

pub mod change_journal;
pub mod converter;
pub mod displaced_file;
pub mod file_system;
pub mod gaps;
pub mod listing;
pub mod monitor;
pub mod originals;
pub mod scan;
pub mod stat_cache;
pub mod watch_protocol;
pub mod watcher;
pub mod write_file;
