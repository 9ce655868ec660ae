//! Views: several changes together on a base, without landing them.

use std::path::Path;

use schemars::JsonSchema;
use serde::Serialize;

use super::Service;
use crate::changes::{Bindings, Policy, Snapshot, View, ViewBase, Views, checkout_view_in};
use crate::error::Result;
use crate::manifest::PathFilter;
use crate::names::BranchName;
use crate::store::Role;
use crate::vcs::Diff;

/// A view to make.
#[derive(Clone, Debug)]
pub struct NewView {
    /// What to call it.
    pub name: String,
    /// A branch to follow, or any other REV to stay at; by default the caller's branch.
    pub base: Option<String>,
    /// For a branch, the seq of the oplog at which to stay.
    pub seq: Option<i64>,
    /// What it does about conflicts.
    pub policy: Policy,
    /// Its changes, lowest first.
    pub changes: Vec<ChangeInView>,
}

/// A change's id, and the version to pin it to. With none, the view follows its operations.
pub type ChangeInView = (String, Option<u32>);

/// A view, and what it comes to now.
#[derive(Serialize, JsonSchema)]
pub struct ViewNow {
    /// The view.
    #[serde(flatten)]
    pub view: View,
    /// Its files.
    #[serde(flatten)]
    pub snapshot: Snapshot,
}

impl<'c> Service<'c> {
    /// Every view, by name.
    pub fn views(&self) -> Result<Vec<View>> {
        Views::of(self.repo()).all()
    }

    /// A view, with its files as they are now.
    pub fn view(&self, name: &str) -> Result<ViewNow> {
        let view = Views::of(self.repo()).get(name)?;
        Ok(ViewNow { snapshot: Views::of(self.repo()).snapshot(&view)?, view })
    }

    /// A view's files, after a notice for each conflict that they have.
    pub(super) fn view_files(&self, name: &str) -> Result<Snapshot> {
        let snapshot = self.view(name)?.snapshot;
        snapshot.conflicts.iter().for_each(|conflict| self.notice(conflict.to_string()));
        Ok(snapshot)
    }

    /// How a view differs from its base.
    pub fn view_diff(&self, name: &str) -> Result<Diff<'c>> {
        let snapshot = self.view_files(name)?;
        self.repo().diff(snapshot.base_uuid, snapshot.uuid, &PathFilter::default())
    }

    /// Makes a view.
    pub fn new_view(&self, request: NewView) -> Result<View> {
        let stamp = self.contributor()?;
        let base = self.view_base(request.base, request.seq)?;
        self.refuse_hidden_changes(&request.changes)?;
        Views::of(self.repo()).create(&request.name, base, request.policy, &request.changes, &stamp)
    }

    fn view_base(&self, rev: Option<String>, seq: Option<i64>) -> Result<ViewBase> {
        let is_named = rev.is_some();
        let rev = rev.map_or_else(|| self.current_branch().map(String::from), Ok)?;
        self.refuse_hidden_branch(&rev)?;
        if let Some(seq) = seq {
            // A branch may have held at that seq what has since been amended away.
            self.resolve(
                &Views::of(self.repo()).head_at(&BranchName::new(&rev), seq)?.to_string(),
            )?;
        } else if is_named && self.repo().heads_of(&BranchName::new(&rev))?.is_empty() {
            return self.resolve(&rev).map(ViewBase::checkin);
        }
        Ok(ViewBase::branch(&rev, seq))
    }

    fn refuse_hidden_changes(&self, changes: &[ChangeInView]) -> Result<()> {
        changes.iter().try_for_each(|(id, _)| self.find_change(&id.as_str().into()).map(drop))
    }

    /// Lays changes on top of a view. One that is there already keeps its place.
    pub fn add_to_view(&self, name: &str, changes: &[ChangeInView]) -> Result<View> {
        self.own_view(name)?;
        self.refuse_hidden_changes(changes)?;
        Views::of(self.repo()).add(name, changes, &self.contributor()?)
    }

    /// Takes a change out of a view.
    pub fn remove_from_view(&self, name: &str, change: &str) -> Result<View> {
        self.own_view(name)?;
        Views::of(self.repo()).remove(
            name,
            self.find_change(&change.into())?.id(),
            &self.contributor()?,
        )
    }

    /// Deletes a view, here and wherever this repository syncs, and returns what it was.
    pub fn delete_view(&self, name: &str) -> Result<View> {
        let view = self.own_view(name)?;
        Views::of(self.repo()).delete(name, &self.contributor()?).map(|()| view)
    }

    /// Puts the caller's workspace on a view, or makes a workspace for it in `directory`.
    pub fn checkout_view(&self, name: &str, directory: Option<&Path>) -> Result<ViewNow> {
        self.caller.require(Role::Agent)?;
        directory.iter().for_each(|directory| self.connection.visit(directory));
        let snapshot = match directory {
            Some(directory) => checkout_view_in(self.local_place()?, directory, name)?,
            None => Bindings::of(self.workspace()?).checkout_view(name)?,
        };
        Ok(ViewNow { view: Views::of(self.repo()).get(name)?, snapshot })
    }

    fn own_view(&self, name: &str) -> Result<View> {
        let view = Views::of(self.repo()).get(name)?;
        self.refuse_anothers(&format!("the view {name}"), &view.owner).map(|()| view)
    }
}
