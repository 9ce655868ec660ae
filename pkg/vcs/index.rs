//! Checking stored manifests against the rules, and entering them in the index.
//!
//! A check-in is compared with its first parent alone, so this costs what it changed. Parents are
//! entered first, which makes a row in the index a promise about the whole of its past.

use std::cell::Cell;
use std::sync::Arc;

use super::Repo;
use crate::error::Result;
use crate::hash::{ArtifactId, IdMap, IdSet};
use crate::manifest::{FileChange, Manifest, Page, PageSource, Tree};
use crate::store::Links;

/// How many check-ins are checked before they are entered.
const BATCH: usize = 8192;

/// A check-in's rows, or the artifacts that it still lacks.
pub(super) type Checked = Result<Links, Vec<ArtifactId>>;

/// What the index says of a manifest that has these parents, and these changes from the first.
pub(super) fn links(
    pages: &impl PageSource,
    id: ArtifactId,
    manifest: &Manifest,
    parents: &[Tree],
    changes: &[FileChange],
) -> Result<Links> {
    let mut files = Vec::new();
    'changes: for change in changes {
        for other in parents.iter().skip(1) {
            if other.get(pages, change.path.as_bytes())? == change.new {
                continue 'changes;
            }
        }
        files.push(change.edit());
    }
    let details = &manifest.details;
    let labels = details.labels.iter().cloned().collect();
    Ok(Links {
        id,
        parents: details.parents.clone(),
        date: details.date,
        labels,
        commit: details.git_commit(),
        files,
    })
}

/// Remembers the page that wasn't there, to tell an incomplete tree from an invalid one.
struct Probe<'a> {
    repo: &'a Repo,
    missing: Cell<Option<ArtifactId>>,
}

impl PageSource for Probe<'_> {
    fn page(&self, id: ArtifactId) -> Result<Arc<Page>> {
        let page = self.repo.page(id);
        if page.is_err() && !self.repo.store.has(id)? {
            self.missing.set(Some(id));
        }
        page
    }
}

impl Repo {
    /// Checks a stored manifest whose parents are stored, on the assumption that they are valid.
    pub(super) fn check(&self, id: ArtifactId) -> Result<Checked> {
        let manifest = self.manifest(id)?;
        let parents = manifest.details.parents.iter().map(|&parent| self.tree(Some(parent)));
        let parents = parents.collect::<Result<Vec<_>>>()?;
        let probe = Probe { repo: self, missing: Cell::new(None) };
        let first = parents.first().cloned().unwrap_or_default();
        let checked = first
            .check_successor(&probe, self.algorithm(), &manifest.tree)
            .and_then(|changes| links(&probe, id, &manifest, &parents, &changes));
        let links = match (checked, probe.missing.get()) {
            (Ok(links), _) => links,
            (Err(_), Some(page)) => return Ok(Err(vec![page])),
            (Err(error), None) => return Err(error.about(format_args!("check-in {}", id.short()))),
        };
        let files = links.files.iter().filter_map(|edit| edit.node?.artifact());
        let lacking = self.lacking(files.chain(manifest.details.attachments.values().copied()))?;
        Ok(if lacking.is_empty() { Ok(links) } else { Err(lacking) })
    }

    pub(super) fn lacking(&self, ids: impl Iterator<Item = ArtifactId>) -> Result<Vec<ArtifactId>> {
        ids.filter_map(|id| self.store.has(id).map(|has| (!has).then_some(id)).transpose())
            .collect()
    }

    /// Checks these check-ins and their past, and hands what isn't indexed yet to `enter`, parents
    /// first. Returns some of what is missing, if anything is.
    pub(super) fn index(
        &self,
        heads: &[ArtifactId],
        mut enter: impl FnMut(&[Links]) -> Result<()>,
    ) -> Result<Vec<ArtifactId>> {
        let (order, missing) = self.store.snapshot(|| self.unindexed(heads))?;
        if !missing.is_empty() || order.is_empty() {
            return Ok(missing);
        }
        let progress = self.progress("Checking history", Some(order.len()));
        for batch in order.chunks(BATCH) {
            // Older versions are stored as deltas of newer ones, so this order reads best.
            let newest_first: Vec<_> = batch.iter().rev().copied().collect();
            let checked = self.in_parallel(&newest_first, 512, |repo, &id| {
                progress.advance(1);
                repo.check(id)
            })?;
            let (mut whole, mut lacking) = (Vec::new(), Vec::new());
            for checked in checked.into_iter().rev() {
                match checked {
                    Ok(links) if lacking.is_empty() => whole.push(links),
                    Ok(_) => {}
                    Err(ids) => lacking.extend(ids),
                }
            }
            enter(&whole)?;
            if !lacking.is_empty() {
                return Ok(lacking);
            }
        }
        Ok(Vec::new())
    }

    /// The stored manifests behind `heads` that aren't indexed, parents first, and the missing ones.
    fn unindexed(&self, heads: &[ArtifactId]) -> Result<(Vec<ArtifactId>, Vec<ArtifactId>)> {
        let (mut found, mut missing, mut seen) = (Vec::new(), Vec::new(), IdSet::default());
        let mut stack: Vec<_> = heads.iter().map(|&id| (id, None)).collect();
        while let Some((id, after_parents)) = stack.pop() {
            if let Some(manifest) = after_parents {
                found.push(manifest);
            } else if !seen.insert(id) || self.store.vertex(id)?.is_some() {
            } else if self.store.has(id)? {
                let details = self.details(id)?;
                stack.push((id, Some((id, details.parents.clone(), details.date))));
                stack.extend(details.parents.iter().map(|&parent| (parent, None)));
            } else {
                missing.push(id);
            }
        }
        // Going by date keeps check-ins that share pages together.
        let mut ranks = IdMap::<i64>::default();
        for (id, parents, date) in &found {
            let after_parents = parents.iter().filter_map(|parent| Some(ranks.get(parent)? + 1));
            let rank = after_parents.fold(date.map_or(0, |date| date.seconds()), i64::max);
            ranks.insert(*id, rank);
        }
        let mut order: Vec<_> = found.into_iter().map(|(id, ..)| id).collect();
        order.sort_by_cached_key(|id| ranks[id]);
        Ok((order, missing))
    }
}
