//! Packing history into deltas, and removing what nothing reaches.
//!
//! Marking and packing take no lock that others need. Only the removal does, and it first marks
//! whatever has become reachable in the meantime.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::novelty::Novelty;
use super::{Conflict, Repo, Walk};
use crate::error::{Error, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{Held, Node, Tree};
use crate::os;
use crate::store::{
    Intake, Lineage, MAX_WHOLE_BYTES, Member, Packer, Pin, RecordState, Rid, Stored,
};

/// What gc did, or in a dry run would remove.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Collected {
    /// Artifacts removed.
    pub removed: usize,
    /// The bytes that they took.
    pub removed_bytes: u64,
    /// Artifacts packed anew.
    pub repacked: usize,
    /// The size of the database before.
    pub bytes_before: u64,
    /// Its size after.
    pub bytes_after: u64,
}

/// All that must stay.
struct Marks {
    /// What happened after this time is within the grace period.
    cutoff: i64,
    /// The last artifact that arrived before that.
    last_old: Rid,
    /// Check-ins whose past has been marked, and those of them that lie behind no other.
    checkins: IdSet,
    heads: Vec<ArtifactId>,
    artifacts: IdSet,
    lineage: Lineage<ArtifactId>,
}

impl Marks {
    fn new(repo: &Repo, cutoff: i64, last_old: Rid) -> Result<Self> {
        let (checkins, heads, lineage) = Default::default();
        Ok(Self { cutoff, last_old, checkins, heads, artifacts: repo.store.purged()?, lineage })
    }

    fn keep(&mut self, version: Novelty) {
        self.artifacts.insert(version.id);
        self.lineage.add(version.id, version.earlier.into_iter().flatten());
    }
}

/// The conflicts in what a change keeps of its last rebase.
fn conflicts_in(json: &str) -> Result<Vec<Conflict>> {
    #[derive(Deserialize)]
    struct Aftermath {
        conflicts: Vec<Remembered>,
    }
    #[derive(Deserialize)]
    struct Remembered {
        conflict: Conflict,
    }
    let Aftermath { conflicts } = serde_json::from_str(json)
        .map_err(|cause| Error::damaged(format!("a change's conflicts can't be read: {cause}")))?;
    Ok(conflicts.into_iter().map(|one| one.conflict).collect())
}

impl Repo {
    /// Packs older versions as deltas, and removes artifacts that nothing has needed for `grace`.
    /// Steps older than that can no longer be undone.
    pub fn gc(&self, grace: Duration, is_dry_run: bool) -> Result<Collected> {
        let _alone = self.store.become_collector()?;
        let now = os::now();
        let cutoff = now.saturating_sub(grace.as_secs().try_into().unwrap_or(i64::MAX));
        let (last, bytes_before) = (self.store.last_arrived_by(now)?, self.store.bytes()?);
        let mut marks = Marks::new(self, cutoff, self.store.last_arrived_by(cutoff)?.min(last))?;
        self.mark(&mut marks)?;
        let (mut repacked, mut garbage) = (0, self.garbage(&marks)?);
        if !is_dry_run {
            let objects = self.store.objects()?;
            repacked = self.repack(std::mem::take(&mut marks.lineage))?;
            let holders_wait = self.store.exclude_holders()?;
            garbage = self.store.write(|tx| {
                tx.expire_steps(cutoff)?;
                self.mark(&mut marks)?;
                let (garbage, vertices) =
                    (self.garbage(&marks)?, self.store.vertices()?.into_iter());
                let unreached = vertices.filter(|vertex| !marks.checkins.contains(&vertex.id));
                let rids: Vec<_> = garbage.iter().map(|stored| stored.rid).collect();
                tx.remove(&unreached.map(|vertex| vertex.rid).collect::<Vec<_>>(), &rids)?;
                tx.set_last_packed(last).map(|()| garbage)
            })?;
            drop(holders_wait);
            self.store.sweep_objects(objects)?;
            if grace.is_zero() && !garbage.is_empty() {
                // Whoever asks for no grace wants no trace either.
                self.store.drop_search_index()?;
                self.store.drop_history_index()?;
            }
            if repacked + garbage.len() > 0 {
                let _progress = self.progress("Giving space back", None);
                self.store.compact()?;
            }
        }
        let removed_bytes = garbage.iter().map(|stored| stored.packed_bytes).sum();
        Ok(Collected {
            removed: garbage.len(),
            removed_bytes,
            repacked,
            bytes_before,
            bytes_after: self.store.bytes()?,
        })
    }

    /// Removes those of some damaged artifacts that nothing needs, however young they are.
    pub(crate) fn discard_unneeded(&self, damaged: &IdSet) -> Result<()> {
        let _alone = (self.store.become_collector()?, self.store.exclude_holders()?);
        self.store.write(|tx| {
            let mut marks = Marks::new(self, i64::MIN, Rid(0))?;
            self.mark(&mut marks)?;
            let garbage = self.garbage(&Marks { last_old: Rid(i64::MAX), ..marks })?;
            let doomed = garbage.iter().filter(|stored| damaged.contains(&stored.id));
            tx.remove(&[], &doomed.map(|stored| stored.rid).collect::<Vec<_>>())
        })
    }

    /// Marks what the roots reach that isn't marked yet.
    fn mark(&self, marks: &mut Marks) -> Result<()> {
        let (mut heads, file_lists) = self.store.snapshot(|| self.roots(marks))?;
        heads.retain(|head| !marks.checkins.contains(head));
        let checkins = Walk::new(self, &heads, &marks.heads)?.map(|vertex| Ok(vertex?.id));
        let checkins = checkins.collect::<Result<Vec<_>>>()?;
        marks.heads.extend(heads);
        marks.checkins.extend(&checkins);
        self.novelties(&checkins, |version| {
            marks.keep(version);
            Ok(())
        })?;
        for (id, earlier) in self.store.operations_content()? {
            marks.keep(Novelty { id, earlier: [earlier, None] });
        }
        // All of each is marked before the next, so only how that differs needs looking at.
        let mut last = Tree::default();
        for file_list in file_lists {
            let tree = self.tree(Some(file_list))?;
            let diff = last.diff(self, &tree)?;
            marks.artifacts.insert(file_list);
            diff.pages.iter().for_each(|page| {
                marks.keep(Novelty { id: page.new.id, earlier: [page.old, None] })
            });
            let content = |node: Option<Node>| node?.artifact();
            for file in &diff.files {
                content(file.new)
                    .into_iter()
                    .for_each(|id| marks.keep(Novelty { id, earlier: [content(file.old), None] }));
            }
            last = tree;
        }
        Ok(())
    }

    /// Marks the records and the files that they hold. Returns the check-ins and file lists to keep.
    fn roots(&self, marks: &mut Marks) -> Result<(Vec<ArtifactId>, Vec<ArtifactId>)> {
        let (mut heads, mut file_lists) = (Vec::new(), Vec::new());
        // These come from the records themselves, so a damaged index can't cost any content.
        let standing = self.standing()?;
        if let Some(fault) = standing.faults.into_iter().next() {
            return Err(fault);
        }
        heads.extend(standing.held);
        let mut holding: Vec<_> = standing.tips.into_iter().map(|(_, id)| id).collect();
        for (id, _) in
            self.store.records()?.into_iter().filter(|&(_, state)| state != RecordState::Waiting)
        {
            marks.artifacts.insert(id);
            if self.store.existing_rid(id)? > marks.last_old {
                holding.extend(self.record(id)?.replaces());
            }
        }
        for id in holding {
            for held in self.record(id)?.held() {
                match held {
                    Held::Checkin(id) => {
                        heads.extend(self.store.vertex(id)?.map(|vertex| vertex.id))
                    }
                    Held::File(id) => _ = marks.artifacts.insert(id),
                }
            }
        }
        for pin in self.store.pins(marks.cutoff)? {
            match pin {
                Pin::Checkin(id) => heads.push(id),
                Pin::FileList(id) => file_lists.push(id),
                Pin::File(id) => _ = marks.artifacts.insert(id),
            }
        }
        // A side of a conflict may be the result of an earlier rebase, which nothing else holds.
        for json in self.store.all_unresolved()? {
            marks.artifacts.extend(conflicts_in(&json)?.iter().flat_map(Conflict::artifacts));
        }
        let young = self.store.vertices()?.into_iter().filter(|vertex| vertex.rid > marks.last_old);
        heads.extend(young.map(|vertex| vertex.id));
        Ok((heads, file_lists))
    }

    /// The artifacts that aren't marked or young, nor a base or a chunk of one that stays.
    fn garbage(&self, marks: &Marks) -> Result<Vec<Stored>> {
        let all = self.store.all_stored()?;
        let mut is_kept = vec![false; all.len()];
        let stays =
            |stored: &&Stored| stored.rid > marks.last_old || marks.artifacts.contains(&stored.id);
        let mut stack: Vec<_> = all.iter().filter(stays).map(|stored| stored.rid).collect();
        while let Some(rid) = stack.pop() {
            let Ok(at) = all.binary_search_by_key(&rid, |stored| stored.rid) else { continue };
            if !std::mem::replace(&mut is_kept[at], true) {
                stack.extend(all[at].base);
                if all[at].is_chunked {
                    for chunk in self.store.packed(all[at].id)?.chunks() {
                        stack.extend(self.store.rid(chunk)?);
                    }
                }
            }
        }
        Ok(all
            .into_iter()
            .zip(is_kept)
            .filter(|(_, is_kept)| !is_kept)
            .map(|(stored, _)| stored)
            .collect())
    }

    /// Returns how many artifacts are packed differently now.
    fn repack(&self, lineage: Lineage<ArtifactId>) -> Result<usize> {
        let (families, last_packed) = (lineage.families(), self.store.last_packed()?);
        let progress = self.progress("Packing", Some(families.iter().map(Vec::len).sum()));
        let gaps = self.store.gaps()?;
        let intake = Intake::repacking(&self.store)?;
        let pack_family = |repo: &Repo, family: &Vec<Member<ArtifactId>>| {
            let (store, mut packer, mut repacked) = (&repo.store, Packer::default(), 0);
            packer.are_manifests = store.vertex(family[0].key)?.is_some();
            for member in family {
                progress.advance(1);
                let (id, base) = (member.key, store.packing(member.key)?.base());
                let is_tight = base.is_some() || store.existing_rid(id)? <= last_packed;
                if gaps.contains(&id) || store.size(id)? > MAX_WHOLE_BYTES {
                    packer.skip();
                } else if !(is_tight && packer.keep(member, id, base)) {
                    let load = |at: usize| store.read(family[at].key, MAX_WHOLE_BYTES);
                    let packed = packer.pack(member, id, store.read(id, MAX_WHOLE_BYTES)?, load)?;
                    if packed.bytes != store.packed(id)?.bytes || packed.packing.base() != base {
                        intake.add(packed)?;
                        repacked += 1;
                    }
                }
            }
            Ok(repacked)
        };
        let repacked: usize = self.in_parallel(&families, 1, pack_family)?.into_iter().sum();
        intake.flush().map(|()| repacked)
    }
}
