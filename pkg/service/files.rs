//! Listing, reading and searching the files of a check-in, a change or a view.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use bytes::Bytes;

use super::{Service, WhichChange};
use crate::changes::Changes;
use crate::error::Result;
use crate::git_rules::GitCheckout;
use crate::hash::ArtifactId;
use crate::manifest::{Entry, PathFilter, RepoPath};
use crate::next::Next;
use crate::vcs::{ChangeKind, Draft, Hit, Search};
use crate::workspace::{Converter, Workspace};

/// Something that has files.
#[derive(Clone, Debug)]
pub enum Source {
    /// A check-in.
    Checkin(ArtifactId),
    /// The newest head of the caller's branch. Before the first check-in it has no files.
    Branch,
    /// A change as it is stored: one version, or all its operations so far.
    Change(WhichChange, Option<u32>),
    /// What whoever works on a change sees: the change with the edits in its workspace, or once it
    /// has closed, its target.
    Work(WhichChange),
    /// The view with this name.
    View(String),
}

impl Service<'_> {
    /// A manifest of a source's files, if it has any yet, and what to call it in an error.
    fn manifest_of(&self, source: &Source) -> Result<(Option<ArtifactId>, String)> {
        let repo = self.repo();
        Ok(match source {
            // Only `resolve` gives out a uuid, and it has checked that the caller may see it.
            Source::Checkin(uuid) => (Some(*uuid), format!("check-in {}", uuid.short())),
            Source::Branch => {
                let branch = self.current_branch()?;
                (repo.newest_head(&branch)?, branch.into())
            }
            Source::Change(which, version) => {
                let id = self.find_change(which)?.id().to_owned();
                (Changes::of(repo).files(&id, *version)?, format!("the change {id}"))
            }
            Source::Work(which) => match self.captured_change(which)?.record {
                record if record.is_closed() => {
                    (repo.newest_head(&record.target())?, record.target().into())
                }
                record => (
                    Changes::of(repo).files(record.id(), None)?,
                    format!("the change {}", record.id()),
                ),
            },
            Source::View(name) => (Some(self.view_files(name)?.uuid), format!("the view {name}")),
        })
    }

    /// A source's files in `paths`, by path.
    pub fn files(&self, source: &Source, paths: &PathFilter) -> Result<Vec<Entry>> {
        let repo = self.repo();
        repo.tree(self.manifest_of(source)?.0)?.entries(repo, paths)
    }

    /// The files in `paths` of the check-in that a REV names, by default of the base.
    pub fn files_at(&self, rev: Option<&str>, paths: &PathFilter) -> Result<Vec<Entry>> {
        let checkin = if rev.is_some() { self.resolve_if_given(rev)? } else { self.base()? };
        checkin.map_or(Ok(Vec::new()), |checkin| self.files(&Source::Checkin(checkin), paths))
    }

    /// The paths in `paths` that a check-in of the workspace would have, in order.
    pub fn tracked_paths(&self, paths: &PathFilter) -> Result<BTreeSet<RepoPath>> {
        let mut tracked: BTreeSet<_> =
            self.files_at(None, paths)?.into_iter().map(|file| file.path).collect();
        for edit in self.status(paths)?.changes {
            if let Some(old) = &edit.from {
                tracked.remove(old);
            }
            match edit.kind {
                ChangeKind::Deleted => tracked.remove(&edit.path),
                _ => tracked.insert(edit.path),
            };
        }
        Ok(tracked)
    }

    /// The first `limit` of a source's files that come after the path `after`.
    pub fn page_of_files(
        &self,
        source: &Source,
        paths: &PathFilter,
        after: Option<&RepoPath>,
        limit: usize,
    ) -> Result<Vec<Entry>> {
        let repo = self.repo();
        repo.tree(self.manifest_of(source)?.0)?.entries_after(repo, paths, after, limit)
    }

    /// The id of the content that a source has at `path`.
    pub fn file(&self, source: &Source, path: &RepoPath) -> Result<ArtifactId> {
        Ok(self.find_file(source, path)?.1)
    }

    /// The manifest of a source, and the content that it has at `path`.
    fn find_file(
        &self,
        source: &Source,
        path: &RepoPath,
    ) -> Result<(Option<ArtifactId>, ArtifactId)> {
        let (manifest, name) = self.manifest_of(source)?;
        let content = self.repo().file_in(manifest, path, name)?.map_err(|error| {
            error.suggest(match source {
                Source::Change(..) | Source::Work(_) => Next::ListChangeFiles,
                _ => Next::ListFiles(manifest.map(|manifest| manifest.short())),
            })
        });
        Ok((manifest, content?))
    }

    /// The content of a source's file, as an edit of it sees that: for a caller who
    /// stands in a git checkout, after git's filter. It may have `most_bytes`.
    pub fn read_to_edit(&self, source: &Source, path: &RepoPath, most_bytes: u64) -> Result<Bytes> {
        if let Source::Work(which) = source
            && let Some((_, content)) = self.drafted_file(which, path)?
        {
            return Ok(content.into());
        }
        let (manifest, content) = self.find_file(source, path)?;
        self.read_through_filter(manifest, path, content, most_bytes)
    }

    /// Reads the `content` that a manifest has at `path`.
    pub(super) fn read_through_filter(
        &self,
        manifest: Option<ArtifactId>,
        path: &RepoPath,
        content: ArtifactId,
        most_bytes: u64,
    ) -> Result<Bytes> {
        let stored = self.read(content, most_bytes)?;
        let Some(git) = self.git_rules()? else { return Ok(stored) };
        let draft = Draft::new(self.repo());
        let tree = draft.tree(manifest)?;
        if !tree.get(&draft, path.as_bytes())?.is_some_and(|node| node.mode().is_file()) {
            return Ok(stored);
        }
        Converter::for_tree(&git, &draft, tree)?.give_stored(path, stored)
    }

    /// The git checkout whose rules count for the caller. A server's client never stands in one, so
    /// nothing is decrypted for it.
    pub(super) fn git_rules(&self) -> Result<Option<GitCheckout>> {
        self.workspace().map_or_else(|_| self.repo().git_rules(), Workspace::git_rules)
    }

    /// The id of an artifact that the caller knows by its hash, if the caller may read it.
    pub fn readable(&self, artifact: ArtifactId) -> Result<ArtifactId> {
        self.refuse_hidden_content(artifact).map(|()| artifact)
    }

    /// The size in bytes of content that [`Self::file`] or [`Self::readable`] has given.
    pub fn size(&self, content: ArtifactId) -> Result<u64> {
        self.repo().store.size(content)
    }

    /// Hands such content to `sink`, in parts of bounded size that have passed their hash.
    pub fn stream(&self, content: ArtifactId, sink: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.repo().stream(content, sink)
    }

    /// Such content whole, unless it has over `most_bytes`.
    pub fn read(&self, content: ArtifactId, most_bytes: u64) -> Result<Bytes> {
        self.repo().store.read(content, most_bytes)
    }

    /// Hands each line of a source's files that matches to `sink`, in order, until that breaks off.
    pub fn search(
        &self,
        source: &Source,
        search: &Search,
        sink: &mut dyn FnMut(Hit) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let Some(manifest) = self.manifest_of(source)?.0 else { return Ok(()) };
        match self.workspace() {
            Ok(workspace) => workspace.search_checkin(manifest, search, sink),
            Err(_) => self.repo().search(manifest, search, sink),
        }
    }

    /// Likewise for the files in the caller's workspace, or in a bare repository for those of `@`.
    pub fn search_here(
        &self,
        search: &Search,
        sink: &mut dyn FnMut(Hit) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        match self.workspace() {
            Ok(workspace) => workspace.search(search, sink),
            Err(_) => match self.base()? {
                Some(checkin) => self.search(&Source::Checkin(checkin), search, sink),
                None => Ok(()),
            },
        }
    }
}
