//! Making git's index list a commit's files, at a cost that grows with what differs.
//!
//! The index remembers the tree of each directory that nothing was staged in. Those that the commit
//! has too are passed over, and those of the others are remembered for the next time.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bstr::{BStr, BString, ByteSlice};
use gix::index::entry::{Flags, Mode, Stat};
use gix::index::extension::Tree;
use gix::index::{State, write};
use rayon::prelude::*;

use super::cat_file::lacking;
use super::commit::Commit;
use super::lock_file::Writer;
use super::object::{Format, Kind};
use super::odb::{Odb, to_gix};
use super::tree::entries;
use crate::error::{Code, Error, IoContext, Result};
use crate::git_rules::open::GitContext;
use crate::git_rules::remember_marks;
use crate::hash::GitId;
use crate::manifest::{self, RepoPath};
use crate::os;

/// A file's time comes from a clock that may lag this far behind the one that a program reads.
const CLOCK_LAG: Duration = Duration::from_millis(50);

pub struct Index {
    file: PathBuf,
    format: Format,
    state: State,
    /// How its file looked before it was read.
    found: Option<os::Stat>,
    /// A time before any stat in it was taken. Git trusts no stat that isn't older than its index.
    time: SystemTime,
    trees: Option<Tree>,
    changed: Changed,
}

/// How an index differs from its file.
enum Changed {
    /// Only in these entries, each of which is as long as it was.
    InPlace(Vec<usize>),
    Throughout,
}

/// A path at which the index isn't what the commit says.
pub struct Difference {
    pub path: BString,
    wanted: Option<(Mode, GitId)>,
    /// The index's entries for it; several in a conflict.
    entries: Range<usize>,
    /// How its file looked when it was found to differ, if it has one.
    stat: Option<Stat>,
}

/// What to do about a difference.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Remedy {
    /// Nothing: somebody has staged it.
    Leave,
    /// Take the commit's entry, and have git compare the file with that.
    Reset,
    /// Take the commit's entry. The file is what that says, or is meant to be missing.
    ResetAsUnedited,
}

impl Difference {
    /// Whether it is a file that `git add` has staged, that is still there, and that the commit lacks.
    pub fn is_staged_addition(&self, index: &Index) -> bool {
        let staged = &index.state.entries()[self.entries.clone()];
        self.wanted.is_none()
            && self.stat.is_some()
            && staged.iter().all(|entry| !entry.flags.contains(Flags::INTENT_TO_ADD))
    }
}

fn stat_of(file: &Path) -> Result<Option<os::Stat>> {
    Ok(os::look_at(None, os::bytes_of(file)).at("read", file)?.map(|found| found.stat))
}

impl Index {
    /// A path that git has a conflict at, if there is one.
    pub fn first_conflict(&self) -> Option<&BStr> {
        let entry = self.state.entries().iter().find(|entry| entry.stage_raw() != 0)?;
        Some(entry.path(&self.state))
    }

    /// A worktree's index; an empty one if it has none yet.
    pub fn read(git_dir: &Path, format: Format) -> Result<Self> {
        let file = git_dir.join("index");
        let found = stat_of(&file)?;
        let mut time = SystemTime::now() - CLOCK_LAG;
        let mut state = State::new(format.in_gix());
        if let Some(found) = found {
            // Git doesn't check the index's hash either, but in `fsck`.
            let read = gix::index::File::at(&file, format.in_gix(), true, Default::default());
            state = read.in_git(format_args!("read {}", file.display()))?.into();
            // A stat that git doesn't trust yet must not come to be trusted by a newer index.
            let second = (found.modified / 1_000_000_000) as u32;
            if state.entries().iter().any(|entry| entry.stat.mtime.secs >= second) {
                time = UNIX_EPOCH + Duration::from_nanos(found.modified as u64);
            }
        }
        let trees = state.remove_tree();
        let changed = found.map_or(Changed::Throughout, |_| Changed::InPlace(Vec::new()));
        Ok(Self { file, format, state, found, time, trees, changed })
    }

    /// Where it differs from a commit whose files are in `root`. These must all go to [`Self::mend`].
    pub fn compare(
        &mut self,
        odb: &Odb,
        commit: Option<GitId>,
        root: &Path,
    ) -> Result<Vec<Difference>> {
        let mut comparison = Comparison { odb, state: &self.state, next: 0, found: Vec::new() };
        let known = self.trees.take();
        if let Some(commit) = commit {
            let object = odb.read(Kind::Commit, commit)?;
            let tree = Commit::parse(&object).ok_or_else(|| lacking(Kind::Commit, commit))?.tree;
            self.trees = Some(comparison.directory(b"", b"", tree, known)?);
        }
        comparison.pass_unwanted(|_| true);
        let mut found = comparison.found;
        let look = |difference: &mut Difference| {
            let file = root.join(os::path_of(&difference.path));
            let seen = gix::index::fs::Metadata::from_path_no_follow(&file).ok();
            difference.stat = seen.and_then(|seen| Stat::from_fs(&seen).ok());
        };
        // Starting threads takes longer than looking at a few files.
        match found.len() {
            ..1000 => found.iter_mut().for_each(look),
            _ => found.par_iter_mut().for_each(look),
        }
        Ok(found)
    }

    pub fn mend(&mut self, differences: impl IntoIterator<Item = (Difference, Remedy)>) {
        let mut has_new_paths = false;
        let mut has_removals = false;
        for (Difference { path, wanted, entries, stat }, remedy) in differences {
            if remedy == Remedy::Leave {
                self.forget_trees_above(path.as_ref());
                continue;
            }
            let at = entries.start;
            let old = &mut self.state.entries_mut()[entries];
            let kept = Flags::ASSUME_VALID | Flags::SKIP_WORKTREE;
            let mut flags = old.first().map_or(Flags::empty(), |entry| entry.flags & kept);
            // Nobody has read a file that has such a flag.
            let is_unedited = remedy == Remedy::ResetAsUnedited && flags.is_empty();
            if is_unedited && stat.is_none() {
                flags |= Flags::SKIP_WORKTREE;
            }
            let flags = with_extension(flags);
            let stat = stat.filter(|_| is_unedited).unwrap_or_default();
            match (old, wanted) {
                ([entry], Some((mode, id))) => {
                    match &mut self.changed {
                        Changed::InPlace(places)
                            if !(entry.flags | flags).contains(Flags::EXTENDED) =>
                        {
                            places.push(at)
                        }
                        changed => *changed = Changed::Throughout,
                    }
                    (entry.stat, entry.id, entry.flags, entry.mode) =
                        (stat, to_gix(id), flags, mode);
                }
                (old, wanted) => {
                    self.changed = Changed::Throughout;
                    has_removals |= !old.is_empty();
                    old.iter_mut().for_each(|entry| entry.flags |= Flags::REMOVE);
                    if let Some((mode, id)) = wanted {
                        self.state.dangerously_push_entry(
                            stat,
                            to_gix(id),
                            flags,
                            mode,
                            path.as_ref(),
                        );
                        has_new_paths = true;
                    }
                }
            }
        }
        if has_removals {
            self.state.remove_entries(|_, _, entry| entry.flags.contains(Flags::REMOVE));
        }
        if has_new_paths {
            self.state.sort_entries();
        }
    }

    /// Tells git which files are left out on purpose. `is_left_out` has no answer for those whose
    /// flag is to stay as it is.
    pub fn skip(&mut self, is_left_out: impl Fn(&BStr) -> Option<bool>) {
        for (entry, path) in self.state.entries_mut_with_paths() {
            let Some(is_left_out) = is_left_out(path) else { continue };
            entry.flags.set(Flags::SKIP_WORKTREE, is_left_out);
            entry.flags = with_extension(entry.flags);
        }
        self.changed = Changed::Throughout;
    }

    /// As `git rm --cached`.
    pub fn untrack(&mut self, path: &RepoPath) {
        if let Some(at) = self.state.entry_range(path.as_bytes().as_bstr()) {
            at.rev().for_each(|at| _ = self.state.remove_entry_at_index(at));
            self.forget_trees_above(path.as_bytes().as_bstr());
            self.changed = Changed::Throughout;
        }
    }

    /// As `git add --intent-to-add`, which needs the empty blob to be there.
    pub fn intend_to_add<'p>(
        &mut self,
        odb: &Odb,
        paths: impl Iterator<Item = &'p RepoPath>,
    ) -> Result<()> {
        let paths = paths.map(|path| path.as_bytes().as_bstr());
        let new: Vec<_> = paths.filter(|path| self.state.entry_by_path(path).is_none()).collect();
        if new.is_empty() {
            return Ok(());
        }
        let empty = self.format.id(Kind::Blob, b"");
        odb.write_loose(Kind::Blob, empty, b"")?;
        for path in new {
            let flags = with_extension(Flags::INTENT_TO_ADD);
            self.state.dangerously_push_entry(
                Stat::default(),
                to_gix(empty),
                flags,
                Mode::FILE,
                path,
            );
            self.forget_trees_above(path);
        }
        self.state.sort_entries();
        self.changed = Changed::Throughout;
        Ok(())
    }

    fn forget_trees_above(&mut self, path: &BStr) {
        let mut tree = self.trees.as_mut();
        for name in path.split_str("/") {
            let Some(above) = tree else { break };
            above.num_entries = None;
            tree = above.children.iter_mut().find(|inner| inner.name.as_slice() == name);
        }
    }

    /// Writes it, if it has changed here. Fails if git has changed it too.
    /// Its marks are kept in `memo`, so that the next command needn't read it for those.
    pub fn write(self, writer: &Writer, memo: Option<&Path>) -> Result<()> {
        let patched = match &self.changed {
            Changed::InPlace(places) if places.is_empty() => return Ok(()),
            Changed::InPlace(places) => self.patched(places),
            Changed::Throughout => None,
        };
        let mut content = patched.map_or_else(|| self.encoded(), Ok)?;
        self.trees
            .iter()
            .try_for_each(|trees| trees.write_to(&mut content))
            .at("write", &self.file)?;
        let mut hasher = self.format.hasher();
        hasher.update(&content);
        content.extend(hasher.finish().as_bytes());
        let is_as_found = || Ok(stat_of(&self.file)? == self.found);
        if !writer.replace(&self.file, &content, Some(self.time), is_as_found)? {
            return Err(Error::new(Code::Moved, "git changed its index meanwhile")
                .hint("run any command again, such as `cambria status`"));
        }
        // Only the file that was just written has this very time.
        let is_ours =
            |it: &os::Stat| UNIX_EPOCH + Duration::from_nanos(it.modified as u64) == self.time;
        if let Some((memo, stat)) = memo.zip(stat_of(&self.file)?.filter(is_ours)) {
            remember_marks(&self.state, stat, memo);
        }
        Ok(())
    }

    /// Its header and entries. Git's other caches in it would be out of date, and git makes them again.
    fn encoded(&self) -> Result<Vec<u8>> {
        let size = self.found.map_or(0, |found| found.size as usize);
        let mut content = Vec::with_capacity(size + size / 16);
        let options = write::Options { extensions: write::Extensions::None, skip_hash: true };
        self.state.write_to(&mut content, options).in_git("write git's index")?;
        Ok(content)
    }

    /// The same from its file, with only the entries at `places` encoded anew. In a large tree, to
    /// encode them all would make a check-in slower than git's. None if the file is in another form.
    fn patched(&self, places: &[usize]) -> Option<Vec<u8>> {
        const HEADER_BYTES: usize = 12;
        /// An entry starts with ten numbers, and has two bytes of flags after its id.
        const FIXED_BYTES: usize = 42;
        let mut content = std::fs::read(&self.file).ok()?;
        let entries = self.state.entries();
        // Version 4 abbreviates its paths, and a split index has only some of the entries.
        let count = (entries.len() as u32).to_be_bytes();
        if !matches!(content.get(7)?, 2 | 3) || content.get(8..HEADER_BYTES)? != count {
            return None;
        }
        let mut places = places.iter().peekable();
        let mut start = HEADER_BYTES;
        for (at, entry) in entries.iter().enumerate() {
            let path = entry.path(&self.state);
            let further_flags = if entry.flags.contains(Flags::EXTENDED) { 2 } else { 0 };
            let before_path = FIXED_BYTES + self.format.id_bytes() + further_flags;
            let bytes = content.get_mut(start..start + (before_path + path.len() + 8) / 8 * 8)?;
            if !bytes[before_path..].starts_with(path) {
                return None;
            }
            start += bytes.len();
            if places.next_if_eq(&&at).is_some() {
                entry.write_to(bytes, &self.state).ok()?;
            }
        }
        content.truncate(start);
        places.next().is_none().then_some(content)
    }
}

/// Two of the flags are stored in a further field, which another flag announces.
fn with_extension(mut flags: Flags) -> Flags {
    flags.set(Flags::EXTENDED, flags.intersects(Flags::SKIP_WORKTREE | Flags::INTENT_TO_ADD));
    flags
}

/// One pass over a commit's trees and the index's entries, which are in the same order.
struct Comparison<'a> {
    odb: &'a Odb,
    state: &'a State,
    /// The first entry that hasn't been passed.
    next: usize,
    found: Vec<Difference>,
}

impl<'a> Comparison<'a> {
    fn next_path(&self) -> Option<&'a BStr> {
        Some(self.state.entries().get(self.next)?.path(self.state))
    }

    /// Passes the entries of one path.
    fn pass(&mut self, path: &BStr) -> Range<usize> {
        let first = self.next;
        while self.next_path() == Some(path) {
            self.next += 1;
        }
        first..self.next
    }

    /// Passes entries that the commit lacks, for as long as their paths are such.
    fn pass_unwanted(&mut self, is_such: impl Fn(&BStr) -> bool) {
        while let Some(path) = self.next_path().filter(|path| is_such(path)) {
            let entries = self.pass(path);
            self.found.push(Difference { path: path.into(), wanted: None, entries, stat: None });
        }
    }

    /// Compares one directory, and returns what the index is to remember of it.
    fn directory(
        &mut self,
        prefix: &[u8],
        name: &[u8],
        id: GitId,
        known: Option<Tree>,
    ) -> Result<Tree> {
        let mut known = match known {
            Some(known) if known.num_entries.is_some() && known.id == to_gix(id) => {
                let rest = &self.state.entries()[self.next..];
                self.next +=
                    rest.partition_point(|entry| entry.path(self.state).starts_with(prefix));
                return Ok(known);
            }
            known => known.map(|known| known.children).unwrap_or_default(),
        };
        let content = self.odb.read(Kind::Tree, id)?;
        let mut tree =
            Tree { name: name.into(), id: to_gix(id), num_entries: Some(0), children: Vec::new() };
        for entry in entries(&content, self.odb.format).ok_or_else(|| lacking(Kind::Tree, id))? {
            if !RepoPath::is_valid_name(entry.name) {
                tree.num_entries = None;
                continue;
            }
            let end: &[u8] = if entry.is_directory() { b"/" } else { b"" };
            let path = BString::from([prefix, entry.name, end].concat());
            self.pass_unwanted(|other| other < path);
            let mut count = Some(1);
            // A sparse index has one entry for a whole directory that is left out.
            if entry.is_directory() && self.next_path() != Some(path.as_ref()) {
                let at = known.iter().position(|inner| inner.name.as_slice() == entry.name);
                let inner = at.map(|at| known.swap_remove(at));
                let inner = self.directory(&path, entry.name, entry.id(), inner)?;
                count = inner.num_entries.filter(|&count| count > 0);
                tree.children.push(inner);
            } else {
                self.file(path, (mode_in_index(entry.mode()), entry.id()));
                // Git wants such an entry among the trees too, and works that out itself.
                count = count.filter(|_| !entry.is_directory());
            }
            tree.num_entries = tree.num_entries.zip(count).map(|(sum, count)| sum + count);
        }
        self.pass_unwanted(|other| other.starts_with(prefix));
        Ok(tree)
    }

    fn file(&mut self, path: BString, (mode, id): (Mode, GitId)) {
        let entries = self.pass(path.as_ref());
        let is_right = matches!(&self.state.entries()[entries.clone()], [entry]
            if entry.id == to_gix(id)
                && entry.mode == mode
                && !entry.flags.intersects(Flags::STAGE_MASK | Flags::INTENT_TO_ADD));
        if !is_right {
            self.found.push(Difference { path, wanted: Some((mode, id)), entries, stat: None });
        }
    }
}

fn mode_in_index(mode: Option<manifest::Mode>) -> Mode {
    match mode {
        None => Mode::DIR,
        Some(manifest::Mode::File) => Mode::FILE,
        Some(manifest::Mode::Executable) => Mode::FILE_EXECUTABLE,
        Some(manifest::Mode::Symlink) => Mode::SYMLINK,
        Some(manifest::Mode::Submodule) => Mode::COMMIT,
    }
}
