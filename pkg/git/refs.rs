//! Where git keeps branches and tags, and those that can't be carried across.

use serde::Serialize;

use crate::error::Result;
use crate::manifest::Subject;
use crate::vcs::Repo;

pub const BRANCHES: &str = "refs/heads/";
pub const TAGS: &str = "refs/tags/";
pub const REMOTES: &str = "refs/remotes/";

/// The two kinds of ref that Cambria has too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RefKind {
    Branch,
    Tag,
}

impl RefKind {
    pub const BOTH: [Self; 2] = [Self::Branch, Self::Tag];

    pub fn prefix(self) -> &'static str {
        if self == Self::Branch { BRANCHES } else { TAGS }
    }

    /// The kind of its records' subjects.
    pub fn subject(self) -> &'static str {
        if self == Self::Branch { Subject::BRANCH } else { Subject::TAG }
    }
}

/// A short text that changes whenever one of Cambria's branches, or one of its tags, does.
pub fn fingerprint(repo: &Repo, kind: RefKind) -> Result<String> {
    let mut hasher = blake3::Hasher::new();
    for tip in repo.store.tips(Some(kind.subject()))? {
        hasher.update(tip.id.as_bytes());
    }
    Ok(hasher.finalize().to_string())
}

/// A branch or tag that an import, an export or a sync couldn't carry.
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
    pub(crate) fn new(name: &str, reason: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { name: name.to_owned(), reason: reason.into(), hint: hint.into() }
    }
}
