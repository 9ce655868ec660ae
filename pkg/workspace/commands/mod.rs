//! The commands, each in a file that is named after it. Most lock the workspace, work out its next
//! state, and take one step there.

pub mod abort;
pub mod add;
pub mod add_workspace;
pub mod archive;
pub mod backup;
pub mod beside_git;
pub mod bisect;
pub mod branches;
pub mod checkin;
pub mod checkout;
pub mod merge;
pub mod partial;
pub mod purge;
pub mod rebuild;
pub mod replay;
pub mod reset;
pub mod resolve;
pub mod rm_and_mv;
pub mod search;
pub mod stash;
pub mod status;
