//! Every use case, once: a typed request in, and a typed reply out.
//!
//! A use case is a method of [`Service`]. It alone decides who may do it, what is captured first,
//! what a client may see, and which next step to suggest. The command line, HTTP, MCP and the Rust
//! API only translate, so they can't disagree. docs/architecture.md shows how to add one.

mod agent_setup;
mod agents;
mod ancestry;
mod archives;
mod bisect;
mod board;
mod branches;
mod browsing;
mod caller;
mod changes;
mod checkin;
mod checkout;
mod connection;
mod create;
mod edits;
mod environment;
mod events;
mod files;
mod git;
mod git_clients;
mod git_hooks;
mod git_side;
mod history;
mod host;
mod hosting;
mod idempotency;
mod log;
mod merges;
mod merging;
mod open_change;
mod overlays;
mod pathspecs;
mod prune;
mod purge;
mod queue;
mod rebase;
mod resolving;
mod review;
mod settings;
mod sharing;
mod signing;
mod stacks;
mod stashes;
mod sync;
mod tidying;
mod tokens;
mod trace;
mod upkeep;
mod views;
mod visibility;
mod waypoints;
mod workspaces;

use std::cell::RefCell;

pub use agent_setup::answer_hook;
pub use agents::{Activity, IDLE_AFTER, WorkState};
pub use ancestry::{NameFilter, NearestTag};
pub use archives::{ArchiveFormat, MakeArchive};
pub use bisect::BisectEnded;
pub use board::{Board, BoardEntry, ChangeSummary, Glance};
pub use branches::{IfExists, SetTag, TagKind};
pub use browsing::{ConflictSides, FolderEntry, FolderPage};
pub use caller::{Caller, Identity};
pub use changes::{ChangeFilter, ChangeReport, IfDraft, SealChange, SealUpTo, StartChange, WorkIn};
pub use checkin::{BaseIs, IfEmpty, MakeCheckin, NewFiles, StatusReport};
pub use checkout::StartBranch;
pub use connection::{Address, Connection, RepoLocation};
pub use create::{
    CloneRepository, InitRepository, Initialized, WithGit, clone_repository, default_directory,
    init_repository, prepare_to_serve,
};
pub use edits::{EditFile, FileEdit};
pub use environment::{Environment, Unattended};
pub use files::Source;
pub use history::{Overview, ShownCheckin};
pub use hosting::Statistics;
pub use idempotency::IdempotencyKey;
pub use log::{Blamed, Detail, History, ListHistory, Parents, Renames, StartAt};
pub use merges::SubmitBranch;
pub use merging::{Merge, Pick, PickInto, PickKind, Rebase};
pub use open_change::WhichChange;
pub use pathspecs::{Among, Pathspecs};
pub use prune::{Prune, Pruned};
pub use purge::{PurgeContent, PurgeMode, PurgeReport};
pub use queue::{AfterSubmit, Dependencies, GateMove, Submit, SubmitOutcome, runner};
pub use rebase::{RebaseChange, Rebased, ResolveChange};
pub use resolving::{ResolveBy, Resolved};
pub use review::GiveVerdict;
pub use settings::{Config, ConfigScope, Setting};
pub use signing::{Signable, SignatureChecker, SignatureReport};
pub use stacks::{Restacked, SplitChange, SquashChange, StackStanding};
pub use sync::{Exchange, Exchanged, WhichPeer};
pub use tidying::NewFolders;
pub use tokens::Credentials;
pub use upkeep::{Backup, VerifyReport};
pub use views::{ChangeInView, NewView, ViewNow};
pub use workspaces::AddWorkspace;

// What requests and replies are made of. A front end gets these from here, and so needn't know
// which layer defines them.
pub use crate::agent_setup::{AgentSetup, Client, SetupAction};
pub use crate::changes::{
    Absorbed, Appended, Captured, Change, ChangeEdit, ChangeStatus, Comment, Decision,
    EarlyConflict, HostReport, Keep, Naming, NewComment, NewOperation, OnConflicts, Overlay,
    Policy, Reason, Rejection, Removed, Review, Skipped, Snapshot, TestStatus, Thread, Version,
    View, ViewBase, WatchNews, WatchOptions, WorkspaceInfo,
};
pub use crate::choices::{Hooks, IfUnrelated, Signing};
pub use crate::git::{Exported, Imported, LeftOut};
pub use crate::queue::{QueueEntry, QueueState, Runner, Stopper, TestOutput};
pub use crate::store::{
    Brought, Database, Event, EventType, Flakiness, Listener, OpQuery, OpType, Operation, Priority,
    Role, Terms, Token, Waypoint,
};
pub use crate::sync::{Cloned, Direction, Peer, Synced};
pub use crate::vcs::{
    Author, BlamedKey, BlamedLine, ChangeKind, Checkin, Claim, Collected, Conflict, Diff,
    DiffOptions, Erased, Gate, Head, Hit, Log, LogQuery, MergePreview, Move, PathChange, PathPatch,
    Purged, Rebuilt, Search, Signature, Tag, Validity, Verdict, readable,
};
pub use crate::workspace::{
    Archived, BisectVerdict, Bisected, BranchAction, CheckedIn, CheckedOut, Ending, IfEdited,
    MergeMode, Outcome, RepoKind, ResetMode, Resume, Sharing, Stash, Status, Undone,
    act_as_monitor,
};

pub(crate) use crate::git::UploadPack;
pub(crate) use crate::store::MAX_PACKED_BYTES;
pub(crate) use crate::sync::SyncOptions;

use crate::error::{Code, Error, Result};
use crate::manifest::Stamp;
use crate::vcs::Repo;
use crate::workspace::{Place, Workspace};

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

    /// The caller's workspace, for a use case that changes its files and needs no stamp.
    fn workspace_to_write(&self) -> Result<&'c Workspace> {
        self.caller.require(Role::Agent)?;
        self.workspace()
    }

    /// The repository and its workspaces, for what only a caller on its own machine may do.
    fn local_place(&self) -> Result<&'c Place> {
        self.caller.require_local()?;
        Ok(&self.connection.place)
    }

    /// Likewise, for a use case that an agent needs to get at its work, and that needs no stamp.
    fn place_to_work_in(&self) -> Result<&'c Place> {
        self.caller.require(Role::Agent)?;
        self.local_place()
    }

    /// Likewise, for any other that writes.
    fn place_to_write(&self) -> Result<&'c Place> {
        self.caller.require(Role::Write)?;
        self.local_place()
    }

    /// Likewise, for what only an admin may do.
    fn place_to_administer(&self) -> Result<&'c Place> {
        self.caller.require(Role::Admin)?;
        self.local_place()
    }

    /// Who is writing, and when. A use case gets a stamp only here, so it can't write for a caller
    /// who may only read.
    fn writer(&self) -> Result<Stamp> {
        self.stamp_for(Role::Write)
    }

    /// Likewise, for a use case that moves no branch and no tag, and so is open to an agent.
    fn contributor(&self) -> Result<Stamp> {
        self.stamp_for(Role::Agent)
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
