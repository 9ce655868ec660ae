//! Turning commits into check-ins.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::blobs;
use super::trees::{Changed, Oddities, Trees};
use crate::error::{Code, Error, Result};
use crate::git::cat_file::{Reader, lacking};
use crate::git::commit::{self, Commit, render};
use crate::git::object::Kind;
use crate::git::plumbing::Git;
use crate::hash::{ArtifactId, GitId, IdMap};
use crate::manifest::{Details, Edit, Mode, Node};
use crate::store::{Intake, Lineage};
use crate::vcs::{Draft, Repo};

/// A batch ends once it changes this many paths, which bounds the memory that it takes.
const BATCH_CHANGES: usize = 3_000_000;
/// How many check-ins go into one transaction.
const CHECKINS_PER_WRITE: usize = 2048;

pub struct History<'a> {
    pub repo: &'a Repo,
    pub git: &'a Git,
    pub trees: Trees,
    /// The tree and the parents of each commit that has been looked at.
    outlines: HashMap<GitId, Outline>,
    /// Commits that can't be brought, each with what it or its past lacks.
    broken: HashMap<GitId, Error>,
    /// Check-ins that aren't in the database yet.
    unwritten: HashMap<GitId, ArtifactId>,
    depths: IdMap<u8>,
    pub new_checkins: usize,
    pub lfs_pointers: usize,
}

#[derive(Clone)]
struct Outline {
    tree: GitId,
    parents: Vec<GitId>,
    /// When it was committed, raised to pass its parents once they have been looked at.
    rank: i64,
}

struct Incoming {
    commit: GitId,
    /// From its first parent.
    changes: Vec<Changed>,
    oddities: Oddities,
}

impl<'a> History<'a> {
    pub fn new(repo: &'a Repo, git: &'a Git) -> Result<Self> {
        Ok(Self {
            repo,
            git,
            trees: Trees::new(Reader::new(git)?),
            outlines: HashMap::default(),
            broken: HashMap::default(),
            unwritten: HashMap::default(),
            depths: IdMap::default(),
            new_checkins: 0,
            lfs_pointers: 0,
        })
    }

    /// The check-in that a commit has become, or what kept it from becoming one.
    pub fn checkin(&self, commit: GitId) -> Result<ArtifactId> {
        let found = self
            .unwritten
            .get(&commit)
            .map_or_else(|| self.repo.store.checkin_of(commit), |&id| Ok(Some(id)))?;
        found.ok_or_else(|| {
            self.broken.get(&commit).cloned().unwrap_or_else(|| lacking(Kind::Commit, commit))
        })
    }

    /// Brings these commits and their past, as far as git has all that they need.
    pub fn bring(&mut self, heads: impl Iterator<Item = GitId>) -> Result<()> {
        let commits = self.unknown(heads)?;
        let mut rest = &commits[..];
        while !rest.is_empty() {
            let (batch, blobs) = self.compare(&mut rest)?;
            let stored = blobs::store(self.repo, self.git, blobs)?;
            self.lfs_pointers += stored.lfs_pointers;
            let progress = self.repo.progress("Importing commits", Some(batch.len()));
            for part in batch.chunks(CHECKINS_PER_WRITE) {
                let draft = Draft::new(self.repo);
                for incoming in part {
                    progress.advance(1);
                    let made = self.convert(&draft, incoming, &stored.files);
                    let made = self.unless_lacking(incoming.commit, made)?;
                    self.unwritten.extend(made.map(|checkin| (incoming.commit, checkin)));
                }
                self.write(&draft)?;
            }
        }
        Ok(())
    }

    fn unless_lacking<T>(&mut self, commit: GitId, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if error.code == Code::NotFound => {
                Ok(self.broken.insert(commit, error).and(None))
            }
            outcome => outcome.map(Some),
        }
    }

    fn outline(&mut self, id: GitId) -> Result<Outline> {
        if let Some(outline) = self.outlines.get(&id) {
            return Ok(outline.clone());
        }
        let object = self.trees.reader.read(Kind::Commit, id)?;
        let commit = Commit::parse(&object).ok_or_else(|| lacking(Kind::Commit, id))?;
        let outline = Outline { tree: commit.tree, rank: commit.time(), parents: commit.parents };
        Ok(self.outlines.entry(id).or_insert(outline).clone())
    }

    /// The commits behind `heads` that aren't check-ins yet, oldest first.
    fn unknown(&mut self, heads: impl Iterator<Item = GitId>) -> Result<Vec<GitId>> {
        let progress = self.repo.progress("Finding commits", None);
        let mut found = Vec::new();
        let mut stack = heads.map(|id| (id, false)).collect::<Vec<_>>();
        while let Some((id, has_parents_done)) = stack.pop() {
            if has_parents_done {
                let ranks = self.outlines[&id]
                    .parents
                    .iter()
                    .filter_map(|parent| self.outlines.get(parent));
                let rank =
                    ranks.map(|parent| parent.rank + 1).fold(self.outlines[&id].rank, i64::max);
                self.outlines.entry(id).and_modify(|outline| outline.rank = rank);
                found.push(id);
            } else if !self.outlines.contains_key(&id) && self.repo.store.checkin_of(id)?.is_none()
            {
                progress.advance(1);
                let outline = self.outline(id);
                let Some(outline) = self.unless_lacking(id, outline)? else { continue };
                stack.push((id, true));
                stack.extend(outline.parents.iter().map(|&parent| (parent, false)));
            }
        }
        found.sort_by_cached_key(|id| self.outlines[id].rank);
        Ok(found)
    }

    /// Takes a batch from `commits`, and finds what each changes and which blobs follow which.
    fn compare(&mut self, commits: &mut &[GitId]) -> Result<(Vec<Incoming>, Lineage<GitId>)> {
        let progress = self.repo.progress("Comparing trees", Some(commits.len()));
        let mut batch = Vec::new();
        let mut blobs = Lineage::default();
        let mut size = 0;
        while size < BATCH_CHANGES
            && let Some(&commit) = commits.split_off_first()
        {
            progress.advance(1);
            let incoming = self.compare_one(commit, &mut blobs);
            batch.extend(
                self.unless_lacking(commit, incoming)?
                    .inspect(|incoming| size += 1 + incoming.changes.len()),
            );
        }
        Ok((batch, blobs))
    }

    fn compare_one(&mut self, commit: GitId, blobs: &mut Lineage<GitId>) -> Result<Incoming> {
        let Outline { tree, parents, .. } = self.outline(commit)?;
        if let Some(cause) = parents.iter().find_map(|parent| self.broken.get(parent)) {
            return Err(cause.clone());
        }
        let mut tree_of = |at: usize| {
            parents.get(at).map(|&parent| Ok::<_, Error>(self.outline(parent)?.tree)).transpose()
        };
        let first = tree_of(0)?;
        let second = tree_of(1)?;
        let oddities = self.trees.oddities(tree)?;
        let changes = self.trees.diff(first, tree)?;
        let deleted = changes.iter().filter(|change| change.new.is_none());
        let deleted: HashMap<_, _> =
            deleted.map(|change| (change.path.name(), change.old)).collect();
        for Changed { path, old, new } in &changes {
            let Some((_, blob)) = new.filter(|&(mode, _)| mode != Mode::Submodule) else {
                continue;
            };
            let other = second
                .filter(|_| !blobs.has(blob))
                .map(|second| self.trees.blob_at(second, path))
                .transpose()?;
            if second.is_none() || !blobs.has(blob) {
                blobs.add(
                    blob,
                    [old.or_else(|| *deleted.get(path.name())?), other.flatten()]
                        .into_iter()
                        .flatten(),
                );
            }
        }
        Ok(Incoming { commit, changes, oddities })
    }

    fn convert(
        &mut self,
        draft: &Draft,
        incoming: &Incoming,
        files: &HashMap<GitId, ArtifactId>,
    ) -> Result<ArtifactId> {
        let id = incoming.commit;
        let object = self.trees.reader.read(Kind::Commit, id)?;
        let commit = Commit::parse(&object).ok_or_else(|| lacking(Kind::Commit, id))?;
        let mut parents = Vec::new();
        let mut distinct = Vec::new();
        for &parent in &commit.parents {
            if !distinct.contains(&parent) {
                parents.push(self.checkin(parent)?);
                distinct.push(parent);
            }
        }
        let node = |(mode, blob): (Mode, GitId)| match mode {
            Mode::Submodule => Ok(Node::Submodule(blob)),
            _ => files
                .get(&blob)
                .map(|&file| mode.with(file))
                .ok_or_else(|| lacking(Kind::Blob, blob)),
        };
        let edits = incoming.changes.iter().map(|change| {
            Ok(Edit { path: change.path.clone(), node: change.new.map(node).transpose()? })
        });
        let tree = draft
            .apply(&draft.tree(parents.first().copied())?, edits.collect::<Result<Vec<_>>>()?)?;

        let gives_it_back = |details: &Details, attachments: &[_]| {
            render(details, commit.tree, &distinct, attachments) == object
        };
        let exported = commit.as_exported().filter(|(details, contents)| {
            let ids = contents.iter().map(|content| self.repo.algorithm().hash(content));
            incoming.oddities.is_empty()
                && ids.eq(details.attachments.values().copied())
                && gives_it_back(details, contents)
        });
        if let Some((details, contents)) =
            exported.filter(|(details, _)| details.git_commit().is_none())
        {
            contents.into_iter().for_each(|content| _ = draft.add(content));
            return draft.repeated_checkin(tree, Details { parents, ..details });
        }
        let mut details = Details { parents, ..commit.as_imported(id) };
        let whole = (!gives_it_back(&details, &[])).then_some((Kind::Commit, id));
        details.attachments = self.attach(draft, incoming.oddities.iter().copied().chain(whole))?;
        if !incoming.oddities.is_empty() {
            details.extras.insert(commit::TREE.to_owned(), commit.tree.to_string().into());
        }
        draft.repeated_checkin(tree, details)
    }

    /// The A cards that carry these objects as they are.
    pub fn attach(
        &mut self,
        draft: &Draft,
        objects: impl Iterator<Item = (Kind, GitId)>,
    ) -> Result<BTreeMap<String, ArtifactId>> {
        let intake = Intake::new(&self.repo.store)?;
        let source = &self.git.git_dir;
        let attach = |(kind, id): (Kind, GitId)| {
            let content = match kind {
                Kind::Blob => self
                    .trees
                    .reader
                    .stream(kind, id, |content, _| intake.add_stream(content, None, source))?,
                _ => draft.add(self.trees.reader.read(kind, id)?),
            };
            Ok((kind.key(id), content))
        };
        let cards = objects.map(attach).collect::<Result<_>>()?;
        draft.add_packed(intake.finish()?);
        Ok(cards)
    }

    fn write(&mut self, draft: &Draft) -> Result<()> {
        let prepared = draft.prepare_history(&mut self.depths)?;
        let made = std::mem::take(&mut self.unwritten);
        for &checkin in made.values() {
            self.new_checkins += usize::from(self.repo.store.vertex(checkin)?.is_none());
        }
        self.repo.store.write(|tx| {
            prepared.store(tx)?;
            made.iter().try_for_each(|(&commit, &checkin)| tx.set_commit(checkin, commit))
        })
    }
}
