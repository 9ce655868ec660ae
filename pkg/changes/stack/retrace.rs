//! Undoing and redoing a rewrite. That is one more rewrite, back to the earlier contents.

use super::rewrite::{Rewrite, Sealing};
use crate::changes::description::ChangeStatus;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdMap};
use crate::manifest::Tree;
use crate::next::Next;
use crate::vcs::Layer;
use crate::workspace::{ChangeMove, ChangeState};

/// For each earlier version that was made again, the new one.
#[derive(Default)]
pub struct Repeated(IdMap<ArtifactId>);

impl Repeated {
    /// What now stands for a base.
    pub fn base(&self, base: Option<ArtifactId>) -> Option<ArtifactId> {
        base.map(|base| self.0.get(&base).copied().unwrap_or(base))
    }
}

impl Rewrite<'_> {
    /// Plans these moves again. Edits that were made since stay, or else it refuses.
    pub fn retrace(&mut self, moves: &[ChangeMove]) -> Result<Repeated> {
        let mut repeated = Repeated::default();
        for ChangeMove { change, from, to } in moves {
            let mut record = self.record(change)?;
            let keeps_content = from.has_content_of(to) && from.is_open == to.is_open;
            if keeps_content && record.is_closed() {
                continue;
            }
            if from.is_open || record.status() == ChangeStatus::Landed {
                record.refuse_closed()?;
            }
            record.refuse_queued()?;
            record.set_merged(&moved(record.merged(), &from.merged, &to.merged));
            if to.is_open {
                record.set_deps(&moved(record.deps(), &from.deps, &to.deps));
            }
            if keeps_content {
                self.plan_record(record)?;
            } else if to.is_open {
                self.put_back(record, [from, to], &mut repeated)?;
            } else {
                self.close_again(record, from, moves)?;
            }
        }
        Ok(repeated)
    }

    fn put_back(
        &mut self,
        mut record: ChangeRecord,
        [from, to]: [&ChangeState; 2],
        repeated: &mut Repeated,
    ) -> Result<()> {
        let tree = if record.is_closed() {
            record.reopen();
            self.draft.tree(to.files)?
        } else {
            self.with_later_edits(&record, [from, to])?
        };
        let sealing = match to.version {
            Some(model) => {
                let Layer { base, tree } = self.draft.version_layer(model)?;
                let edits = Layer { base: repeated.base(base), tree };
                Sealing::Like { model, edits, seq: to.sealed_seq }
            }
            // A version can't be unmade, so the last one must at least not be the rewritten one.
            None if record.last_version().is_some() => Sealing::all(),
            None => Sealing::Nothing,
        };
        let version = self.plan(record, Layer { base: repeated.base(to.base), tree }, sealing)?;
        repeated.0.extend(to.version.zip(version));
        Ok(())
    }

    /// The files of `to`, with what was done to the change since it had those of `from`.
    fn with_later_edits(
        &mut self,
        record: &ChangeRecord,
        [from, to]: [&ChangeState; 2],
    ) -> Result<Tree> {
        let now = self.edits(record)?;
        let then = self.draft.tree(from.files)?;
        let merged = self.draft.merge(&then, [&now.tree, &self.draft.tree(to.files)?], ["", ""])?;
        if self.draft.tree(now.base)? != self.draft.tree(from.base)? {
            return Err(discarding(record, "has been rebased since"));
        } else if !merged.conflicts.is_empty() {
            return Err(discarding(record, "has been edited in the same places since"));
        }
        Ok(merged.tree)
    }

    fn close_again(
        &mut self,
        mut record: ChangeRecord,
        from: &ChangeState,
        moves: &[ChangeMove],
    ) -> Result<()> {
        if self.edits(&record)?.tree != self.draft.tree(from.files)? {
            return Err(discarding(&record, "has been edited since"));
        }
        let is_stranded = |above: &ChangeRecord| {
            above.deps().iter().any(|dep| dep == record.id())
                && moves.iter().all(|moved| moved.change != above.id())
        };
        if self.above(record.id())?.iter().any(is_stranded) {
            return Err(discarding(&record, "has been built on since"));
        }
        record.withdraw();
        self.plan_record(record)
    }
}

/// What is there `now`, less what a move took away and with what it added.
fn moved<T: Clone + PartialEq>(mut now: Vec<T>, from: &[T], to: &[T]) -> Vec<T> {
    now.retain(|item| to.contains(item) || !from.contains(item));
    now.extend(to.iter().filter(|item| !from.contains(item)).cloned());
    now
}

fn discarding(record: &ChangeRecord, how: &str) -> Error {
    let id = record.id();
    Error::new(Code::Stale, format!("that would discard other work: the change {id} {how}"))
        .suggest(Next::ShowChange(id.to_owned()))
}
