//! Finding the check-in from which another has its version of a file, with few trees read.
//!
//! The table `mlink` names the check-ins that changed the file. Any other has it as one of its parents does,
//! so a tree need be opened only at a merge whose parents have different versions.

use foldhash::HashMap;

use super::Repo;
use super::history_index::PathIndex;
use crate::error::Result;
use crate::manifest::RepoPath;
use crate::store::{Ancestry, Rid, Vertex};

/// A version of the file, with the check-in that made it.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub checkin: Vertex,
    pub content: Rid,
}

pub(super) struct FileHistory {
    path: RepoPath,
    /// For each check-in that is known, where its version is from; none if it lacks the file.
    origins: HashMap<Rid, Option<Origin>>,
    /// No check-in of an earlier generation has the file.
    first_generation: i64,
}

impl FileHistory {
    pub fn of(repo: &Repo, path: RepoPath) -> Result<Self> {
        let edits = repo.store.edits_of(&path)?;
        let first_generation = edits.iter().map(|(checkin, _)| checkin.generation).min();
        let origin = |(checkin, content): (Vertex, Option<Rid>)| {
            (checkin.rid, content.map(|content| Origin { checkin, content }))
        };
        Ok(Self {
            path,
            origins: edits.into_iter().map(origin).collect(),
            first_generation: first_generation.unwrap_or(i64::MAX),
        })
    }

    /// Where a merge could have its version from several parents, the first counts.
    pub fn origin(
        &mut self,
        ancestry: &mut Ancestry,
        index: &mut PathIndex,
        start: Vertex,
    ) -> Result<Option<Origin>> {
        // Each is there twice: first to list its parents, and then with them, once they are known.
        let mut stack = vec![(start, None::<Vec<Vertex>>)];
        while let Some((checkin, parents)) = stack.pop() {
            if let Some(parents) = parents {
                let origin = self.inherited(index, checkin, &parents)?;
                self.origins.insert(checkin.rid, origin);
            } else if checkin.generation >= self.first_generation
                && !self.origins.contains_key(&checkin.rid)
            {
                let parents = ancestry.parents(&checkin)?;
                let waiting = stack.len();
                stack.push((checkin, None));
                stack.extend(parents.iter().map(|&parent| (parent, None)));
                stack[waiting].1 = Some(parents);
            }
        }
        Ok(self.known(&start))
    }

    fn known(&self, checkin: &Vertex) -> Option<Origin> {
        self.origins.get(&checkin.rid).copied().flatten()
    }

    fn inherited(
        &self,
        index: &mut PathIndex,
        checkin: Vertex,
        parents: &[Vertex],
    ) -> Result<Option<Origin>> {
        let mut origins = parents.iter().map(|parent| self.known(parent));
        let content_of = |origin: Option<Origin>| origin.map(|origin| origin.content);
        let first = origins.clone().next().flatten();
        if origins.clone().all(|origin| content_of(origin) == content_of(first)) {
            return Ok(first);
        }
        let Some(content) = index.content(&checkin, &self.path)? else { return Ok(None) };
        let same = origins.find(|&origin| content_of(origin) == Some(content));
        Ok(same.unwrap_or(Some(Origin { checkin, content })))
    }
}
