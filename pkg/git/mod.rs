//! The bridge to git, which loses nothing in either direction. docs/git.md gives the mapping.
//!
//! Both mappings are pure functions, so that any two people get the same ids. Git's own plumbing
//! reads its repositories, whatever their format, and checks what is written to them.

mod commit;
mod export;
mod import;
mod object;
mod plumbing;
mod reader;
mod tag;
mod tree;

use serde::Serialize;

pub use export::Exported;
pub use import::Imported;

const BRANCHES: &str = "refs/heads/";
const TAGS: &str = "refs/tags/";

/// A branch or tag that an import or export couldn't carry.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LeftOut {
    /// Its name in git, such as `refs/heads/main`.
    pub name: String,
    /// Why.
    pub reason: String,
    /// The way out.
    pub hint: String,
}

impl LeftOut {
    fn new(name: &str, reason: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { name: name.to_owned(), reason: reason.into(), hint: hint.into() }
    }
}
