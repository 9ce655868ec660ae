//! Every use case, once: a typed request in, and a typed reply out.
//!
//! A use case is a method of [`Service`]. It alone decides who may do it, what is captured first,
//! what a client may see, and which next step to suggest. The command line, HTTP, MCP and the Rust
//! API only translate, so they can't disagree. docs/architecture.md shows how to add one.

mod caller;
mod changes;
mod connection;
mod edits;
mod environment;
mod events;
mod files;
mod history;
mod hosting;
mod idempotency;
mod open_change;
mod overlays;
mod queue;
mod rebase;
mod sync;
mod tokens;
mod views;
mod visibility;
mod waypoints;
mod workspace;

use std::cell::RefCell;

pub use caller::{Caller, Identity};
pub use changes::{ChangeFilter, ChangeReport, IfDraft, SealChange, SealUpTo, StartChange, WorkIn};
pub use connection::{Address, Connection};
pub use edits::{EditFile, FileEdit};
pub use environment::{Environment, Unattended};
pub use files::Source;
pub use history::Overview;
pub use hosting::Statistics;
pub use idempotency::IdempotencyKey;
pub use open_change::WhichChange;
pub use queue::{AfterSubmit, Dependencies, GateMove, Submit, SubmitOutcome, runner};
pub use rebase::{RebaseChange, Rebased, ResolveChange};
pub use sync::sync_options;
pub use tokens::Credentials;
pub use views::{ChangeInView, NewView, ViewNow};

// What requests and replies are made of. A front end gets these from here, and so needn't know
// which layer defines them.
pub use crate::changes::{
    Appended, Captured, Change, ChangeEdit, ChangeStatus, EarlyConflict, Keep, NewOperation,
    OnConflicts, Overlay, Policy, Removed, Snapshot, TestStatus, Version, View, ViewBase,
    WatchNews, WatchOptions,
};
pub use crate::queue::{QueueEntry, QueueState, Runner, Stopper};
pub use crate::store::{
    Database, Event, EventType, Listener, OpQuery, OpType, Operation, Role, Token, Waypoint,
};
pub use crate::sync::{Direction, Peer, SyncOptions, Synced};
pub use crate::vcs::{
    ChangeKind, Checkin, Conflict, Diff, Gate, Head, Hit, Log, LogQuery, PathChange, PathPatch,
    Search, readable,
};
pub use crate::workspace::{CheckedIn, CheckedOut, NewCheckin, Outcome, Status};

pub(crate) use crate::store::MAX_PACKED_BYTES;

use crate::error::{Code, Error, Result};
use crate::manifest::Stamp;
use crate::vcs::Repo;
use crate::workspace::Workspace;

/// One caller's use of a repository.
pub struct Service<'c> {
    connection: &'c Connection,
    caller: Caller,
    /// The idempotency key of the write that is under way, if it has one.
    key: RefCell<Option<IdempotencyKey>>,
}

impl<'c> Service<'c> {
    /// Serves `caller` through an open repository.
    pub fn new(connection: &'c Connection, caller: Caller) -> Self {
        Self { connection, caller, key: RefCell::default() }
    }

    fn repo(&self) -> &'c Repo {
        self.connection.place.repo()
    }

    /// The workspace that the caller stands in. A client of a server stands in none.
    fn workspace(&self) -> Result<&'c Workspace> {
        if self.caller.is_remote() {
            return Err(Error::new(Code::NoWorkspace, "a server's client has no workspace")
                .hint("clone the repository, and do it there"));
        }
        self.connection.place.workspace()
    }

    /// Who is writing, and when. A use case gets a stamp only here, so it can't write for a caller
    /// who may only read.
    fn writer(&self) -> Result<Stamp> {
        self.stamp_for(Role::Write)
    }

    /// Likewise, for what only an admin may do.
    fn admin(&self) -> Result<Stamp> {
        self.stamp_for(Role::Admin)
    }

    fn stamp_for(&self, role: Role) -> Result<Stamp> {
        self.caller.require(role)?;
        self.caller.stamp(self.connection)
    }

    /// The name that the caller's changes and operations are put down to.
    fn actor(&self) -> Result<String> {
        Ok(self.caller.stamp(self.connection)?.actor().to_owned())
    }

    fn notice(&self, message: impl AsRef<str>) {
        self.repo().notice(message);
    }
}
