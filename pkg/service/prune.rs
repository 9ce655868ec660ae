//! Clearing away the changes on which nobody is at work any more, and bringing them back.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;

use super::open_change::Errand;
use super::{Change, ChangeStatus, Service, WhichChange};
use crate::changes::{ChangeRecord, Changes, workspaces};
use crate::error::{Code, Error, Result};
use crate::names::ChangeId;
use crate::next::Next;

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
                if activity.workspace.is_some() || changes.was_worked_on_here(&record)? {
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
                    .suggest(Next::ShowChange(record.id().clone())));
            }
            record.reopen();
            Ok(())
        })
    }
}
