//! Putting a change's last version on its target, as one check-in. The queue does it with a test
//! in between, and `change land` at once.

use super::Changes;
use crate::changes::description::{Change, ChangeStatus};
use crate::changes::record::ChangeRecord;
use crate::changes::retry::retrying;
use crate::changes::wording::conflict_in;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Details, Stamp, Tree};
use crate::names::{BranchName, ChangeId};
use crate::next::Next;
use crate::store::Tx;
use crate::vcs::{CHANGE_KEY, Conflict, Draft, add_trailers, set_approvers};

/// The key of the X card that names who landed a check-in on a gated branch without its queue.
const BYPASS_KEY: &str = "bypassed-by";

/// How a change comes to its target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Usual,
    /// Round the queue of a gated branch, which the check-in then says.
    Bypass,
}

/// The check-in that a change would land as, or what stops it.
pub type Candidate = Result<ArtifactId, Vec<Conflict>>;

/// Stores a draft and records a branch's move from one head to another; or says who refuses that.
pub type WriteLanding = fn(
    &Draft,
    &BranchName,
    [Option<ArtifactId>; 2],
    &Stamp,
    &mut dyn FnMut(&Tx) -> Result<()>,
) -> Result<Result<(), Error>>;

/// Makes a change's last version on top of `parent`. If that has all of its work already, nothing is
/// made, and the candidate is `parent` itself.
pub fn candidate(
    draft: &Draft,
    record: &ChangeRecord,
    parent: Option<ArtifactId>,
    route: Route,
    approvers: &[String],
    stamp: &Stamp,
) -> Result<Candidate> {
    let id = record.id();
    let version = record.version_to_land()?;
    let edits = draft.version_layer(version)?;
    let mut merges = draft.manifest(version)?.details.parents.get(1..).unwrap_or_default().to_vec();
    let mut common = draft.tree(edits.base)?;
    if !merges.is_empty() {
        let history = stored_history(draft, parent)?;
        // The target may have gained part of the same branch, which must count as common to both.
        if let Some(base) = edits.base
            && draft.repo.is_behind(base, &history)?
        {
            common = draft.common_files(&history, &[version])?;
        }
        for merge in std::mem::take(&mut merges) {
            merges.extend((!draft.repo.is_behind(merge, &history)?).then_some(merge));
        }
    }
    let onto = draft.tree(parent)?;
    let merged = draft.merge(&common, [&onto, &edits.tree], [&record.target(), id])?;
    if !merged.conflicts.is_empty() {
        return Ok(Err(merged.conflicts));
    }
    if merged.tree == onto && merges.is_empty() {
        return parent.map(Ok).ok_or_else(|| no_edits(id));
    }
    refuse_gaps(draft, &onto, &merged.tree)?;
    let parents = parent.into_iter().chain(merges).collect();
    let Details { comment, user, renames, .. } = draft.manifest(version)?.details.clone();
    let mut details = Details { user, renames, ..Details::new(parents, comment, stamp) };
    details.extras.insert(CHANGE_KEY.to_owned(), id.as_str().into());
    draft.carried_credit(version, [&onto, &merged.tree])?.write_to(&mut details);
    set_approvers(&mut details, approvers);
    if draft.repo.is_read_through_git()? {
        add_trailers(&mut details);
    }
    details
        .extras
        .extend((route == Route::Bypass).then(|| (BYPASS_KEY.to_owned(), stamp.actor().into())));
    draft.checkin(merged.tree, details).map(Ok)
}

/// The newest stored check-ins behind one that may be a candidate, which only the draft has.
fn stored_history(draft: &Draft, checkin: Option<ArtifactId>) -> Result<Vec<ArtifactId>> {
    let mut stored = Vec::new();
    let mut pending = Vec::from_iter(checkin);
    while let Some(id) = pending.pop() {
        if draft.is_made(id) {
            pending.extend(&draft.manifest(id)?.details.parents);
        } else {
            stored.push(id);
        }
    }
    Ok(stored)
}

fn no_edits(id: &ChangeId) -> Error {
    let message = format!("the change {id} has no edits left, so all of it is already there");
    Error::new(Code::NothingToDo, message).suggest(Next::EditFiles)
}

/// Content that isn't here can't be tested, and a peer might supply it once it has landed.
fn refuse_gaps(draft: &Draft, old: &Tree, new: &Tree) -> Result<()> {
    let gaps = draft.repo.store.gaps()?;
    let changes = if gaps.is_empty() { Vec::new() } else { old.changes_to(draft, new)? };
    changes
        .iter()
        .find(|change| {
            change.new.and_then(|node| node.artifact()).is_some_and(|id| gaps.contains(&id))
        })
        .map_or(Ok(()), |change| {
            Err(Error::new(Code::Purged, format!("its version of {} was purged", change.path))
                .hint("delete or replace that file in the change"))
        })
}

impl Changes<'_> {
    /// Lands a change that is ready or under test, with no test of its own. A conflict sends it back
    /// to draft. On a gated branch this is the way round the queue, and the check-in says so.
    /// `approvers` says who has approved it, or refuses it.
    pub fn land(
        &self,
        id: &ChangeId,
        approvers: impl Fn(&ChangeRecord) -> Result<Vec<String>>,
        stamp: &Stamp,
        write: WriteLanding,
    ) -> Result<Change> {
        self.repo.settings()?.refuse_misspelt_gate()?;
        let _kept = self.repo.store.hold_off_gc()?;
        retrying(|| {
            let mut record = self.record(id)?;
            let draft = Draft::new(self.repo);
            let id = record.id().to_owned();
            let target = record.target();
            record.check_move(if record.status() == ChangeStatus::Ready {
                ChangeStatus::Testing
            } else {
                ChangeStatus::Landed
            })?;
            if let Some(dep) = self.unlanded_deps(&record)?.first() {
                return Err(record.waits_for(dep));
            }
            let head = self.repo.sole_head(&target).map_err(|error| match error.code {
                Code::UnknownRev => error.suggest(Next::Retarget(id.clone())),
                _ => error,
            })?;
            let approvers = approvers(&record)?;
            let route =
                if self.repo.gate(&target)?.is_some() { Route::Bypass } else { Route::Usual };
            let candidate = candidate(&draft, &record, head, route, &approvers, stamp)?;
            let landed = candidate.as_ref().map_or(head, |&landed| Some(landed));
            let mut keep = |tx: &Tx| {
                let Ok(landed) = candidate else {
                    record.set_status(ChangeStatus::Draft);
                    return self.save(tx, &mut record, "change land", stamp);
                };
                let why = if route == Route::Bypass {
                    format!("land {id}, bypassing the queue")
                } else {
                    format!("land {id}")
                };
                self.repo.land_on(tx, &target, [head, Some(landed)], &why, stamp)?;
                self.note_landing(tx, &mut record, landed, stamp)
            };
            write(&draft, &target, [head, landed], stamp, &mut keep)??;
            candidate.map_err(|conflicts| {
                conflict_in(
                    &format!("the change {id} is back in draft, since it conflicts with {target}"),
                    &conflicts,
                )
                .suggest(Next::Rebase(id.clone()))
            })?;
            record.describe(self.repo)
        })
    }

    /// Closes a change whose last version is now on its target as `landed`.
    pub fn note_landing(
        &self,
        tx: &Tx,
        record: &mut ChangeRecord,
        landed: ArtifactId,
        stamp: &Stamp,
    ) -> Result<()> {
        if record.status() == ChangeStatus::Ready {
            record.set_status(ChangeStatus::Testing);
            self.report_status(tx, record)?;
        }
        let named = self.repo.manifest(landed)?.details.extras.get(CHANGE_KEY).cloned();
        if named.is_none_or(|named| named != record.id().as_str()) {
            record.0.set("already-there", true);
        }
        self.close_as_landed(tx, record, landed, stamp)
    }

    pub fn close_as_landed(
        &self,
        tx: &Tx,
        record: &mut ChangeRecord,
        landed: ArtifactId,
        stamp: &Stamp,
    ) -> Result<()> {
        record.0.set("landing", (landed, record.version_to_land()?));
        record.0.held.insert("checkin/landed".to_owned(), landed);
        record.set_status(ChangeStatus::Landed);
        self.save(tx, record, "change land", stamp)
    }

    /// Refuses a change whose last version would add nothing to its target.
    pub fn refuse_empty(&self, record: &ChangeRecord) -> Result<()> {
        let id = record.id();
        let draft = Draft::new(self.repo);
        let version = record.version_to_land()?;
        let edits = draft.version_layer(version)?;
        if draft.manifest(version)?.details.parents.len() > 1 {
            return Ok(());
        } else if edits.tree == draft.tree(edits.base)? {
            return Err(no_edits(id));
        }
        let target = record.target();
        let head = draft.tree(self.repo.newest_head(&target)?)?;
        let merged = draft.replayed(&edits, &head, ["", ""])?;
        // It may take back what a change below it does, which the target doesn't have yet.
        if merged.tree != head
            || !merged.conflicts.is_empty()
            || !self.unlanded_deps(record)?.is_empty()
        {
            return Ok(());
        }
        let message = format!("the work of the change {id} is already on {target}");
        Err(Error::new(Code::NothingToDo, message).hint(
            "abandon it, or submit a change that depends on it together with its dependencies",
        ))
    }

    /// The changes that must still land before this one, each after those that it needs.
    pub fn unlanded_deps(&self, record: &ChangeRecord) -> Result<Vec<ChangeRecord>> {
        let mut chain = self.chain_of(record)?;
        chain.retain(|dep| dep.status() != ChangeStatus::Landed);
        Ok(chain)
    }
}
