//! Who is at work on what, and clearing away the changes on which nobody is any more.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;

use super::open_change::Errand;
use super::{Change, ChangeStatus, Decision, EarlyConflict, Service, WhichChange, WorkspaceInfo};
use crate::changes::{Bindings, ChangeRecord, Changes, workspaces};
use crate::error::{Code, Error, Result};
use crate::manifest::{Date, RepoPath, Subject};
use crate::names::ChangeId;
use crate::os;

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
        let is_rejected =
            record.rejection().is_some_and(|it| it.reason != super::Reason::Cancelled);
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

/// Changes to clear away.
#[derive(Clone, Debug)]
pub struct Prune {
    /// These, idle or not; with none, all that are idle and were worked on here.
    pub changes: Vec<String>,
    /// How long a change must have rested.
    pub idle_after: Duration,
    /// Whether only to say what would go.
    pub dry_run: bool,
}

/// A change that was cleared away, or that stays.
#[derive(Clone, Debug, Serialize)]
pub struct Pruned {
    /// The change.
    pub change: ChangeId,
    /// What it was for.
    pub title: String,
    /// The workspaces that went with it.
    pub workspaces: Vec<String>,
    /// Why it stays, if it does.
    pub kept: Option<String>,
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
    fn activity_of(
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
            worker = Some(edit.author()).filter(|author| author.agent.is_some()).unwrap_or(worker);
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
    fn uncaptured_in(&self, info: &WorkspaceInfo) -> Result<Vec<(RepoPath, Option<Date>)>> {
        let place = self.local_place()?.open_alike(&info.root)?;
        let saved = |path: RepoPath| {
            let time =
                info.root.join(path.as_path()).symlink_metadata().and_then(|it| it.modified());
            let time = time.ok().and_then(|time| jiff::Timestamp::try_from(time).ok());
            (path, time.and_then(|time| Date::new(time.as_second().min(os::now()), 0)))
        };
        Ok(Bindings::of(place.workspace()?).uncaptured()?.into_iter().map(saved).collect())
    }

    /// Closes idle changes and removes their workspaces. Each is captured first, and keeps all its
    /// edits for [`Self::reopen`].
    pub fn prune(&self, request: &Prune) -> Result<Vec<Pruned>> {
        self.place_to_write()?;
        let changes = Changes::of(self.repo());
        let mut chosen = Vec::new();
        for id in &request.changes {
            let record = self.find_change(&id.as_str().into())?;
            record.refuse_unlandable()?;
            chosen.push(record);
        }
        if request.changes.is_empty() {
            for activity in self.agents(request.idle_after)?.into_iter().filter(|it| it.idle) {
                let record = changes.record(&activity.change)?;
                // Work that goes on in another clone looks idle from here.
                if activity.workspace.is_some()
                    || changes.last_edit(&record)?.is_some()
                    || record.starter().user == self.writer()?.user
                        && record.last_version().is_none()
                        && changes.standing_draft(record.id())?.is_none()
                {
                    chosen.push(record);
                }
            }
        }
        // Those on top go first, since a change stays for as long as another builds on it.
        let mut depths = BTreeMap::new();
        for record in &chosen {
            depths.insert(record.id().clone(), changes.chain_of(record)?.len());
        }
        chosen.sort_by_key(|record| std::cmp::Reverse(depths[record.id()]));
        let mut open = changes.open_records()?;
        let mut pruned = Vec::new();
        for record in chosen {
            let above = open.iter().find(|other| other.deps().contains(record.id()));
            let outcome = match above {
                Some(above) => Err(Error::new(
                    Code::WrongState,
                    format!("the change {} builds on it", above.id()),
                )),
                None => self.prune_one(&record, request.dry_run),
            };
            if outcome.is_ok() {
                open.retain(|other| other.id() != record.id());
            }
            let kept = outcome.as_ref().err().map(|error| error.message.clone());
            let workspaces =
                outcome.unwrap_or_default().iter().map(|root| root.display().to_string()).collect();
            pruned.push(Pruned {
                change: record.id().clone(),
                title: record.title(),
                workspaces,
                kept,
            });
        }
        Ok(pruned)
    }

    /// Returns the workspaces that went.
    fn prune_one(&self, record: &ChangeRecord, is_dry_run: bool) -> Result<Vec<PathBuf>> {
        let stamp = self.writer()?;
        let id = record.id();
        self.refuse_anothers_change(record)?;
        record.refuse_queued()?;
        Changes::of(self.repo()).refuse_unresolved(record)?;
        let mut bound = workspaces(self.repo())?;
        bound.retain(|info| info.change.as_ref() == Some(id));
        let callers = self.connection.environment.callers_directory();
        if let Some(info) = bound
            .iter()
            .find(|it| it.id == 0 || callers.as_ref().is_some_and(|dir| dir.starts_with(&it.root)))
        {
            let root = info.root.display();
            let message = format!(
                "it is in {root}, which holds the repository or your shell; `cambria change leave` there frees it"
            );
            return Err(Error::new(Code::InProgress, message));
        }
        let roots = bound.iter().map(|info| info.root.clone()).collect();
        if is_dry_run {
            return Ok(roots);
        }
        for info in &bound {
            if info.exists {
                let there = self.enter(&info.root)?;
                let service = Service::new(&there, self.caller.clone());
                service.open_change(&id.into())?.capture_to(Errand::Look, &stamp)?;
            }
            self.remove_workspace(&info.root)?;
        }
        Changes::of(self.repo()).update(id, "change prune", &stamp, |_, record| {
            record.refuse_closed()?;
            record.refuse_queued()?;
            record.set_status(ChangeStatus::Draft);
            record.withdraw();
            Ok(())
        })?;
        Ok(roots)
    }

    /// Opens a change that was pruned again, with the edits that it had.
    pub fn reopen(&self, which: &WhichChange) -> Result<Change> {
        let stamp = self.contributor()?;
        let change = self.own_change(which)?;
        self.refuse_one_more_change()?;
        Changes::of(self.repo()).update(change.id(), "change reopen", &stamp, |_, record| {
            if !record.is_withdrawn() {
                let message =
                    format!("the change {} is {}, and wasn't pruned", record.id(), record.status());
                return Err(Error::new(Code::WrongState, message)
                    .suggest(crate::next::Next::ShowChange(record.id().clone())));
            }
            record.reopen();
            Ok(())
        })
    }
}
