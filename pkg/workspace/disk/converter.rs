//! Reading and writing the files of a git checkout as git would, so that the store holds what git's
//! blob would hold.
//!
//! A conversion needn't be reversible: a filter may encrypt with a new salt each time, and a blob may
//! have line ends that its attributes now forbid. So a file also counts as unedited if it is what
//! checking its stored content out gives, or is that very content.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fs::{self, File};
use std::io::{self, Read, Seek, Write};
use std::path::Path;

use bstr::{BString, ByteSlice};
use bytes::Bytes;

use super::file_system::Found;
use crate::error::{Code, Error, IoContext, Result};
use crate::git_rules::{Conversion, Conversions, Filtered, GitCheckout, LineEndCheck, Relation};
use crate::hash::{Algorithm, ArtifactId};
use crate::manifest::{Node, RepoPath, Tree};
use crate::os::{self, Stat};
use crate::store::hash_stream;
use crate::vcs::{Draft, Repo};

/// Git passes over a larger file of attributes.
const MAX_ATTRIBUTES_BYTES: u64 = 100 << 20;

/// What becomes of a file that git's own conversions can't take, such as one in the wrong encoding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfUnfit {
    /// It is refused, as by `git add`.
    Refuse,
    /// It counts as it is, as for `git status`.
    TakeAsItIs,
}

/// Converts content by one set of attributes.
pub struct Converter<'a> {
    git: &'a GitCheckout,
    draft: &'a Draft<'a>,
    conversions: RefCell<Conversions<'a>>,
}

/// The content of a file of attributes. Like git, this follows no symlink.
pub fn stored_attributes(draft: &Draft, node: Option<Node>) -> Result<Option<Bytes>> {
    let content = node.filter(|node| node.mode().is_file()).and_then(Node::artifact);
    content.map_or(Ok(None), |id| draft.read(id, MAX_ATTRIBUTES_BYTES))
}

/// Likewise from a disk.
pub fn attributes_on_disk(file: &Path) -> Result<Option<Bytes>> {
    match Found::at(file)?.file() {
        Some(seen) if seen.mode.is_file() && seen.stat.size <= MAX_ATTRIBUTES_BYTES => {
            Ok(os::if_exists(fs::read(file)).at("read", file)?.map(Bytes::from))
        }
        _ => Ok(None),
    }
}

/// Like [`Converter::write_file`] for a conversion with no filter, on any thread.
pub fn write_unfiltered(
    repo: &Repo,
    conversion: &Conversion,
    path: &RepoPath,
    node: Node,
    file: &Path,
) -> Result<Stat> {
    let stored = node.artifact().map(|id| repo.store.read(id, u64::MAX)).transpose()?;
    let stored = stored.unwrap_or_default();
    let content = conversion.to_file(path, &stored)?;
    let mut out = create(path, node, file)?;
    out.write_all(&content).and_then(|()| Stat::of(&out)).at("write", path.as_path())
}

/// Makes an empty `file` with the mode of `node`.
pub fn create(path: &RepoPath, node: Node, file: &Path) -> Result<File> {
    os::create_new(file, matches!(node, Node::Executable(_))).at("create", path.as_path())
}

impl<'a> Converter<'a> {
    /// One that goes by the files of attributes that `read` gives, by their paths.
    pub fn new(
        git: &'a GitCheckout,
        draft: &'a Draft<'a>,
        read: impl Fn(&[u8]) -> Result<Option<Bytes>> + 'a,
    ) -> Result<Self> {
        Ok(Self { git, draft, conversions: RefCell::new(git.conversions(read)?) })
    }

    /// One that goes by the attributes in `tree`, whatever is on the disk.
    pub fn for_tree(git: &'a GitCheckout, draft: &'a Draft<'a>, tree: Tree) -> Result<Self> {
        Self::new(git, draft, move |path| stored_attributes(draft, tree.get(draft, path)?))
    }

    /// One that goes by the attributes below `root`. Where a file of them isn't there, as outside a
    /// sparse checkout, the base's counts, as the index's does in git.
    pub fn for_disk(
        git: &'a GitCheckout,
        draft: &'a Draft<'a>,
        root: &'a Path,
        base: Option<ArtifactId>,
    ) -> Result<Self> {
        let base = draft.tree(base)?;
        Self::new(git, draft, move |path| {
            match attributes_on_disk(&root.join(os::path_of(path)))? {
                None => stored_attributes(draft, base.get(draft, path)?),
                found => Ok(found),
            }
        })
    }

    /// None if the file at `path` is stored as it is.
    pub fn conversion(&self, path: &RepoPath) -> Result<Option<Conversion>> {
        self.conversions.borrow_mut().of(path)
    }

    /// The conversion that writing `node` at `path` takes, if it takes one.
    pub fn for_writing(&self, path: &RepoPath, node: Node) -> Result<Option<Conversion>> {
        match node.mode().is_file() {
            true => Ok(self.conversion(path)?.filter(Conversion::alters_files)),
            false => Ok(None),
        }
    }

    /// What is stored for a file's `content`, where `earlier` was stored before.
    pub fn to_stored(
        &self,
        conversion: &Conversion,
        path: &RepoPath,
        mut content: impl Read + Seek,
        earlier: Option<ArtifactId>,
        if_unfit: IfUnfit,
    ) -> Result<Vec<u8>> {
        let repo = self.draft.repo;
        let mut cleaned = Vec::new();
        let filtered = match &conversion.filter {
            Some(name) => {
                self.git.filters().clean(name.as_ref(), path, &mut content, &mut cleaned)?
            }
            None => Filtered::Absent,
        };
        if let Filtered::Failed(failure) = &filtered {
            repo.notice_once(format!("{failure}; it isn't required, so the file counts as it is"));
        }
        if !matches!(filtered, Filtered::Done) {
            cleaned.clear();
            let read = content.rewind().and_then(|()| content.read_to_end(&mut cleaned));
            read.at("read", path.as_path())?;
        }
        let earlier = match earlier.filter(|_| cleaned.find_byte(b'\r').is_some()) {
            Some(id) => self.draft.read(id, u64::MAX)?,
            None => None,
        };
        let check = match if_unfit {
            IfUnfit::Refuse => LineEndCheck::AsSettingsSay,
            IfUnfit::TakeAsItIs => LineEndCheck::Skip,
        };
        match conversion.to_stored(path, &cleaned, earlier.as_deref(), check) {
            Ok(Cow::Owned(converted)) => Ok(converted),
            Ok(Cow::Borrowed(_)) => Ok(cleaned),
            Err(error) if if_unfit == IfUnfit::Refuse => Err(error),
            Err(error) => {
                repo.notice_once(error.message);
                Ok(cleaned)
            }
        }
    }

    /// Tells the user if content is about to be stored without a filter that its attributes name.
    pub fn notice_missing_filter(&self, conversion: &Conversion) {
        if let Some(name) = &conversion.filter
            && !self.git.filters().is_set_up(name.as_ref())
        {
            self.draft.repo.notice_once(format!(
                "attributes name the filter {name}, but git's settings don't have it, so its files are stored as they are"
            ));
        }
    }

    /// What is stored for content that a caller gives for `path`, with no file. Text in UTF-8 is
    /// taken as decoded already.
    pub fn take_given(
        &self,
        path: &RepoPath,
        content: Vec<u8>,
        earlier: Option<ArtifactId>,
    ) -> Result<Vec<u8>> {
        let Some(mut conversion) = self.conversion(path)? else { return Ok(content) };
        if self.git.relation == Relation::Beside {
            return self.refuse_unfiltered(&conversion, path).map(|()| content);
        }
        if content.is_utf8() && !content.contains(&0) {
            conversion = conversion.without_encoding();
        }
        self.notice_missing_filter(&conversion);
        self.to_stored(&conversion, path, io::Cursor::new(content), earlier, IfUnfit::Refuse)
    }

    /// What such a caller gets to read and to edit, for the content that is stored at `path`.
    pub fn give_stored(&self, path: &RepoPath, stored: Bytes) -> Result<Bytes> {
        match self.conversion(path)?.filter(|_| self.git.relation == Relation::Same) {
            Some(conversion) => self.smudged(&conversion, path, stored),
            None => Ok(stored),
        }
    }

    /// The name of the filter that the attributes of `path` ask for.
    pub fn filter_of(&self, path: &RepoPath) -> Result<Option<BString>> {
        Ok(self.conversion(path)?.and_then(|conversion| conversion.filter))
    }

    /// Refuses new content that needs a filter, where there is no git checkout to run that in.
    pub fn refuse_unfiltered(&self, conversion: &Conversion, path: &RepoPath) -> Result<()> {
        let Some(filter) = self.git.required_filter(conversion) else { return Ok(()) };
        let message =
            format!("{path} needs git's filter {filter}, which runs only in a git checkout");
        Err(Error::new(Code::Git, message).hint(
            "make that edit in the repository's first workspace instead; \
             with the setting git.enabled, every workspace is a git checkout",
        ))
    }

    /// Passes content through the smudge filter alone.
    fn smudged(&self, conversion: &Conversion, path: &RepoPath, content: Bytes) -> Result<Bytes> {
        let mut out = Vec::new();
        let is_done = self.smudge(conversion, path, &content, &mut out)?;
        Ok(if is_done { out.into() } else { content })
    }

    /// Returns whether `out` has the filter's whole output. If not, the content goes on without it.
    fn smudge(
        &self,
        conversion: &Conversion,
        path: &RepoPath,
        content: &[u8],
        out: &mut impl Write,
    ) -> Result<bool> {
        let Some(name) = &conversion.filter else { return Ok(false) };
        let filtered = self.git.filters().smudge(name.as_ref(), path, content, out)?;
        if let Filtered::Failed(failure) = &filtered {
            let notice = format!("{failure}; it isn't required, so the file is as it is stored");
            self.draft.repo.notice_once(notice);
        }
        Ok(matches!(filtered, Filtered::Done))
    }

    /// Makes `file`, with what checking `node` out at `path` gives.
    pub fn write_file(
        &self,
        conversion: &Conversion,
        path: &RepoPath,
        node: Node,
        file: &Path,
    ) -> Result<Stat> {
        let shown = path.as_path();
        let stored = node.artifact().map(|id| self.stored(id, path)).transpose()?;
        let stored = stored.unwrap_or_default();
        let content = conversion.to_file(path, &stored)?;
        let mut out = create(path, node, file)?;
        if !self.smudge(conversion, path, &content, &mut out)? {
            let written =
                out.set_len(0).and_then(|()| out.rewind()).and_then(|()| out.write_all(&content));
            written.at("write", shown)?;
        }
        Stat::of(&out).at("write", shown)
    }

    /// Whether checking `stored` out gives content with the hash `found`. If that can't be tried,
    /// it doesn't.
    pub fn checks_out_as(
        &self,
        conversion: &Conversion,
        path: &RepoPath,
        stored: ArtifactId,
        found: ArtifactId,
    ) -> bool {
        let hash = || {
            let stored = self.stored(stored, path)?;
            let content = conversion.to_file(path, &stored)?.into_owned();
            Ok::<_, Error>(self.algorithm().hash(&self.smudged(
                conversion,
                path,
                content.into(),
            )?))
        };
        hash() == Ok(found)
    }

    fn stored(&self, id: ArtifactId, path: &RepoPath) -> Result<Bytes> {
        self.draft.read(id, u64::MAX)?.ok_or_else(|| {
            Error::new(Code::Purged, format!("the content of {path} was purged"))
                .hint("`cambria forget PATH` takes it out of the next check-in")
        })
    }

    fn algorithm(&self) -> Algorithm {
        self.draft.repo.algorithm()
    }

    /// The hash of a file's own bytes. It is left at its start.
    pub fn hash_of(&self, mut opened: &File) -> io::Result<ArtifactId> {
        let hash = hash_stream(self.algorithm(), opened)?;
        opened.rewind().map(|()| hash)
    }
}
