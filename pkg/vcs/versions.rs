//! Finding every version that a file has had, under whatever name.
//!
//! A version is a path with a content. Two versions are of one file if an edit or a rename made the
//! one from the other. Going by versions and not by names keeps apart a later file that merely took
//! an old name. History is read only where it touched a name that has been reached.

use std::collections::{BTreeMap, BTreeSet};

use super::renames::find_renames;
use super::{Draft, Repo};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{Node, RepoPath};
use crate::store::{OpQuery, OpType};

pub type Version = (RepoPath, ArtifactId);

/// A manifest, such as a stash's, with the check-in that its files were made from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Derived {
    pub base: Option<ArtifactId>,
    pub files: ArtifactId,
}

/// What workspaces hold that is no check-in and no operation.
#[derive(Default)]
pub struct Remembered {
    pub manifests: BTreeSet<Derived>,
    /// A partial workspace's edits outside its paths, each with the check-in that it was made on.
    pub carried: BTreeMap<Version, Option<ArtifactId>>,
}

/// What following some files has found.
#[derive(Default)]
pub struct Followed {
    pub versions: BTreeSet<Version>,
    /// Versions that may be of those files, or may be somebody's other work.
    pub doubtful: BTreeSet<Version>,
    /// The paths of files that shared a content with them, and that have other versions too.
    pub copies: BTreeSet<RepoPath>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Link {
    Sure,
    /// To the new side of a rename that only likeness suggests. The old side is a deleted file, which
    /// `log` shows as this one's past. But the new side lives on, and a guess is too little to erase it.
    Guessed,
}

struct Graph<'r> {
    repo: &'r Repo,
    links: BTreeMap<Version, Vec<(Version, Link)>>,
    /// The versions whose making has been seen, and so whose file is known.
    explained: BTreeSet<Version>,
    compared: BTreeSet<Derived>,
    read_paths: BTreeSet<RepoPath>,
}

impl Repo {
    /// Follows the versions `start` through edits and renames. `all` is every version that is stored.
    pub(super) fn follow_versions(
        &self,
        start: Vec<Version>,
        all: &BTreeSet<Version>,
        remembered: &Remembered,
    ) -> Result<Followed> {
        let mut graph = Graph {
            repo: self,
            links: BTreeMap::new(),
            explained: BTreeSet::new(),
            compared: BTreeSet::new(),
            read_paths: BTreeSet::new(),
        };
        graph.read_operations()?;
        remembered.manifests.iter().try_for_each(|&files| graph.compare(files))?;
        for (version, &base) in &remembered.carried {
            if let Some(old) =
                self.tree(base)?.get(self, version.0.as_bytes())?.and_then(Node::artifact)
            {
                graph.link((version.0.clone(), old), version.clone(), Link::Sure);
            }
        }
        let mut followed = Followed::default();
        graph.walk(start, &mut followed)?;

        // Undo steps and conflicts keep versions with no word of what they were made from. One at a
        // followed path is this file's, unless another file has had that path too.
        let reached = |version: &&Version| graph.read_paths.contains(&version.0);
        let others = all.iter().filter(reached).filter(|other| !followed.versions.contains(other));
        let (foreign, loose): (Vec<_>, Vec<_>) =
            others.cloned().partition(|other| graph.explained.contains(other));
        let shared_paths: BTreeSet<_> = foreign.into_iter().map(|(path, _)| path).collect();
        let (doubtful, own) = loose.into_iter().partition(|(path, _)| shared_paths.contains(path));
        followed.doubtful.extend::<Vec<_>>(doubtful);
        graph.walk(own, &mut followed)?;

        let empty = self.algorithm().hash(b"");
        let contents: BTreeSet<_> = followed.versions.iter().map(|&(_, content)| content).collect();
        followed.doubtful.retain(|(_, content)| !contents.contains(content));
        let sharing =
            all.iter().filter(|(_, content)| *content != empty && contents.contains(content));
        let sharing: BTreeSet<_> = sharing
            .filter(|version| !followed.versions.contains(version))
            .map(|(path, _)| path)
            .collect();
        let edited = all
            .iter()
            .filter(|(path, content)| sharing.contains(path) && !contents.contains(content));
        followed.copies = edited.map(|(path, _)| path.clone()).collect();
        Ok(followed)
    }
}

impl Graph<'_> {
    fn walk(&mut self, mut unvisited: Vec<Version>, followed: &mut Followed) -> Result<()> {
        while let Some(version) = unvisited.pop() {
            if !followed.versions.insert(version.clone()) {
                continue;
            }
            self.read_history_of(&version.0)?;
            for (next, link) in self.links.get(&version).into_iter().flatten() {
                match link {
                    Link::Sure => unvisited.push(next.clone()),
                    Link::Guessed => _ = followed.doubtful.insert(next.clone()),
                }
            }
        }
        Ok(())
    }

    fn link(&mut self, old: Version, new: Version, forwards: Link) {
        self.links.entry(new.clone()).or_default().push((old.clone(), Link::Sure));
        self.links.entry(old).or_default().push((new, forwards));
    }

    fn read_operations(&mut self) -> Result<()> {
        for op in self.repo.store.operations(&OpQuery::default())? {
            let Some(content) = op.content_hash else { continue };
            let new = (op.path.clone(), content);
            self.explained.insert(new.clone());
            // A copy is a file of its own from then on.
            if let Some(base) = op.base_hash.filter(|_| op.op_type != OpType::Copy) {
                self.link((op.old_path.unwrap_or(op.path), base), new, Link::Sure);
            }
        }
        Ok(())
    }

    fn read_history_of(&mut self, path: &RepoPath) -> Result<()> {
        if !self.read_paths.insert(path.clone()) {
            return Ok(());
        }
        for rid in self.repo.store.touching(path)? {
            let Some(files) = self.repo.store.id_at(rid)? else { continue };
            let parents = self.repo.manifest(files)?.details.parents.clone();
            let bases = parents.iter().copied().map(Some).chain(parents.is_empty().then_some(None));
            for base in bases {
                self.compare(Derived { base, files })?;
            }
        }
        Ok(())
    }

    /// Links each file of a manifest to what it was in its base.
    fn compare(&mut self, pair: Derived) -> Result<()> {
        if !self.compared.insert(pair) {
            return Ok(());
        }
        let manifest = self.repo.manifest(pair.files)?;
        let changes = self.repo.tree(pair.base)?.changes_to(self.repo, &manifest.tree)?;
        let version =
            |at: usize, node: Option<Node>| Some((changes[at].path.clone(), node?.artifact()?));
        for (at, change) in changes.iter().enumerate() {
            self.explained.extend(version(at, change.new));
            if let Some((old, new)) = version(at, change.old).zip(version(at, change.new)) {
                self.link(old, new, Link::Sure);
            }
        }
        let draft = Draft::new(self.repo);
        draft.know_renames(&manifest.details);
        for rename in find_renames(&draft, &changes)? {
            let old = version(rename.from, changes[rename.from].old);
            let Some((old, new)) = old.zip(version(rename.to, changes[rename.to].new)) else {
                continue;
            };
            let is_recorded = manifest.details.renames.get(&new.0) == Some(&old.0);
            let link = if is_recorded || old.1 == new.1 { Link::Sure } else { Link::Guessed };
            self.link(old, new, link);
        }
        Ok(())
    }
}
