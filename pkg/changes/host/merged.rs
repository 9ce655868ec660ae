//! Finding the changes that have landed on the host: as a pull request, however that was merged, or
//! by a runner that died between its push and its record.
//!
//! A change is closed only if the host has all of its work, sealed or not. Anything less stays open.

use std::collections::BTreeSet;

use crate::changes::change::Changes;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::Stamp;
use crate::names::BranchName;
use crate::store::{Tx, Work};
use crate::vcs::{CHANGE_KEY, Draft, Layer, Repo, Walk};

/// The field of a change that says that it has been pushed as a branch.
pub const PUBLISHED: &str = "published";

pub struct MergedChange {
    pub record: ChangeRecord,
    /// Its work, as it was when it was found on the host.
    work: Work,
    landed: ArtifactId,
}

/// The open changes whose work is behind `head`, and wasn't behind `known`. Each comes after those
/// that it depends on.
pub fn merged_changes(
    repo: &Repo,
    branch: &BranchName,
    head: ArtifactId,
    known: Option<ArtifactId>,
) -> Result<Vec<MergedChange>> {
    let changes = Changes::of(repo);
    let mut merged = Vec::new();
    let mut seen = BTreeSet::new();
    let mut found = Vec::new();
    for record in changes.open_records()? {
        let is_out = record.0.get(PUBLISHED) == Some(true) || record.last_submission().is_some();
        if is_out && record.target() == *branch && record.version_to_land().is_ok() {
            let work = changes.work_of(&record)?;
            let landed = landing_of(repo, &record, &work, head, known)?;
            found.extend(landed.map(|landed| MergedChange { record, work, landed }));
        }
    }
    // A change's own landing is earlier than that of one above it, which has its work too.
    let rank =
        |change: &MergedChange| Ok::<_, Error>(repo.store.existing_vertex(change.landed)?.rank);
    let mut found = found.into_iter().map(|it| Ok((rank(&it)?, it))).collect::<Result<Vec<_>>>()?;
    found.sort_by_key(|(rank, _)| *rank);
    for (_, change) in found {
        for record in changes.chain_of(&change.record)? {
            let work = changes.work_of(&record)?;
            if !record.is_closed()
                && is_all_within(repo, &record, &work, change.work.base)?
                && seen.insert(record.id().clone())
            {
                merged.push(MergedChange { record, work, landed: change.landed });
            }
        }
        merged.extend(seen.insert(change.record.id().clone()).then_some(change));
    }
    Ok(merged)
}

/// Whether a change's last version is all of its work, and lies behind `checkin`.
fn is_all_within(
    repo: &Repo,
    record: &ChangeRecord,
    work: &Work,
    checkin: Option<ArtifactId>,
) -> Result<bool> {
    let Ok(version) = record.version_to_land() else { return Ok(false) };
    Ok(repo.tree(Some(version))? == repo.tree(work.files)?
        && repo.is_behind(version, checkin.as_slice())?)
}

/// The first check-in after `known`, on the way to `head`, that has all of a change's work.
fn landing_of(
    repo: &Repo,
    record: &ChangeRecord,
    work: &Work,
    head: ArtifactId,
    known: Option<ArtifactId>,
) -> Result<Option<ArtifactId>> {
    let draft = Draft::new(repo);
    let hidden: Vec<_> = known.into_iter().chain(work.base).collect();
    let own = draft.layer(work.base, work.files)?;
    // Somebody's `git pull` may have made the queue's own check-in a second parent.
    for vertex in Walk::new(repo, &[head], &hidden)? {
        let checkin = vertex?.id;
        let named = repo.manifest(checkin)?.details.extras.get(CHANGE_KEY).cloned();
        if named.is_some_and(|it| it == record.id().as_str()) && brings(&draft, checkin, &own)? {
            return Ok(Some(checkin));
        }
    }
    if record.0.get(PUBLISHED) != Some(true) {
        return Ok(None);
    }
    // A pull request shows all that the host lacked, which includes the changes below this one.
    let version = record.version_to_land()?;
    let below = repo.merge_bases(work.base.as_slice(), &[known.unwrap_or(head)])?.pop();
    let shown = draft.layer(below, work.files)?;
    let edits = repo.tree(below)?.changes_to(repo, &shown.tree)?;
    let mut walk = Walk::new(repo, &[head], &Vec::from_iter(known.or(below)))?;
    walk.keeps_to_first_parents = true;
    let is_sealed = repo.tree(Some(version))? == shown.tree;
    for vertex in walk.collect::<Result<Vec<_>>>()?.iter().rev() {
        let checkin = vertex.id;
        let manifest = repo.manifest(checkin)?;
        let before = repo.tree(manifest.details.parents.first().copied())?;
        // Most check-ins touch none of its files, which is much quicker to see than a merge.
        let touches = |path: &[u8]| Ok(before.get(repo, path)? != manifest.tree.get(repo, path)?);
        let touched = edits.iter().map(|edit| touches(edit.path.as_bytes()));
        let is_touched = touched.collect::<Result<Vec<_>>>()?.contains(&true);
        if is_sealed && repo.is_behind(version, &[checkin])?
            || is_touched && brings(&draft, checkin, &shown)?
        {
            return Ok(Some(checkin));
        }
    }
    Ok(None)
}

/// Whether a check-in is exactly these edits on its first parent, or has them among others.
fn brings(draft: &Draft, checkin: ArtifactId, edits: &Layer) -> Result<bool> {
    let manifest = draft.manifest(checkin)?;
    for onto in [manifest.details.parents.first().copied(), Some(checkin)] {
        let merged = draft.replayed(edits, &draft.tree(onto)?, ["", ""])?;
        if merged.conflicts.is_empty() && merged.tree == manifest.tree {
            return Ok(true);
        }
    }
    Ok(false)
}

impl MergedChange {
    pub fn close(&mut self, repo: &Repo, tx: &Tx, stamp: &Stamp) -> Result<()> {
        let changes = Changes::of(repo);
        if changes.work_of(&self.record)? != self.work {
            let message = format!("the change {} was edited meanwhile", self.record.id());
            return Err(Error::new(Code::Moved, message).hint("run the command again"));
        }
        changes.close_as_landed(tx, &mut self.record, self.landed, stamp)
    }
}
