//! Recording a workspace's edits: as a waypoint, and as operations of its change and its overlays.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Bindings;
use super::merges::finish_merge;
use crate::changes::change::{Changes, EarlyConflict, WorkUpdate};
use crate::changes::operation::next_operation;
use crate::changes::record::ChangeRecord;
use crate::changes::retry::retrying;
use crate::changes::wording::conflict_in;
use crate::error::{Code, Error, Result};
use crate::manifest::{PathFilter, RepoPath, Stamp, Tree};
use crate::names::ChangeId;
use crate::next::Next;
use crate::store::{OpType, Operation};
use crate::vcs::{ChangeKind, Draft, Layer, PathChange, path_changes};
use crate::workspace::{Additions, LockedWorkspace, Purpose, Suspect};

/// An automatic capture leaves out a new file that is larger, and all new files if there are more.
const MAX_NEW_BYTES: u64 = 64 << 20;
const MAX_NEW_FILES: usize = 5000;

/// What a capture recorded.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Captured {
    /// The new waypoint; none if the files are as they were last time.
    pub waypoint: Option<i64>,
    /// The change that the workspace is bound to.
    pub change: Option<ChangeId>,
    /// The new operations, of that change and of overlays.
    pub operations: Vec<Operation>,
    /// The conflicts that the change now has at their paths.
    pub conflicts: Vec<EarlyConflict>,
    /// New files that an automatic capture left out, as too large or too many.
    pub skipped: Vec<RepoPath>,
    /// What is new since the last capture.
    #[serde(flatten)]
    pub additions: Additions,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trigger {
    Asked,
    Automatic,
}

impl Bindings<'_> {
    /// Records the edits since the last capture.
    pub fn capture(&self, stamp: &Stamp) -> Result<Captured> {
        let mut locked = self.workspace.lock(Purpose::Store)?;
        if locked.state.notes.binding.change.is_some() {
            finish_merge(&mut locked, stamp)?;
        }
        capture(&mut locked, Trigger::Asked, stamp)
    }

    /// Likewise, for a caller that runs after every edit, and so leaves out what looks like an accident.
    pub fn capture_unasked(&self, stamp: &Stamp) -> Result<Captured> {
        capture(&mut self.workspace.lock(Purpose::Store)?, Trigger::Automatic, stamp)
    }

    /// The paths whose edits are only on the disk: no capture has them, and no paused command made them.
    pub fn uncaptured(&self) -> Result<Vec<RepoPath>> {
        let mut locked = self.workspace.lock(Purpose::Look)?;
        let suspects = locked.all_suspects(&PathFilter::default())?;
        let edits = locked.examine(&suspects, Purpose::Look)?;
        let notes = &locked.state.notes;
        let owners = notes.binding.overlays.keys().map(Some).chain([notes.binding.change.as_ref()]);
        let mut stored = Vec::new();
        for owner in owners {
            stored.push(last_captured(&locked, owner)?.tree);
        }
        if let Some(pause) = &notes.pause {
            stored.push(locked.repo.tree(Some(pause.captured.unwrap_or(pause.result())))?);
        }
        let mut paths = Vec::new();
        for edit in edits {
            let versions = stored.iter().map(|tree| tree.get(&locked.draft, edit.path.as_bytes()));
            if !versions.collect::<Result<Vec<_>>>()?.contains(&edit.new) {
                paths.push(edit.path);
            }
        }
        Ok(paths)
    }
}

/// The files as they were last captured for a change, or for none.
pub fn last_captured(locked: &LockedWorkspace, change: Option<&ChangeId>) -> Result<Layer> {
    match locked.repo.store.last_waypoint(
        locked.workspace.id,
        change.map(ChangeId::as_str),
        i64::MAX,
    )? {
        Some(last) => locked.draft.layer(last.base, Some(last.files)),
        None => locked.draft.layer(locked.state.base, locked.state.base),
    }
}

pub fn capture(locked: &mut LockedWorkspace, trigger: Trigger, stamp: &Stamp) -> Result<Captured> {
    if locked.state.notes.binding.change.is_some() {
        locked.refuse_conflicts()?;
    }
    let suspects = locked.all_suspects(&PathFilter::default())?;
    capture_suspects(locked, suspects, trigger, stamp)
}

/// Captures what a scan of the whole workspace has found.
pub fn capture_suspects(
    locked: &mut LockedWorkspace,
    mut suspects: Vec<Suspect>,
    trigger: Trigger,
    stamp: &Stamp,
) -> Result<Captured> {
    let binding = locked.state.notes.binding.clone();
    let skipped = if trigger == Trigger::Automatic {
        skip_floods(locked, &mut suspects)?
    } else {
        Vec::new()
    };
    let mut edits: BTreeMap<_, Vec<_>> =
        binding.overlays.keys().map(Some).chain([None]).map(|owner| (owner, Vec::new())).collect();
    for edit in locked.examine(&suspects, Purpose::Store)? {
        edits.entry(binding.overlay_of(&edit.path)).or_default().push(edit);
    }
    let mut captured = Captured { change: binding.change.clone(), skipped, ..Captured::default() };
    for (overlay, edits) in edits {
        let files = Layer { base: locked.state.base, tree: locked.tree_with(&edits)? };
        let change = overlay.or(binding.change.as_ref());
        // An overlay's files were chosen by name, and never land.
        if overlay.is_none() {
            let last = last_captured(locked, change)?.tree;
            captured.additions = Additions::among(&locked.draft, &edits, &files.tree, &last)?;
        }
        let (waypoint, update) = retrying(|| note_files(locked, change, &files, stamp))?;
        if overlay.is_none() {
            locked.note_capture(&files.tree)?;
        }
        captured.waypoint = captured.waypoint.or(waypoint);
        if let Some(update) = update {
            captured.conflicts.extend(Changes::of(locked.repo).report_conflicts(&update)?);
            captured.operations.extend(update.operations);
        }
    }
    locked.save_cache().map(|()| captured)
}

/// Takes out new files that look like an accident, unless somebody captured them on purpose.
fn skip_floods(locked: &LockedWorkspace, suspects: &mut Vec<Suspect>) -> Result<Vec<RepoPath>> {
    let last = last_captured(locked, locked.state.notes.binding.change.as_ref())?.tree;
    let mut new = BTreeMap::new();
    for suspect in suspects.iter().filter(|suspect| suspect.old.is_none()) {
        if last.get(&locked.draft, suspect.path.as_bytes())?.is_none() {
            new.extend(
                suspect.found.as_ref().map(|(_, seen)| (suspect.path.clone(), seen.stat.size)),
            );
        }
    }
    let is_flood = new.len() > MAX_NEW_FILES;
    new.retain(|_, size| is_flood || *size > MAX_NEW_BYTES);
    suspects.retain(|suspect| !new.contains_key(&suspect.path));
    Ok(new.into_keys().collect())
}

/// Writes a waypoint of `files`, with the operations that lead there, unless there is no news.
fn note_files(
    locked: &LockedWorkspace,
    change: Option<&ChangeId>,
    files: &Layer,
    stamp: &Stamp,
) -> Result<(Option<i64>, Option<WorkUpdate>)> {
    let repo = locked.repo;
    let last = last_captured(locked, change)?;
    if last == *files {
        return Ok((None, None));
    }
    let record = change
        .map(|id| Changes::of(repo).record(id))
        .transpose()?
        .filter(|record| !record.status().is_closed());
    let mut update =
        record.map(|record| carry_forward(locked, record, &last, files, stamp)).transpose()?;
    let manifest = locked.draft.file_list(files.tree.clone());
    let prepared = locked.draft.prepare();
    let written = repo.store.write(|tx| {
        prepared.store(tx)?;
        match update.as_mut().map_or(Ok(()), |update| {
            // If the queue has moved the change meanwhile, no part of this may stay.
            repo.store.write(|tx| {
                update.commit(repo, tx)?;
                update.return_to_draft(repo, tx, "capture", stamp)
            })
        }) {
            // The draft's content is committed all the same, for the next try to build on.
            Err(error) if error.code == Code::Moved => Ok(Err(error)),
            outcome => outcome
                .and_then(|()| {
                    tx.add_waypoint(
                        locked.workspace.id,
                        Some(stamp.date),
                        files.base,
                        manifest,
                        change.map(ChangeId::as_str),
                    )
                })
                .map(Ok),
        }
    })?;
    Ok((Some(written?), update))
}

/// Adds what was done here since `last` to the change, whatever others have done to it since.
fn carry_forward(
    locked: &LockedWorkspace,
    record: ChangeRecord,
    last: &Layer,
    files: &Layer,
    stamp: &Stamp,
) -> Result<WorkUpdate> {
    let draft = &locked.draft;
    let work = Changes::of(locked.repo).work_of(&record)?;
    let had = draft.layer(work.base, work.files)?;
    // Unless the workspace has moved, only its new edits must fit the change. Its older ones may not
    // fit the change's base by themselves, as after a fix was absorbed right beside them.
    let (base, before) = match files.base == last.base {
        true => (had.base, last.tree.clone()),
        false => (files.base, draft.rebased(last, files.base)?),
    };
    let start = draft.rebased(&had, base)?;
    let merged = draft.merge(&before, [&start, &files.tree], ["", ""])?;
    if !merged.conflicts.is_empty() {
        let error = conflict_in(
            &format!("the change {} was edited elsewhere too,", record.id()),
            &merged.conflicts,
        );
        return Err(Error { code: Code::Stale, ..error }.suggest(Next::TakeInEdits));
    }
    let operations = operations(draft, &record, &start, &merged.tree, stamp)?;
    WorkUpdate::new(draft, record, work, &start, &Layer { base, tree: merged.tree }, operations)
}

/// The operations that turn one tree into another, in an order in which they can be applied.
fn operations(
    draft: &Draft,
    record: &ChangeRecord,
    old: &Tree,
    new: &Tree,
    stamp: &Stamp,
) -> Result<Vec<Operation>> {
    let files = old.changes_to(draft, new)?;
    let operation = |change: PathChange| {
        let op_type = match change.kind {
            ChangeKind::Added => OpType::Create,
            ChangeKind::Deleted => OpType::Delete,
            ChangeKind::Renamed => OpType::Rename,
            _ => OpType::Modify,
        };
        Operation {
            old_path: change.from,
            ..next_operation(record, op_type, change.path, [change.old, change.new], stamp)
        }
    };
    let mut operations: Vec<_> = path_changes(draft, &files)?.into_iter().map(operation).collect();
    operations.sort_by_key(|op| (op.op_type != OpType::Delete, op.op_type != OpType::Rename));
    Ok(operations)
}
