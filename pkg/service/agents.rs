//! Who is at work on what.

use std::collections::BTreeMap;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;

use super::{ChangeStatus, Decision, EarlyConflict, Reason, Service, WorkspaceInfo};
use crate::changes::{Bindings, ChangeRecord, Changes, workspaces};
use crate::error::Result;
use crate::manifest::{Date, RepoPath, Subject};
use crate::names::ChangeId;
use crate::os;
use crate::vcs::Author;

/// After so long with no edit, a change counts as idle, unless the caller says otherwise.
pub const IDLE_AFTER: Duration = Duration::from_secs(3600);

/// An open change, as whoever oversees the agents needs to see it.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Activity {
    /// The agent that edited it last, or else whoever started it.
    pub agent: String,
    /// That agent's model.
    pub model: Option<String>,
    /// The change.
    pub change: ChangeId,
    /// What it is for.
    pub title: String,
    /// The paths that it edits.
    pub paths: Vec<RepoPath>,
    /// How far it has come.
    pub state: WorkState,
    /// Its conflicts with other changes, and with its target.
    pub conflicts: Vec<EarlyConflict>,
    /// How many threads of comments on it are open.
    pub open_comments: usize,
    /// The verdict on its last version: a request for changes if there is any, or else an approval.
    pub verdict: Option<Decision>,
    /// When it was last edited, or its status last moved.
    pub last_active: Option<Date>,
    /// Whether that was long ago, though it waits for nobody else.
    pub idle: bool,
    /// The workspace that is bound to it. A server's client isn't told.
    pub workspace: Option<String>,
}

/// Where an open change stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum WorkState {
    /// It is being worked on.
    Draft,
    /// Its last version may land.
    Ready,
    /// It waits in the queue.
    Queued,
    /// It is under test.
    Testing,
    /// It was submitted, and the gate holds it until it is approved.
    Held,
    /// It was submitted and sent back, and hasn't been sealed since.
    Rejected,
}

impl std::fmt::Display for WorkState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

impl WorkState {
    fn of(record: &ChangeRecord) -> Self {
        let is_as_submitted =
            record.submitted_version() == record.last_version().map(|(_, uuid)| uuid);
        let is_rejected = record.rejection().is_some_and(|it| it.reason != Reason::Cancelled);
        match record.status() {
            ChangeStatus::Testing => Self::Testing,
            ChangeStatus::Ready if record.submission().is_some() => Self::Queued,
            ChangeStatus::Ready => Self::Ready,
            _ if record.is_held() => Self::Held,
            _ if is_rejected && is_as_submitted => Self::Rejected,
            _ => Self::Draft,
        }
    }
}

impl Service<'_> {
    /// Each open change, the most recently active first. For a caller on this machine, the edits in
    /// workspaces count although nothing has captured them.
    pub fn agents(&self, idle_after: Duration) -> Result<Vec<Activity>> {
        let changes = Changes::of(self.repo());
        let mut conflicts = BTreeMap::<_, Vec<_>>::new();
        for conflict in self.early_conflicts(None)? {
            for change in &conflict.changes {
                conflicts.entry(change.clone()).or_default().push(conflict.clone());
            }
        }
        let workspaces =
            if self.caller.is_remote() { Vec::new() } else { workspaces(self.repo())? };
        let mut all = Vec::new();
        for record in changes.open_records()? {
            if record.overlay().is_none() && self.may_see(Subject::CHANGE, record.id())? {
                let mut activity = self.activity_of(&record, &workspaces, idle_after)?;
                activity.conflicts = conflicts.remove(record.id()).unwrap_or_default();
                all.push(activity);
            }
        }
        all.sort_by_key(|it| {
            (std::cmp::Reverse(it.last_active.map(Date::seconds)), it.change.clone())
        });
        Ok(all)
    }

    /// All but its conflicts.
    pub(super) fn activity_of(
        &self,
        record: &ChangeRecord,
        workspaces: &[WorkspaceInfo],
        idle_after: Duration,
    ) -> Result<Activity> {
        let changes = Changes::of(self.repo());
        let id = record.id();
        let mut worker = record.starter();
        let mut dates = Vec::from_iter(record.0.last_written(self.repo())?);
        let mut paths = self.repo().store.touched_by(id)?;
        if let Some((draft, about)) = changes.standing_draft(id)? {
            paths = self
                .repo()
                .store
                .shared_files(id, &draft.origin)?
                .into_iter()
                .map(|file| file.path)
                .collect();
            dates.push(about.date);
            worker = Some(about.author).filter(|author| author.agent.is_some()).unwrap_or(worker);
        } else if let Some(edit) = changes.last_edit(record)? {
            dates.push(edit.date);
            worker = Some(Author::of_operation(&edit))
                .filter(|author| author.agent.is_some())
                .unwrap_or(worker);
        }
        let mut bound =
            workspaces.iter().filter(|it| it.exists && it.change.as_ref() == Some(id)).peekable();
        let workspace = bound.peek().map(|info| info.root.display().to_string());
        for info in bound {
            // One workspace that can't be read mustn't hide all the others.
            for (path, date) in self.uncaptured_in(info).unwrap_or_default() {
                paths.push(path);
                dates.extend(date);
            }
        }
        paths.sort_unstable();
        paths.dedup();
        let (comments, verdicts) = self.feedback_on(record)?;
        let verdicts: Vec<_> =
            verdicts.iter().filter(|it| it.counts()).map(|it| it.verdict).collect();
        let verdict = [Decision::ChangesRequested, Decision::Approved]
            .into_iter()
            .find(|it| verdicts.contains(it));
        let state = WorkState::of(record);
        let waits_for_others = match state {
            WorkState::Draft | WorkState::Rejected => false,
            WorkState::Held => verdict != Some(Decision::ChangesRequested),
            WorkState::Ready | WorkState::Queued | WorkState::Testing => true,
        };
        let last_active = dates.into_iter().max_by_key(|date| date.seconds());
        let rested =
            self.connection.environment.now()?.seconds() - last_active.map_or(0, Date::seconds);
        Ok(Activity {
            agent: worker.actor().to_owned(),
            model: worker.model,
            change: id.clone(),
            title: record.title(),
            paths,
            state,
            conflicts: Vec::new(),
            open_comments: comments.iter().filter(|it| it.reply_to.is_none()).count(),
            verdict,
            last_active,
            idle: !waits_for_others
                && u64::try_from(rested).is_ok_and(|it| it >= idle_after.as_secs()),
            workspace,
        })
    }

    /// The edits that are only on a workspace's disk, each with when it was saved.
    pub(super) fn uncaptured_in(
        &self,
        info: &WorkspaceInfo,
    ) -> Result<Vec<(RepoPath, Option<Date>)>> {
        let place = self.local_place()?.open_alike(&info.root)?;
        let saved = |path: RepoPath| {
            let time =
                info.root.join(path.as_path()).symlink_metadata().and_then(|it| it.modified());
            let time = time.ok().and_then(|time| jiff::Timestamp::try_from(time).ok());
            (path, time.and_then(|time| Date::new(time.as_second().min(os::now()), 0)))
        };
        Ok(Bindings::of(place.workspace()?).uncaptured()?.into_iter().map(saved).collect())
    }
}
