//! Changes, their operations and versions, and the queue.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::arguments::{Nothing, Patience};
use super::history::patches;
use super::page::{Page, Paging};
use crate::error::Result;
use crate::server::paths::{filter, path_or_root};
use crate::service::{
    AfterSubmit, Appended, Change, ChangeEdit, ChangeFilter, ChangeStatus, Conflict, Dependencies,
    EarlyConflict, Flakiness, Hooks, IfDraft, Keep, NewOperation, OnConflicts, OpQuery, Operation,
    PathPatch, Priority, QueueEntry, RebaseChange, ResolveChange, SealChange, SealUpTo, Service,
    StartChange, Submit, TestOutput, Version, WhichChange, WorkIn,
};

#[derive(Deserialize, JsonSchema)]
pub struct Which<T = Nothing> {
    /// The change's id, or the start of it.
    pub id: String,
    #[serde(flatten)]
    pub rest: T,
}

impl<T> Which<T> {
    pub fn change(&self) -> WhichChange {
        WhichChange::Id(self.id.clone())
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct Listing {
    /// Only those with this status.
    status: Option<ChangeStatus>,
    #[serde(flatten)]
    paging: Paging,
}

pub fn list(service: &Service, Listing { status, paging }: Listing) -> Result<Page<Change>> {
    let after = paging.after.clone().unwrap_or_default();
    let changes =
        service.page_of_changes(&ChangeFilter { after, status, limit: paging.wanted() })?;
    paging.first_of(changes.into_iter().map(Ok), |last| last.id.clone())
}

#[derive(Deserialize, JsonSchema)]
pub struct Start {
    /// What it is for.
    #[schemars(length(min = 1))]
    title: String,
    /// The branch that it is to land on; by default, the default branch.
    target: Option<String>,
    /// The changes that it builds on, and that must land first.
    #[serde(default)]
    deps: Vec<String>,
    #[serde(default)]
    metadata: BTreeMap<String, Value>,
}

pub fn create(service: &Service, Start { title, target, deps, metadata }: Start) -> Result<Change> {
    service.start_change(StartChange {
        title,
        target: target.map(Into::into),
        deps,
        metadata,
        work_in: WorkIn::NoWorkspace,
    })
}

pub fn show(service: &Service, request: Which<Patience>) -> Result<(Change, bool)> {
    let change = service.change(&request.change())?;
    let is_queued = change.queued;
    Ok((change, is_queued))
}

pub fn edit(service: &Service, request: Which<ChangeEdit>) -> Result<Change> {
    service.edit_change(&request.change(), &request.rest)
}

#[derive(Deserialize, JsonSchema)]
pub struct Batch {
    operations: Vec<NewOperation>,
}

pub fn append(service: &Service, request: Which<Batch>) -> Result<Appended> {
    service.append(&request.change(), &request.rest.operations)
}

#[derive(Deserialize, JsonSchema)]
pub struct Operations {
    /// Only this change's.
    change: Option<String>,
    /// Only those on this file or in this directory.
    path: Option<String>,
    /// Only those up to this seq.
    #[schemars(range(min = 0, max = i64::MAX))]
    until: Option<i64>,
    /// Only those made for this version.
    #[schemars(range(max = u32::MAX))]
    version: Option<u32>,
    /// Only this agent's.
    agent: Option<String>,
    #[serde(flatten)]
    paging: Paging,
}

/// The cursor is a seq.
pub fn operations(service: &Service, request: Operations) -> Result<Page<Operation>> {
    let Operations { change, path, until, version, agent, paging } = request;
    let operations = service.operations(&OpQuery {
        since: paging.cursor()?.unwrap_or(0),
        until,
        change,
        version,
        path: path_or_root(&path.unwrap_or_default())?,
        agent,
        limit: Some(paging.wanted() as u32),
    })?;
    paging.first_of(operations.into_iter().map(Ok), |last| last.seq.unwrap_or(0).to_string())
}

#[derive(Deserialize, JsonSchema)]
pub struct Between {
    /// The old version; by default, the base.
    #[schemars(range(max = u32::MAX))]
    from: Option<u32>,
    /// In place of that, the last version that the caller commented on, judged or marked as read.
    #[serde(default)]
    unread: bool,
    /// The new version; by default, all operations so far.
    #[schemars(range(max = u32::MAX))]
    to: Option<u32>,
    #[serde(flatten)]
    paging: Paging,
}

pub fn diff(service: &Service, request: Which<Between>) -> Result<Page<PathPatch>> {
    let Between { from, unread, to, paging } = &request.rest;
    let change = request.change();
    let from = if *unread { service.last_read(&change)? } else { *from };
    patches(&service.change_diff(&change, from, *to)?, paging)
}

pub fn versions(service: &Service, request: Which<Paging>) -> Result<Page<Version>> {
    request.rest.slice_of(service.change(&request.change())?.versions)
}

#[derive(Deserialize, JsonSchema)]
pub struct Message {
    /// The version's message; by default the last one's, or the title.
    message: Option<String>,
}

pub fn seal(service: &Service, request: Which<Message>) -> Result<Change> {
    service.seal(SealChange {
        change: request.change(),
        message: request.rest.message,
        up_to: SealUpTo::Now,
        hooks: Hooks::Run,
    })
}

#[derive(Deserialize, JsonSchema)]
pub struct Submitting {
    #[serde(flatten)]
    sealing: Message,
    /// Whether first to submit the changes that it depends on. Without, each must have landed or be queued.
    #[serde(default)]
    with_deps: bool,
    /// How soon it is to be tested.
    #[serde(default)]
    priority: Priority,
}

pub fn submit(service: &Service, request: Which<Submitting>) -> Result<Change> {
    service.submit(Submit {
        change: request.change(),
        message: request.rest.sealing.message,
        dependencies: Dependencies::of_flag(request.rest.with_deps),
        then: AfterSubmit::Return,
        priority: request.rest.priority,
        hooks: Hooks::Run,
    })
}

/// A change after a rebase. If there are conflicts, it is as it was.
#[derive(Serialize, JsonSchema)]
pub struct Rebased {
    #[serde(flatten)]
    change: Change,
    conflicts: Vec<Conflict>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Rebasing {
    /// Whether to rebase in spite of conflicts, and leave their markers in the files to be edited.
    #[serde(default)]
    markers: bool,
}

pub fn rebase(service: &Service, request: Which<Rebasing>) -> Result<Rebased> {
    let on_conflicts = if request.rest.markers { OnConflicts::Move } else { OnConflicts::Stop };
    let rebased = service.rebase_change(RebaseChange { change: request.change(), on_conflicts })?;
    Ok(Rebased { change: rebased.change, conflicts: rebased.conflicts })
}

pub fn unresolved(service: &Service, request: Which<Paging>) -> Result<Page<Conflict>> {
    request.rest.slice_of(service.unresolved(&request.change())?)
}

#[derive(Deserialize, JsonSchema)]
pub struct Resolving {
    /// The files and directories whose conflicts are meant; with none, all.
    #[serde(default)]
    paths: Vec<String>,
    keep: Keep,
}

/// What is left to be resolved.
#[derive(Serialize, JsonSchema)]
pub struct Resolved {
    unresolved: Vec<Conflict>,
}

pub fn resolve(service: &Service, request: Which<Resolving>) -> Result<Resolved> {
    let unresolved = service.resolve_change(ResolveChange {
        change: request.change(),
        paths: filter(&request.rest.paths)?,
        keep: request.rest.keep,
    })?;
    Ok(Resolved { unresolved })
}

#[derive(Deserialize, JsonSchema)]
pub struct Following {
    /// The `run` of the reply before.
    run: Option<i64>,
    /// The `next` of the reply before.
    #[serde(default)]
    from: u32,
    /// The most seconds to wait for more.
    #[serde(rename = "wait")]
    #[schemars(range(max = 600))]
    _wait: Option<u32>,
}

pub fn output(service: &Service, request: Which<Following>) -> Result<(TestOutput, bool)> {
    let output =
        service.test_output(&request.change(), request.rest.run, request.rest.from.into())?;
    let is_pending = output.queued && output.text.is_empty();
    Ok((output, is_pending))
}

pub fn flaky(service: &Service, _: Nothing) -> Result<Flakiness> {
    service.flakiness()
}

pub fn cancel(service: &Service, request: Which) -> Result<Change> {
    service.cancel(&request.change())
}

pub fn reopen(service: &Service, request: Which) -> Result<Change> {
    service.reopen(&request.change())
}

pub fn abandon(service: &Service, request: Which) -> Result<Change> {
    service.abandon(&request.change())
}

pub fn land(service: &Service, request: Which) -> Result<Change> {
    service.land(&request.change(), IfDraft::MakeReady)
}

#[derive(Deserialize, JsonSchema)]
pub struct Conflicts {
    /// Only this change's.
    change: Option<String>,
    #[serde(flatten)]
    paging: Paging,
}

pub fn conflicts(service: &Service, request: Conflicts) -> Result<Page<EarlyConflict>> {
    request.paging.slice_of(service.early_conflicts(request.change.map(WhichChange::Id).as_ref())?)
}

pub fn queue(service: &Service, paging: Paging) -> Result<Page<QueueEntry>> {
    paging.slice_of(service.queue()?)
}
