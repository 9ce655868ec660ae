//! Putting a change's last version on its target, as one check-in.

use super::change::{Change, ChangeRecord, ChangeStatus};
use super::retrying;
use super::seal::conflict_in;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Details, Stamp};
use crate::vcs::{BranchMove, Draft, Repo};

/// The key of the X card that names the change which a check-in landed.
pub const CHANGE_KEY: &str = "change";

impl Repo {
    /// Lands a change that is ready or under test. Its version is merged with the target, and the
    /// target moves only from the head that it was merged with. A conflict sends it back to draft.
    pub fn land(&self, id: &str, stamp: &Stamp) -> Result<Change> {
        let _kept = self.store.hold_off_gc()?;
        retrying(|| {
            let (mut record, draft) = (self.change_record(id)?, Draft::new(self));
            let (id, target, is_ready) =
                (record.id().to_owned(), record.target(), record.status() == ChangeStatus::Ready);
            record.check_move(if is_ready {
                ChangeStatus::Testing
            } else {
                ChangeStatus::Landed
            })?;
            let heads = self.heads_to_land_on(&record)?;
            let (_, version) = record
                .last_version()
                .ok_or_else(|| Error::damaged(format!("the change {id} has lost its version")))?;
            let merged = draft.replayed(
                &draft.version_layer(version)?,
                &draft.tree(heads.first().copied())?,
                [&target, &id],
            )?;
            let landed = merged.conflicts.is_empty().then(|| {
                let Details { comment, user, renames, .. } =
                    self.manifest(version)?.details.clone();
                let extras = [(CHANGE_KEY.to_owned(), id.as_str().into())].into();
                draft.checkin(
                    merged.tree,
                    Details {
                        user,
                        renames,
                        extras,
                        ..Details::new(heads.clone(), comment, stamp)
                    },
                )
            });
            let landed = landed.transpose()?;
            let prepared = landed.map(|_| draft.prepare());
            self.store.write(|tx| {
                if self.heads_of(&target)? != heads {
                    return Err(Error::new(Code::Moved, format!("{target} moved meanwhile"))
                        .hint("run the command again"));
                }
                if is_ready {
                    record.set_status(ChangeStatus::Testing);
                    self.report_status(tx, &record)?;
                }
                record.set_status(if landed.is_some() {
                    ChangeStatus::Landed
                } else {
                    ChangeStatus::Draft
                });
                if let Some((landed, prepared)) = landed.zip(prepared) {
                    prepared.store(tx)?;
                    self.move_branches(
                        tx,
                        &[BranchMove::to(&target, landed)],
                        &format!("land {id}"),
                        stamp,
                    )?;
                    record.0.set("landing", (landed, version));
                    record.0.held.insert("checkin/landed".to_owned(), landed);
                }
                self.save_change(tx, &mut record, "change land", stamp)
            })?;
            if landed.is_none() {
                return Err(conflict_in(
                    &format!("the change {id} is back in draft, since it conflicts with {target}"),
                    &merged.conflicts,
                )
                .hint("run `cambria change rebase` in its workspace, and resolve them"));
            }
            record.describe(self)
        })
    }

    fn heads_to_land_on(&self, record: &ChangeRecord) -> Result<Vec<ArtifactId>> {
        if let Some(dep) =
            self.chain_of(record)?.iter().find(|dep| dep.status() != ChangeStatus::Landed)
        {
            return Err(Error::new(
                Code::WrongState,
                format!(
                    "the change {} depends on {}, which is {}",
                    record.id(),
                    dep.id(),
                    dep.status()
                ),
            )
            .hint(format!(
                "land that first, or run `cambria change edit {} --remove-dep {}`",
                record.id(),
                dep.id()
            )));
        }
        let heads = self.heads_of(&record.target())?;
        if record.newest_versions().len() > 1 {
            return Err(Error::new(Code::WrongState, format!("the change {} was sealed on two peers at once", record.id()))
                .hint("`cambria change seal` makes a version with both, and `cambria change ready` follows"));
        }
        if heads.is_empty() && !self.heads()?.is_empty() {
            return Err(Error::new(
                Code::UnknownRev,
                format!("the branch {} is gone", record.target()),
            )
            .hint(format!(
                "name another with `cambria change edit {} --target BRANCH`",
                record.id()
            )));
        }
        if heads.len() > 1 {
            return Err(Error::new(Code::AmbiguousRev, format!("{} is forked", record.target()))
                .hint("`cambria merge` on it joins its heads"));
        }
        Ok(heads)
    }
}
