//! Finding the change that a request means, whether the caller may edit it, and the workspace in
//! which the caller works on it.

use super::{Connection, Service};
use crate::changes::{Bindings, ChangeRecord, Changes, workspaces};
use crate::error::{Code, Error, Result};
use crate::manifest::{PathFilter, Stamp};
use crate::names::ChangeId;
use crate::next::Next;
use crate::store::Role;
use crate::vcs::Author;
use crate::workspace::Workspace;

/// The change that a request is about.
#[derive(Clone, Debug)]
pub enum WhichChange {
    /// The one that the caller's workspace is bound to.
    Bound,
    /// The one whose id is this, or starts with it.
    Id(String),
}

impl From<Option<String>> for WhichChange {
    fn from(id: Option<String>) -> Self {
        id.map_or(Self::Bound, Self::Id)
    }
}

impl From<&ChangeId> for WhichChange {
    fn from(id: &ChangeId) -> Self {
        Self::Id(id.to_string())
    }
}

impl From<&str> for WhichChange {
    fn from(id: &str) -> Self {
        Self::Id(id.to_owned())
    }
}

/// A change, with the workspace in which the caller works on it.
pub(super) struct OpenChange<'c> {
    /// As it was when the change was found.
    pub record: ChangeRecord,
    home: Home<'c>,
}

/// Why a caller has come to a change's workspace.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Errand {
    Look,
    Work,
}

enum Home<'c> {
    /// Another's workspace counts as none. To capture it would put their edits down to the caller.
    Nowhere,
    /// The caller's workspace is bound to it.
    Here(&'c Workspace),
    /// It is an overlay that is switched on in the caller's workspace.
    OverlayHere(&'c Workspace),
    /// Another workspace of the caller's is bound to it.
    Elsewhere(Box<Connection>),
}

impl OpenChange<'_> {
    pub fn id(&self) -> &ChangeId {
        self.record.id()
    }

    /// The caller's workspace that is bound to the change.
    pub fn bound_workspace(&self) -> Option<&Workspace> {
        match &self.home {
            Home::Nowhere | Home::OverlayHere(_) => None,
            Home::Here(workspace) => Some(workspace),
            Home::Elsewhere(connection) => connection.place.workspace().ok(),
        }
    }

    fn workspace(&self) -> Option<&Workspace> {
        match self.home {
            Home::OverlayHere(workspace) => Some(workspace),
            _ => self.bound_workspace(),
        }
    }

    /// Records the edits in its workspace, so that what follows sees what is on the disk.
    pub fn capture(&self, stamp: &Stamp) -> Result<()> {
        self.capture_to(Errand::Work, stamp)
    }

    pub fn capture_to(&self, errand: Errand, stamp: &Stamp) -> Result<()> {
        let Some(workspace) = self.workspace() else { return Ok(()) };
        let editor = self.editor(errand, stamp)?;
        let captured = Bindings::of(workspace).capture(&editor)?;
        if editor.actor() != stamp.actor() && !captured.operations.is_empty() {
            workspace.repo().notice(format!(
                "the edits on the disk are put down to {}, who works here; whoever runs `cambria capture` first gets them",
                editor.actor()
            ));
        }
        for conflict in captured.conflicts {
            workspace.repo().notice(conflict.to_string());
        }
        Ok(())
    }

    /// Who has most likely made the edits that nothing has captured. To step into another's workspace
    /// and read or submit their work doesn't make it the caller's.
    pub fn editor(&self, errand: Errand, stamp: &Stamp) -> Result<Stamp> {
        let Some(workspace) = self.bound_workspace() else { return Ok(stamp.clone()) };
        let binder =
            workspace.state()?.notes.binding.bound_by.unwrap_or_else(|| self.record.author());
        if binder == stamp.actor() {
            return Ok(stamp.clone());
        }
        let last_edit = Changes::of(workspace.repo()).last_edit(&self.record)?;
        let worker = match &last_edit {
            Some(edit) => Author::of_operation(edit),
            None if binder == self.record.author() => self.record.starter(),
            None => Author::person(binder),
        };
        // People set workspaces up for agents, and one agent goes on where another has stopped.
        let takes_over = stamp.agent.is_some()
            && (worker.agent.is_none() || errand == Errand::Work && last_edit.is_some());
        Ok(if takes_over || worker.actor() == stamp.actor() {
            stamp.clone()
        } else {
            worker.stamp(stamp)
        })
    }

    /// Brings what was done to the change into its workspace's files, or frees that workspace if
    /// the change has closed.
    pub fn update_files(&self) -> Result<()> {
        let Some(workspace) = self.bound_workspace() else { return Ok(()) };
        Bindings::of(workspace).settle_change()?;
        Bindings::of(workspace).take_in_operations()
    }

    /// Frees its workspace if the change has closed.
    pub fn free_workspace(&self) {
        self.bound_workspace().into_iter().for_each(free_if_closed);
    }
}

/// The use case that closed the change has worked, so a failure here is only told. Every later
/// command tries again.
pub(super) fn free_if_closed(workspace: &Workspace) {
    if let Err(error) = Bindings::of(workspace).settle_change() {
        let hint = error.hint.as_deref().unwrap_or("`cambria update` tries again");
        let notice = format!("this workspace can't leave its closed change: {error}; {hint}");
        workspace.repo().notice_once(notice);
    }
}

impl<'c> Service<'c> {
    /// The id of the change that the caller's workspace is bound to.
    pub fn bound_change(&self) -> Result<ChangeId> {
        Bindings::of(self.workspace()?).bound_change()
    }

    /// Frees the caller's workspace if its change has landed or been abandoned since the last use.
    pub(super) fn free_workspace_of_closed_change(&self) {
        self.workspace().into_iter().for_each(free_if_closed);
    }

    /// An error of any use case, with a way out that a command which is paused in the caller's
    /// workspace doesn't block. Tools and routes need no workspace for theirs.
    pub fn allowing_for_pause(&self, error: Error) -> Error {
        match self.workspace() {
            Ok(workspace) => workspace.allowing_for_pause(error),
            Err(_) => error,
        }
    }

    /// The record of a change that the caller may see.
    pub(super) fn find_change(&self, which: &WhichChange) -> Result<ChangeRecord> {
        let id: &str = match which {
            WhichChange::Bound => &self.bound_change()?,
            WhichChange::Id(id) => id,
        };
        let record = Changes::of(self.repo()).record(id)?;
        if self.caller.is_remote() {
            if record.0.is_private {
                return Err(ChangeRecord::not_found(id));
            }
            // Its unsealed work may lie on a check-in that was never shared.
            self.repo().refuse_private(Changes::of(self.repo()).work_of(&record)?.base)?;
        }
        Ok(record)
    }

    /// A change that the caller may edit. That is its own, one that it was given by being put in its
    /// workspace, or for an admin any.
    pub(super) fn own_change(&self, which: &WhichChange) -> Result<OpenChange<'c>> {
        self.caller.require(Role::Agent)?;
        let change = self.open_change(which)?;
        if change.workspace().is_none() {
            self.refuse_anothers_change(&change.record)?;
        }
        Ok(change)
    }

    /// A change to look at, after its workspace has been captured if that does no harm.
    pub(super) fn captured_change(&self, which: &WhichChange) -> Result<OpenChange<'c>> {
        let change = self.open_change(which)?;
        let Some(workspace) = change.workspace() else { return Ok(change) };
        // An edit takes a change out of the queue, which a look must never do.
        if self.caller.role() == Role::Read
            || change.record.is_closed()
            || change.record.is_submitted()
        {
            return Ok(change);
        }
        if !workspace.conflicts(&PathFilter::default())?.is_empty() {
            self.notice("its workspace has conflicts, so this shows it as it was last captured");
            return Ok(change);
        }
        match change.capture_to(Errand::Look, &self.contributor()?) {
            // Whoever has to merge the two needs to look most of all.
            Err(error) if error.code == Code::Stale => self.notice(format!(
                "{error}, so this shows it without the edits on the disk; a rebase merges them"
            )),
            captured => captured?,
        }
        Ok(change)
    }

    pub(super) fn open_change(&self, which: &WhichChange) -> Result<OpenChange<'c>> {
        let mut record = self.find_change(which)?;
        let home = self.home_of(&record)?;
        if let Home::Elsewhere(_) = home {
            // What git has committed there may just have become a version.
            record = self.find_change(which)?;
        }
        let change = OpenChange { home, record };
        if change.record.is_closed() {
            change.free_workspace();
        }
        Ok(change)
    }

    fn home_of(&self, record: &ChangeRecord) -> Result<Home<'c>> {
        let id = record.id();
        if let Ok(workspace) = self.workspace() {
            let binding = workspace.state()?.notes.binding;
            if binding.change.as_deref() == Some(id) {
                return Ok(Home::Here(workspace));
            } else if binding.overlays.contains_key(id) {
                return Ok(Home::OverlayHere(workspace));
            }
        }
        if !self.caller.works_in_other_workspaces() || record.author() != self.actor()? {
            return Ok(Home::Nowhere);
        }
        let mut workspaces = workspaces(self.repo())?.into_iter();
        match workspaces.find(|info| info.exists && info.change.as_deref() == Some(id)) {
            Some(info) => Ok(Home::Elsewhere(Box::new(self.enter(&info.root)?))),
            None => Ok(Home::Nowhere),
        }
    }

    /// Refuses a caller whose token allows no further open change.
    pub(super) fn refuse_one_more_change(&self) -> Result<()> {
        let Some(most) = self.caller.most_changes() else { return Ok(()) };
        Changes::of(self.repo()).refuse_one_more(&self.actor()?, Some(most))
    }

    pub(super) fn refuse_anothers_change(&self, record: &ChangeRecord) -> Result<()> {
        if self.caller.is_remote() && Changes::of(self.repo()).belongs_to(record, &self.actor()?)? {
            return Ok(());
        }
        self.refuse_anothers(&format!("the change {}", record.id()), &record.author())
            .map_err(|error| error.suggest(Next::BuildOn(record.id().to_owned())))
    }

    /// Refuses a caller who isn't the owner of `thing`, and no admin.
    pub(super) fn refuse_anothers(&self, thing: &str, owner: &str) -> Result<()> {
        if self.caller.role() == Role::Admin || owner == self.actor()? {
            return Ok(());
        }
        Err(Error::new(Code::Forbidden, format!("{thing} belongs to {owner}"))
            .hint(format!("make one of your own, or {}", self.caller.how_to_get(Role::Admin))))
    }
}
