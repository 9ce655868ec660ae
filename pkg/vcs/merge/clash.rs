//! Settling a name that would be both a file and a directory, by moving the file aside.

use std::collections::{BTreeMap, BTreeSet};

use super::{Conflict, ConflictKind, Merger};
use crate::error::Result;
use crate::manifest::{Entry, Node, PathFilter, RepoPath, Tree};

impl Merger<'_> {
    pub(super) fn move_clashes_aside(&mut self, ours: &Tree) -> Result<()> {
        // Ours has no clash by itself, so each one involves a path that the merge wrote.
        let written = self.result.iter().filter(|(_, node)| node.is_some());
        let names: BTreeSet<_> =
            written.flat_map(|(path, _)| path.directories().chain([path.as_bytes()])).collect();
        let mut clashes = Vec::new();
        for name in names {
            let Some(node) = self.at(ours, name)? else { continue };
            let file = Entry { path: RepoPath::new(name)?, node };
            let inside = self.inside(ours, &file.path)?;
            clashes.extend((!inside.is_empty()).then_some((file, inside)));
        }
        for (file, inside) in clashes {
            // The side that has the directory can't have the file.
            let is_ours = ours.get(self.draft, file.path.as_bytes())?.is_some();
            let (path, aside) = (
                file.path.clone(),
                self.free_name(ours, &file.path, if is_ours { "ours" } else { "theirs" })?,
            );
            self.result.extend([(path.clone(), None), (aside.clone(), Some(file.node))]);
            let written =
                [aside].into_iter().chain(inside.iter().map(|entry| entry.path.clone())).collect();
            let (ours, theirs) = if is_ours { (vec![file], inside) } else { (inside, vec![file]) };
            let base = self.conflicts.get(&path).and_then(|conflict| conflict.base);
            self.conflicts.insert(
                path.clone(),
                Conflict {
                    path,
                    kind: ConflictKind::FileDirectory,
                    keys: Vec::new(),
                    base,
                    ours,
                    theirs,
                    written,
                },
            );
        }
        Ok(())
    }

    /// What the result has at `path`, or else `side` has.
    pub(super) fn at(&self, side: &Tree, path: &[u8]) -> Result<Option<Node>> {
        self.result.get(path).map_or_else(|| side.get(self.draft, path), |&node| Ok(node))
    }

    fn inside(&self, ours: &Tree, directory: &RepoPath) -> Result<Vec<Entry>> {
        let mut files = BTreeMap::new();
        if ours.first_inside(self.draft, directory.as_bytes())?.is_some() {
            let listed = ours.entries(self.draft, &PathFilter::from_iter([directory.clone()]))?;
            files.extend(listed.into_iter().map(|entry| (entry.path, Some(entry.node))));
        }
        let alike = self
            .result
            .range(directory.clone()..)
            .take_while(|(path, _)| path.as_bytes().starts_with(directory.as_bytes()));
        files.extend(
            alike
                .filter(|(path, _)| *path != directory && path.is_within(directory))
                .map(|(path, &node)| (path.clone(), node)),
        );
        Ok(files.into_iter().filter_map(|(path, node)| Some(Entry { path, node: node? })).collect())
    }

    fn free_name(&self, ours: &Tree, path: &RepoPath, side: &str) -> Result<RepoPath> {
        let mut name = path.clone();
        loop {
            name = RepoPath::new([name.as_bytes(), b"~", side.as_bytes()].concat())?;
            if self.at(ours, name.as_bytes())?.is_none() && self.inside(ours, &name)?.is_empty() {
                return Ok(name);
            }
        }
    }
}
