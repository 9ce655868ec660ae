//! Finding conflicts as soon as they are made.
//!
//! An index says which open changes touch a path. Only those that edit the same places are merged, and
//! for real, so two edits to different parts of a file are never reported.

use std::collections::BTreeSet;
use std::fmt;

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use super::Changes;
use super::shared_drafts::drafts_near;
use super::work::WorkUpdate;
use crate::changes::record::ChangeRecord;
use crate::changes::wording::place_with_keys;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::names::ChangeId;
use crate::store::{EventType, Work};
use crate::text::Key;
use crate::vcs::{Conflict, ConflictKind, Draft, Footprints, Layer, LogQuery};

/// A path at which a change can't be merged with another, or with its target.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct EarlyConflict {
    /// Where.
    pub path: RepoPath,
    /// What kind it is.
    pub kind: ConflictKind,
    /// In a JSON, TOML or YAML file, the keys that the sides disagree on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keys: Vec<Key>,
    /// The change, and the other one: open, or landed. A plain check-in has none.
    pub changes: Vec<ChangeId>,
    /// If it is with the target, the check-in there that last changed the path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub checkin: Option<ArtifactId>,
}

impl fmt::Display for EarlyConflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = place_with_keys(&self.path, &self.keys);
        write!(f, "{} conflict in {place} between {} and ", self.kind, self.changes[0])?;
        match (self.changes.get(1), self.checkin) {
            (Some(other), None) => f.write_str(other),
            (Some(other), Some(_)) => write!(f, "{other}, which has landed"),
            (None, checkin) => {
                write!(f, "check-in {}", checkin.map(|id| id.short()).unwrap_or_default())
            }
        }
    }
}

impl EarlyConflict {
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.key() == other.key()
    }

    /// What tells it from the change's other conflicts.
    fn key(&self) -> (RepoPath, String) {
        (
            self.path.clone(),
            self.changes
                .get(1)
                .map(ChangeId::to_string)
                .or(self.checkin.map(|id| id.to_string()))
                .unwrap_or_default(),
        )
    }
}

/// The changes with which a shared draft is compared as it arrives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rivals {
    All,
    /// No other shared drafts. If every clone compared them all, the work would grow with their cube.
    Local,
}

impl Changes<'_> {
    /// The conflicts of one open change, or of all.
    pub fn early_conflicts(&self, change: Option<&ChangeId>) -> Result<Vec<EarlyConflict>> {
        self.take_in_received()?;
        let change = change.map(|id| self.record(id)).transpose()?;
        let mut all = self.search(|footprints| match &change {
            Some(record) if self.standing_draft(record.id())?.is_some() => self.conflicts_of(
                footprints,
                record,
                self.neighbours_of_draft(record.id(), &self.shared_paths()?)?,
            ),
            Some(record) => {
                self.conflicts_at(footprints, record, &self.repo.store.touched_by(record.id())?)
            }
            None => self.all_conflicts(footprints),
        })?;
        all.sort_by(|a, b| (&a.path, &a.changes).cmp(&(&b.path, &b.changes)));
        Ok(all)
    }

    /// Finds the conflicts at paths that were just edited, and raises an event for each new one. It
    /// runs after the edits are written, so of two agents who race, the later sees the earlier.
    pub fn report_conflicts(&self, update: &WorkUpdate) -> Result<Vec<EarlyConflict>> {
        if update.has_left_queue {
            let id = update.record.id();
            self.repo.notice(format!(
                "this edit took the change {id} out of the queue; submit it again"
            ));
        }
        let id = update.record.id();
        let edited = update.touched.iter().map(|(path, _)| path.clone()).collect::<Vec<_>>();
        let found =
            self.search(|footprints| self.conflicts_at(footprints, &update.record, &edited))?;
        self.announce(id, &found, |(path, _)| edited.binary_search(path).is_ok())?;
        Ok(found)
    }

    /// Likewise, for a change whose shared draft has just arrived.
    pub fn report_draft_conflicts(&self, id: &ChangeId, rivals: Rivals) -> Result<()> {
        let record = ChangeRecord::read(self.repo, id)?;
        let found = self.search(|footprints| {
            let drafts = self.shared_paths()?;
            let mut others = self.neighbours_of_draft(id, &drafts)?;
            if rivals == Rivals::Local {
                for other in drafts.keys() {
                    if others.contains(other) && self.standing_draft(other)?.is_some() {
                        others.remove(other);
                    }
                }
            }
            self.conflicts_of(footprints, &record, others)
        })?;
        self.announce(id, &found, |_| true)
    }

    /// Raises an event for each of a change's conflicts that is new. One that `was_sought` and wasn't
    /// found is over, and will be news if it comes back.
    pub(super) fn announce(
        &self,
        id: &ChangeId,
        found: &[EarlyConflict],
        was_sought: impl Fn(&(RepoPath, String)) -> bool,
    ) -> Result<()> {
        let keys: BTreeSet<_> = found.iter().map(EarlyConflict::key).collect();
        let reported = BTreeSet::from_iter(self.repo.store.reported(id)?);
        let over: Vec<_> = reported.difference(&keys).filter(|key| was_sought(key)).collect();
        if over.is_empty() && keys.is_subset(&reported) {
            return Ok(());
        }
        self.repo.store.write(|tx| {
            for (path, other) in &over {
                tx.set_reported(id, path, other, false)?;
            }
            for conflict in found {
                let (path, other) = conflict.key();
                if tx.set_reported(id, &path, &other, true)? {
                    tx.emit(EventType::ConflictDetected, &json!(conflict))?;
                }
            }
            Ok(())
        })
    }

    /// Looks for conflicts as of one moment, and keeps the footprints that it had to work out.
    fn search(
        &self,
        find: impl FnOnce(&Footprints) -> Result<Vec<EarlyConflict>>,
    ) -> Result<Vec<EarlyConflict>> {
        let footprints = Footprints::default();
        let found = self.repo.store.snapshot(|| find(&footprints))?;
        footprints.keep(self.repo);
        Ok(found)
    }

    fn all_conflicts(&self, footprints: &Footprints) -> Result<Vec<EarlyConflict>> {
        let touching = self.repo.store.touching_changes()?;
        let mut neighbours = self.all_neighbours(footprints, &touching)?;
        let drafts = self.shared_paths()?;
        for id in drafts.keys() {
            for other in self.neighbours_of_draft(id, &drafts)? {
                neighbours.entry(id.min(&other).clone()).or_default().insert(id.clone().max(other));
            }
        }
        let ids: BTreeSet<_> = touching.into_iter().chain(drafts.into_keys()).collect();
        let mut all = Vec::new();
        for id in ids {
            let others = neighbours.remove(&id).unwrap_or_default();
            all.extend(self.conflicts_of(
                footprints,
                &ChangeRecord::read(self.repo, &id)?,
                others,
            )?);
        }
        Ok(all)
    }

    fn conflicts_at(
        &self,
        footprints: &Footprints,
        record: &ChangeRecord,
        paths: &[RepoPath],
    ) -> Result<Vec<EarlyConflict>> {
        if paths.is_empty() {
            return Ok(Vec::new());
        }
        let work = self.work_of(record)?;
        let mut others = self.neighbours_of(footprints, &work, paths)?;
        let drafts = self.shared_paths()?;
        if !drafts.is_empty() {
            others.extend(drafts_near(&drafts, &self.edited_paths(&work, paths)?));
        }
        self.conflicts_of(footprints, record, others)
    }

    /// A change's conflicts with what it depends on, with its target, and with `others`.
    fn conflicts_of(
        &self,
        footprints: &Footprints,
        record: &ChangeRecord,
        mut others: BTreeSet<ChangeId>,
    ) -> Result<Vec<EarlyConflict>> {
        if record.overlay().is_some() || record.status().is_closed() {
            return Ok(Vec::new());
        }
        let draft = Draft::new(self.repo);
        let work = self.work_of(record)?;
        let chain = self.chain_of(record)?;
        let shared = self.shared_layer(&draft, record.id())?;
        // How a shared draft stands with what it builds on is for its own repository to tell.
        let mut found = match shared {
            Some(_) => Vec::new(),
            None => self.conflicts_with_base(&draft, footprints, &work, &chain)?,
        };
        let is_shared = shared.is_some();
        let ours = shared.map_or_else(|| draft.layer(work.base, work.files), Ok)?;
        others.retain(|other| other != record.id() && !chain.iter().any(|dep| dep.id() == other));
        for other in others {
            let Some(theirs) =
                self.repo.store.work(&other)?.filter(|theirs| theirs.target == work.target)
            else {
                continue;
            };
            let shared = self.shared_layer(&draft, &other)?;
            // Footprints are kept until the next gc, so those of drafts would pile up with each save.
            let unkept = Footprints::default();
            let footprints = if is_shared || shared.is_some() { &unkept } else { footprints };
            let theirs = shared.map_or_else(|| draft.layer(theirs.base, theirs.files), Ok)?;
            let conflicts = self.between(&draft, footprints, &ours, &theirs)?;
            if conflicts.is_empty()
                || self
                    .chain_of(&ChangeRecord::read(self.repo, &other)?)?
                    .iter()
                    .any(|dep| dep.id() == record.id())
            {
                continue;
            }
            let changes = vec![record.id().to_owned(), other];
            found.extend(conflicts.into_iter().map(|Conflict { path, kind, keys, .. }| {
                EarlyConflict { path, kind, keys, changes: changes.clone(), checkin: None }
            }));
        }
        Ok(found)
    }

    /// A change's conflicts with what it depends on, and with its target.
    fn conflicts_with_base(
        &self,
        draft: &Draft,
        footprints: &Footprints,
        work: &Work,
        chain: &[ChangeRecord],
    ) -> Result<Vec<EarlyConflict>> {
        let ours = draft.tree(work.files)?;
        let footing = self.footing(work, chain)?;
        let mut found = self.conflicts_below(draft, work, chain, &footing)?;
        let head = self.repo.newest_head(&work.target)?;
        // The base has the edits of open dependencies, which the target lacks, so they count as ours.
        let since = footing.floor;
        let with_target = draft.conflicts(
            &draft.tree(since)?,
            [&ours, &draft.tree(head.or(since))?],
            footprints,
        )?;
        for conflict in &with_target {
            let (checkin, landed) = self.last_to_change(conflict, since, head)?;
            let changes =
                [work.change.clone()].into_iter().chain(landed.map(ChangeId::new)).collect();
            found.push(EarlyConflict {
                path: conflict.path.clone(),
                kind: conflict.kind,
                keys: conflict.keys.clone(),
                changes,
                checkin: checkin.or(head),
            });
        }
        Ok(found)
    }

    /// The conflicts between two changes' own edits, and not with what landed between their bases.
    fn between(
        &self,
        draft: &Draft,
        footprints: &Footprints,
        a: &Layer,
        b: &Layer,
    ) -> Result<Vec<Conflict>> {
        let generation = |layer: &Layer| {
            layer.base.map(|base| self.repo.store.existing_vertex(base)).transpose()
        };
        let (older, newer) = if generation(a)? <= generation(b)? { (a, b) } else { (b, a) };
        let moved = draft.rebased(older, newer.base)?;
        draft.conflicts(&draft.tree(newer.base)?, [&moved, &newer.tree], footprints)
    }

    /// The last check-in on the target that changed a conflict's path, and the change that it was.
    fn last_to_change(
        &self,
        conflict: &Conflict,
        since: Option<ArtifactId>,
        head: Option<ArtifactId>,
    ) -> Result<(Option<ArtifactId>, Option<String>)> {
        let paths = [conflict.path.clone()].into_iter().collect();
        let query = LogQuery {
            heads: Vec::from_iter(head),
            hidden: Vec::from_iter(since),
            paths,
            no_follow: true,
            ..LogQuery::default()
        };
        let Some(checkin) = self.repo.log(&query)?.next().transpose()? else {
            return Ok((None, None));
        };
        Ok((Some(checkin.uuid), checkin.change))
    }
}
