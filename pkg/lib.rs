//! Cambria is version control for people and for the coding agents that work beside them.
//!
//! A repository is a set of immutable artifacts, each named by the hash of its bytes. A
//! [`Repository`] checks files in and out, reads history, syncs, and submits changes. It never
//! prints or exits, and of the environment obeys only proxy variables and `TMPDIR`.
//! For all else, use the command line's JSON or the HTTP API.
//!
//! ```
//! use cambria::{Algorithm, RepoPath, Repository, Stamp};
//!
//! let directory = tempfile::tempdir()?;
//! let repository = Repository::init(directory.path(), Algorithm::Sha256)?;
//! std::fs::write(directory.path().join("hello.txt"), "hello\n")?;
//!
//! let stamp = Stamp::new("writer", "2030-01-31T09:30:00Z".parse()?);
//! let checkin = repository.checkin("Say hello", &stamp)?;
//!
//! let mut content = Vec::new();
//! repository.read(checkin, &RepoPath::new("hello.txt")?, &mut content)?;
//! assert_eq!(content, b"hello\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]

// A module uses only those before it.
mod choices;
mod names;

mod next;

mod error;

mod os;

mod report;

mod hash;

mod manifest;

mod text;

mod settings;

mod agent_setup;

mod git_rules;

mod store;

mod vcs;

mod workspace;

mod git;

mod changes;

mod queue;
mod sync;

mod service;

mod server;

mod embed;

#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzz;

pub use changes::{Change, ChangeStatus, Reason, Rejection, TestStatus, Version};
pub use embed::Repository;
pub use error::{Code, Error, Result};
pub use hash::{Algorithm, ArtifactId, GitId};
pub use manifest::{Date, Entry, Mode, Node, RepoPath, Stamp};
pub use sync::Synced;
pub use vcs::{ChangeKind, Checkin, Head, PathChange};

/// What the `cambria` program and its tests are built on: the service with its requests and replies,
/// and the servers. It is no part of the public API, and any release may change it.
#[doc(hidden)]
pub mod internal {
    pub use crate::error::{Code, Error, Result, counted};
    pub use crate::hash::{Algorithm, ArtifactId};
    pub use crate::manifest::{Date, Entry, Node, PathFilter, RepoPath, Stamp};
    pub use crate::names::{BranchName, ChangeId};
    pub use crate::next::Next;
    pub use crate::report::Reporter;
    pub use crate::server::{Limits, Server, serve_mcp};
    pub use crate::service::*;
    pub use crate::settings::Settings;
    pub use crate::text::{Audience, Key, KeyChange, KeyChangeKind, PatchLayout, decode_text};
}
