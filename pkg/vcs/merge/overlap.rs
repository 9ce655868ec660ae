//! Telling which of many edits of one file may conflict, without merging every pair.
//!
//! Each edit's footprint is worked out once and kept in the store, since that may take parsing a
//! long file twice. So looking for conflicts costs a lookup for each edit, whatever the file's size.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use bytes::Bytes;

use super::content::MAX_MERGED_BYTES;
use super::rules::{Rule, Rules};
use super::side::replaced;
use crate::error::Result;
use crate::hash::{ArtifactId, IdMap};
use crate::manifest::{Node, RepoPath, Tree};
use crate::store::Cache;
use crate::text::{Footprint, Outlined, Style, Syntax, hunks, is_mergeable, lines, overlapping};
use crate::vcs::{Draft, Repo};

/// So few edits are all taken to overlap, since merging them costs no more than comparing them.
const FEW_EDITS: usize = 6;
/// So few new footprints aren't worth a write. They are worked out again until there are more.
const FEW_FOOTPRINTS: usize = 4;
/// It is a part of each footprint's key, so a build that means something else by them reads none.
const FOOTPRINT_FORMAT: &str = "footprint 1";

/// What an edit does to a file.
#[derive(Clone, Copy)]
pub enum FileEdit {
    /// It changes the content from the first to the second, and that is all.
    Content([ArtifactId; 2]),
    /// It may conflict with any other edit, whatever the lines.
    Other,
}

impl Draft<'_> {
    /// What the edits from `base` to `files` do to each of `paths`.
    pub fn file_edits(
        &self,
        [base, files]: [&Tree; 2],
        paths: &[RepoPath],
    ) -> Result<Vec<FileEdit>> {
        let changes = base.changes_to(self, files)?;
        let replaced = replaced(self, &changes);
        // Another rule may make a conflict of any two edits.
        let edits_rules =
            changes.iter().any(|change| change.path.as_bytes().ends_with(b"attributes"));
        let edit = |path: &RepoPath| {
            let change = &changes[changes.binary_search_by(|change| change.path.cmp(path)).ok()?];
            let (old, new) = change.old.zip(change.new)?;
            let is_plain =
                old.mode() == new.mode() && old.mode().is_file() && !replaced.contains_key(path);
            (is_plain && !edits_rules)
                .then_some(FileEdit::Content([old.artifact()?, new.artifact()?]))
        };
        Ok(paths.iter().map(|path| edit(path).unwrap_or(FileEdit::Other)).collect())
    }
}

/// The footprints that one search for conflicts has come to know.
#[derive(Default)]
pub struct Footprints {
    known: RefCell<IdMap<Option<Footprint>>>,
    /// The keys of those that the store lacks.
    fresh: RefCell<Vec<ArtifactId>>,
    /// Most edits are made on the same few versions.
    versions: RefCell<Cache<Rc<Outlined>, 64>>,
}

impl Footprints {
    /// The pairs of `edits` to `path` that may conflict once they meet in `tree`, each as two positions
    /// in order. With `only`, just the pairs of that one are given.
    pub fn overlapping(
        &self,
        draft: &Draft,
        tree: &Tree,
        path: &RepoPath,
        edits: &[FileEdit],
        only: Option<usize>,
    ) -> Result<BTreeSet<[usize; 2]>> {
        let mut footprints = vec![None; edits.len()];
        if edits.len() <= FEW_EDITS
            || matches!(Rules::new(draft, [tree; 3]).of(path)?, Rule::Binary | Rule::Driver(_))
        {
            return Ok(overlapping(&footprints, only));
        }
        let mut by_original = IdMap::<Vec<_>>::default();
        for (at, edit) in edits.iter().enumerate() {
            if let FileEdit::Content([old, new]) = *edit {
                by_original.entry(old).or_default().push((at, new));
            }
        }
        // Lines can be compared only by their numbers in one version.
        let common = tree.get(draft, path.as_bytes())?.and_then(Node::artifact);
        let common = common.or(by_original.keys().min().copied());
        let Some(common) = common.map(|id| text(draft, id)).transpose()?.flatten() else {
            return Ok(overlapping(&footprints, only));
        };
        let common = lines(&common);
        for (old, versions) in by_original {
            let Some(original) = text(draft, old)? else { continue };
            let drift = hunks(&lines(&original), &common, Style::Merge);
            for (at, new) in versions {
                footprints[at] = self.of(draft, path, [old, new])?.map(|it| it.carried(&drift));
            }
        }
        Ok(overlapping(&footprints, only))
    }

    /// Whether two edits of `base` are sure to merge. That is asked only if ours is one of many, since
    /// then the footprint of theirs serves them all.
    pub(super) fn are_apart(
        &self,
        draft: &Draft,
        path: &RepoPath,
        base: ArtifactId,
        [ours, theirs]: [ArtifactId; 2],
    ) -> Result<bool> {
        let known = self.known.borrow().get(&key(draft, path, &[base, ours])).cloned();
        let Some(ours @ Some(_)) = known else { return Ok(false) };
        Ok(overlapping(&[ours, self.of(draft, path, [base, theirs])?], None).is_empty())
    }

    fn of(
        &self,
        draft: &Draft,
        path: &RepoPath,
        edit: [ArtifactId; 2],
    ) -> Result<Option<Footprint>> {
        let key = key(draft, path, &edit);
        if let Some(known) = self.known.borrow().get(&key) {
            return Ok(known.clone());
        }
        let stored =
            draft.repo.store.footprint(key)?.and_then(|json| serde_json::from_str(&json).ok());
        let footprint = match stored {
            Some(footprint) => footprint,
            None => {
                let [old, new] = edit.map(|id| self.outlined(draft, path, id));
                // Content that is missing now may come later, so this isn't remembered.
                let Some((old, new)) = old?.zip(new?) else { return Ok(None) };
                self.fresh.borrow_mut().push(key);
                Footprint::of(&old, &new)
            }
        };
        self.known.borrow_mut().insert(key, footprint.clone());
        Ok(footprint)
    }

    fn outlined(
        &self,
        draft: &Draft,
        path: &RepoPath,
        id: ArtifactId,
    ) -> Result<Option<Rc<Outlined>>> {
        let key = key(draft, path, &[id]);
        if let Some(version) = self.versions.borrow_mut().get(key) {
            return Ok(Some(version));
        }
        let Some(content) = text(draft, id)? else { return Ok(None) };
        let version = Rc::new(Outlined::new(Syntax::of(path.as_bytes()), content));
        self.versions.borrow_mut().put_sized(key, Rc::clone(&version), version.bytes());
        Ok(Some(version))
    }

    /// Stores the new footprints for later searches. They only save time, so a store that can't be
    /// written is no failure.
    pub fn keep(self, repo: &Repo) {
        let known = self.known.into_inner();
        let fresh = self.fresh.into_inner();
        if fresh.len() > FEW_FOOTPRINTS {
            _ = repo.store.write(|tx| {
                fresh.iter().try_for_each(|key| {
                    tx.add_footprint(*key, &serde_json::json!(known[key]).to_string())
                })
            });
        }
    }
}

/// What stands for these contents when they are read as the file at `path`.
fn key(draft: &Draft, path: &RepoPath, contents: &[ArtifactId]) -> ArtifactId {
    let mut key = format!("{FOOTPRINT_FORMAT} {:?}", Syntax::of(path.as_bytes())).into_bytes();
    contents.iter().for_each(|id| key.extend(id.as_bytes()));
    draft.repo.algorithm().hash(&key)
}

fn text(draft: &Draft, id: ArtifactId) -> Result<Option<Bytes>> {
    Ok(draft.read(id, MAX_MERGED_BYTES)?.filter(|content| is_mergeable(content)))
}
