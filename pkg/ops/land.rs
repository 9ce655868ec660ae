//! Putting a change's last version on its target, as one check-in. The queue does it with a test
//! in between, and `change land` at once.

use super::change::{Change, ChangeRecord, ChangeStatus};
use super::retrying;
use super::seal::conflict_in;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Details, Stamp, Tree};
use crate::next::Next;
use crate::store::Tx;
use crate::vcs::{Conflict, Draft, Repo};

/// The key of the X card that names the change which a check-in landed.
pub const CHANGE_KEY: &str = "change";
/// The key of the X card that names who landed a check-in on a gated branch without its queue.
const BYPASS_KEY: &str = "bypassed-by";

/// The check-in that a change would land as, or what stops it.
pub type Candidate = Result<ArtifactId, Vec<Conflict>>;

impl Draft<'_> {
    /// Makes a change's last version on top of `parent`.
    pub fn candidate(
        &self,
        record: &ChangeRecord,
        parent: Option<ArtifactId>,
        is_bypass: bool,
        stamp: &Stamp,
    ) -> Result<Candidate> {
        let (id, version) = (record.id(), record.version_to_land()?);
        let merged = self.replayed(
            &self.version_layer(version)?,
            &self.tree(parent)?,
            [&record.target(), id],
        )?;
        if !merged.conflicts.is_empty() {
            return Ok(Err(merged.conflicts));
        }
        self.refuse_gaps(&self.tree(parent)?, &merged.tree)?;
        let Details { comment, user, renames, .. } = self.manifest(version)?.details.clone();
        let mut details =
            Details { user, renames, ..Details::new(Vec::from_iter(parent), comment, stamp) };
        details.extras.insert(CHANGE_KEY.to_owned(), id.into());
        details.extras.extend(is_bypass.then(|| (BYPASS_KEY.to_owned(), stamp.actor().into())));
        self.checkin(merged.tree, details).map(Ok)
    }

    /// Content that isn't here can't be tested, and a peer might supply it once it has landed.
    fn refuse_gaps(&self, old: &Tree, new: &Tree) -> Result<()> {
        let gaps = self.repo.store.gaps()?;
        let changes = if gaps.is_empty() { Vec::new() } else { old.changes_to(self, new)? };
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
}

impl ChangeRecord {
    pub fn version_to_land(&self) -> Result<ArtifactId> {
        match self.newest_versions()[..] {
            [version] => Ok(version),
            [] => Err(Error::damaged(format!("the change {} has lost its version", self.id()))),
            _ => Err(Error::new(
                Code::WrongState,
                format!("the change {} was sealed on two peers at once", self.id()),
            )
            .hint("`cambria change seal` makes a version with both")),
        }
    }
}

impl Repo {
    /// Lands a change that is ready or under test, with no test of its own. A conflict sends it back
    /// to draft. On a gated branch this is the way round the queue, and the check-in says so.
    pub fn land(&self, id: &str, stamp: &Stamp) -> Result<Change> {
        self.settings()?.refuse_misspelt_gate()?;
        let _kept = self.store.hold_off_gc()?;
        retrying(|| {
            let (mut record, draft) = (self.change_record(id)?, Draft::new(self));
            let (id, target) = (record.id().to_owned(), record.target());
            record.check_move(if record.status() == ChangeStatus::Ready {
                ChangeStatus::Testing
            } else {
                ChangeStatus::Landed
            })?;
            if let Some(dep) = self.unlanded_deps(&record)?.first() {
                return Err(record.waits_for(dep));
            }
            let head = self.sole_head(&target).map_err(|error| match error.code {
                Code::UnknownRev => error.suggest(Next::Retarget(id.clone())),
                _ => error,
            })?;
            self.refuse_unsigned(&record)?;
            let is_bypass = self.gate(&target)?.is_some();
            let candidate = draft.candidate(&record, head, is_bypass, stamp)?;
            let prepared = draft.prepare();
            self.store.write(|tx| {
                let Ok(landed) = candidate else {
                    record.set_status(ChangeStatus::Draft);
                    return self.save_change(tx, &mut record, "change land", stamp);
                };
                prepared.store(tx)?;
                let why = if is_bypass {
                    format!("land {id}, bypassing the queue")
                } else {
                    format!("land {id}")
                };
                self.land_on(tx, &target, [head, Some(landed)], &why, stamp)?;
                self.note_landing(tx, &mut record, landed, stamp)
            })?;
            candidate.map_err(|conflicts| {
                conflict_in(
                    &format!("the change {id} is back in draft, since it conflicts with {target}"),
                    &conflicts,
                )
                .suggest(Next::Rebase(id.clone()))
            })?;
            record.describe(self)
        })
    }

    /// Closes a change whose last version is now on its target as `landed`.
    pub(crate) fn note_landing(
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
        self.save_change(tx, record, "change land", stamp)
    }

    /// The changes that must still land before this one, each after those that it needs.
    pub(crate) fn unlanded_deps(&self, record: &ChangeRecord) -> Result<Vec<ChangeRecord>> {
        let mut chain = self.chain_of(record)?;
        chain.retain(|dep| dep.status() != ChangeStatus::Landed);
        Ok(chain)
    }
}

impl ChangeRecord {
    pub fn waits_for(&self, dep: &Self) -> Error {
        let id = self.id();
        let other = dep.id();
        let next = if dep.is_closed() || dep.target() != self.target() {
            Next::RemoveDependency { change: id.to_owned(), dependency: other.to_owned() }
        } else {
            Next::SubmitStack(id.to_owned())
        };
        Error::new(
            Code::WrongState,
            format!("the change {id} depends on {other}, which is {}", dep.status()),
        )
        .suggest(next)
    }
}
