//! Views.

use schemars::JsonSchema;
use serde::Deserialize;

use super::changes::Which;
use super::history::patches;
use super::page::{Page, Paging};
use super::sources::OfView;
use crate::error::Result;
use crate::service::{self, PathPatch, Policy, Service, View, ViewNow};

pub fn list(service: &Service, paging: Paging) -> Result<Page<View>> {
    paging.slice_of(service.views()?)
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

pub fn create(service: &Service, request: NewView) -> Result<View> {
    let NewView { name, base, seq, policy, overlays } = request;
    let changes = overlays.into_iter().map(|laid| (laid.id, laid.version)).collect();
    service.new_view(service::NewView { name, base, seq, policy, changes })
}

pub fn show(service: &Service, OfView { name }: OfView) -> Result<ViewNow> {
    service.view(&name)
}

pub fn delete(service: &Service, OfView { name }: OfView) -> Result<View> {
    service.delete_view(&name)
}

#[derive(Deserialize, JsonSchema)]
pub struct In<T> {
    /// The view's name.
    name: String,
    #[serde(flatten)]
    rest: T,
}

pub fn add(service: &Service, In { name, rest }: In<Laid>) -> Result<View> {
    service.add_to_view(&name, &[(rest.id, rest.version)])
}

pub fn remove(service: &Service, In { name, rest }: In<Which>) -> Result<View> {
    service.remove_from_view(&name, &rest.id)
}

pub fn diff(service: &Service, In { name, rest: paging }: In<Paging>) -> Result<Page<PathPatch>> {
    patches(&service.view_diff(&name)?, &paging)
}
