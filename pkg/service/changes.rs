//! Starting changes, looking at them, and moving them from one status to the next.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::Value;

use super::{Hooks, Service, WhichChange};
use crate::changes::{
    Bindings, Change, ChangeEdit, ChangeStatus, Changes, EarlyConflict, IfUnedited, NewChange,
    Oplog, Reviews, TestStatus, Waypoints, new_change_in, switch_change_in, write_landing,
};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{PathFilter, RepoPath, Stamp, Subject};
use crate::names::{BranchName, ChangeId};
use crate::next::Next;
use crate::queue::{Queue, QueueEntry};
use crate::store::OpQuery;
use crate::vcs::{Conflict, Diff, PathChange};
use crate::workspace::Workspace;

/// A change to start.
#[derive(Clone, Debug, Default)]
pub struct StartChange {
    /// What it is for.
    pub title: String,
    /// The branch that it is to land on; by default the caller's.
    pub target: Option<BranchName>,
    /// The changes that it builds on, and that must land first.
    pub deps: Vec<String>,
    /// Whatever its maker wants to add.
    pub metadata: BTreeMap<String, Value>,
    /// Where its files are.
    pub work_in: WorkIn,
}

/// Where a change is worked on.
#[derive(Clone, Debug, Default)]
pub enum WorkIn {
    /// Nowhere on a disk: operations edit it.
    #[default]
    NoWorkspace,
    /// In the caller's workspace.
    ThisWorkspace,
    /// In a workspace that is made for it.
    NewWorkspace {
        /// A new or empty directory.
        directory: PathBuf,
        /// The part of the tree that it is to hold.
        paths: PathFilter,
    },
}

/// A version to make.
#[derive(Clone, Debug)]
pub struct SealChange {
    /// The change.
    pub change: WhichChange,
    /// The version's message; by default the last one's, or the title.
    pub message: Option<String>,
    /// How much of its work to take.
    pub up_to: SealUpTo,
    /// Whether git's hooks run.
    pub hooks: Hooks,
}

/// How much of a change's work a version takes.
#[derive(Clone, Copy, Debug)]
pub enum SealUpTo {
    /// All of it.
    Now,
    /// Its operations up to this seq.
    Operation(i64),
    /// Its operations up to this waypoint.
    Waypoint(i64),
}

/// What a landing by hand does with a change that isn't ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IfDraft {
    /// It is refused.
    Refuse,
    /// It is sealed and made ready.
    MakeReady,
}

/// A page of the changes, in the order of their ids.
#[derive(Clone, Debug)]
pub struct ChangeFilter {
    /// Only those whose ids come after this.
    pub after: String,
    /// Only those with this status.
    pub status: Option<ChangeStatus>,
    /// The most to give.
    pub limit: usize,
}

/// All that whoever works on a change needs to know of it.
pub struct ChangeReport {
    /// The change.
    pub change: Change,
    /// How its files differ from its base.
    pub edits: Vec<PathChange>,
    /// Its conflicts with other changes, and with its target.
    pub conflicts: Vec<EarlyConflict>,
    /// What its last rebase left to be resolved.
    pub unresolved: Vec<Conflict>,
    /// Its place in the queue.
    pub queued: Option<QueueEntry>,
}

/// Only commands can make way in a workspace. Whoever has none can start the change in another place.
fn or_elsewhere(error: Error) -> Error {
    match error.code {
        Code::NoWorkspace
        | Code::AlreadyExists
        | Code::InProgress
        | Code::WouldOverwrite
        | Code::Conflict => error.meaning(Next::UseOwnWorkspace),
        _ => error,
    }
}

impl<'c> Service<'c> {
    /// Starts a change. In the caller's workspace, it takes the edits that are there.
    pub fn start_change(&self, request: StartChange) -> Result<Change> {
        self.start_change_or(request, IfUnedited::Start)
    }

    pub(super) fn start_change_or(
        &self,
        request: StartChange,
        if_unedited: IfUnedited,
    ) -> Result<Change> {
        let stamp = self.contributor()?;
        let StartChange { title, target, deps, metadata, work_in } = request;
        let target = target.map_or_else(|| self.current_branch(), Ok)?;
        self.refuse_hidden_branch(&target)?;
        self.refuse_one_more_change()?;
        if let WorkIn::ThisWorkspace = work_in {
            self.refuse_taking_over(self.workspace().map_err(or_elsewhere)?, &stamp)?;
        }
        for dep in &deps {
            self.seal_dependency(dep, &stamp)?;
        }
        let new = NewChange { title, target: Some(target), deps, metadata };
        let change = match work_in {
            WorkIn::NoWorkspace => Changes::of(self.repo())
                .create(&new, &stamp, &|tx, made| self.keep_first_reply(tx, made)),
            WorkIn::ThisWorkspace => Bindings::of(self.workspace()?)
                .start_change(&new, if_unedited, &stamp)
                .map_err(or_elsewhere),
            WorkIn::NewWorkspace { directory, paths } => {
                self.connection.visit(&directory);
                new_change_in(self.local_place()?, &directory, &paths, &new, &stamp)
                    .map_err(or_elsewhere)
            }
        }?;
        Ok(Change { unsealed_deps: self.unsealed_among(&change.deps)?, ..change })
    }

    /// Tells of the open changes among a new change's dependencies that have more than it starts on.
    fn unsealed_among(&self, deps: &[String]) -> Result<Vec<String>> {
        let changes = Changes::of(self.repo());
        let mut unsealed = Vec::new();
        for id in deps {
            let dep = changes.record(id)?;
            if !dep.is_closed() && changes.has_unsealed_work(&dep)? {
                self.notice(format!(
                    "this starts without the edits that {} hasn't sealed in {id}; rebase it once they have",
                    dep.author()
                ));
                unsealed.push(id.clone());
            }
        }
        Ok(unsealed)
    }

    /// A change builds on the last versions of those that it depends on, so the caller's own work on
    /// one of them is sealed first. Another's is theirs to seal.
    pub(super) fn seal_dependency(&self, id: &str, stamp: &Stamp) -> Result<()> {
        let dep = self.open_change(&id.into())?;
        if !self.is_callers_draft(&dep, stamp) {
            return Ok(());
        }
        dep.capture(stamp)?;
        self.capture_elsewhere(&dep.record, stamp)?;
        Changes::of(self.repo()).seal_if_edited(dep.id(), stamp).map(drop)
    }

    /// Refuses to bind a workspace anew while somebody else works on a change in it. Their captured
    /// edits would leave the files, and their next ones would go to the wrong change.
    pub(super) fn refuse_taking_over(&self, workspace: &Workspace, stamp: &Stamp) -> Result<()> {
        let binding = workspace.state()?.notes.binding;
        let Some(id) = binding.change else { return Ok(()) };
        let record = Changes::of(self.repo()).record(&id)?;
        let holder = binding.bound_by.unwrap_or_else(|| record.author());
        if holder == stamp.actor() || record.is_closed() {
            return Ok(());
        }
        // A person may set a workspace up for an agent, which then goes on to its next change.
        let callers_operations = OpQuery {
            change: Some(id.to_string()),
            agent: Some(stamp.actor().to_owned()),
            limit: Some(1),
            ..OpQuery::default()
        };
        if !Oplog::of(self.repo()).query(&callers_operations)?.is_empty() {
            return Ok(());
        }
        Err(Error::new(
            Code::InProgress,
            format!("{holder} is working on the change {id} in this workspace"),
        )
        .suggest(Next::UseOwnWorkspace))
    }

    /// Goes on with a change in the caller's workspace, or in a new one.
    pub fn switch_change(&self, id: &str, work_in: WorkIn) -> Result<Change> {
        let stamp = self.contributor()?;
        let change = self.own_change(&id.into())?;
        if let WorkIn::NewWorkspace { directory, paths } = work_in {
            self.connection.visit(&directory);
            return switch_change_in(self.local_place()?, &directory, &paths, change.id(), &stamp);
        }
        if change.bound_workspace().is_none() {
            self.refuse_taking_over(self.workspace()?, &stamp)?;
        }
        Bindings::of(self.workspace()?).switch_change(change.id(), &stamp)
    }

    /// Captures, takes the bound change's edits out of the files, and frees the workspace.
    pub fn leave_change(&self) -> Result<Change> {
        Bindings::of(self.workspace()?).leave_change(&self.contributor()?)
    }

    /// What a change's record says.
    pub fn change(&self, which: &WhichChange) -> Result<Change> {
        self.find_change(which)?.describe(self.repo())
    }

    /// Every change, oldest first.
    pub fn changes(&self) -> Result<Vec<Change>> {
        self.of_visible_changes(Changes::of(self.repo()).all()?, |change| {
            std::slice::from_ref(&change.id)
        })
    }

    /// The drafts, and those that are ready or under test, oldest first.
    pub fn open_changes(&self) -> Result<Vec<Change>> {
        let mut open = Vec::new();
        for status in [ChangeStatus::Draft, ChangeStatus::Ready, ChangeStatus::Testing] {
            let limit = u32::MAX as usize;
            let filter = ChangeFilter { after: String::new(), status: Some(status), limit };
            open.extend(self.page_of_changes(&filter)?);
        }
        open.sort_by_key(|change| (change.date.map(|date| date.seconds()), change.id.clone()));
        Ok(open)
    }

    /// Some of the changes. Unlike [`Self::changes`], this costs no more when there are very many.
    pub fn page_of_changes(&self, filter: &ChangeFilter) -> Result<Vec<Change>> {
        Changes::of(self.repo()).take_in_received()?;
        let status = filter.status.map(|status| status.to_string());
        let mut after = filter.after.clone();
        let mut page = Vec::new();
        // Changes that the caller may not see leave gaps, which further rounds fill.
        while page.len() < filter.limit {
            let wanted = (filter.limit - page.len()) as u32;
            let ids = self.repo().store.changes_after(&after, status.as_deref(), wanted)?;
            let Some(last) = ids.last() else { break };
            after = last.to_string();
            for id in ids {
                if self.may_see(Subject::CHANGE, &id)? {
                    page.push(Changes::of(self.repo()).get(&id)?);
                }
            }
        }
        Ok(page)
    }

    /// The changes that one depends on, directly or not, in an order in which they can land.
    pub fn dependencies(&self, which: &WhichChange) -> Result<Vec<Change>> {
        Changes::of(self.repo()).dependencies(self.find_change(which)?.id())
    }

    /// Where a change stands, with the edits that are in its workspace now.
    pub fn change_report(&self, which: &WhichChange) -> Result<ChangeReport> {
        let change = self.captured_change(which)?;
        let id = change.id();
        Ok(ChangeReport {
            change: Changes::of(self.repo()).get(id)?,
            edits: Changes::of(self.repo()).diff(id, None, None)?.changes().to_vec(),
            conflicts: self
                .visible_conflicts(Changes::of(self.repo()).early_conflicts(Some(id))?)?,
            unresolved: self.unresolved_in(&change)?,
            queued: Queue::of(self.repo()).entries()?.into_iter().find(|entry| entry.change == id),
        })
    }

    /// How the version `to` of a change, by default its work so far, differs from its base or from
    /// the version `from`.
    pub fn change_diff(
        &self,
        which: &WhichChange,
        from: Option<u32>,
        to: Option<u32>,
    ) -> Result<Diff<'c>> {
        let change = self.captured_change(which)?;
        let changes = Changes::of(self.repo());
        if to.is_none()
            && let Some((_, about)) = changes.standing_draft(change.id())?
        {
            self.notice(format!(
                "this is the draft that {} shared at {}",
                about.author.actor(),
                about.date
            ));
        }
        changes.diff(change.id(), from, to)
    }

    /// The content that a change's shared draft has at `path`, if a draft stands for it and edits that.
    pub fn drafted_file(
        &self,
        which: &WhichChange,
        path: &RepoPath,
    ) -> Result<Option<(ArtifactId, Vec<u8>)>> {
        let record = self.find_change(which)?;
        let Some((draft, _)) = Changes::of(self.repo()).standing_draft(record.id())? else {
            return Ok(None);
        };
        let files = self.repo().store.shared_files(record.id(), &draft.origin)?;
        Ok(files
            .into_iter()
            .find(|file| file.path == *path)
            .and_then(|file| Some((file.node?.artifact()?, file.content))))
    }

    /// Where open changes conflict with each other, or with what has landed: one change, or all.
    pub fn early_conflicts(&self, which: Option<&WhichChange>) -> Result<Vec<EarlyConflict>> {
        let change = which.map(|which| self.captured_change(which)).transpose()?;
        let id = change.as_ref().map(|change| change.id());
        self.visible_conflicts(Changes::of(self.repo()).early_conflicts(id)?)
    }

    /// Edits a change's title, target, dependencies or metadata.
    pub fn edit_change(&self, which: &WhichChange, edit: &ChangeEdit) -> Result<Change> {
        let stamp = self.contributor()?;
        if let Some(target) = &edit.target {
            self.refuse_hidden_branch(target)?;
        }
        for dep in edit.add_deps.iter().chain(&edit.remove_deps) {
            self.find_change(&dep.as_str().into())?;
        }
        Changes::of(self.repo()).edit(self.own_change(which)?.id(), edit, &stamp)
    }

    /// Captures, and makes a version of a change.
    pub fn seal(&self, request: SealChange) -> Result<Change> {
        let stamp = self.contributor()?;
        let until = match request.up_to {
            SealUpTo::Now => None,
            SealUpTo::Operation(seq) => Some(seq),
            SealUpTo::Waypoint(id) => Some(Waypoints::of(self.local_place()?.repo()).get(id)?.seq),
        };
        let change = self.own_change(&request.change)?;
        change.capture(&stamp)?;
        let message = request.message.as_deref();
        let message = self.pass_git_hooks(&change, message, until, request.hooks, &stamp)?;
        Changes::of(self.repo()).seal(change.id(), message.as_deref(), until, &stamp)
    }

    /// Seals a change, and says that it may land.
    pub fn mark_ready(&self, which: &WhichChange) -> Result<Change> {
        let request = SealChange {
            change: which.clone(),
            message: None,
            up_to: SealUpTo::Now,
            hooks: Hooks::Run,
        };
        let sealed = self.seal(request)?;
        Changes::of(self.repo()).set_status(
            &ChangeId::new(&sealed.id),
            ChangeStatus::Ready,
            &self.contributor()?,
        )
    }

    /// Notes that a test of a change that is ready has begun, outside the queue.
    pub fn begin_test(&self, which: &WhichChange) -> Result<Change> {
        let change = self.own_change(which)?;
        Changes::of(self.repo()).set_status(
            change.id(),
            ChangeStatus::Testing,
            &self.contributor()?,
        )
    }

    /// Notes that such a test has passed.
    pub fn pass_test(&self, which: &WhichChange, output: &str) -> Result<Change> {
        Changes::of(self.repo()).report_test(
            self.own_change(which)?.id(),
            TestStatus::Passed,
            output,
            &self.contributor()?,
        )
    }

    /// Notes that such a test has failed, which sends the change back to draft.
    pub fn fail_test(&self, which: &WhichChange, output: &str) -> Result<Change> {
        Changes::of(self.repo()).report_test(
            self.own_change(which)?.id(),
            TestStatus::Failed,
            output,
            &self.contributor()?,
        )
    }

    /// Lands a change with no test. On a gated branch, that is recorded as a bypass.
    pub fn land(&self, which: &WhichChange, if_draft: IfDraft) -> Result<Change> {
        let stamp = self.admin()?;
        let change = self.own_change(which)?;
        if if_draft == IfDraft::MakeReady && change.record.status() == ChangeStatus::Draft {
            self.mark_ready(&change.id().into())?;
        }
        let reviews = Reviews::of(self.repo());
        let approvers = |record: &_| {
            reviews.refuse_unsigned(record).and_then(|()| reviews.refuse_unapproved(record))
        };
        let landed =
            Changes::of(self.repo()).land(change.id(), approvers, &stamp, write_landing)?;
        change.free_workspace();
        Ok(landed)
    }

    /// Closes a change for good. If it has a workspace, its edits stay in the files.
    pub fn abandon(&self, which: &WhichChange) -> Result<Change> {
        let stamp = self.contributor()?;
        let change = self.own_change(which)?;
        // This can't be taken back, so to stand in the change's workspace isn't enough.
        self.refuse_anothers_change(&change.record)?;
        let closed =
            Changes::of(self.repo()).set_status(change.id(), ChangeStatus::Abandoned, &stamp)?;
        change.free_workspace();
        Ok(closed)
    }
}
