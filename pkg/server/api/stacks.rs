//! Rearranging stacks, and submitting branches.

use schemars::JsonSchema;
use serde::Deserialize;

use super::changes::Which;
use crate::error::Result;
use crate::server::paths::filter;
use crate::service::{
    AfterSubmit, Change, Priority, Restacked, Service, SplitChange, SquashChange, SubmitBranch,
    WhichChange,
};

pub fn restack(service: &Service, request: Which) -> Result<Restacked> {
    service.restack(&request.change())
}

pub fn absorb(service: &Service, request: Which) -> Result<Restacked> {
    service.absorb(&request.change())
}

pub fn undo(service: &Service, request: Which) -> Result<Restacked> {
    service.undo_rewrite(&request.change())
}

#[derive(Deserialize, JsonSchema)]
pub struct Splitting {
    /// The files and directories whose edits go to the new change.
    #[schemars(length(min = 1))]
    paths: Vec<String>,
    /// The new change's message. Its first line is the title.
    #[schemars(length(min = 1))]
    message: String,
}

pub fn split(service: &Service, request: Which<Splitting>) -> Result<Restacked> {
    let change = request.change();
    let Splitting { paths, message } = request.rest;
    service.split(SplitChange { change, paths: filter(&paths)?, message })
}

#[derive(Deserialize, JsonSchema)]
pub struct Squashing {
    /// The other change; by default, the one that this depends on.
    with: Option<String>,
}

pub fn squash(service: &Service, request: Which<Squashing>) -> Result<Restacked> {
    let change = request.change();
    service.squash(SquashChange { change, with: request.rest.with.map(WhichChange::Id) })
}

#[derive(Deserialize, JsonSchema)]
pub struct Merging {
    /// The branch, or any REV.
    branch: String,
    /// The branch that it is to land on; by default, the default branch.
    target: Option<String>,
    /// The merge's message.
    message: Option<String>,
    /// How soon it is to be tested.
    #[serde(default)]
    priority: Priority,
}

pub fn submit_branch(service: &Service, request: Merging) -> Result<Change> {
    let Merging { branch, target, message, priority } = request;
    service.submit_branch(SubmitBranch {
        branch: branch.into(),
        target: target.map(Into::into),
        message,
        then: AfterSubmit::Return,
        priority,
    })
}
