//! The stat cache: the base's file list in one file, with how each file last looked.
//!
//! It spares a scan from reading pages or content. It is only a cache: one that is damaged, or that
//! describes an earlier base, is made again or patched from the repository.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;

use foldhash::HashMap;

use crate::error::Result;
use crate::hash::{ArtifactId, GitId};
use crate::manifest::{Entry, Node, PathFilter, RepoPath};
use crate::os::Stat;
use crate::vcs::Repo;

/// Its file's name in `.cambria`, where modes count.
pub const STAT_CACHE: &str = "stat-cache";
const MAGIC: &[u8; 8] = b"cambria2";
/// About how many entries can be saved in the time that reading one small file again takes.
const ENTRIES_PER_READ: u64 = 200;

const FEW_FILES: usize = 200;
const FEW_BYTES: u64 = 2 << 20;

/// Whether files of these sizes are soon read.
pub fn are_few(sizes: impl Iterator<Item = u64>) -> bool {
    let (files, bytes) = sizes
        .take(FEW_FILES + 1)
        .fold((0, 0), |(files, bytes), size| (files + 1, size.saturating_add(bytes)));
    files <= FEW_FILES && bytes <= FEW_BYTES
}

/// A file of the base.
#[derive(Clone)]
pub struct Tracked {
    name: Range<u32>,
    pub node: Node,
    /// If a file has this stat, it holds that node.
    pub stat: Option<Stat>,
}

/// The base's files, sorted by path. It is to a scan what git's index is.
#[derive(Default)]
pub struct StatCache {
    file: PathBuf,
    base: Option<ArtifactId>,
    /// A checksum of the paths that it is limited to.
    limits: u32,
    names: Vec<u8>,
    pub entries: Vec<Tracked>,
    /// While one of these directories has this stat, it holds the base's names and no others.
    exact: HashMap<Vec<u8>, Stat>,
    /// The work that the next command must do again unless this is saved, in small files read.
    unsaved: u64,
}

impl StatCache {
    pub fn load(
        file: PathBuf,
        repo: &Repo,
        base: Option<ArtifactId>,
        held: &PathFilter,
    ) -> Result<Self> {
        let saved = fs::read(&file).ok().and_then(Self::parse);
        let saved = saved.filter(|saved| saved.base == base || repo.tree(saved.base).is_ok());
        let mut cache = Self { file, ..saved.unwrap_or_default() };
        if cache.move_to(repo, base, held).is_err() {
            // gc may have taken the pages of the base that it was saved for.
            cache = Self { file: cache.file, ..Self::default() };
            cache.move_to(repo, base, held)?;
        }
        Ok(cache)
    }

    /// One with no stats that is good only for a scan of `paths`, if those hold few files.
    pub fn of_few(
        repo: &Repo,
        base: Option<ArtifactId>,
        paths: &PathFilter,
        held: &PathFilter,
    ) -> Result<Option<Self>> {
        let Some(wanted) =
            paths.overlap(held).filter(|_| (1..=FEW_FILES).contains(&paths.chosen().len()))
        else {
            return Ok(None);
        };
        let tree = repo.tree(base)?;
        let mut files = tree.entries_after(repo, &wanted, None, FEW_FILES + 1)?;
        if files.len() > FEW_FILES {
            return Ok(None);
        }
        // A scan must also know what the base has at each directory on its way.
        let above: BTreeSet<_> = paths.chosen().iter().flat_map(RepoPath::directories).collect();
        for directory in above.into_iter().filter(|directory| !paths.matches(directory)) {
            let itself = tree
                .get(repo, directory)?
                .zip(RepoPath::new(directory).ok())
                .map(|(node, path)| Entry { path, node });
            let known =
                itself.map_or_else(|| tree.first_inside(repo, directory), |file| Ok(Some(file)))?;
            files.extend(known.filter(|file| !paths.matches(file.path.as_bytes())));
        }
        files.sort_by(|a, b| a.path.cmp(&b.path));
        files.dedup();
        let mut cache = Self::default();
        for Entry { path, node } in files {
            let name = cache.add_name(&path);
            cache.entries.push(Tracked { name, node, stat: None });
        }
        Ok(Some(cache))
    }

    fn add_name(&mut self, path: &RepoPath) -> Range<u32> {
        let start = self.names.len() as u32;
        self.names.extend(path.as_bytes());
        start..self.names.len() as u32
    }

    /// As it was saved, for whichever base that was; empty if it or its base is lost.
    pub fn load_as_saved(file: PathBuf, repo: &Repo) -> Self {
        let saved = fs::read(&file).ok().and_then(Self::parse);
        Self { file, ..saved.filter(|saved| repo.tree(saved.base).is_ok()).unwrap_or_default() }
    }

    pub fn base(&self) -> Option<ArtifactId> {
        self.base
    }

    pub fn path(&self, entry: &Tracked) -> &[u8] {
        &self.names[entry.name.start as usize..entry.name.end as usize]
    }

    fn position(&self, path: &[u8]) -> Result<usize, usize> {
        self.entries.binary_search_by(|entry| self.path(entry).cmp(path))
    }

    pub fn get(&self, path: &[u8]) -> Option<&Tracked> {
        Some(&self.entries[self.position(path).ok()?])
    }

    /// Makes it list another check-in, or other paths. Files that stay keep their stats.
    pub fn move_to(
        &mut self,
        repo: &Repo,
        base: Option<ArtifactId>,
        held: &PathFilter,
    ) -> Result<()> {
        let limits =
            crc32fast::hash(&bstr::join("\0", held.chosen().iter().map(RepoPath::as_bytes)));
        // The workspace holds other paths now, so the list is made anew. The stats are carried
        // over, or every file would have to be read again.
        if limits != self.limits {
            let old = std::mem::replace(
                self,
                Self { file: self.file.clone(), limits, ..Self::default() },
            );
            self.move_to(repo, base, held)?;
            for at in 0..self.entries.len() {
                let known = old.get(self.path(&self.entries[at]));
                self.entries[at].stat = known
                    .filter(|known| known.node == self.entries[at].node)
                    .and_then(|known| known.stat);
            }
        }
        if base == self.base {
            return Ok(());
        }
        let changes = repo.tree(self.base)?.changes_within(repo, &repo.tree(base)?, held)?;
        let mut shifts = Vec::new();
        for change in &changes {
            match (self.position(change.path.as_bytes()), change.new) {
                (Ok(at), Some(node)) => {
                    (self.entries[at].node, self.entries[at].stat) = (node, None)
                }
                (found, new) => shifts.push((found, new, &change.path)),
            }
        }
        // Additions and removals are made in one pass, since each alone would move the whole list.
        if !shifts.is_empty() {
            let old = std::mem::take(&mut self.entries);
            let mut copied = 0;
            self.entries.reserve(old.len() + shifts.len());
            for (found, new, path) in shifts {
                for directory in path.directories().chain([&b""[..]]) {
                    self.exact.remove(directory);
                }
                let (Ok(at) | Err(at)) = found;
                self.entries.extend_from_slice(&old[copied..at]);
                copied = at + usize::from(found.is_ok());
                let name = self.add_name(path);
                self.entries.extend(new.map(|node| Tracked { name, node, stat: None }));
            }
            self.entries.extend_from_slice(&old[copied..]);
        }
        self.base = base;
        self.unsaved += 1 + changes.len() as u64;
        Ok(())
    }

    /// Notes that a file with this stat holds `node`, if that is what the base has there.
    pub fn confirm(&mut self, path: &RepoPath, node: Node, stat: Stat) {
        if let Ok(at) = self.position(path.as_bytes())
            && self.entries[at].node == node
        {
            self.entries[at].stat = Some(stat);
            // Reading 16 KB more takes about as long as opening another file.
            self.unsaved += 1 + stat.size / (16 << 10);
        }
    }

    pub fn is_exact(&self, directory: &[u8], stat: Stat) -> bool {
        self.exact.get(directory) == Some(&stat)
    }

    pub fn confirm_exact(&mut self, directories: Vec<(Vec<u8>, Stat)>) {
        self.unsaved += directories.len() as u64;
        self.exact.extend(directories);
    }

    /// Saves it, if that costs less than it spares. A failure costs only time, so it isn't one.
    pub fn save(&mut self) {
        if self.unsaved * ENTRIES_PER_READ > self.entries.len() as u64 {
            self.save_now();
        }
    }

    pub fn save_now(&mut self) {
        // Writing in place is quickest. The workspace is locked, and the checksum shows a tear.
        let file = File::options().write(true).create(true).truncate(false).open(&self.file);
        let bytes = self.encode();
        _ = file.and_then(|mut file| {
            file.write_all(&bytes).and_then(|()| file.set_len(bytes.len() as u64))
        });
        self.unsaved = 0;
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.entries.len() * 112);
        out.extend(MAGIC);
        out.extend(self.base.as_ref().map_or(&[0; 32], ArtifactId::as_bytes));
        out.extend(self.limits.to_le_bytes());
        out.extend((self.exact.len() as u32).to_le_bytes());
        for (directory, stat) in &self.exact {
            write_stat(stat, &mut out);
            out.extend((directory.len() as u16).to_le_bytes());
            out.extend(directory);
        }
        out.extend((self.entries.len() as u32).to_le_bytes());
        for entry in &self.entries {
            let (kind, id): (u8, &[u8]) = match &entry.node {
                Node::File(id) => (0, id.as_bytes()),
                Node::Executable(id) => (1, id.as_bytes()),
                Node::Symlink(id) => (2, id.as_bytes()),
                Node::Submodule(id) => (3, id.as_bytes()),
            };
            out.extend([kind, id.len() as u8, u8::from(entry.stat.is_some())]);
            out.extend((entry.name.len() as u16).to_le_bytes());
            out.extend(id);
            entry.stat.iter().for_each(|stat| write_stat(stat, &mut out));
            out.extend(self.path(entry));
        }
        out.extend(crc32fast::hash(&out).to_le_bytes());
        out
    }

    /// The file's bytes become the store of names, so that no path is copied.
    fn parse(bytes: Vec<u8>) -> Option<Self> {
        let (body, checksum) = bytes.split_last_chunk()?;
        let mut rest = body.strip_prefix(MAGIC)?;
        if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
            return None;
        }
        let base = Some(take::<32>(&mut rest)?).filter(|id| *id != [0; 32]).map(ArtifactId::from);
        let limits = u32::from_le_bytes(take(&mut rest)?);
        let mut exact = HashMap::default();
        for _ in 0..u32::from_le_bytes(take(&mut rest)?) {
            let stat = read_stat(&mut rest)?;
            let length = u16::from_le_bytes(take(&mut rest)?);
            exact.insert(rest.split_off(..usize::from(length))?.to_vec(), stat);
        }
        let mut entries =
            Vec::with_capacity((u32::from_le_bytes(take(&mut rest)?) as usize).min(rest.len()));
        while !rest.is_empty() {
            let [kind, id_length, has_stat] = take(&mut rest)?;
            let name_length = u16::from_le_bytes(take(&mut rest)?);
            let mut id = rest.split_off(..usize::from(id_length))?;
            let node = match kind {
                0 => Node::File(take(&mut id)?.into()),
                1 => Node::Executable(take(&mut id)?.into()),
                2 => Node::Symlink(take(&mut id)?.into()),
                _ => Node::Submodule(GitId::from_bytes(id)?),
            };
            let stat = if has_stat == 0 { None } else { Some(read_stat(&mut rest)?) };
            let start = (body.len() - rest.len()) as u32;
            rest.split_off(..usize::from(name_length))?;
            entries.push(Tracked { name: start..start + u32::from(name_length), node, stat });
        }
        Some(Self { base, limits, names: bytes, entries, exact, ..Self::default() })
    }
}

fn write_stat(stat: &Stat, out: &mut Vec<u8>) {
    let numbers = [stat.modified as u64, stat.changed as u64, stat.size, stat.inode];
    out.extend(numbers.map(u64::to_le_bytes).as_flattened());
}

fn read_stat(rest: &mut &[u8]) -> Option<Stat> {
    let mut number = || take(rest).map(u64::from_le_bytes);
    Some(Stat {
        modified: number()? as i64,
        changed: number()? as i64,
        size: number()?,
        inode: number()?,
    })
}

fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}
