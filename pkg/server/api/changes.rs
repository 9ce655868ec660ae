//! Changes, their operations and versions, and the queue.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::caller::{Caller, place};
use super::history::patches;
use super::page::{Page, Paging};
use crate::error::Result;
use crate::manifest::Subject;
use crate::ops::{
    Appended, Change, ChangeEdit, ChangeStatus, EarlyConflict, NewChange, NewOperation, Version,
};
use crate::queue::QueueEntry;
use crate::store::{OpQuery, Operation};
use crate::vcs::{Conflict, PathPatch};

#[derive(Deserialize, JsonSchema)]
pub struct Which<T = super::history::Nothing> {
    /// The change's id, or the start of it.
    pub id: String,
    #[serde(flatten)]
    rest: T,
}

#[derive(Deserialize, JsonSchema)]
pub struct Listing {
    /// Only those with this status.
    status: Option<ChangeStatus>,
    #[serde(flatten)]
    paging: Paging,
}

/// The page of a list in which private changes' items are passed over.
fn without_private<T>(
    caller: &Caller,
    page: Page<T>,
    change_of: fn(&T) -> &str,
) -> Result<Page<T>> {
    let mut items = Vec::new();
    for item in page.items {
        items.extend(
            (!caller.repo.is_kept_home(Subject::CHANGE, change_of(&item))?).then_some(item),
        );
    }
    Ok(Page { items, ..page })
}

pub fn list(caller: &Caller, Listing { status, paging }: Listing) -> Result<Page<Change>> {
    caller.repo.take_in_arrivals()?;
    let (after, status) =
        (paging.after.as_deref().unwrap_or_default(), status.map(|status| status.to_string()));
    let ids =
        caller.repo.store.changes_after(after, status.as_deref(), paging.limit() as u32 + 1)?;
    without_private(
        caller,
        paging.first_of(ids.iter().map(|id| caller.repo.change(id)), |last| last.id.clone())?,
        |change| &change.id,
    )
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

pub fn create(caller: &Caller, Start { title, target, deps, metadata }: Start) -> Result<Change> {
    let target = target.map_or_else(|| caller.repo.default_branch(), Ok)?;
    caller.branch(&target)?;
    deps.iter().try_for_each(|dep| caller.change(dep).map(drop))?;
    caller
        .repo
        .new_change(&NewChange { title, target: Some(target), deps, metadata }, &caller.stamp)
}

#[derive(Deserialize, JsonSchema)]
pub struct Patience {
    /// The most seconds to wait.
    #[schemars(range(max = 600))]
    #[expect(dead_code, reason = "the caller of a route's function does the waiting")]
    wait: Option<u32>,
}

pub fn show(caller: &Caller, Which { id, .. }: Which<Patience>) -> Result<(Change, bool)> {
    let change = caller.change(&id)?.describe(caller.repo)?;
    let is_queued = change.queued;
    Ok((change, is_queued))
}

pub fn edit(caller: &Caller, Which { id, rest: edit }: Which<ChangeEdit>) -> Result<Change> {
    edit.target.iter().try_for_each(|target| caller.branch(target))?;
    edit.add_deps
        .iter()
        .chain(&edit.remove_deps)
        .try_for_each(|dep| caller.change(dep).map(drop))?;
    caller.repo.edit_change(&caller.own_change(&id)?, &edit, &caller.stamp)
}

#[derive(Deserialize, JsonSchema)]
pub struct Batch {
    operations: Vec<NewOperation>,
}

pub fn append(caller: &Caller, Which { id, rest }: Which<Batch>) -> Result<Appended> {
    let id = caller.own_change(&id)?;
    rest.operations
        .iter()
        .filter_map(|op| op.content_hash)
        .try_for_each(|content| caller.readable(content).map(drop))?;
    appended(caller, &id, &rest.operations)
}

pub fn appended(caller: &Caller, id: &str, operations: &[NewOperation]) -> Result<Appended> {
    let appended = caller.repo.append(id, operations, &caller.stamp)?;
    Ok(Appended { conflicts: caller.shared(appended.conflicts)?, ..appended })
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
pub fn operations(
    caller: &Caller,
    Operations { change, path, until, version, agent, paging }: Operations,
) -> Result<Page<Operation>> {
    change.iter().try_for_each(|id| caller.change(id).map(drop))?;
    let (since, path) = (paging.cursor()?.unwrap_or(0), place(&path.unwrap_or_default())?);
    let query = OpQuery {
        since,
        until,
        change,
        version,
        path,
        agent,
        limit: Some(paging.limit() as u32 + 1),
    };
    let page = paging.first_of(caller.repo.operations(&query)?.into_iter().map(Ok), |last| {
        last.seq.unwrap_or(0).to_string()
    })?;
    without_private(caller, page, |op| &op.change_id)
}

#[derive(Deserialize, JsonSchema)]
pub struct Between {
    /// The old version; by default, the base.
    #[schemars(range(max = u32::MAX))]
    from: Option<u32>,
    /// The new version; by default, all operations so far.
    #[schemars(range(max = u32::MAX))]
    to: Option<u32>,
    #[serde(flatten)]
    paging: Paging,
}

pub fn diff(caller: &Caller, Which { id, rest }: Which<Between>) -> Result<Page<PathPatch>> {
    patches(&caller.repo.change_diff(caller.change(&id)?.id(), rest.from, rest.to)?, &rest.paging)
}

pub fn versions(
    caller: &Caller,
    Which { id, rest: paging }: Which<Paging>,
) -> Result<Page<Version>> {
    paging.slice_of(caller.change(&id)?.describe(caller.repo)?.versions)
}

#[derive(Deserialize, JsonSchema)]
pub struct Message {
    /// The version's message; by default the last one's, or the title.
    message: Option<String>,
}

pub fn seal(caller: &Caller, Which { id, rest }: Which<Message>) -> Result<Change> {
    caller.repo.seal(&caller.own_change(&id)?, rest.message.as_deref(), None, &caller.stamp)
}

#[derive(Deserialize, JsonSchema)]
pub struct Submitting {
    #[serde(flatten)]
    sealing: Message,
    /// Whether first to submit the changes that it depends on. Without, each must have landed or be queued.
    #[serde(default)]
    with_deps: bool,
}

pub fn submit(caller: &Caller, Which { id, rest }: Which<Submitting>) -> Result<Change> {
    let (id, Submitting { sealing, with_deps }) = (caller.own_change(&id)?, rest);
    // Another agent's change may stand ahead in the queue, but only that agent puts it there.
    let deps =
        if with_deps { caller.repo.unlanded_deps(&caller.change(&id)?)? } else { Vec::new() };
    for dep in deps.iter().filter(|dep| !dep.is_closed() && dep.submission().is_none()) {
        caller.repo.submit(&caller.own_change(dep.id())?, None, false, &caller.stamp)?;
    }
    caller.repo.submit(&id, sealing.message.as_deref(), false, &caller.stamp)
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

pub fn rebase(caller: &Caller, Which { id, rest }: Which<Rebasing>) -> Result<Rebased> {
    let (change, conflicts) =
        caller.repo.rebase_change(&caller.own_change(&id)?, rest.markers, &caller.stamp)?;
    Ok(Rebased { change, conflicts })
}

pub fn cancel(caller: &Caller, Which { id, .. }: Which) -> Result<Change> {
    caller.repo.cancel(&caller.own_change(&id)?, &caller.stamp)
}

pub fn abandon(caller: &Caller, Which { id, .. }: Which) -> Result<Change> {
    caller.repo.set_change_status(&caller.own_change(&id)?, ChangeStatus::Abandoned, &caller.stamp)
}

pub fn land(caller: &Caller, Which { id, .. }: Which) -> Result<Change> {
    let id = caller.own_change(&id)?;
    if caller.repo.seal(&id, None, None, &caller.stamp)?.status == ChangeStatus::Draft {
        caller.repo.set_change_status(&id, ChangeStatus::Ready, &caller.stamp)?;
    }
    caller.repo.land(&id, &caller.stamp)
}

#[derive(Deserialize, JsonSchema)]
pub struct Conflicts {
    /// Only this change's.
    change: Option<String>,
    #[serde(flatten)]
    paging: Paging,
}

pub fn conflicts(
    caller: &Caller,
    Conflicts { change, paging }: Conflicts,
) -> Result<Page<EarlyConflict>> {
    change.iter().try_for_each(|id| caller.change(id).map(drop))?;
    paging.slice_of(caller.shared(caller.repo.early_conflicts(change.as_deref())?)?)
}

pub fn queue(caller: &Caller, paging: Paging) -> Result<Page<QueueEntry>> {
    without_private(caller, paging.slice_of(caller.repo.queue()?)?, |entry| &entry.change)
}
