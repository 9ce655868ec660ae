//! What a command does while it has the workspace locked: it finds the edits, plans the files'
//! changes, and takes a step that `undo` can take back.
//!
//! Each file here adds one of those jobs to `LockedWorkspace`.

pub mod advice;
pub mod binding;
pub mod find_edits;
pub mod gaps;
pub mod hidden_files;
pub mod lock;
pub mod merge_into_files;
pub mod outcome;
pub mod partial;
pub mod paused_command;
pub mod plan;
pub mod protected_files;
pub mod read_converted;
pub mod submodules;
pub mod take_step;
pub mod tracking;
pub mod undo;
pub mod watched_scan;
pub mod write_converted;
pub mod write_files;
