//! Changes that bring in a branch with its history.
//!
//! Such a change's versions have further parents, and so has the check-in that it lands as. A version
//! still means how it differs from its first parent. So a gate that knows only that, as release 1's
//! does, tests and lands the right files, and merely leaves the history on its branch.

use super::Changes;
use super::lifecycle::NewChange;
use super::work::WorkUpdate;
use crate::changes::description::ChangeStatus;
use crate::changes::record::ChangeRecord;
use crate::changes::wording::conflict_in;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Stamp, Tree};
use crate::names::BranchName;
use crate::vcs::{Draft, Layer, Side};

/// The field that names the branch which a change was made to land.
const BRANCH_FIELD: &str = "branch";

impl Changes<'_> {
    /// Notes that a check-in was merged into a change's files.
    pub fn add_merged(&self, record: &mut ChangeRecord, checkin: ArtifactId) -> Result<()> {
        if !record.0.is_private {
            self.repo.refuse_private(Some(checkin))?;
        }
        record.set_merged(&self.repo.independent(&[record.merged(), vec![checkin]].concat())?);
        // Otherwise its last version could land without the merge.
        record.set_status(ChangeStatus::Draft);
        Ok(())
    }

    /// The parents of a version with these edits: their base, and what was merged in unless the base
    /// has it or its work was taken out again.
    pub fn parents_of_version(
        &self,
        draft: &Draft,
        record: &ChangeRecord,
        edits: &Layer,
    ) -> Result<Vec<ArtifactId>> {
        let Some(base) = edits.base else { return Ok(Vec::new()) };
        let mut parents = vec![base];
        for merged in record.merged() {
            if self.repo.is_behind(merged, &parents)? {
                continue;
            }
            // As a parent it would count as merged for good, and no later merge would bring its work.
            if self.lacks_all_work_of(draft, [base, merged], &edits.tree)? {
                self.repo.notice_once(format!(
                    "the change {} has none of the edits of {} left, so it is no merge of that any more",
                    record.id(),
                    merged.short()
                ));
            } else {
                parents.push(merged);
            }
        }
        Ok(parents)
    }

    /// Whether `files` are as `base` has them wherever a merge of `other` changes anything. If that
    /// gives nothing but conflicts, to keep the base's side of them is a way to merge.
    fn lacks_all_work_of(
        &self,
        draft: &Draft,
        [base, other]: [ArtifactId; 2],
        files: &Tree,
    ) -> Result<bool> {
        let trial = Draft::new(self.repo);
        let merged = trial.merge_checkins([base, other], ["", ""])?;
        let base = self.repo.tree(Some(base))?;
        for edit in base.changes_to(&trial, &merged.tree)? {
            if files.get(draft, edit.path.as_bytes())? != edit.old {
                return Ok(false);
            }
        }
        Ok(trial.taking(merged, Side::Ours)? != base)
    }

    /// Gives a change the merge of the branch `name`, whose head is `tip`, into `target`, and returns
    /// its id. The caller's open change for that branch is used again.
    pub fn merge_branch(
        &self,
        name: &str,
        tip: ArtifactId,
        target: &BranchName,
        stamp: &Stamp,
    ) -> Result<String> {
        let _kept = self.repo.store.hold_off_gc()?;
        let head = self.head_to_merge_into(name, tip, target)?;
        let earlier = self.change_of_branch(name, target, stamp)?;
        let is_new = earlier.is_none();
        let mut record = match earlier {
            Some(record) if record.merged() == [tip] && record.submission().is_some() => {
                return Ok(record.id().to_string());
            }
            Some(record) => record,
            None => {
                let title = format!("Merge {name} into {target}");
                self.new_record(&NewChange { title, ..NewChange::default() }, target, None, stamp)?
            }
        };
        record.0.set(BRANCH_FIELD, name);
        record.set_merged(&[]);
        self.add_merged(&mut record, tip).map_err(|error| error.about(name))?;

        let draft = Draft::new(self.repo);
        let merged = draft.merge_checkins([head, tip], [target, name])?;
        if !merged.conflicts.is_empty() {
            return Err(conflict_in(&format!("{name} conflicts with {target}"), &merged.conflicts)
                .hint(format!("on {name}, run `cambria merge {target}`; then submit it again")));
        }
        let next = Layer { base: Some(head), tree: merged.tree };
        draft.store()?;
        self.repo.store.write(|tx| {
            if is_new {
                self.save_new(tx, &mut record, next.base, stamp)?;
            } else {
                self.save(tx, &mut record, "submit", stamp)?;
            }
            let work = self.work_of(&record)?;
            let mut update =
                WorkUpdate::new(&draft, record.clone(), work, &next.tree, &next, Vec::new())?;
            draft.prepare().store(tx)?;
            update.commit(self.repo, tx)
        })?;
        Ok(record.id().to_string())
    }

    fn head_to_merge_into(
        &self,
        name: &str,
        tip: ArtifactId,
        target: &BranchName,
    ) -> Result<ArtifactId> {
        let head = self.repo.sole_head(target)?;
        if self.repo.is_behind(tip, head.as_slice())? {
            let message = format!("all of {name} is already on {target}");
            return Err(Error::new(Code::NothingToDo, message)
                .hint(format!("check in more on {name} first")));
        }
        let is_related = !self.repo.merge_bases(head.as_slice(), &[tip])?.is_empty();
        head.filter(|_| is_related).ok_or_else(|| {
            Error::new(Code::Unrelated, format!("{name} has no history in common with {target}"))
                .hint(format!("on {name}, run `cambria merge {target} --allow-unrelated` first"))
        })
    }

    /// The caller's open change for a branch, unless it has edits of its own that would be lost.
    fn change_of_branch(
        &self,
        name: &str,
        target: &BranchName,
        stamp: &Stamp,
    ) -> Result<Option<ChangeRecord>> {
        for record in self.open_records()? {
            if record.0.get::<String>(BRANCH_FIELD).as_deref() == Some(name)
                && record.target() == target
                && record.author() == stamp.actor()
                && self.repo.store.last_seq(record.id())?.is_none()
            {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }
}
