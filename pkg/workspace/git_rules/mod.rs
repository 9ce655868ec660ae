//! Git's rules for the files of a git checkout.

pub mod open;
