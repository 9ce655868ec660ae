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
use crate::next::Next;
use crate::store::Tx;
use crate::vcs::{Conflict, Draft};

/// The key of the X card that names the change which a check-in landed.
pub const CHANGE_KEY: &str = "change";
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

/// Makes a change's last version on top of `parent`.
pub fn candidate(
    draft: &Draft,
    record: &ChangeRecord,
    parent: Option<ArtifactId>,
    route: Route,
    stamp: &Stamp,
) -> Result<Candidate> {
    let id = record.id();
    let version = record.version_to_land()?;
    let merged = draft.replayed(
        &draft.version_layer(version)?,
        &draft.tree(parent)?,
        [&record.target(), id],
    )?;
    if !merged.conflicts.is_empty() {
        return Ok(Err(merged.conflicts));
    }
    refuse_gaps(draft, &draft.tree(parent)?, &merged.tree)?;
    let Details { comment, user, renames, .. } = draft.manifest(version)?.details.clone();
    let mut details =
        Details { user, renames, ..Details::new(Vec::from_iter(parent), comment, stamp) };
    details.extras.insert(CHANGE_KEY.to_owned(), id.into());
    details
        .extras
        .extend((route == Route::Bypass).then(|| (BYPASS_KEY.to_owned(), stamp.actor().into())));
    draft.checkin(merged.tree, details).map(Ok)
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
    pub fn land(&self, id: &str, stamp: &Stamp) -> Result<Change> {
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
            self.refuse_unsigned(&record)?;
            let route =
                if self.repo.gate(&target)?.is_some() { Route::Bypass } else { Route::Usual };
            let candidate = candidate(&draft, &record, head, route, stamp)?;
            let prepared = draft.prepare();
            self.repo.store.write(|tx| {
                let Ok(landed) = candidate else {
                    record.set_status(ChangeStatus::Draft);
                    return self.save(tx, &mut record, "change land", stamp);
                };
                prepared.store(tx)?;
                let why = if route == Route::Bypass {
                    format!("land {id}, bypassing the queue")
                } else {
                    format!("land {id}")
                };
                self.repo.land_on(tx, &target, [head, Some(landed)], &why, stamp)?;
                self.note_landing(tx, &mut record, landed, stamp)
            })?;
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
        record.0.set("landing", (landed, record.version_to_land()?));
        record.0.held.insert("checkin/landed".to_owned(), landed);
        record.set_status(ChangeStatus::Landed);
        self.save(tx, record, "change land", stamp)
    }

    /// The changes that must still land before this one, each after those that it needs.
    pub fn unlanded_deps(&self, record: &ChangeRecord) -> Result<Vec<ChangeRecord>> {
        let mut chain = self.chain_of(record)?;
        chain.retain(|dep| dep.status() != ChangeStatus::Landed);
        Ok(chain)
    }
}
