//! Git's smart protocol, for clients that have only git. They read from the mirror, which has nothing
//! private, and what they push is looked at in a repository of its own before any of it is taken.

mod pkt_line;
mod receive;
mod upload;

pub use receive::{GitPush, RefUpdate, advertise_for_push};
pub use upload::UploadPack;
