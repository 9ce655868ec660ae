//! A git host, reached through the user's own git, so that their credentials, SSH settings and proxies
//! all work. This only moves objects and refs; what a move means is decided in `changes::host`.

mod fetch;
mod lfs;
mod memory;
mod push;
mod remote;
mod tracking;

pub use fetch::HostRefs;
pub use push::{PushOutcome, RefPush};
pub use remote::{HOST_KEY, Host, Prompts, purge_host_cache};
pub use tracking::{named_in_git, start_from_host, take_hosts_default};
