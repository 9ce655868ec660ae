//! Walking the graph of check-ins. Generation numbers say when a walk can stop; dates never do.

use std::collections::BinaryHeap;

use super::Repo;
use crate::error::Result;
use crate::hash::{ArtifactId, IdMap, IdSet};
use crate::store::{Ancestry, Vertex};

/// The check-ins behind some heads but not behind others, newest first and children before parents.
pub struct Walk<'a> {
    ancestry: Ancestry<'a>,
    queue: BinaryHeap<(i64, Vertex)>,
    /// For all that has been queued, whether it is behind one of the others.
    is_hidden: IdMap<bool>,
    /// How many in the queue aren't hidden.
    wanted: usize,
    /// Whether it passes over what merges brought in.
    pub keeps_to_first_parents: bool,
}

impl<'a> Walk<'a> {
    pub fn new(repo: &'a Repo, heads: &[ArtifactId], hidden: &[ArtifactId]) -> Result<Self> {
        let store = &repo.store;
        let mut walk = Self {
            ancestry: Ancestry::new(store),
            queue: BinaryHeap::new(),
            is_hidden: IdMap::default(),
            wanted: 0,
            keeps_to_first_parents: false,
        };
        for (ids, is_hidden) in [(heads, false), (hidden, true)] {
            for &id in ids {
                walk.push(store.existing_vertex(id)?, is_hidden);
            }
        }
        Ok(walk)
    }

    fn push(&mut self, vertex: Vertex, is_hidden: bool) {
        match self.is_hidden.get_mut(&vertex.id) {
            Some(was_hidden) if is_hidden && !*was_hidden => {
                *was_hidden = true;
                self.wanted -= 1;
            }
            Some(_) => {}
            None => {
                self.is_hidden.insert(vertex.id, is_hidden);
                self.wanted += usize::from(!is_hidden);
                self.queue.push((vertex.rank, vertex));
            }
        }
    }

    /// The next check-in, with all its parents.
    pub fn step(&mut self) -> Result<Option<(Vertex, Vec<Vertex>)>> {
        while self.wanted > 0
            && let Some((_, vertex)) = self.queue.pop()
        {
            // All its children have been taken, so nothing will ask about it again.
            let is_hidden = self.is_hidden.remove(&vertex.id).unwrap_or(true);
            self.wanted -= usize::from(!is_hidden);
            let most = if self.keeps_to_first_parents && !is_hidden { 1 } else { usize::MAX };
            let parents = self.ancestry.parents(&vertex)?;
            for &parent in parents.iter().take(most) {
                self.push(parent, is_hidden);
            }
            if !is_hidden {
                return Ok(Some((vertex, parents)));
            }
        }
        Ok(None)
    }
}

impl Iterator for Walk<'_> {
    type Item = Result<Vertex>;

    fn next(&mut self) -> Option<Self::Item> {
        self.step().map(|found| found.map(|(vertex, _)| vertex)).transpose()
    }
}

impl Repo {
    /// Whether `older` is one of `newer`, or lies behind one of them.
    pub(crate) fn is_behind(&self, older: ArtifactId, newer: &[ArtifactId]) -> Result<bool> {
        if newer.contains(&older) {
            return Ok(true);
        }
        let older = self.store.existing_vertex(older)?;
        let mut stack: Vec<_> =
            newer.iter().map(|&id| self.store.existing_vertex(id)).collect::<Result<_>>()?;
        let (mut seen, mut ancestry) = (IdSet::default(), Ancestry::new(&self.store));
        while let Some(vertex) = stack.pop() {
            if vertex.id == older.id {
                return Ok(true);
            }
            let can_reach = vertex.generation > older.generation && vertex.rank > older.rank;
            if can_reach && seen.insert(vertex.id) {
                stack.extend(ancestry.parents(&vertex)?);
            }
        }
        Ok(false)
    }

    /// Those of `checkins` that lie behind none of the others, newest first.
    pub(crate) fn independent(&self, checkins: &[ArtifactId]) -> Result<Vec<ArtifactId>> {
        if checkins.len() < 2 {
            return Ok(checkins.to_vec());
        }
        let mut vertices: Vec<_> =
            checkins.iter().map(|&id| self.store.existing_vertex(id)).collect::<Result<_>>()?;
        vertices.sort_unstable_by_key(|vertex| (vertex.rank, *vertex));
        let mut kept = Vec::new();
        for vertex in vertices.iter().rev() {
            if !self.is_behind(vertex.id, &kept)? {
                kept.push(vertex.id);
            }
        }
        Ok(kept)
    }
}
