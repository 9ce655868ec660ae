//! Checking every hash, link and derived table. It goes on past each fault, to name them all.

use std::collections::BTreeSet;

use serde::Serialize;

use super::Repo;
use crate::error::{Code, Error, Result, some_of};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::Tree;
use crate::store::{DERIVED, Pin, Vertex};

/// What `verify` found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// How many artifacts were checked against their hashes.
    pub artifacts: usize,
    /// How many check-ins were checked against the rules and the indexes.
    pub checkins: usize,
    /// How many artifacts an interrupted sync still has to bring.
    pub phantoms: usize,
    /// Artifacts whose content was purged, here or on the peer that they came from. That is no fault.
    pub purged: Vec<ArtifactId>,
    /// All else that is damaged or missing. Only another copy can mend an artifact.
    pub damage: Vec<String>,
    /// Derived tables that are wrong, which `rebuild` mends.
    pub stale: BTreeSet<String>,
}

impl Verdict {
    /// Whether nothing is wrong.
    pub fn is_sound(&self) -> bool {
        self.damage.is_empty() && self.stale.is_empty()
    }

    /// Notes the damage that stops one check, so that the others still run.
    fn despite<T: Default>(&mut self, check: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        check(self).or_else(|fault| {
            if fault.is_passing() {
                return Err(fault);
            }
            self.damage.push(fault.message);
            Ok(T::default())
        })
    }

    fn stale_unless(&mut self, is_right: bool, table: &str) {
        self.stale.extend((!is_right).then(|| table.to_owned()));
    }
}

/// What one check-in contributes to the verdict.
#[derive(Default)]
struct Finding {
    damage: Vec<String>,
    stale: Vec<&'static str>,
    /// Its rows in `plink`, `label` and `mlink`.
    rows: [usize; 3],
}

impl Repo {
    /// Checks the whole repository.
    pub fn verify(&self) -> Result<Verdict> {
        let _kept = self.store.hold_off_gc()?;
        self.store.snapshot(|| {
            let mut verdict = Verdict::default();
            for (table, fault) in self.store.integrity_faults()? {
                match table {
                    Some(table) if DERIVED.contains(&table.as_str()) => {
                        _ = verdict.stale.insert(table)
                    }
                    Some(table) => verdict.damage.push(format!("the table {table}: {fault}")),
                    None => verdict.damage.push(format!("the database file: {fault}")),
                }
            }
            let damaged = verdict.despite(|verdict| self.verify_hashes(verdict))?;
            verdict.despite(|verdict| self.verify_checkins(&damaged, verdict))?;
            verdict.stale_unless(self.is_history_index_right()?, "history index");
            verdict.despite(|verdict| self.verify_records(verdict))?;
            verdict.despite(|verdict| self.verify_file_lists(verdict))?;
            verdict.despite(|verdict| self.verify_workspaces(verdict))?;
            Ok(verdict)
        })
    }

    /// Returns the artifacts that are damaged.
    pub(crate) fn verify_hashes(&self, verdict: &mut Verdict) -> Result<IdSet> {
        let (artifacts, gaps) = (self.store.artifacts()?, self.store.gaps()?);
        let progress = self.progress("Checking hashes", Some(artifacts.len()));
        let faults = self.in_parallel(&artifacts, 1024, |repo, &id| {
            progress.advance(1);
            Ok(repo.store.stream(id, |_| Ok(())).err().map(Box::new))
        })?;
        verdict.artifacts = artifacts.len();
        let mut damaged = IdSet::default();
        for (id, fault) in artifacts.into_iter().zip(faults) {
            let Some(fault) = fault else { continue };
            match fault.code {
                Code::Purged if gaps.contains(&id) => {
                    verdict.purged.push(id);
                    continue;
                }
                _ if fault.is_passing() => return Err(*fault),
                _ => {}
            }
            let is_named = fault.message.contains(&id.to_string());
            verdict.damage.push(if is_named { *fault } else { fault.about(id) }.message);
            damaged.insert(id);
        }
        Ok(damaged)
    }

    fn verify_checkins(&self, damaged: &IdSet, verdict: &mut Verdict) -> Result<()> {
        let mut vertices = self.store.vertices()?;
        vertices.reverse();
        let progress = self.progress("Checking history", Some(vertices.len()));
        let findings = self.in_parallel(&vertices, 512, |repo, vertex| {
            progress.advance(1);
            repo.verify_checkin(vertex, damaged).or_else(|fault: Error| match fault.code {
                _ if fault.is_passing() => Err(fault),
                _ => Ok(Finding { damage: vec![fault.message], ..Finding::default() }),
            })
        })?;
        verdict.checkins = vertices.len();
        let mut expected = [vertices.len(), 0, 0, 0];
        for finding in findings {
            verdict.damage.extend(finding.damage);
            verdict.stale.extend(finding.stale.into_iter().map(str::to_owned));
            expected[1..].iter_mut().zip(finding.rows).for_each(|(sum, rows)| *sum += rows);
        }
        let counts = self.store.link_counts()?.into_iter().zip(expected);
        for ((rows, expected), table) in counts.zip(["manifest", "plink", "label", "mlink"]) {
            // A check-in that can't be read has rows that weren't counted.
            verdict.stale_unless(rows == expected || !verdict.damage.is_empty(), table);
        }
        verdict.stale_unless(self.store.leaves_are_right()?, "leaf");
        Ok(())
    }

    fn verify_checkin(&self, vertex: &Vertex, damaged: &IdSet) -> Result<Finding> {
        let short = vertex.id.short();
        let links = match self.check(vertex.id)? {
            Ok(links) => links,
            Err(lacking) => {
                let damage = vec![format!("check-in {short} lacks {}", some_of(lacking))];
                return Ok(Finding { damage, ..Finding::default() });
            }
        };
        let is_damaged = |id: Option<ArtifactId>| id.is_some_and(|id| damaged.contains(&id));
        let hurt =
            links.files.iter().filter(|edit| is_damaged(edit.node.and_then(|n| n.artifact())));
        Ok(Finding {
            damage: hurt
                .map(|edit| format!("{} in check-in {short} is damaged", edit.path))
                .collect(),
            stale: self.store.tables_unlike(vertex, &links)?,
            rows: [links.parents.len(), links.labels.len(), links.files.len()],
        })
    }

    fn verify_records(&self, verdict: &mut Verdict) -> Result<()> {
        let standing = self.standing()?;
        let tips = self.store.tips(None).unwrap_or_default();
        let mut tips: Vec<_> = tips.into_iter().map(|tip| (tip.subject, tip.id)).collect();
        tips.sort_unstable();
        verdict.stale_unless(tips == standing.tips || !standing.faults.is_empty(), "tip");
        verdict.damage.extend(standing.faults.iter().map(|fault| fault.message.clone()));
        let lost = self.store.lost_records()?;
        verdict.damage.extend((lost > 0).then(|| format!("{lost} records are listed but missing")));
        verdict.stale_unless(self.store.tip_sums_are_right()?, "tip_sum");
        verdict.phantoms = self.store.phantom_count()?;
        verdict.stale_unless(self.store.phantoms_are_right()?, "phantom");
        for id in standing.needed() {
            if self.store.has(id)? {
                verdict.stale_unless(self.store.vertex(id)?.is_some(), "manifest");
            } else {
                verdict.damage.push(format!("check-in {id} is missing"));
            }
        }
        Ok(())
    }

    fn verify_workspaces(&self, verdict: &mut Verdict) -> Result<()> {
        for id in self.store.workspace_ids()? {
            verdict.despite(|_| self.store.workspace(id))?;
            if self.store.steps(id)?.iter().any(|step| step.detail.is_none()) {
                verdict.damage.push(format!("a step of workspace {} is damaged", id.0));
            }
        }
        Ok(())
    }

    fn verify_file_lists(&self, verdict: &mut Verdict) -> Result<()> {
        let (mut last, mut needed) = (Tree::default(), Vec::new());
        for pin in self.store.pins(i64::MIN)? {
            match pin {
                Pin::FileList(id) => match self
                    .tree(Some(id))
                    .and_then(|tree| Ok((last.changes_to(self, &tree)?, tree)))
                {
                    Ok((changes, tree)) => {
                        needed.extend(changes.iter().filter_map(|change| change.new?.artifact()));
                        last = tree;
                    }
                    Err(fault) => verdict.damage.push(format!("waypoint {}: {fault}", id.short())),
                },
                Pin::File(id) => needed.push(id),
                Pin::Checkin(_) => {}
            }
        }
        needed.extend(self.store.operations_content()?.into_iter().map(|(id, _)| id));
        let lacking = self.lacking(BTreeSet::from_iter(needed).into_iter())?;
        verdict.damage.extend(
            lacking
                .iter()
                .map(|id| format!("artifact {id} of a waypoint or an operation is missing")),
        );
        Ok(())
    }
}
