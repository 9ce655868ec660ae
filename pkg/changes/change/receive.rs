//! Bringing local state in line with changes that have come from a peer.

use std::collections::BTreeSet;

use serde_json::json;

use super::Changes;
use super::work::WorkUpdate;
use crate::changes::record::ChangeRecord;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::store::{EventType, Tx, Work};
use crate::vcs::{Draft, Layer, Side};

impl Changes<'_> {
    /// A sync calls this. So does all that reads a change, in case that sync was killed.
    pub fn take_in_received(&self) -> Result<()> {
        if self.repo.store.unseen_changes()?.is_empty() {
            return Ok(());
        }
        let mut resealed = BTreeSet::new();
        self.repo.store.write(|tx| {
            for id in tx.unseen_changes()? {
                let record = ChangeRecord::read(self.repo, &id)?;
                // A stack joins the queue from the bottom.
                for record in self.chain_of(&record)?.iter().chain([&record]) {
                    if tx.set_unseen(record.id(), false)? {
                        let had = self.work_of(record)?.version;
                        self.take_in_versions(tx, record)?;
                        if had.is_some() && had != self.work_of(record)?.version {
                            resealed.insert(record.id().to_owned());
                        }
                        self.report_status(tx, record)?;
                    }
                }
            }
            Ok(())
        })?;
        self.report_conflicts_above(&resealed).map(drop)
    }

    /// Merges each version that is new here into the change's work. What was done here stays, as
    /// unsealed work unless that version has it.
    fn take_in_versions(&self, tx: &Tx, record: &ChangeRecord) -> Result<()> {
        if tx.work(record.id())?.is_none() {
            let head = self.repo.newest_head(&record.target())?;
            tx.save_work(&Work { base: head, files: head, start: head, ..self.work_of(record)? })?;
        }
        let known = record.lineage(self.work_of(record)?.version);
        for version in
            record.newest_versions().into_iter().filter(|version| !known.contains(version))
        {
            let draft = Draft::new(self.repo);
            let work = self.work_of(record)?;
            let theirs = record.lineage(Some(version));
            let mut common = None;
            for &uuid in theirs.iter().filter(|uuid| known.contains(uuid)) {
                common = common.or(tx.vertex(uuid)?.map(|vertex| vertex.id));
            }
            let next = self.merged_work(tx, &draft, &work, common, version)?;
            // If it didn't follow ours, its list may lack any of the operations that were made here.
            let sealed_seq = if work.version.is_none_or(|ours| theirs.contains(&ours)) {
                work.sealed_seq
            } else {
                0
            };
            let mut update =
                WorkUpdate::new(&draft, record.clone(), work, &next.tree, &next, Vec::new())?
                    .continuing(version, sealed_seq);
            draft.prepare().store(tx)?;
            update.commit(self.repo, tx)?;
        }
        Ok(())
    }

    fn merged_work(
        &self,
        tx: &Tx,
        draft: &Draft,
        work: &Work,
        common: Option<ArtifactId>,
        version: ArtifactId,
    ) -> Result<Layer> {
        let ours = draft.layer(work.base, work.files)?;
        let theirs = draft.version_layer(version)?;
        let common = common.map_or_else(
            || draft.layer(work.base, work.base),
            |common| draft.version_layer(common),
        )?;
        if ours == common {
            return Ok(theirs);
        }
        let place = |layer: &Layer| layer.base.map(|base| tx.existing_vertex(base)).transpose();
        let base = if place(&ours)? > place(&theirs)? { ours.base } else { theirs.base };
        let on_base = |layer: &Layer| {
            draft.taking(draft.replayed(layer, &draft.tree(base)?, ["", ""])?, Side::Theirs)
        };
        let merged =
            draft.merge(&on_base(&common)?, [&on_base(&ours)?, &on_base(&theirs)?], ["", ""])?;
        for conflict in &merged.conflicts {
            let details = json!({ "path": conflict.path, "kind": conflict.kind, "changes": [work.change], "checkin": version });
            tx.emit(EventType::ConflictDetected, &details)?;
            self.repo.notice(format!(
                "the change {} has other edits to {} in {}; here it keeps its own",
                work.change,
                conflict.path,
                version.short()
            ));
        }
        Ok(Layer { base, tree: draft.taking(merged, Side::Ours)? })
    }
}
