//! Cambria is version control for people and for the coding agents that work beside them.
//!
//! A repository is a set of immutable artifacts, each named by the hash of its bytes. [`Place`]
//! finds or makes one; its [`Repo`] reads history and syncs; its [`Workspace`] checks files in and
//! out. The library never prints, exits or reads the environment.
//!
//! ```
//! use cambria::{Algorithm, NewCheckin, PathFilter, Place, Stamp};
//!
//! let directory = tempfile::tempdir()?;
//! let place = Place::init(directory.path(), Algorithm::Sha256, false)?;
//! std::fs::write(directory.path().join("hello.txt"), "hello\n")?;
//!
//! let mut request = NewCheckin::default();
//! request.message = Some("Say hello".into());
//! let stamp = Stamp::new("writer", "2030-01-31T09:30:00Z".parse()?);
//! let made = place.workspace()?.checkin(&request, &stamp)?;
//!
//! let files = place.repo().files(made.uuid, &PathFilter::default())?;
//! assert_eq!(files[0].path.as_bytes(), b"hello.txt");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

// A module uses only those before it.
mod error;

mod os;

mod report;

mod hash;

mod manifest;

mod text;

mod settings;

mod store;

mod vcs;

mod workspace;

mod git;

mod ops;

mod queue;
mod sync;

mod server;

#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzz;

pub use error::{Code, Error, Result};
pub use git::{Exported, Imported, LeftOut};
pub use hash::{Algorithm, ArtifactId, GitId};
pub use manifest::{Date, Entry, Mode, Node, PathFilter, RepoPath, Stamp};
pub use ops::{
    Appended, Captured, Change, ChangeEdit, ChangeStatus, EarlyConflict, NewChange, NewOperation,
    Overlay, Policy, Reason, Rejection, Removed, Snapshot, TestStatus, Version, View, ViewBase,
    ViewConflict, WatchNews, WatchOptions, WorkspaceInfo,
};
pub use queue::{QueueEntry, QueueState, Runner, Stopper};
pub use report::Reporter;
pub use server::{Limits, Server, serve_mcp};
pub use settings::Settings;
pub use store::{Database, Event, EventType, OpQuery, OpType, Operation, Role, Token, Waypoint};
pub use sync::{Cloned, Direction, Peer, SyncOptions, Synced, clone};
pub use text::{Audience, Key, KeyChange, KeyChangeKind, decode_text};
pub use vcs::{
    BlamedKey, BlamedLine, ChangeKind, Checkin, Claim, Collected, Conflict, ConflictKind, Diff,
    Erased, Gate, Head, Hit, Log, LogQuery, MergePreview, Move, NewTag, PathChange, PathPatch,
    Purge, Purged, Rebuilt, Repo, Revisions, Search, Signature, Signers, SigningKey, Tag, Validity,
    Verdict,
};
pub use workspace::{
    Archived, Bisected, BranchAction, CheckedIn, CheckedOut, Ending, MergeMode, NewArchive,
    NewCheckin, NewMerge, Outcome, PickOptions, Place, Resolution, Stash, Status, Trial, Undone,
    Workspace, WorkspaceOptions,
};
