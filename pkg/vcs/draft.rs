//! Artifacts that have been made but not stored.
//!
//! A draft reads like the repository with them in it, so check-ins, diffs and merges are worked
//! out with no lock held. Storing it is only a matter of inserts.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use rayon::prelude::*;

use super::Repo;
use super::index::links;
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::{ArtifactId, IdMap, IdSet};
use crate::manifest::{Details, Edit, Manifest, Page, PageSource, RepoPath, Tree};
use crate::os;
use crate::store::delta::{MAX_DEPTH, MAX_MANIFEST_DEPTH};
use crate::store::{ContentCache, Links, MAX_WHOLE_BYTES, Packed, Packing, Tx, cut_into_chunks};
use crate::text::{Document, MAX_KEYED_BYTES, Syntax, is_mergeable, shown_as_text};

pub struct Draft<'r> {
    pub repo: &'r Repo,
    made: RefCell<Made>,
    /// One file is often merged with many others.
    recent: RefCell<ContentCache>,
}

#[derive(Default)]
struct Made {
    content: BTreeMap<ArtifactId, Bytes>,
    /// Content that was packed as it was read.
    packed: Vec<Packed>,
    packed_at: IdMap<usize>,
    /// Renames that needn't be found by content: each file's old path.
    renames: BTreeMap<RepoPath, RepoPath>,
    /// Content that can be read from a workspace, with its size. It won't be stored.
    on_disk: IdMap<(PathBuf, u64)>,
    /// Content that was converted from a workspace's file. It won't be stored either.
    in_memory: IdMap<Bytes>,
    pages: IdMap<Arc<Page>>,
    checkins: Vec<Links>,
    /// The check-ins, their pages and their attachments, each with the version that it was made from.
    lineage: Vec<(ArtifactId, Option<ArtifactId>)>,
}

/// Where a check-in's files come from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Provenance {
    NewWork,
    History,
}

/// A draft that is ready for a transaction.
pub struct Prepared {
    artifacts: Vec<Packed>,
    checkins: Vec<Links>,
}

impl<'r> Draft<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        Self { repo, made: RefCell::default(), recent: RefCell::default() }
    }

    pub fn add(&self, content: impl Into<Bytes>) -> ArtifactId {
        let content = content.into();
        let id = self.repo.algorithm().hash(&content);
        self.made.borrow_mut().content.insert(id, content);
        id
    }

    pub fn add_packed(&self, artifacts: Vec<Packed>) {
        let made = &mut *self.made.borrow_mut();
        made.packed_at.extend(artifacts.iter().map(|packed| packed.id).zip(made.packed.len()..));
        made.packed.extend(artifacts);
    }

    /// Takes a manifest's word for what it renamed.
    pub fn know_renames(&self, details: &Details) {
        self.made.borrow_mut().renames.extend(details.renames.clone());
    }

    pub fn known_origin(&self, path: &RepoPath) -> Option<RepoPath> {
        self.made.borrow().renames.get(path).cloned()
    }

    /// Whether it has a file in chunks, which can be read only once it is stored.
    pub fn has_chunks(&self) -> bool {
        self.made.borrow().packed.iter().any(|packed| packed.packing == Packing::Chunks)
    }

    /// Says where content that won't be stored can be read.
    pub fn note_on_disk(&self, id: ArtifactId, file: PathBuf, size: u64) {
        self.made.borrow_mut().on_disk.insert(id, (file, size));
    }

    /// Holds content that won't be stored, and that no file has in this form.
    pub fn note_in_memory(&self, content: Bytes) -> ArtifactId {
        let id = self.repo.algorithm().hash(&content);
        self.made.borrow_mut().in_memory.insert(id, content);
        id
    }

    /// Whether `id` is among the artifacts that it will store.
    pub fn is_made(&self, id: ArtifactId) -> bool {
        let made = self.made.borrow();
        made.content.contains_key(&id) || made.packed_at.contains_key(&id)
    }

    pub fn size(&self, id: ArtifactId) -> Result<u64> {
        let made = self.made.borrow();
        match (made.content.get(&id).or(made.in_memory.get(&id)), made.on_disk.get(&id)) {
            (Some(content), _) => Ok(content.len() as u64),
            (_, Some(&(_, size))) => Ok(size),
            _ if let Some(&at) = made.packed_at.get(&id) => Ok(made.packed[at].size),
            _ => self.repo.store.size(id),
        }
    }

    /// An artifact's content, unless it is longer than `most` or was purged.
    pub fn read(&self, id: ArtifactId, most: u64) -> Result<Option<Bytes>> {
        match self.size(id) {
            Err(error) if error.code == Code::Purged => return Ok(None),
            Ok(size) if size > most => return Ok(None),
            size => size?,
        };
        let made = self.made.borrow();
        Ok(Some(match (made.content.get(&id).or(made.in_memory.get(&id)), made.on_disk.get(&id)) {
            (Some(content), _) => content.clone(),
            _ if let Some(&at) = made.packed_at.get(&id) => made.packed[at].unpack(&[])?,
            // The store has no size for content that it never had, or that was purged.
            (_, Some((file, _))) if self.repo.store.size(id).is_err() => {
                os::read_unfollowed(file).at("read", file)?.into()
            }
            _ if let Some(content) = self.recent.borrow_mut().get(id) => content,
            _ => self
                .repo
                .store
                .read(id, most)
                .inspect(|content| self.recent.borrow_mut().put(id, content.clone()))?,
        }))
    }

    /// An artifact's content for a reader of lines, unless it is binary, huge or purged.
    pub fn text(&self, id: ArtifactId) -> Result<Option<Bytes>> {
        const MAX_TEXT_BYTES: u64 = 128 << 20;
        let content = self.read(id, MAX_TEXT_BYTES)?;
        Ok(content.map(shown_as_text).filter(|content| is_mergeable(content)))
    }

    /// The keys in some content, if `path` says that it has them. No content has none.
    pub fn document(&self, path: &RepoPath, id: Option<ArtifactId>) -> Result<Option<Document>> {
        let Some(syntax) = Syntax::of(path.as_bytes()) else { return Ok(None) };
        let content = id.map_or(Ok(Some(Bytes::new())), |id| self.read(id, MAX_KEYED_BYTES))?;
        let content = content.ok_or_else(|| {
            Error::new(Code::TooLarge, format!("{path} is over 16 MiB, too large to read by key"))
                .hint("look at it by lines")
        })?;
        Document::parse(syntax, &content).map(Some).map_err(|error| error.about(path))
    }

    pub fn manifest(&self, id: ArtifactId) -> Result<Arc<Manifest>> {
        match self.made.borrow().content.get(&id) {
            Some(bytes) => Manifest::parse(bytes).map(Arc::new),
            None => self.repo.manifest(id),
        }
    }

    pub fn tree(&self, manifest: Option<ArtifactId>) -> Result<Tree> {
        manifest.map_or(Ok(Tree::default()), |id| Ok(self.manifest(id)?.tree.clone()))
    }

    /// `tree` after `edits`, which are sorted by path.
    pub fn apply(&self, tree: &Tree, edits: impl IntoIterator<Item = Edit>) -> Result<Tree> {
        let rewritten = tree.apply(self, self.repo.algorithm(), edits)?;
        let mut made = self.made.borrow_mut();
        for (id, new) in rewritten.pages {
            made.pages.insert(id, new.page);
            made.content.insert(id, new.bytes.into());
        }
        Ok(rewritten.tree)
    }

    /// Makes a manifest that is only a file list, and no part of history.
    pub fn file_list(&self, tree: Tree) -> ArtifactId {
        self.add(Manifest { tree, details: Details::default() }.encode())
    }

    /// Makes a check-in of new work, unless it adds what other workspaces couldn't write.
    pub fn checkin(&self, tree: Tree, details: Details) -> Result<ArtifactId> {
        self.add_checkin(Manifest { tree, details }, Provenance::NewWork)
    }

    /// Makes a check-in that repeats what history has already, here or in git, whatever its names are.
    pub fn repeated_checkin(&self, tree: Tree, details: Details) -> Result<ArtifactId> {
        self.add_checkin(Manifest { tree, details }, Provenance::History)
    }

    fn add_checkin(&self, manifest: Manifest, provenance: Provenance) -> Result<ArtifactId> {
        let bytes = manifest.encode_checked()?;
        let id = self.repo.algorithm().hash(&bytes);
        let parents = manifest.details.parents.iter().map(|&parent| self.tree(Some(parent)));
        let parents = parents.collect::<Result<Vec<_>>>()?;
        let diff = parents.first().cloned().unwrap_or_default().diff(self, &manifest.tree)?;
        if diff.files.iter().any(|change| change.old.is_none()) {
            manifest.tree.check_size(self)?;
        }
        let links = links(self, id, &manifest, &parents, &diff.files)?;
        if provenance == Provenance::NewWork {
            self.refuse_unportable(&parents, &manifest.tree, &links.files)?;
        }
        let attachments = self.new_attachments(&manifest.details)?;
        let mut made = self.made.borrow_mut();
        made.content.insert(id, bytes.into());
        made.lineage.extend(attachments);
        made.lineage.push((id, links.parents.first().copied()));
        made.lineage.extend(diff.pages.iter().map(|page| (page.new.id, page.old)));
        made.checkins.push(links);
        Ok(id)
    }

    /// Packs all that has been made so far. Once that is stored, the draft can be used again.
    pub fn prepare(&self) -> Prepared {
        let Made { content, packed: mut artifacts, checkins, renames, .. } = self.made.take();
        self.made.borrow_mut().renames = renames;
        let algorithm = self.repo.algorithm();
        let pack = |(&id, content): (&ArtifactId, &Bytes)| match content.len() as u64 {
            0..=MAX_WHOLE_BYTES => vec![Packed::whole(id, content)],
            _ => cut_into_chunks(algorithm, id, content),
        };
        if content.len() < 64 {
            artifacts.extend(content.iter().flat_map(pack));
        } else {
            artifacts.par_extend(content.par_iter().flat_map_iter(pack));
        }
        self.repo.store.send_ahead(&artifacts);
        Prepared { artifacts, checkins }
    }

    /// Like [`Self::prepare`], for a long run of check-ins: each, and each page, becomes a delta of
    /// its earlier version if `depths` has that. It learns the depths of the new ones.
    pub fn prepare_history(&self, depths: &mut IdMap<u8>) -> Result<Prepared> {
        let (lineage, mut jobs) = (std::mem::take(&mut self.made.borrow_mut().lineage), Vec::new());
        let checkins: IdSet = self.made.borrow().checkins.iter().map(|links| links.id).collect();
        for (id, earlier) in lineage {
            let most = if checkins.contains(&id) { MAX_MANIFEST_DEPTH } else { MAX_DEPTH };
            if depths.contains_key(&id)
                || !self.made.borrow().content.contains_key(&id)
                || self.repo.store.has(id)?
            {
                continue;
            }
            let base = earlier.filter(|earlier| {
                depths.get(earlier).is_some_and(|&depth| usize::from(depth) < most)
            });
            let base = base
                .map(|base| Ok::<_, Error>(Some(base).zip(self.read(base, MAX_WHOLE_BYTES)?)))
                .transpose()?
                .flatten();
            depths.insert(id, base.as_ref().map_or(0, |(base, _)| depths[base] + 1));
            jobs.push((id, self.made.borrow().content[&id].clone(), base));
        }
        self.made.borrow_mut().content.retain(|id, _| !depths.contains_key(id));
        let mut prepared = self.prepare();
        let pack = |(id, content, base): (_, Bytes, Option<_>)| {
            Packed::smallest(id, &content, base.as_slice())
        };
        prepared.artifacts.par_extend(jobs.into_par_iter().map(pack));
        Ok(prepared)
    }

    /// Stores the draft in a transaction of its own. No record refers to it yet.
    pub fn store(&self) -> Result<()> {
        let prepared = self.prepare();
        self.repo.store.write(|tx| prepared.store(tx))
    }
}

impl Prepared {
    pub fn store(&self, tx: &Tx) -> Result<()> {
        tx.put_all(&self.artifacts)?;
        self.checkins.iter().try_for_each(|links| tx.link(links))
    }
}

impl PageSource for Draft<'_> {
    fn page(&self, id: ArtifactId) -> Result<Arc<Page>> {
        match self.made.borrow().pages.get(&id) {
            Some(page) => Ok(Arc::clone(page)),
            None => self.repo.page(id),
        }
    }
}
