//! An open repository, and reading its artifacts as what they are.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::commands::Commands;
use crate::error::{Code, Error, Result};
use crate::hash::{Algorithm, ArtifactId};
use crate::manifest::{
    Details, Entry, MAX_CARD_BYTES, Manifest, Page, PageSource, PathFilter, Record, RepoPath, Tree,
};
use crate::report::{Progress, Reporter, Silent};
use crate::settings::{Owner, Settings};
use crate::store::{Cache, Location, Store};

/// Finds the check-in that a layer above knows by some name.
type OtherNames = fn(&Repo, &str) -> Result<Option<ArtifactId>>;

/// A repository: artifacts, and the indexes of them. Open one for each thread that needs it.
pub struct Repo {
    pub(crate) store: Store,
    pub(crate) reporter: Arc<dyn Reporter>,
    pub(crate) commands: Commands,
    /// Asked about a name that no check-in has here.
    pub(crate) other_names: Cell<Option<OtherNames>>,
    pages: RefCell<Cache<Arc<Page>, 16>>,
    manifests: RefCell<Cache<Arc<Manifest>, 2>>,
    live_records: RefCell<Cache<Arc<Record>, 1>>,
}

impl Repo {
    pub(crate) fn new(store: Store) -> Self {
        Self {
            store,
            reporter: Arc::new(Silent),
            commands: Commands::default(),
            other_names: Cell::default(),
            pages: RefCell::default(),
            manifests: RefCell::default(),
            live_records: RefCell::default(),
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
        value.iter().try_for_each(|value| Settings::check(key, value, Owner::Repository))?;
        self.store.configure(key, value)
    }

    /// The files of a check-in that `paths` takes in, in order.
    pub fn files(&self, checkin: ArtifactId, paths: &PathFilter) -> Result<Vec<Entry>> {
        self.manifest(checkin)?.tree.entries(self, paths)
    }

    /// The id of the content that a check-in has at `path`.
    pub fn file(&self, checkin: ArtifactId, path: &RepoPath) -> Result<ArtifactId> {
        let short = checkin.short();
        self.file_in(Some(checkin), path, format_args!("check-in {short}"))?
            .map_err(|error| error.hint(format!("`cambria ls {short}` lists its files")))
    }

    /// Likewise in any manifest, which errors call `name`; or why there is none, for the caller to give a hint.
    pub(crate) fn file_in(
        &self,
        manifest: Option<ArtifactId>,
        path: &RepoPath,
        name: impl std::fmt::Display,
    ) -> Result<Result<ArtifactId>> {
        let tree = self.tree(manifest)?;
        let problem = match tree.get(self, path.as_bytes())?.map(|node| node.artifact()) {
            Some(Some(id)) => return Ok(Ok(id)),
            Some(None) => "is a submodule link in",
            None if tree.has(self, path.as_bytes())? => "is a directory in",
            None => "isn't in",
        };
        Ok(Err(Error::new(Code::NotFound, format!("{path} {problem} {name}"))))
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
        self.cached(&self.manifests, "manifest", id, Manifest::parse)
    }

    /// The files of a manifest; with none, the empty list that comes before the first check-in.
    pub(crate) fn tree(&self, manifest: Option<ArtifactId>) -> Result<Tree> {
        manifest.map_or(Ok(Tree::default()), |id| Ok(self.manifest(id)?.tree.clone()))
    }

    /// All that a check-in says but its files, which take far longer to parse.
    pub(crate) fn details(&self, checkin: ArtifactId) -> Result<Details> {
        Ok(self.parsed("manifest", checkin, Details::of_manifest)?.0)
    }

    pub(crate) fn record(&self, id: ArtifactId) -> Result<Record> {
        Ok(self.parsed("record", id, Record::parse).map_err(|error| self.if_oversize(id, error))?.0)
    }

    /// Likewise for one that is live, and so will soon be read again.
    pub(crate) fn live_record(&self, id: ArtifactId) -> Result<Arc<Record>> {
        self.cached(&self.live_records, "record", id, Record::parse)
            .map_err(|error| self.if_oversize(id, error))
    }

    fn cached<T, const MEGABYTES: usize>(
        &self,
        cache: &RefCell<Cache<Arc<T>, MEGABYTES>>,
        kind: &str,
        id: ArtifactId,
        parse: fn(&[u8]) -> Result<T>,
    ) -> Result<Arc<T>> {
        if let Some(known) = cache.borrow_mut().get(id) {
            return Ok(known);
        }
        let (value, bytes) = self.parsed(kind, id, parse)?;
        let value = Arc::new(value);
        cache.borrow_mut().put_sized(id, Arc::clone(&value), bytes);
        Ok(value)
    }

    /// What an artifact says, and its size.
    fn parsed<T>(
        &self,
        kind: &str,
        id: ArtifactId,
        parse: fn(&[u8]) -> Result<T>,
    ) -> Result<(T, usize)> {
        let bytes = self.store.read_lasting(id, MAX_CARD_BYTES)?;
        let value =
            parse(&bytes).map_err(|error| error.about(format_args!("{kind} {}", id.short())))?;
        Ok((value, bytes.len()))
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
        self.cached(&self.pages, "page", id, Page::parse)
    }
}
