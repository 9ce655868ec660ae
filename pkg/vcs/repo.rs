//! An open repository, and reading its artifacts as what they are.

use std::cell::RefCell;
use std::num::NonZero;
use std::sync::Arc;

use lru::LruCache;

use super::commands::Commands;
use crate::error::{Code, Error, Result};
use crate::hash::{Algorithm, ArtifactId};
use crate::manifest::{
    Entry, MAX_CARD_BYTES, Manifest, Page, PageSource, PathFilter, Record, RepoPath, Tree,
};
use crate::report::{Progress, Reporter, Silent};
use crate::settings::Settings;
use crate::store::{Location, Store};

const CACHED_PAGES: NonZero<usize> = NonZero::new(4096).unwrap();
const CACHED_MANIFESTS: NonZero<usize> = NonZero::new(256).unwrap();

/// A repository: artifacts, and the indexes of them. Open one for each thread that needs it.
pub struct Repo {
    pub(crate) store: Store,
    pub(crate) reporter: Arc<dyn Reporter>,
    pub(crate) commands: Commands,
    pages: RefCell<LruCache<ArtifactId, Arc<Page>>>,
    manifests: RefCell<LruCache<ArtifactId, Arc<Manifest>>>,
}

impl Repo {
    pub(crate) fn new(store: Store) -> Self {
        let (mut pages, mut manifests) = (LruCache::unbounded(), LruCache::unbounded());
        pages.resize(CACHED_PAGES);
        manifests.resize(CACHED_MANIFESTS);
        Self {
            store,
            reporter: Arc::new(Silent),
            commands: Commands::default(),
            pages: pages.into(),
            manifests: manifests.into(),
        }
    }

    pub(crate) fn open(location: &Location) -> Result<Self> {
        Store::open(location).map(Self::new)
    }

    /// The hash that names its artifacts.
    pub fn algorithm(&self) -> Algorithm {
        self.store.algorithm()
    }

    /// Its own settings, without the user's.
    pub fn settings(&self) -> Result<Settings> {
        self.store.settings()
    }

    /// Gives one of its settings a value, or with none removes it.
    pub fn configure(&self, key: &str, value: Option<&str>) -> Result<()> {
        self.store.configure(key, value)
    }

    /// The files of a check-in that `paths` takes in, in order.
    pub fn files(&self, checkin: ArtifactId, paths: &PathFilter) -> Result<Vec<Entry>> {
        self.manifest(checkin)?.tree.entries(self, paths)
    }

    /// The id of the content that a check-in has at `path`.
    pub fn file(&self, checkin: ArtifactId, path: &RepoPath) -> Result<ArtifactId> {
        let (tree, short) = (self.tree(Some(checkin))?, checkin.short());
        let problem = match tree.get(self, path.as_bytes())?.map(|node| node.artifact()) {
            Some(Some(id)) => return Ok(id),
            Some(None) => "is a submodule link in",
            None if tree.has(self, path.as_bytes())? => "is a directory in",
            None => "isn't in",
        };
        Err(Error::new(Code::NotFound, format!("{path} {problem} check-in {short}"))
            .hint(format!("`cambria ls {short}` lists its files")))
    }

    /// Hands an artifact's bytes to `sink`, in parts of bounded size that have passed their hash.
    pub fn stream(&self, id: ArtifactId, sink: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.store.stream(id, sink)
    }

    /// Like [`Self::stream`], but content that was purged reads as empty.
    pub(crate) fn stream_if_kept(
        &self,
        id: ArtifactId,
        sink: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.stream(id, sink)
            .or_else(|error| if error.code == Code::Purged { Ok(()) } else { Err(error) })
    }

    pub(crate) fn manifest(&self, id: ArtifactId) -> Result<Arc<Manifest>> {
        let read = || self.parsed("manifest", id, Manifest::parse).map(Arc::new);
        self.manifests.borrow_mut().try_get_or_insert(id, read).cloned()
    }

    /// The files of a manifest; with none, the empty list that comes before the first check-in.
    pub(crate) fn tree(&self, manifest: Option<ArtifactId>) -> Result<Tree> {
        manifest.map_or(Ok(Tree::default()), |id| Ok(self.manifest(id)?.tree.clone()))
    }

    pub(crate) fn record(&self, id: ArtifactId) -> Result<Record> {
        self.parsed("record", id, Record::parse)
    }

    fn parsed<T>(&self, kind: &str, id: ArtifactId, parse: fn(&[u8]) -> Result<T>) -> Result<T> {
        parse(&self.store.read(id, MAX_CARD_BYTES)?)
            .map_err(|error| error.about(format_args!("{kind} {}", id.short())))
    }

    pub(crate) fn progress(&self, task: &str, steps: Option<usize>) -> Progress {
        Progress::begin(&self.reporter, task, steps)
    }

    pub(crate) fn notice(&self, message: impl AsRef<str>) {
        self.reporter.notice(message.as_ref());
    }
}

impl PageSource for Repo {
    fn page(&self, id: ArtifactId) -> Result<Arc<Page>> {
        let read = || self.parsed("page", id, Page::parse).map(Arc::new);
        self.pages.borrow_mut().try_get_or_insert(id, read).cloned()
    }
}
