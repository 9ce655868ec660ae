//! Every open change at a glance, for a front end that asks again whenever something happens.
//!
//! [`Service::agents`] reads each change, scans its workspace and merges it with its neighbours, which
//! for a thousand takes too long for that. So a [`Board`] remembers what was found. A look reads the
//! changes that have moved, and then checks the others again, for as long as its caller will wait.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::{Activity, Decision, IDLE_AFTER, Service, WhichChange, WorkState};
use crate::changes::{
    Change, ChangeRecord, ChangeStatus, Changes, EarlyConflict, Rejection, Reviews, WorkspaceInfo,
    workspaces,
};
use crate::error::{Code, Result};
use crate::manifest::{Date, Subject};
use crate::names::{BranchName, ChangeId};
use crate::os::hold;
use crate::store::ChangeMark;

/// So many of the changes that have moved are read even if there is no time, to fill a screen.
const LEAST_READ: usize = 50;
/// Time, settings and files on a disk change with no event, so what was found is good only so long.
const GOOD_FOR: Duration = Duration::from_secs(60);
const GOOD_FOR_WITH_WORKSPACE: Duration = Duration::from_secs(4);

/// What is remembered of one repository's open changes. Either a server's clients share one, or
/// callers on this machine do.
#[derive(Default)]
pub struct Board(Mutex<BTreeMap<ChangeId, Remembered>>);

#[derive(Clone)]
struct Remembered {
    mark: ChangeMark,
    summary: Arc<ChangeSummary>,
    read_at: Instant,
    conflicts: Vec<EarlyConflict>,
    /// The moment when those were sought; none if that hasn't been done since it moved.
    sought_at: Option<i64>,
}

/// What a list shows of an open change.
pub struct ChangeSummary {
    /// Who is doing what in it, all but its conflicts.
    pub activity: Activity,
    /// The branch that it is to land on.
    pub target: BranchName,
    /// The changes that must land before it.
    pub deps: Vec<ChangeId>,
    /// Why its last submission didn't land.
    pub rejection: Option<Rejection>,
    /// Whether the next step is a reviewer's.
    pub awaits_review: bool,
    /// Whether it stays in this repository.
    pub private: bool,
    is_overlay: bool,
}

/// An open change, and what it clashes with.
pub struct BoardEntry {
    /// The change.
    pub change: Arc<ChangeSummary>,
    /// Its conflicts, as they were last found.
    pub conflicts: Vec<EarlyConflict>,
}

/// The open changes.
pub struct Glance {
    /// The one that was last active comes first.
    pub entries: Vec<BoardEntry>,
    /// How many have moved, and for want of time haven't been read or merged with the others since.
    pub unchecked: usize,
    /// Whether another look may find more though nothing more is stored.
    pub is_unsettled: bool,
}

impl Remembered {
    fn is_old(&self) -> bool {
        let has_workspace = self.summary.activity.workspace.is_some();
        self.read_at.elapsed() > if has_workspace { GOOD_FOR_WITH_WORKSPACE } else { GOOD_FOR }
    }
}

impl Service<'_> {
    /// A number that grows whenever something happens. To seal, rebase or retitle a change raises no
    /// event, but it does store a record.
    pub fn moment(&self) -> Result<i64> {
        Ok(self.last_event()? + self.repo().store.last_rid()?)
    }

    /// The open changes, as far as they can be brought up to date by `deadline`.
    pub fn glance(&self, board: &Board, deadline: Instant) -> Result<Glance> {
        Changes::of(self.repo()).take_in_received()?;
        let now = self.moment()?;
        let (mut all, unread) = self.recall(board, LEAST_READ, deadline)?;
        let workspaces =
            if self.caller.is_remote() { Vec::new() } else { workspaces(self.repo())? };

        // Any move can bring a conflict or end one.
        let mut stale: Vec<_> =
            all.iter_mut().filter(|it| it.sought_at != Some(now) || it.is_old()).collect();
        // Those that have moved come first, then those whose conflicts may be over, then the rest in turn.
        stale.sort_by_key(|it| {
            (it.sought_at.is_some(), it.conflicts.is_empty(), it.sought_at, it.read_at)
        });
        let mut left = stale.len();
        for known in stale.into_iter().take_while(|_| Instant::now() < deadline) {
            let id = known.summary.activity.change.clone();
            let is_bound = workspaces.iter().any(|info| info.change.as_ref() == Some(&id));
            if known.is_old() || is_bound && known.summary.activity.workspace.is_none() {
                known.summary = Arc::new(self.summarize(&id, &workspaces)?);
                known.read_at = Instant::now();
            }
            if known.sought_at.replace(now) != Some(now) {
                known.conflicts = Changes::of(self.repo()).early_conflicts(Some(&id))?;
            }
            hold(&board.0).insert(id, known.clone());
            left -= 1;
        }

        let unchecked = unread + all.iter().filter(|it| it.sought_at.is_none()).count();
        let has_workspaces = all.iter().any(|it| it.summary.activity.workspace.is_some());
        // Dates are in whole seconds, so the sort leaves a tie in the order of the oplog.
        all.sort_by_key(|it| Reverse(it.summary.activity.last_active.map(Date::seconds)));
        Ok(Glance {
            entries: self.entries(all)?,
            unchecked,
            is_unsettled: unread + left > 0 || has_workspaces,
        })
    }

    /// Likewise, in no order, and with no time spent on conflicts or workspaces.
    pub fn known_changes(&self, board: &Board, deadline: Instant) -> Result<Vec<BoardEntry>> {
        self.entries(self.recall(board, 0, deadline)?.0)
    }

    /// What the board would have of one open change.
    pub fn summary(&self, which: &WhichChange) -> Result<ChangeSummary> {
        self.summarize(self.find_change(which)?.id(), &[])
    }

    fn entries(&self, all: Vec<Remembered>) -> Result<Vec<BoardEntry>> {
        let entry = |known: Remembered| {
            let conflicts = self.visible_conflicts(known.conflicts)?;
            Ok(BoardEntry { change: known.summary, conflicts })
        };
        all.into_iter().map(entry).collect()
    }

    /// Reads the changes that have moved, the latest first and at least `least`. Returns all that the caller may see, and
    /// for how many there was no time.
    fn recall(
        &self,
        board: &Board,
        least: usize,
        deadline: Instant,
    ) -> Result<(Vec<Remembered>, usize)> {
        let mut marks = self.repo().store.open_change_marks()?;
        marks.sort_by(|(_, one), (_, other)| other.cmp(one));
        // The board is locked only for moments, so that no look waits for another's deadline.
        let mut before = hold(&board.0).clone();
        let mut all = Vec::new();
        let mut moved = 0;
        let mut unread = 0;
        for (id, mark) in marks {
            let mut known = before.remove(&id);
            let has_moved = known.as_ref().is_none_or(|known| known.mark != mark);
            moved += usize::from(has_moved);
            if has_moved && moved > least && Instant::now() >= deadline {
                unread += 1;
            } else if has_moved {
                let fresh = Remembered {
                    mark,
                    summary: Arc::new(self.summarize(&id, &[])?),
                    read_at: Instant::now(),
                    conflicts: known.map(|known| known.conflicts).unwrap_or_default(),
                    sought_at: None,
                };
                hold(&board.0).insert(id, fresh.clone());
                known = Some(fresh);
            }
            all.extend(known);
        }
        // Those that are left have closed.
        hold(&board.0).retain(|id, _| !before.contains_key(id));
        all.retain(|Remembered { summary, .. }| {
            !(summary.is_overlay || summary.private && self.caller.is_remote())
        });
        Ok((all, unread))
    }

    fn summarize(&self, id: &ChangeId, workspaces: &[WorkspaceInfo]) -> Result<ChangeSummary> {
        let record = ChangeRecord::read(self.repo(), id)?;
        let activity = self.activity_of(&record, workspaces, IDLE_AFTER)?;
        let lacks_approval = || {
            let outcome = Reviews::of(self.repo()).refuse_if_approval_is_due(&record);
            outcome.is_err_and(|error| error.code == Code::Unapproved)
        };
        let awaits_review = match activity.state {
            _ if activity.verdict == Some(Decision::ChangesRequested) => false,
            WorkState::Held => true,
            WorkState::Ready => activity.verdict.is_none(),
            // Its agent has sealed it and stopped, and the gate would hold it.
            WorkState::Draft => {
                record.last_version().is_some()
                    && lacks_approval()
                    && !Changes::of(self.repo()).has_unsealed_work(&record)?
            }
            WorkState::Queued | WorkState::Testing | WorkState::Rejected => false,
        };
        Ok(ChangeSummary {
            activity,
            target: record.target(),
            deps: record.deps(),
            rejection: record.rejection(),
            awaits_review,
            private: record.0.is_private,
            is_overlay: record.overlay().is_some(),
        })
    }

    /// A page of the changes with a status, those first that came to it last. Each place is empty
    /// whose change the caller may not see.
    pub fn latest_changes(
        &self,
        status: ChangeStatus,
        skip: u32,
        most: u32,
    ) -> Result<Vec<Option<Change>>> {
        let changes = Changes::of(self.repo());
        changes.take_in_received()?;
        let if_visible =
            |id: &ChangeId| self.may_see(Subject::CHANGE, id)?.then(|| changes.get(id)).transpose();
        self.repo().store.latest_changes(status, skip, most)?.iter().map(if_visible).collect()
    }
}
