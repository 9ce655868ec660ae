//! Copying what a peer lacks, in either direction. docs/sync.md describes the protocol.
//!
//! Peers are equal, so there is one transfer, from a source to a target, and either may be this
//! repository, another on this machine, or one behind HTTP. A peer only answers calls, and keeps
//! nothing between them.

mod backoff;
mod calls;
mod client;
mod clone;
mod dial;
mod exchange;
mod failure;
mod frame;
mod frontier;
mod hook;
mod http;
mod inventory;
mod peer;
mod receive;
mod repair;
mod send;
mod survey;
mod trust;
pub(crate) mod wire;

pub(crate) use calls::{Accept, Call, Has};
pub use clone::clone;
pub use exchange::{Direction, SyncOptions, Synced};
#[cfg(any(test, fuzzing))]
pub(crate) use frame::read_frame;
pub(crate) use frame::{write_end, write_failure, write_frame};
pub(crate) use frontier::{Frontier, Knows};
pub(crate) use inventory::Inventory;
pub use peer::Peer;
pub(crate) use receive::receive_frames;
pub(crate) use send::Send;
pub(crate) use survey::Survey;
