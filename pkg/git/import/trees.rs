//! Reading git's trees as file lists, and finding what in them a file list can't express.
//!
//! A tree is *odd* if its files don't give it back: it has a mode in an old spelling, entries out of
//! order or repeated, a name that may not be tracked, an empty directory, or an odd tree inside.

use std::cmp::Ordering;
use std::rc::Rc;

use bytes::Bytes;
use foldhash::{HashMap, HashSet};
use lru::LruCache;

use crate::error::Result;
use crate::git::cat_file::{Reader, lacking};
use crate::git::object::Kind;
use crate::git::tree::{TreeEntry, entries};
use crate::hash::GitId;
use crate::manifest::{Mode, RepoPath};

const CACHED_BYTES: usize = 64 << 20;

/// The objects to attach so that a tree can be written back. None, unless it is odd.
pub type Oddities = Rc<[(Kind, GitId)]>;

/// A path that differs between two trees.
pub struct Changed {
    pub path: RepoPath,
    pub old: Option<GitId>,
    pub new: Option<(Mode, GitId)>,
}

pub struct Trees {
    pub reader: Reader,
    empty: GitId,
    oddities: HashMap<GitId, Oddities>,
    /// Trees without their oddities.
    plain: LruCache<GitId, Bytes>,
    cached_bytes: usize,
    paths: HashSet<RepoPath>,
}

impl Trees {
    pub fn new(reader: Reader) -> Self {
        Self {
            empty: reader.format.id(Kind::Tree, b""),
            reader,
            oddities: HashMap::default(),
            plain: LruCache::unbounded(),
            cached_bytes: 0,
            paths: HashSet::default(),
        }
    }

    pub fn oddities(&mut self, tree: GitId) -> Result<Oddities> {
        if !self.oddities.contains_key(&tree) {
            self.load(tree, 0)?;
        }
        Ok(Rc::clone(&self.oddities[&tree]))
    }

    fn plain(&mut self, tree: GitId) -> Result<Bytes> {
        self.plain.get(&tree).cloned().map_or_else(|| self.load(tree, 0), Ok)
    }

    fn load(&mut self, id: GitId, depth: usize) -> Result<Bytes> {
        let raw = self.reader.read(Kind::Tree, id)?;
        // No path is long enough for more levels than this.
        let found = entries(&raw, self.reader.format)
            .filter(|_| depth < 2048)
            .ok_or_else(|| lacking(Kind::Tree, id))?;
        let (kept, dropped) = sort_out(found);
        let mut odd = Vec::new();
        let mut plain = Vec::with_capacity(raw.len());
        for entry in kept {
            if entry.is_directory() {
                if !self.oddities.contains_key(&entry.id()) {
                    self.load(entry.id(), depth + 1)?;
                }
                odd.extend(self.oddities[&entry.id()].iter());
                if entry.id() == self.empty {
                    odd.push((Kind::Tree, entry.id()));
                }
            }
            entry.respelled().write(&mut plain);
        }
        for entry in dropped {
            odd.extend(
                entry
                    .kind()
                    .map(|kind| self.closure(kind, entry.id()))
                    .transpose()?
                    .unwrap_or_default(),
            );
        }
        let is_odd = !odd.is_empty() || plain != raw;
        odd.extend(is_odd.then_some((Kind::Tree, id)));
        odd.sort_unstable();
        odd.dedup();
        self.oddities.insert(id, odd.into());
        let plain = if is_odd { plain.into() } else { raw };
        self.cached_bytes += plain.len();
        self.cached_bytes -= self.plain.put(id, plain.clone()).map_or(0, |old| old.len());
        while self.cached_bytes > CACHED_BYTES {
            self.cached_bytes -=
                self.plain.pop_lru().map_or(self.cached_bytes, |(_, old)| old.len());
        }
        Ok(plain)
    }

    /// A blob or a tree, and all that is in it.
    pub fn closure(&mut self, kind: Kind, id: GitId) -> Result<Vec<(Kind, GitId)>> {
        let mut objects = vec![(kind, id)];
        let mut seen = HashSet::default();
        let mut opened = 0;
        while let Some(&(kind, id)) = objects.get(opened) {
            opened += 1;
            if kind == Kind::Tree {
                let raw = self.reader.read(kind, id)?;
                let inside = entries(&raw, self.reader.format).ok_or_else(|| lacking(kind, id))?;
                objects.extend(
                    inside
                        .iter()
                        .filter(|entry| seen.insert(entry.id()))
                        .filter_map(|entry| Some((entry.kind()?, entry.id()))),
                );
            }
        }
        Ok(objects)
    }

    /// The blob at `path` in a tree.
    pub fn blob_at(&mut self, mut id: GitId, path: &RepoPath) -> Result<Option<GitId>> {
        let mut names = path.as_bytes().split(|&byte| byte == b'/').peekable();
        while let Some(name) = names.next() {
            let tree = self.plain(id)?;
            let found = entries(&tree, self.reader.format).unwrap_or_default();
            let Ok(at) = found.binary_search_by(|entry| entry.order(name, names.peek().is_some()))
            else {
                return Ok(None);
            };
            id = found[at].id();
        }
        Ok(Some(id))
    }

    /// How the files of `new` differ from those of `old`, in the order of their paths.
    pub fn diff(&mut self, old: Option<GitId>, new: GitId) -> Result<Vec<Changed>> {
        let mut changes = Vec::new();
        self.diff_into(&[], old, Some(new), &mut changes)?;
        changes.shrink_to_fit();
        Ok(changes)
    }

    fn diff_into(
        &mut self,
        prefix: &[u8],
        old: Option<GitId>,
        new: Option<GitId>,
        changes: &mut Vec<Changed>,
    ) -> Result<()> {
        let mut read = |tree: Option<GitId>| tree.map_or(Ok(Bytes::new()), |tree| self.plain(tree));
        let old = read(old)?;
        let new = read(new)?;
        let list =
            |tree| entries(tree, self.reader.format).unwrap_or_default().into_iter().peekable();
        let mut old = list(&old);
        let mut new = list(&new);
        loop {
            let order = match (old.peek(), new.peek()) {
                (Some(old), Some(new)) if old == new => Ordering::Equal,
                (Some(old), Some(new)) => old.compare(new),
                (Some(_), None) => Ordering::Less,
                (None, _) => Ordering::Greater,
            };
            let old = old.next_if(|_| order.is_le());
            let new = new.next_if(|_| order.is_ge());
            let Some(entry) = new.or(old) else { return Ok(()) };
            if old == new {
                continue;
            }
            let path = [prefix, entry.name].concat();
            let id = |entry: Option<TreeEntry>| Some(entry?.id());
            if entry.is_directory() {
                self.diff_into(&[&path[..], b"/"].concat(), id(old), id(new), changes)?;
                continue;
            }
            let path =
                self.paths.get(&path[..]).cloned().map_or_else(|| RepoPath::new(&path), Ok)?;
            self.paths.insert(path.clone());
            changes.push(Changed {
                path,
                old: id(old),
                new: new.and_then(|new| new.mode()).zip(id(new)),
            });
        }
    }
}

/// The entries that a file list can have, in order, and those that it can't.
fn sort_out(mut entries: Vec<TreeEntry>) -> (Vec<TreeEntry>, Vec<TreeEntry>) {
    let mut dropped: Vec<_> =
        entries.extract_if(.., |entry| !RepoPath::is_valid_name(entry.name)).collect();
    let is_also_a_file = |entry: &TreeEntry| {
        entries.binary_search_by(|other| other.order(entry.name, false)).is_ok()
    };
    if !entries.is_sorted_by(|a, b| a.compare(b).is_lt())
        || entries.iter().any(|entry| entry.is_directory() && is_also_a_file(entry))
    {
        let mut names = HashSet::default();
        dropped.extend(entries.extract_if(.., |entry| !names.insert(entry.name)));
        entries.sort_by(TreeEntry::compare);
    }
    (entries, dropped)
}
