//! Folding a change into one below it.

use bstr::{BString, ByteVec};

use super::rewrite::{Rewrite, Sealing};
use crate::changes::record::ChangeRecord;
use crate::changes::wording::conflict_in;
use crate::error::{Code, Error, Result};
use crate::manifest::Details;
use crate::names::ChangeId;
use crate::next::Next;
use crate::vcs::Layer;

impl Rewrite<'_> {
    /// Makes one change of two, and returns the id of the one that stays: the lower, or else `other`.
    /// With no `other`, that is the one change which this depends on.
    pub fn squash(&mut self, id: &ChangeId, other: Option<&ChangeId>) -> Result<ChangeId> {
        let [upper, mut lower] = self.pair_to_squash(id, other)?;
        let lower_id = lower.id().to_owned();
        self.refuse_unsquashable(&upper, &lower)?;

        let lower_edits = self.edits(&lower)?;
        let upper_edits = self.edits(&upper)?;
        let merged =
            self.draft.replayed(&upper_edits, &lower_edits.tree, [&lower_id, upper.id()])?;
        if !merged.conflicts.is_empty() {
            let what = format!("the change {} conflicts with {lower_id}", upper.id());
            return Err(
                conflict_in(&what, &merged.conflicts).suggest(Next::Rebase(upper.id().to_owned()))
            );
        }
        let work = self.work(&upper)?;
        let gained = self.changes().operations_so_far(&upper, &work, None)?.all;
        let message = joined_message(self.details_after(&lower)?, self.details_after(&upper)?);
        lower.set_merged(&[lower.merged(), upper.merged()].concat());
        let sealing = Sealing::All { gained, message: Some(message), author: None };
        self.plan(lower, Layer { base: lower_edits.base, tree: merged.tree }, sealing)?;

        // What stood on the upper change now stands on what that stood on.
        let stays_below =
            upper.chain(|id| self.record(id))?.iter().any(|dep| *dep.id() == lower_id);
        let mut heirs = upper.deps();
        heirs.extend((!stays_below).then(|| lower_id.clone()));
        let mut above = self.above(&lower_id)?;
        if !stays_below {
            let over_upper = self.above(upper.id())?;
            above.retain(|record| over_upper.iter().all(|other| other.id() != record.id()));
            above.push(upper.clone());
            above.extend(over_upper);
        }
        for mut record in above {
            if record.id() == upper.id() {
                record.withdraw();
                self.plan_record(record)?;
                continue;
            }
            let mut deps = record.deps();
            if let Some(at) = deps.iter().position(|dep| dep == upper.id()) {
                (self.may_edit)(&record)?;
                record.refuse_queued()?;
                deps.splice(at..=at, heirs.iter().cloned());
                record.set_deps(&deps);
            }
            self.rebase(record)?;
        }
        Ok(lower_id)
    }

    /// The change that goes, and the one that stays.
    fn pair_to_squash(&self, id: &ChangeId, other: Option<&ChangeId>) -> Result<[ChangeRecord; 2]> {
        let record = self.record(id)?;
        let Some(other) = other.filter(|&other| other != id) else {
            record.refuse_unlandable()?;
            return match <[_; 1]>::try_from(self.open_deps(&record)?) {
                Ok([below]) => Ok([record, below]),
                Err(deps) => {
                    let count = if deps.is_empty() { "no open change" } else { "several changes" };
                    let message = format!("the change {id} depends on {count}");
                    Err(Error::new(Code::WrongState, message)
                        .hint("name the change to join it with as well"))
                }
            };
        };
        let other = self.record(other)?;
        let is_below = other.chain(|id| self.record(id))?.iter().any(|dep| dep.id() == id);
        Ok(if is_below { [other, record] } else { [record, other] })
    }

    fn refuse_unsquashable(&self, upper: &ChangeRecord, lower: &ChangeRecord) -> Result<()> {
        self.refuse_fixed(upper)?;
        self.refuse_fixed(lower)?;
        if upper.target() != lower.target() || upper.0.is_private != lower.0.is_private {
            let problem = format!(
                "the changes {} and {} have different targets, or only one of them is private",
                upper.id(),
                lower.id()
            );
            let next = Next::ShowChange(upper.id().to_owned());
            return Err(Error::new(Code::WrongState, problem).suggest(next));
        }
        for record in [upper, lower] {
            if self.has_anothers_unsealed_work(record)? {
                let problem = format!(
                    "{} has unsealed work in the change {}, which is theirs to seal",
                    record.author(),
                    record.id()
                );
                return Err(Error::new(Code::InProgress, problem).hint("try again once they have"));
            }
        }
        Ok(())
    }
}

/// Both messages. A check-in has one author, so the other is named as git's tools expect.
fn joined_message(lower: Details, upper: Details) -> BString {
    let mut message = lower.comment;
    if upper.comment != message {
        message.push_str("\n\n");
        message.push_str(upper.comment);
    }
    if upper.user != lower.user {
        message.push_str("\n\nCo-authored-by: ");
        message.push_str(upper.user);
    }
    message
}
