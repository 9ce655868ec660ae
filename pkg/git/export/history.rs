//! Turning check-ins into commits.

use std::rc::Rc;

use super::directory::{Builder, Change, Directory};
use super::pack::Pack;
use super::strict::refuse_unfit;
use crate::error::{Code, Error, Result};
use crate::git::cat_file::lacking;
use crate::git::commit::{self, Commit, render};
use crate::git::object::{Format, Kind, attached};
use crate::git::odb::Odb;
use crate::git::plumbing::Git;
use crate::hash::{ArtifactId, GitId, IdMap, IdSet};
use crate::manifest::{Details, FileChange, MAX_CARD_BYTES, Node};
use crate::store::{MAX_WHOLE_BYTES, Vertex, bases_first};
use crate::vcs::Repo;

/// How many check-ins' changes are held in memory at a time.
const BATCH: usize = 32_768;

pub struct History<'a> {
    pub repo: &'a Repo,
    pub git: &'a Git,
    destination: Destination,
    odb: Odb,
    pub pack: Pack,
    commits: IdMap<GitId>,
    /// Check-ins whose commits have only now been worked out.
    learned: Vec<ArtifactId>,
    written: usize,
    blobs: IdMap<GitId>,
    /// The root of each check-in that is the first parent of some that are still to come.
    roots: IdMap<(usize, Option<Rc<Directory>>)>,
}

/// The git repository that is written to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Destination {
    /// Any at all. It may be the only copy, so git checks and flushes all that it gets.
    Export,
    /// The git side, where all can be written again.
    Side,
    /// The mirror, or a repository that borrows from it. It does without files that were purged.
    Mirror,
}

impl<'a> History<'a> {
    pub fn new(repo: &'a Repo, git: &'a Git, destination: Destination) -> Result<Self> {
        let pack = Pack::new(git)?;
        Ok(Self {
            repo,
            git,
            destination,
            odb: Odb::open(git)?,
            pack: if destination == Destination::Export { pack } else { pack.unpacking_few() },
            commits: IdMap::default(),
            learned: Vec::new(),
            written: 0,
            blobs: IdMap::default(),
            roots: IdMap::default(),
        })
    }

    /// Gives git one check-in with its past, and returns its commit.
    pub fn write_one(mut self, checkin: ArtifactId) -> Result<GitId> {
        self.write(&[checkin])?;
        let commit = self.commit(checkin);
        self.finish().map(|_| commit)
    }

    /// The commit of a check-in that [`Self::write`] has been given.
    pub fn commit(&self, checkin: ArtifactId) -> GitId {
        self.commits[&checkin]
    }

    /// Puts these check-ins and their past in the pack, as far as git lacks them.
    pub fn write(&mut self, heads: &[ArtifactId]) -> Result<()> {
        let outgoing = self.outgoing(heads)?;
        for batch in outgoing.chunks(BATCH) {
            let progress = self.repo.progress("Comparing check-ins", Some(batch.len()));
            let newest_first: Vec<_> = batch.iter().rev().collect();
            let mut changes =
                self.repo.in_parallel(&newest_first, 512, |repo, &&(checkin, from)| {
                    progress.advance(1);
                    Ok((
                        repo.manifest(checkin)?.details.clone(),
                        repo.tree(from)?.changes_to(repo, &repo.tree(Some(checkin))?)?,
                    ))
                })?;
            changes.reverse();
            drop(progress);
            self.refuse_gaps(changes.iter().flat_map(|(_, changes)| changes))?;
            self.write_blobs(changes.iter().flat_map(|(_, changes)| changes))?;
            let progress = self.repo.progress("Exporting commits", Some(batch.len()));
            for (&(checkin, from), (details, changes)) in batch.iter().zip(changes) {
                progress.advance(1);
                // What came from git goes back as it was, whatever git thinks of it today.
                if details.git_commit().is_none() {
                    changes.iter().try_for_each(|change| refuse_unfit(self.repo, change))?;
                }
                let root = self.write_trees(checkin, from, &changes)?;
                self.write_commit(checkin, &details, root)?;
            }
        }
        Ok(())
    }

    /// The check-ins that git lacks, oldest first, each with the one whose trees its own start from.
    fn outgoing(&mut self, heads: &[ArtifactId]) -> Result<Vec<(ArtifactId, Option<ArtifactId>)>> {
        let store = &self.repo.store;
        let mut stack =
            heads.iter().map(|&head| store.existing_vertex(head)).collect::<Result<Vec<_>>>()?;
        let mut found = Vec::<(Vertex, Option<ArtifactId>)>::new();
        let mut seen = IdSet::default();
        while let Some(vertex) = stack.pop() {
            if seen.insert(vertex.id) && !self.is_in_git(vertex.id)? {
                let parents = store.parents(&vertex)?;
                found.push((vertex, parents.first().map(|parent| parent.id)));
                stack.extend(parents);
            }
        }
        found.sort_unstable_by_key(|(vertex, _)| (vertex.rank, *vertex));
        let is_outgoing: IdSet = found.iter().map(|(vertex, _)| vertex.id).collect();
        for (_, from) in &mut found {
            let Some(parent) = *from else { continue };
            // An odd tree isn't the one that the parent's files give.
            if !is_outgoing.contains(&parent)
                && self.repo.manifest(parent)?.details.extras.contains_key(commit::TREE)
            {
                *from = None;
            } else {
                self.roots.entry(parent).or_default().0 += 1;
            }
        }
        Ok(found.into_iter().map(|(vertex, from)| (vertex.id, from)).collect())
    }

    fn is_in_git(&mut self, checkin: ArtifactId) -> Result<bool> {
        let known = self.repo.store.commits_of(checkin)?;
        let commit = known.into_iter().find(|&commit| Format::of(commit) == self.git.format);
        self.commits.extend(commit.map(|commit| (checkin, commit)));
        Ok(commit.is_some_and(|commit| self.odb.has(commit)))
    }

    /// Git can name a file only by hashing its content, unless that was done before the purge.
    fn refuse_gaps<'c>(&mut self, mut changes: impl Iterator<Item = &'c FileChange>) -> Result<()> {
        let mut gaps = self.repo.store.gaps()?;
        if gaps.is_empty() {
            return Ok(());
        }
        for (content, blob) in self.repo.store.git_gaps()? {
            let may_lack =
                self.destination == Destination::Mirror && Format::of(blob) == self.git.format;
            if (may_lack || self.odb.has(blob)) && gaps.remove(&content) {
                self.blobs.insert(content, blob);
            }
        }
        changes.find(|change| change.new.and_then(Node::artifact).is_some_and(|id| gaps.contains(&id))).map_or(Ok(()), |change| {
            Err(Error::new(Code::Purged, format!("a version of {} was purged, and git can't have a commit without its files", change.path))
                .hint("export into a git repository that has those commits already, or from a peer that still has the content"))
        })
    }

    fn write_blobs<'c>(&mut self, changes: impl Iterator<Item = &'c FileChange>) -> Result<()> {
        let store = &self.repo.store;
        let mut seen = IdSet::default();
        let files = changes
            .filter_map(|change| change.new?.artifact())
            .filter(|&id| !self.blobs.contains_key(&id) && seen.insert(id));
        let files =
            files.map(|id| Ok((id, store.packing(id)?.base()))).collect::<Result<Vec<_>>>()?;
        let progress = self.repo.progress("Exporting files", Some(files.len()));
        for file in bases_first(&files) {
            progress.advance(1);
            let blob = if store.size(file)? > MAX_WHOLE_BYTES {
                self.pack.add_stored(Kind::Blob, store, file)?
            } else {
                let base = store
                    .packing(file)?
                    .base()
                    .and_then(|base| Some((*self.blobs.get(&base)?, base)));
                let base = base
                    .map(|(blob, base)| Ok::<_, Error>((blob, store.base(base)?)))
                    .transpose()?;
                let content = store.read(file, MAX_WHOLE_BYTES)?;
                self.pack.add(
                    Kind::Blob,
                    &content,
                    base.as_ref().map(|(blob, base)| (*blob, &base[..])),
                )?
            };
            self.blobs.insert(file, blob);
        }
        Ok(())
    }

    fn write_trees(
        &mut self,
        checkin: ArtifactId,
        from: Option<ArtifactId>,
        changes: &[FileChange],
    ) -> Result<GitId> {
        let old = from.map(|parent| self.take_root(parent)).transpose()?;
        let object = |node: Node| match node {
            Node::Submodule(commit) if Format::of(commit) != self.git.format => {
                Err(other_format(self.git))
            }
            Node::Submodule(commit) => Ok((node.mode(), commit)),
            Node::File(id) | Node::Executable(id) | Node::Symlink(id) => {
                Ok((node.mode(), self.blobs[&id]))
            }
        };
        let changes = changes
            .iter()
            .map(|change| Ok((change.path.as_bytes(), change.new.map(object).transpose()?)));
        let changes = changes.collect::<Result<Vec<Change>>>()?;
        let root = Builder { odb: &self.odb, pack: &mut self.pack }.root(old, &changes)?;
        self.roots.entry(checkin).and_modify(|(_, kept)| *kept = Some(Rc::clone(&root)));
        Ok(root.id)
    }

    fn take_root(&mut self, parent: ArtifactId) -> Result<Rc<Directory>> {
        let (children, kept) = self.roots.remove(&parent).unwrap_or_default();
        let root = match kept {
            Some(root) => root,
            None => {
                let commit = self.commit(parent);
                let object = self.odb.read(Kind::Commit, commit)?;
                Directory::in_git(
                    Commit::parse(&object).ok_or_else(|| lacking(Kind::Commit, commit))?.tree,
                )
            }
        };
        if children > 1 {
            self.roots.insert(parent, (children - 1, Some(Rc::clone(&root))));
        }
        Ok(root)
    }

    fn write_commit(&mut self, checkin: ArtifactId, details: &Details, root: GitId) -> Result<()> {
        let store = &self.repo.store;
        let original = details.git_commit();
        let parents: Vec<_> = details.parents.iter().map(|&parent| self.commit(parent)).collect();
        let commit = match original {
            Some(original) if Format::of(original) != self.git.format => {
                return Err(other_format(self.git));
            }
            Some(original) if self.write_attached(details)?.contains(&original) => original,
            Some(_) => {
                let tree = details.extras.get(commit::TREE).and_then(|tree| GitId::from_hex(tree));
                self.pack.add(
                    Kind::Commit,
                    &render(details, tree.unwrap_or(root), &parents, &[]),
                    None,
                )?
            }
            None => {
                let contents =
                    details.attachments.values().map(|&id| store.read(id, MAX_CARD_BYTES));
                self.pack.add(
                    Kind::Commit,
                    &render(details, root, &parents, &contents.collect::<Result<Vec<_>>>()?),
                    None,
                )?
            }
        };
        if original.is_some_and(|original| original != commit) {
            let message = format!(
                "check-in {} doesn't give the commit that it says it came from",
                checkin.short()
            );
            return Err(Error::damaged(message)
                .hint("import that history again from git, into a new repository"));
        }
        if self.commits.insert(checkin, commit).is_none() {
            self.learned.push(checkin);
            // Git may have it from another copy of this repository.
            self.written += usize::from(!self.odb.has(commit));
        } else {
            self.written += 1;
        }
        Ok(())
    }

    /// Puts the objects that A cards carry in the pack, and returns their ids.
    pub fn write_attached(&mut self, details: &Details) -> Result<Vec<GitId>> {
        attached(&details.attachments)
            .map(|(kind, _, content)| self.pack.add_stored(kind, &self.repo.store, content))
            .collect()
    }

    /// Hands the pack to git, and returns how many commits are new there.
    pub fn finish(self) -> Result<usize> {
        let _progress = self.repo.progress("Waiting for git to index the pack", None);
        self.pack.finish(self.git, &self.odb)?;
        if self.learned.is_empty() {
            return Ok(self.written);
        }
        self.repo.store.write(|tx| {
            self.learned
                .iter()
                .try_for_each(|&checkin| tx.set_commit(checkin, self.commits[&checkin]))
        })?;
        Ok(self.written)
    }
}

fn other_format(git: &Git) -> Error {
    let message =
        format!("this history came from a git repository that doesn't use {}", git.format.name());
    Error::new(Code::HashMismatch, message)
        .hint("export to a new directory, which gets the right format")
}
