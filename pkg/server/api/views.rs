//! Views.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::caller::{Caller, OfView};
use super::history::patches;
use super::page::{Page, Paging};
use crate::error::Result;
use crate::manifest::PathFilter;
use crate::ops::{Policy, Snapshot, View, ViewBase};
use crate::vcs::PathPatch;

pub fn list(caller: &Caller, paging: Paging) -> Result<Page<View>> {
    paging.slice_of(caller.repo.views()?)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Laid {
    /// The change's id, or the start of it.
    id: String,
    /// A version to pin it to; with none, it follows the change's operations.
    #[schemars(range(max = u32::MAX))]
    version: Option<u32>,
}

impl Laid {
    fn checked(&self, caller: &Caller) -> Result<(String, Option<u32>)> {
        Ok((caller.change(&self.id)?.id().to_owned(), self.version))
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct NewView {
    /// What to call it, by the rules for a branch's name.
    #[schemars(pattern(r"^[^\x00-\x20\x7f-\x9f~^:?*\[\\]+$"), example = &"preview")]
    name: String,
    /// A branch to follow, or any other REV to stay at; by default, the default branch.
    base: Option<String>,
    /// The seq of the oplog at which to stay, for a branch.
    #[schemars(range(min = 0, max = i64::MAX))]
    seq: Option<i64>,
    #[serde(default)]
    policy: Policy,
    /// Its changes, lowest first.
    #[serde(default)]
    overlays: Vec<Laid>,
}

pub fn create(
    caller: &Caller,
    NewView { name, base, seq, policy, overlays }: NewView,
) -> Result<View> {
    let rev = base.map_or_else(|| caller.repo.default_branch(), Ok)?;
    caller.branch(&rev)?;
    let is_branch = seq.is_some() || !caller.repo.heads_of(&rev)?.is_empty();
    let base = if is_branch {
        ViewBase::branch(&rev, seq)
    } else {
        ViewBase::checkin(caller.resolve(&rev)?)
    };
    // A branch may have held at that seq what has since been amended away.
    if let Some(seq) = seq {
        caller.resolve(&caller.repo.head_at(&rev, seq)?.to_string())?;
    }
    let overlays = overlays.iter().map(|laid| laid.checked(caller)).collect::<Result<Vec<_>>>()?;
    caller.repo.new_view(&name, base, policy, &overlays, &caller.stamp)
}

/// A view, and what it comes to now.
#[derive(Serialize, JsonSchema)]
pub struct ViewNow {
    #[serde(flatten)]
    view: View,
    #[serde(flatten)]
    snapshot: Snapshot,
}

pub fn show(caller: &Caller, OfView { name }: OfView) -> Result<ViewNow> {
    let view = caller.repo.view(&name)?;
    Ok(ViewNow { snapshot: caller.repo.snapshot(&view)?, view })
}

pub fn delete(caller: &Caller, OfView { name }: OfView) -> Result<View> {
    let view = caller.own_view(&name)?;
    caller.repo.delete_view(&name, &caller.stamp).map(|()| view)
}

#[derive(Deserialize, JsonSchema)]
pub struct In<T> {
    /// The view's name.
    name: String,
    #[serde(flatten)]
    rest: T,
}

pub fn add(caller: &Caller, In { name, rest }: In<Laid>) -> Result<View> {
    caller.repo.add_to_view(&caller.own_view(&name)?.name, &[rest.checked(caller)?], &caller.stamp)
}

pub fn remove(caller: &Caller, In { name, rest }: In<super::changes::Which>) -> Result<View> {
    caller.repo.remove_from_view(&caller.own_view(&name)?.name, &rest.id, &caller.stamp)
}

pub fn diff(caller: &Caller, In { name, rest: paging }: In<Paging>) -> Result<Page<PathPatch>> {
    let snapshot = caller.repo.snapshot(&caller.repo.view(&name)?)?;
    patches(&caller.repo.diff(snapshot.base_uuid, snapshot.uuid, &PathFilter::default())?, &paging)
}
