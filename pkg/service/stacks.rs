//! Rearranging a stack of changes, and telling where a change stands in one.

use std::collections::BTreeSet;
use std::slice;

use schemars::JsonSchema;
use serde::Serialize;

use super::open_change::OpenChange;
use super::{Service, WhichChange};
use crate::changes::{
    Absorbed, Bindings, Change, ChangeRecord, Changes, Rewrite, Skipped, UNDO_COMMAND, retrying,
    workspaces,
};
use crate::error::{Code, Error, Result, some_of};
use crate::manifest::{PathFilter, Stamp};
use crate::names::ChangeId;
use crate::next::Next;
use crate::workspace::Workspace;

/// Edits to move into a new change below their own.
#[derive(Clone, Debug)]
pub struct SplitChange {
    /// The change that has them.
    pub change: WhichChange,
    /// The files and directories whose edits move.
    pub paths: PathFilter,
    /// The new change's message. Its first line is the title.
    pub message: String,
}

/// Two changes to make one of. The lower one stays.
#[derive(Clone, Debug)]
pub struct SquashChange {
    /// One of them.
    pub change: WhichChange,
    /// The other; by default the one that it depends on.
    pub with: Option<WhichChange>,
}

/// A stack that was rearranged.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Restacked {
    /// The change that was asked for; after a split the new one, and after a squash the one that stays.
    #[serde(flatten)]
    pub change: Change,
    /// The ids of all the changes that were rewritten, from the bottom up.
    pub rewritten: Vec<ChangeId>,
    /// The changes above that stay on an older version.
    pub skipped: Vec<Skipped>,
    /// Where an absorb put the edits.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub absorbed: Vec<Absorbed>,
}

impl Restacked {
    /// For a front end to which conflicts are a failure.
    pub fn failure(&self) -> Option<Error> {
        first_conflict(&self.skipped)
    }
}

fn first_conflict(skipped: &[Skipped]) -> Option<Error> {
    let first = skipped.iter().find(|skipped| !skipped.conflicts.is_empty())?;
    let next = Next::Rebase(first.change.clone());
    Some(Error::new(Code::Conflict, first.reason.clone()).suggest(next))
}

/// Where the change of a workspace stands in its stack.
pub struct StackStanding {
    /// The open changes that it depends on directly.
    pub below: Vec<Change>,
    /// A change further down that has a newer version than this stands on.
    pub outdated: Option<String>,
    /// Whether the change was edited or rebased elsewhere, and the workspace's files haven't followed.
    pub has_moved: bool,
}

impl<'c> Service<'c> {
    /// Seals a change, and rebases all that depends on it.
    pub fn restack(&self, which: &WhichChange) -> Result<Restacked> {
        let stamp = self.contributor()?;
        let change = self.open_change(which)?;
        if self.is_callers_draft(&change, &stamp) {
            change.capture(&stamp)?;
            Changes::of(self.repo()).seal_if_edited(change.id(), &stamp)?;
        }
        self.rewrite("change restack", &change, &stamp, |rewrite| {
            rewrite.restack(change.id())?;
            Ok((change.id().to_string().into(), Vec::new()))
        })
    }

    /// Moves each edit of a change into the change below that wrote those lines.
    pub fn absorb(&self, which: &WhichChange) -> Result<Restacked> {
        let stamp = self.contributor()?;
        let change = self.own_change(which)?;
        self.rewrite("change absorb", &change, &stamp, |rewrite| {
            Ok((change.id().to_string().into(), rewrite.absorb(change.id())?))
        })
    }

    /// Moves a change's edits of some paths into a new change, on which it then depends.
    pub fn split(&self, request: SplitChange) -> Result<Restacked> {
        let stamp = self.contributor()?;
        let change = self.own_change(&request.change)?;
        self.refuse_one_more_change()?;
        self.rewrite("change split", &change, &stamp, |rewrite| {
            Ok((rewrite.split(change.id(), &request.paths, &request.message)?, Vec::new()))
        })
    }

    /// Makes one change of two.
    pub fn squash(&self, request: SquashChange) -> Result<Restacked> {
        let stamp = self.contributor()?;
        let change = self.own_change(&request.change)?;
        let other = request.with.map(|with| self.own_change(&with)).transpose()?;
        let deps = change.record.deps();
        let partners = other.as_ref().map_or(deps, |other| vec![other.id().to_owned()]);
        for id in partners.iter().chain([change.id()]) {
            self.capture_elsewhere(&Changes::of(self.repo()).record(id)?, &stamp)?;
        }
        self.rewrite("change squash", &change, &stamp, |rewrite| {
            let stays = rewrite.squash(change.id(), other.as_ref().map(OpenChange::id))?;
            Ok((stays, Vec::new()))
        })
    }

    /// Takes back the last of these commands that rewrote a change, wherever it ran.
    pub fn undo_rewrite(&self, which: &WhichChange) -> Result<Restacked> {
        let stamp = self.contributor()?;
        let change = self.own_change(which)?;
        self.rewrite(UNDO_COMMAND, &change, &stamp, |rewrite| {
            Ok((rewrite.undo(change.id())?, Vec::new()))
        })
    }

    /// A change is rebased only onto those that it depends on. So if it conflicts with what they lack
    /// themselves, they are rebased first, or else no rebase would ever bring that conflict up.
    pub(super) fn rebase_below(&self, record: &ChangeRecord, stamp: &Stamp) -> Result<()> {
        let changes = Changes::of(self.repo());
        let mut below = changes.chain_of(record)?;
        below.retain(|dep| !dep.is_closed());
        if below.is_empty() {
            return Ok(());
        }
        let conflicts = changes.early_conflicts(Some(record.id()))?;
        if conflicts.iter().all(|conflict| conflict.checkin.is_none()) {
            // With no conflict on the target, only what stands on the other party has to move.
            let is_party =
                |dep: &ChangeRecord| conflicts.iter().any(|it| it.changes.contains(dep.id()));
            below.drain(..below.iter().position(is_party).map_or(below.len(), |at| at + 1));
        }
        let _kept = self.repo().store.hold_off_gc()?;
        let may_edit =
            |dep: &ChangeRecord| self.refuse_anothers_change(&self.find_change(&dep.id().into())?);
        let (rewritten, skipped) = retrying(|| {
            let mut rewrite = Rewrite::new(self.repo(), stamp, &may_edit);
            for dep in &below {
                rewrite.rebase(rewrite.record(dep.id())?)?;
            }
            let rewritten: Vec<_> = rewrite.moves().into_iter().map(|moved| moved.change).collect();
            if !rewritten.is_empty() {
                self.repo()
                    .store
                    .write(|tx| rewrite.commit_with_no_workspace(tx, "change rebase"))?;
            }
            Ok((rewritten, rewrite.skipped))
        })?;
        if !rewritten.is_empty() {
            self.notice(format!(
                "the changes below it were rebased first: {}",
                some_of(&rewritten)
            ));
            changes.report_conflicts_above(&rewritten.into_iter().collect())?;
        }
        if let Some(first) = skipped.first() {
            self.notice(format!(
                "a conflict stays until {} below it is rebased: {}",
                first.change, first.reason
            ));
        }
        first_conflict(&skipped).map_or(Ok(()), Err)
    }

    /// Plans and commits a rewrite. Only one workspace's files follow it, and `undo` there takes it
    /// back. Any other workspace goes on capturing as before, and catches up at its own `update`.
    fn rewrite(
        &self,
        command: &str,
        subject: &OpenChange,
        stamp: &Stamp,
        plan: impl Fn(&mut Rewrite) -> Result<(ChangeId, Vec<Absorbed>)>,
    ) -> Result<Restacked> {
        let workspace = self.workspace_to_rewrite_in(subject, stamp)?;
        // Another workspace has a connection of its own, and only that sees into its transaction.
        let repo = workspace.map_or(self.repo(), Workspace::repo);
        let _kept = repo.store.hold_off_gc()?;
        let mut bound = None;
        if let Some(workspace) = workspace {
            bound = workspace.state()?.notes.binding.change;
            // An edit takes a change out of the queue, and this one may have no part in the rewrite.
            if let Some(id) = &bound
                && !self.is_queued(id)?
            {
                Bindings::of(workspace).capture(stamp)?;
            }
        }
        let may_edit = |record: &ChangeRecord| match bound.as_deref() == Some(record.id()) {
            true => Ok(()),
            false => self.refuse_anothers_change(&self.find_change(&record.id().into())?),
        };
        let restacked = retrying(|| {
            let mut rewrite = Rewrite::new(repo, stamp, &may_edit);
            let (id, absorbed) = plan(&mut rewrite)?;
            for closed in rewrite.moves().iter().filter(|moved| !moved.to.is_open) {
                self.refuse_in_anothers_hands(&closed.change, stamp)?;
            }
            let rewritten: Vec<_> = rewrite.moves().into_iter().map(|moved| moved.change).collect();
            match workspace {
                _ if rewritten.is_empty() => {}
                Some(workspace) => Bindings::of(workspace).rewrite(command, &rewrite, &id)?,
                None => repo.store.write(|tx| rewrite.commit_with_no_workspace(tx, command))?,
            }
            let skipped =
                self.of_visible_changes(rewrite.skipped, |it| slice::from_ref(&it.change))?;
            Ok(Restacked { change: Changes::of(repo).get(&id)?, rewritten, skipped, absorbed })
        })?;
        let rewritten = BTreeSet::from_iter(restacked.rewritten.iter().cloned());
        Changes::of(repo).report_conflicts_above(&rewritten)?;
        Ok(restacked)
    }

    /// The change's workspace, or else the caller's, unless somebody else is working there.
    fn workspace_to_rewrite_in<'a>(
        &self,
        subject: &'a OpenChange,
        stamp: &Stamp,
    ) -> Result<Option<&'a Workspace>>
    where
        'c: 'a,
    {
        if let Some(workspace) = subject.bound_workspace() {
            return self.refuse_taking_over(workspace, stamp).map(|()| Some(workspace));
        }
        let Ok(workspace) = self.workspace() else { return Ok(None) };
        match self.refuse_taking_over(workspace, stamp) {
            Err(error) if error.code == Code::InProgress => Ok(None),
            outcome => outcome.map(|()| Some(workspace)),
        }
    }

    /// Whether a change's unsealed work is the caller's to seal.
    pub(super) fn is_callers_draft(&self, change: &OpenChange, stamp: &Stamp) -> bool {
        let record = &change.record;
        (change.bound_workspace().is_some() || record.author() == stamp.actor())
            && !record.is_closed()
            && record.submission().is_none()
    }

    /// Captures a change in the caller's other workspaces. That only reads their files.
    pub(super) fn capture_elsewhere(&self, record: &ChangeRecord, stamp: &Stamp) -> Result<()> {
        if self.caller.is_remote() || record.is_closed() || record.submission().is_some() {
            return Ok(());
        }
        let here = self.workspace().ok().map(|workspace| workspace.id.0);
        for info in workspaces(self.repo())? {
            let is_callers = info.bound_by.unwrap_or_else(|| record.author()) == stamp.actor();
            let is_bound = info.exists && info.change.as_deref() == Some(record.id());
            if is_callers && is_bound && Some(info.id) != here {
                let connection = self.enter(&info.root)?;
                Bindings::of(connection.place.workspace()?).capture(stamp)?;
            }
        }
        Ok(())
    }

    /// Refuses to close a change in whose workspace somebody else works, who would lose it.
    fn refuse_in_anothers_hands(&self, id: &ChangeId, stamp: &Stamp) -> Result<()> {
        let author = Changes::of(self.repo()).record(id)?.author();
        for info in workspaces(self.repo())? {
            let holder = info.bound_by.as_ref().unwrap_or(&author);
            if info.exists && info.change.as_deref() == Some(id) && holder != stamp.actor() {
                let message = format!("{holder} is working on the change {id} in a workspace");
                return Err(Error::new(Code::InProgress, message)
                    .hint("let them do this, or try again once they have left it"));
            }
        }
        Ok(())
    }

    /// Where the change of the caller's workspace stands in its stack, if it is bound to one.
    pub fn stack_standing(&self) -> Result<Option<StackStanding>> {
        let workspace = self.workspace()?;
        let state = workspace.state()?;
        let Some(id) = &state.notes.binding.change else { return Ok(None) };
        let changes = Changes::of(self.repo());
        let record = changes.record(id)?;
        let mut below = Vec::new();
        for dep in record.deps() {
            let dep = ChangeRecord::read(self.repo(), &dep)?;
            if !dep.is_closed() {
                below.push(dep.describe(self.repo())?);
            }
        }
        let outdated = changes.outdated_dependency(&record)?.map(|dep| dep.id().to_owned());
        // After an `update` it is the other way round: the files are ahead until the next capture.
        let captured = self.repo().store.last_waypoint(workspace.id, Some(id), i64::MAX)?;
        let work = changes.work_of(&record)?;
        let has_moved = match captured.filter(|captured| captured.base == state.base) {
            Some(captured) => {
                work.base != captured.base
                    || self.repo().tree(work.files)? != self.repo().tree(Some(captured.files))?
            }
            None => false,
        };
        Ok(Some(StackStanding { below, outdated: outdated.map(Into::into), has_moved }))
    }
}
