//! Walking the workspace, a directory to a task, to find the paths that may differ from the base.
//!
//! No content is read here: a file whose stat is the cached one is unchanged, and any other is a
//! suspect.

use std::fs::{self, DirEntry};
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use bstr::ByteSlice;
use foldhash::HashMap;
use rayon::prelude::*;

use super::DOT_CAMBRIA;
use super::cache::{StatCache, Tracked};
use super::disk::{Disk, Found, Seen, folded};
use super::ignore::Rules;
use super::marks::Marks;
use crate::error::{Error, IoContext, Result};
use crate::manifest::{Node, PathFilter, RepoPath};
use crate::os;

/// A path that may not hold what the base has there.
pub struct Suspect {
    pub path: RepoPath,
    pub old: Option<Node>,
    /// The file that stands for it, which on a folding file system may be spelled differently.
    pub found: Option<(PathBuf, Seen)>,
}

#[derive(Default)]
pub struct Scan {
    /// Sorted by path.
    pub suspects: Vec<Suspect>,
    /// The outermost ignored paths, if they were asked for.
    pub ignored: Vec<RepoPath>,
    /// Why some files can't be tracked.
    pub skipped: Vec<String>,
}

pub struct Scanner<'a> {
    pub disk: &'a Disk,
    pub cache: &'a StatCache,
    pub marks: &'a Marks,
    pub paths: &'a PathFilter,
    pub lists_ignored: bool,
    pub scan: Mutex<Scan>,
}

/// What becomes of the untracked names in a directory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Zone {
    AsTheRulesSay,
    Ignored,
    Added,
}

struct Directory<'a> {
    /// Empty for the root.
    path: Vec<u8>,
    location: PathBuf,
    tracked: &'a [Tracked],
    zone: Zone,
}

/// What the base has under one name of a directory.
#[derive(Clone, Copy, Default)]
struct Child<'a> {
    file: Option<&'a Tracked>,
    inside: &'a [Tracked],
}

impl<'a> Scanner<'a> {
    pub fn run(self, rules: &Rules) -> Result<Scan> {
        let (location, tracked) = (self.disk.root.clone(), &self.cache.entries[..]);
        self.visit(
            &Directory { path: Vec::new(), location, tracked, zone: Zone::AsTheRulesSay },
            rules,
        )?;
        let mut scan = self.scan.into_inner().unwrap_or_else(PoisonError::into_inner);
        scan.suspects.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        Ok(scan)
    }

    fn visit(&self, directory: &Directory<'a>, rules: &Rules) -> Result<()> {
        let location = &directory.location;
        let mut entries = Vec::new();
        for entry in
            os::if_exists(fs::read_dir(location)).at("read", location)?.into_iter().flatten()
        {
            let entry = entry.at("read", location)?;
            entries.push((entry.file_name().into_vec(), entry));
        }
        let is_new = !directory.path.is_empty() && directory.tracked.is_empty();
        if is_new && entries.iter().any(|(name, _)| name == DOT_CAMBRIA.as_bytes()) {
            return Ok(());
        }
        let mut path = directory.path.clone();
        path.extend((!path.is_empty()).then_some(b'/'));
        let prefix = path.len();
        let mut children = self.children(directory.tracked, prefix);
        if self.disk.folds_names {
            respell(&mut entries, &children);
        }
        let (mut found, mut below) = (Scan::default(), Vec::new());
        for (name, entry) in entries {
            let child = children.remove(name.as_slice()).unwrap_or_default();
            path.truncate(prefix);
            path.extend(&name);
            if self.paths.enters(&path) && name != b".git" && name != DOT_CAMBRIA.as_bytes() {
                below.extend(self.compare(
                    &path,
                    &entry,
                    child,
                    directory.zone,
                    rules,
                    &mut found,
                )?);
            }
        }
        for child in children.into_values() {
            self.gone(child.file.into_iter().chain(child.inside), &mut found)?;
        }
        self.keep(found);
        below
            .par_iter()
            .try_for_each(|inner| self.visit(inner, &rules.inside(&inner.path, &inner.location)))
    }

    fn children(&self, mut tracked: &'a [Tracked], prefix: usize) -> HashMap<&'a [u8], Child<'a>> {
        let mut children = HashMap::default();
        children.reserve(tracked.len().min(64));
        while let Some(first) = tracked.first() {
            let rest = &self.cache.path(first)[prefix..];
            let (name, child, length) = match rest.find_byte(b'/') {
                None => (rest, Child { file: Some(first), inside: &[] }, 1),
                Some(slash) => {
                    let is_inside = |entry: &Tracked| {
                        self.cache.path(entry)[prefix..].starts_with(&rest[..=slash])
                    };
                    let length = tracked.partition_point(is_inside);
                    (&rest[..slash], Child { file: None, inside: &tracked[..length] }, length)
                }
            };
            children.insert(name, child);
            tracked = &tracked[length..];
        }
        children
    }

    /// Compares one name with the base, and returns it if it is a directory to go into.
    fn compare(
        &self,
        path: &[u8],
        entry: &DirEntry,
        child: Child<'a>,
        zone: Zone,
        rules: &Rules,
        found: &mut Scan,
    ) -> Result<Option<Directory<'a>>> {
        let is_directory = entry.file_type().is_ok_and(|kind| kind.is_dir());
        let file = child.file.filter(|_| !self.marks.forgotten.contains(path));
        if is_directory {
            if file.is_some_and(|file| matches!(file.node, Node::Submodule(_))) {
                return Ok(None);
            }
            self.gone(child.file, found)?;
            let inner = self.zone_of(path, true, zone, rules)?;
            let is_entered =
                inner != Zone::Ignored || !child.inside.is_empty() || self.marks.adds_inside(path);
            if !is_entered {
                self.ignore(path, found);
            }
            let is_entered =
                is_entered && (!child.inside.is_empty() || admit(path, found).is_some());
            let (location, tracked) = (entry.path(), child.inside);
            return Ok(is_entered.then(|| Directory {
                path: path.to_vec(),
                location,
                tracked,
                zone: inner,
            }));
        }
        self.gone(child.inside, found)?;
        if !self.paths.matches(path) {
            return Ok(None);
        }
        if file.is_none() && self.zone_of(path, false, zone, rules)? == Zone::Ignored {
            self.ignore(path, found);
            return self.gone(child.file, found).map(|()| None);
        }
        let seen = Found::from_metadata(entry.metadata());
        match seen.map_err(|cause| Error::io("look at", &entry.path(), cause))?.file() {
            None => self.gone(child.file, found)?,
            Some(seen) if file.is_some_and(|file| file.stat == Some(seen.stat)) => {}
            Some(seen) => {
                let (old, on_disk) = (child.file.map(|file| file.node), Some((entry.path(), seen)));
                let path = admit(path, found);
                found.suspects.extend(path.map(|path| Suspect { path, old, found: on_disk }));
            }
        }
        Ok(None)
    }

    fn zone_of(&self, path: &[u8], is_directory: bool, outer: Zone, rules: &Rules) -> Result<Zone> {
        Ok(match outer {
            _ if self.marks.added.contains(path) => Zone::Added,
            _ if self.marks.local.contains(path) => Zone::Ignored,
            Zone::AsTheRulesSay if rules.ignores(path, is_directory)? => Zone::Ignored,
            outer => outer,
        })
    }

    fn gone<'t>(
        &self,
        files: impl IntoIterator<Item = &'t Tracked>,
        found: &mut Scan,
    ) -> Result<()> {
        for file in files.into_iter().filter(|file| self.paths.matches(self.cache.path(file))) {
            let path = RepoPath::new(self.cache.path(file))?;
            found.suspects.push(Suspect { path, old: Some(file.node), found: None });
        }
        Ok(())
    }

    fn ignore(&self, path: &[u8], found: &mut Scan) {
        found.ignored.extend(self.lists_ignored.then(|| RepoPath::new(path).ok()).flatten());
    }

    fn keep(&self, mut found: Scan) {
        let mut scan = self.scan.lock().unwrap_or_else(PoisonError::into_inner);
        scan.suspects.append(&mut found.suspects);
        scan.ignored.append(&mut found.ignored);
        scan.skipped.append(&mut found.skipped);
    }
}

fn admit(path: &[u8], found: &mut Scan) -> Option<RepoPath> {
    RepoPath::new(path)
        .map_err(|fault| found.skipped.push(format!("{fault}, so it isn't tracked")))
        .ok()
}

/// Gives each name the spelling that the base has for it.
fn respell(entries: &mut [(Vec<u8>, DirEntry)], children: &HashMap<&[u8], Child>) {
    let mut unseen: HashMap<_, _> = children.keys().map(|&name| (folded(name), name)).collect();
    for (name, _) in entries.iter().filter(|(name, _)| children.contains_key(name.as_slice())) {
        unseen.remove(&folded(name));
    }
    for (name, _) in entries {
        if let Some(tracked) = unseen.remove(&folded(name)) {
            *name = tracked.to_vec();
        }
    }
}
