//! Copying what a peer lacks, in either direction. docs/sync.md describes the protocol.
//!
//! Peers are equal, so there is one transfer, from a source to a target, and either may be this
//! repository, another on this machine, or one behind HTTP. A peer only answers calls, and keeps
//! nothing between them.

mod backoff;
mod calls;
mod certificates;
mod client;
mod clone;
mod compare_tips;
mod connect;
mod drafts;
mod exchange;
mod frame;
mod http;
mod http_errors;
mod inventory;
mod messages;
mod negotiate;
mod options;
mod peer;
mod pre_push;
mod receive;
mod repair;
mod send;
mod sharing;
mod wants;
pub(crate) mod wire;

pub use clone::{Cloned, clone};
pub use exchange::{Synced, sync};
#[cfg(any(test, fuzzing))]
pub(crate) use frame::read_frame;
pub(crate) use http_errors::may_be_git_host;
pub use options::{Direction, SyncOptions};
pub use peer::Peer;
pub(crate) use receive::receive_frames;
pub use repair::repair;
pub(crate) use sharing::Sharer;
