//! Every open change at a glance, for a front end that asks again whenever something happens.
//!
//! To read a thousand changes and merge each with its neighbours takes too long for that. So a
//! [`Board`] remembers them, and a look reads only those that have moved. Conflicts can come of any
//! move, so they are sought again after each, the likeliest first and for as long as the caller waits.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::Service;
use crate::changes::{Change, ChangeRecord, ChangeStatus, Changes, EarlyConflict, Rejection};
use crate::error::Result;
use crate::manifest::{Date, RepoPath, Subject};
use crate::names::{BranchName, ChangeId};
use crate::os::hold;
use crate::store::{ChangeMark, OpQuery};

/// A summary names at most so many of a change's paths.
const NAMED_PATHS: usize = 3;

/// What is remembered of one repository's open changes. Callers of any role may share it.
#[derive(Default)]
pub struct Board(Mutex<BTreeMap<ChangeId, Remembered>>);

#[derive(Clone)]
struct Remembered {
    mark: ChangeMark,
    summary: Arc<ChangeSummary>,
    conflicts: Vec<EarlyConflict>,
    /// The last event when those were sought; none if that hasn't been done since it moved.
    sought_at: Option<i64>,
}

/// What a list shows of an open change.
pub struct ChangeSummary {
    /// Its id.
    pub id: ChangeId,
    /// What it is for.
    pub title: String,
    /// Who edited it last, or else who started it.
    pub agent: String,
    /// The branch that it is to land on.
    pub target: BranchName,
    /// How far it has come.
    pub status: ChangeStatus,
    /// Whether it waits in the queue.
    pub queued: bool,
    /// The changes that must land before it.
    pub deps: Vec<ChangeId>,
    /// Why its last submission didn't land.
    pub rejection: Option<Rejection>,
    /// Whether it stays in this repository.
    pub private: bool,
    /// The first few of the paths that it edits.
    pub paths: Vec<RepoPath>,
    /// How many it edits in all.
    pub path_count: usize,
    /// When it was last edited, or its record written.
    pub last_active: Option<Date>,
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
    /// For how many of them the time ran out before their conflicts were sought again.
    pub unchecked: usize,
}

impl Service<'_> {
    /// The open changes as they are now. Their conflicts are sought until `deadline`.
    pub fn glance(&self, board: &Board, deadline: Instant) -> Result<Glance> {
        Changes::of(self.repo()).take_in_received()?;
        let now = self.last_event()?;
        let mut all = self.repo().store.snapshot(|| self.recall(board))?;
        all.retain(|known| !(known.summary.private && self.caller.is_remote()));
        all.sort_by_cached_key(|Remembered { summary, mark, .. }| {
            let seconds = summary.last_active.map(Date::seconds);
            Reverse((seconds, mark.last_seq, summary.id.clone()))
        });

        let mut stale: Vec<_> = all.iter_mut().filter(|it| it.sought_at != Some(now)).collect();
        // Those that have moved come first, then those whose conflicts may be over, then the rest in turn.
        stale.sort_by_key(|it| (it.sought_at.is_some(), it.conflicts.is_empty(), it.sought_at));
        let mut unchecked = stale.len();
        for known in stale.into_iter().take_while(|_| Instant::now() < deadline) {
            let id = known.summary.id.clone();
            known.conflicts = Changes::of(self.repo()).early_conflicts(Some(&id))?;
            known.sought_at = Some(now);
            hold(&board.0).insert(id, known.clone());
            unchecked -= 1;
        }

        let entry = |known: Remembered| {
            let conflicts = self.visible_conflicts(known.conflicts)?;
            Ok(BoardEntry { change: known.summary, conflicts })
        };
        Ok(Glance { entries: all.into_iter().map(entry).collect::<Result<_>>()?, unchecked })
    }

    /// Brings the board's summaries up to date, and returns them.
    fn recall(&self, board: &Board) -> Result<Vec<Remembered>> {
        let marks = self.repo().store.open_change_marks()?;
        let mut remembered = hold(&board.0);
        let mut open = BTreeMap::new();
        for (id, mark) in marks {
            let known = match remembered.remove(&id) {
                Some(known) if known.mark == mark => known,
                outdated => Remembered {
                    summary: Arc::new(self.summarize(&id, &mark)?),
                    conflicts: outdated.map(|known| known.conflicts).unwrap_or_default(),
                    sought_at: None,
                    mark,
                },
            };
            open.insert(id, known);
        }
        *remembered = open;
        Ok(remembered.values().cloned().collect())
    }

    fn summarize(&self, id: &ChangeId, mark: &ChangeMark) -> Result<ChangeSummary> {
        let repo = self.repo();
        let record = ChangeRecord::read(repo, id)?;
        let last_edit = match mark.last_seq {
            Some(seq) => {
                let query = OpQuery { since: seq - 1, until: Some(seq), ..OpQuery::default() };
                repo.store.operations(&query)?.pop()
            }
            None => None,
        };
        let mut dates = Vec::from_iter(last_edit.as_ref().map(|edit| edit.date));
        for tip in repo.store.tips_of(&Subject::new(Subject::CHANGE, id))? {
            dates.extend(repo.live_record(tip.id)?.details.date);
        }
        let paths = repo.store.touched_by(id)?;
        Ok(ChangeSummary {
            id: id.clone(),
            title: record.title(),
            agent: last_edit.map_or_else(|| record.author(), |edit| edit.agent_id),
            target: record.target(),
            status: record.status(),
            queued: record.submission().is_some(),
            deps: record.deps(),
            rejection: record.rejection(),
            private: record.0.is_private,
            path_count: paths.len(),
            paths: paths.into_iter().take(NAMED_PATHS).collect(),
            last_active: dates.into_iter().max_by_key(|date| date.seconds()),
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
