//! Moving a change onto a newer base, and resolving the conflicts that this leaves.

use super::open_change::{Errand, OpenChange};
use super::{Service, WhichChange};
use crate::changes::{Bindings, Change, Changes, Keep, OnConflicts, Oplog};
use crate::error::{Code, Error, Result, counted};
use crate::manifest::PathFilter;
use crate::next::Next;
use crate::vcs::Conflict;
use crate::workspace::Resolution;

/// A change to move onto the newest of its target, or of the changes that it depends on.
#[derive(Clone, Debug)]
pub struct RebaseChange {
    /// The change.
    pub change: WhichChange,
    /// What to do if its edits conflict with that.
    pub on_conflicts: OnConflicts,
}

/// A change after a rebase.
pub struct Rebased {
    /// The change; if there were no conflicts, with a new version.
    pub change: Change,
    /// The conflicts.
    pub conflicts: Vec<Conflict>,
    /// How to go on from them.
    pub next: Option<Next>,
}

/// Conflicts to settle by keeping one side whole.
#[derive(Clone, Debug)]
pub struct ResolveChange {
    /// The change.
    pub change: WhichChange,
    /// The files and directories whose conflicts are meant.
    pub paths: PathFilter,
    /// The side.
    pub keep: Keep,
}

impl Rebased {
    /// For a front end to which conflicts are a failure.
    pub fn failure(&self) -> Option<Error> {
        let message = format!("the rebase has {}", counted(self.conflicts.len(), "conflict"));
        Some(Error::new(Code::Conflict, message).suggest(self.next.clone()?))
    }
}

impl Service<'_> {
    /// Makes a new version of a change on the newest of what it builds on.
    pub fn rebase_change(&self, request: RebaseChange) -> Result<Rebased> {
        let stamp = self.contributor()?;
        let open = self.own_change(&request.change)?;
        let id = open.id().to_owned();
        Changes::of(self.repo()).refuse_unresolved(&open.record).or_else(|refusal| {
            // The conflicts may have been edited away on the disk since the last capture.
            open.capture(&stamp).map_err(|_| refusal)?;
            Changes::of(self.repo()).refuse_unresolved(&open.record)
        })?;
        for dep in open.record.deps() {
            self.seal_dependency(&dep, &stamp)?;
        }
        self.rebase_below(&open.record, &stamp)?;
        // A workspace isn't captured first. That would fail if the change was edited elsewhere too,
        // and the rebase is what merges those edits in.
        let editor = open.editor(Errand::Look, &stamp)?;
        let ((change, conflicts), next) = match (open.bound_workspace(), request.on_conflicts) {
            (Some(workspace), OnConflicts::Stop) => {
                (Bindings::of(workspace).rebase_change(&editor)?, Next::ResolveInWorkspace)
            }
            (Some(workspace), OnConflicts::Move) => {
                (Bindings::of(workspace).rebase_with_markers(&editor)?, Next::Resolve(id))
            }
            (None, OnConflicts::Stop) => (
                Changes::of(self.repo()).rebase(&id, OnConflicts::Stop, &stamp)?,
                Next::RebaseWithConflicts(id),
            ),
            (None, OnConflicts::Move) => (
                Changes::of(self.repo()).rebase(&id, OnConflicts::Move, &stamp)?,
                Next::Resolve(id),
            ),
        };
        let next = (!conflicts.is_empty()).then_some(next);
        Ok(Rebased { change, conflicts, next })
    }

    /// What a change's last rebase left to be resolved.
    pub fn unresolved(&self, which: &WhichChange) -> Result<Vec<Conflict>> {
        self.unresolved_in(&self.open_change(which)?)
    }

    pub(super) fn unresolved_in(&self, change: &OpenChange) -> Result<Vec<Conflict>> {
        let mut conflicts = Changes::of(self.repo()).unresolved(&change.record)?;
        if let Some(workspace) = change.bound_workspace() {
            conflicts.extend(workspace.conflicts(&PathFilter::default())?);
        }
        Ok(conflicts)
    }

    /// Settles conflicts that a rebase left, and returns those that remain.
    pub fn resolve_change(&self, request: ResolveChange) -> Result<Vec<Conflict>> {
        let stamp = self.contributor()?;
        let change = self.own_change(&request.change)?;
        match change.bound_workspace() {
            Some(workspace) if !workspace.conflicts(&PathFilter::default())?.is_empty() => {
                // In a workspace, the edits that are there are our side.
                let side = match request.keep {
                    Keep::Change => Resolution::Ours,
                    Keep::Target => Resolution::Theirs,
                };
                workspace.resolve(&request.paths, &side)?;
            }
            _ => {
                change.capture(&stamp)?;
                Oplog::of(self.repo()).keep_side(
                    &change.record,
                    &request.paths,
                    request.keep,
                    &stamp,
                )?;
                change.update_files()?;
            }
        }
        self.unresolved_in(&change)
    }
}
