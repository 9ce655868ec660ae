//! Each command's arguments, help and output.

pub mod archive;
pub mod backup;
pub mod bisect;
pub mod blame;
pub mod branch;
pub mod capture;
pub mod change;
mod change_output;
pub mod checkin;
pub mod checkout;
pub mod config;
pub mod diff;
pub mod events;
pub mod files;
pub mod gc;
pub mod generated;
pub mod git;
pub mod grep;
pub mod heads;
pub mod init;
pub mod log;
pub mod merge;
pub mod op;
pub mod overlay;
pub mod purge;
pub mod queue;
pub mod replay;
pub mod reset;
pub mod resolve;
pub mod serve;
pub mod sign;
mod signatures;
pub mod stash;
pub mod status;
pub mod sync;
pub mod tag;
pub mod token;
pub mod track;
pub mod undo;
pub mod verify;
pub mod view;
pub mod waypoint;
pub mod workspace;

/// What nearly every command uses.
mod prelude {
    pub use std::path::PathBuf;

    pub use cambria::internal::{ArtifactId, Code, Error, Result};
    pub use clap::Args;
    pub use serde_json::json;

    pub use crate::args::{Run, one_of};
    pub use crate::context::{Context, range_end};
    pub use crate::output::{BAD, FAINT, GOOD, NAME, Output, UUID};
    pub use crate::text::{counted, listed, one_line, place, safe, subject};
}
