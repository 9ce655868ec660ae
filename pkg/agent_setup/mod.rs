//! What the common coding agents read from a project: their MCP servers, their hooks and their
//! instructions. This adds Cambria to each, and takes it out again.
//!
//! The files are their users', so each is edited in place: comments, order and layout stay.

mod clients;
mod hook_event;
mod json_file;
mod markdown_file;
mod plan;
mod toml_file;

pub use clients::Client;
pub use hook_event::{HookEvent, Moment};
pub use plan::AgentSetup;

/// Whether Cambria is put into a client's files, or taken out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetupAction {
    /// It is put in.
    Add,
    /// It is taken out.
    Remove,
}
