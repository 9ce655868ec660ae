//! Bringing local state in line with changes that have come from a peer.

use super::change::ChangeRecord;
use super::layer::{Layer, Side};
use super::work::Progress;
use crate::error::Result;
use crate::store::{Tx, Work};
use crate::vcs::{Draft, Repo};

impl Repo {
    /// A sync calls this. So does all that reads a change, in case that sync was killed.
    pub(crate) fn take_in_arrivals(&self) -> Result<()> {
        if self.store.unseen_changes()?.is_empty() {
            return Ok(());
        }
        self.store.write(|tx| {
            for id in tx.unseen_changes()? {
                let record = ChangeRecord::read(self, &id)?;
                self.take_in_version(tx, &record)?;
                self.report_status(tx, &record)?;
                tx.set_unseen(&id, false)?;
            }
            Ok(())
        })
    }

    /// Moves the change's work to its newest version, and keeps the edits that are unsealed here.
    fn take_in_version(&self, tx: &Tx, record: &ChangeRecord) -> Result<()> {
        let (draft, work) = (Draft::new(self), self.work_of(record)?);
        let Some((_, version)) =
            record.last_version().filter(|&(_, version)| Some(version) != work.version)
        else {
            if tx.work(record.id())?.is_none() {
                // Nothing is sealed yet, so work here starts from the target.
                let head = self.heads_of(&record.target())?.first().copied();
                tx.save_work(&Work { base: head, files: head, start: head, ..work })?;
            }
            return Ok(());
        };
        let newest = draft.version_layer(version)?;
        let sealed = work
            .version
            .filter(|&old| tx.has(old).unwrap_or(false))
            .map(|old| draft.version_layer(old))
            .transpose()?;
        let sealed = draft
            .rebased(&sealed.map_or_else(|| draft.layer(work.base, work.base), Ok)?, work.base)?;
        let merged = draft.merge(&sealed, [&draft.tree(work.files)?, &newest.tree], ["", ""])?;
        let next = Layer { base: newest.base, tree: draft.taking(merged, Side::Ours)? };
        let sealed_seq = work.sealed_seq;
        let mut progress =
            Progress::new(&draft, record.clone(), work, &next.tree, &next, Vec::new())?
                .continuing(version, sealed_seq);
        draft.prepare().store(tx)?;
        progress.commit(self, tx)
    }
}
