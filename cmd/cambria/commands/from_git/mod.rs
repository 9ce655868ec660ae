//! Commands that are here for git's users and their scripts. Each takes git's flags and prints as git
//! does, with Cambria's uuids.

pub mod describe;
pub mod files;
pub mod remote;
pub mod rev_list;
pub mod rev_parse;
pub mod worktree;
