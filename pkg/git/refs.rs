//! Where git keeps branches and tags, and those that can't be carried across.

use serde::Serialize;

pub const BRANCHES: &str = "refs/heads/";
pub const TAGS: &str = "refs/tags/";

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
    pub(super) fn new(name: &str, reason: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { name: name.to_owned(), reason: reason.into(), hint: hint.into() }
    }
}
