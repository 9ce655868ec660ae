//! Walking the workspace, a directory to a task, to find the paths that may differ from the base.
//!
//! No content is read here: a file whose stat is the cached one is unchanged, and any other is a
//! suspect.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::file_system::{Disk, Seen};
use super::listing::{Child, Listing, Name, children};
use super::stat_cache::{StatCache, Tracked};
use crate::error::Result;
use crate::git_rules::{declared_submodules, is_checkout};
use crate::manifest::{Mode, Node, PathFilter, RepoPath};
use crate::os::Stat;
use crate::vcs::DOT_CAMBRIA;
use crate::workspace::ignore::{PathKind, Rules};
use crate::workspace::state::tracking::TrackingOverrides;

const WORTH_THREADS: usize = 500;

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
    /// Whether that is for the names of some.
    pub has_invalid_names: bool,
    /// Files with several hard links, and symlinks that are left out for what they point to.
    pub linked: Vec<RepoPath>,
    /// In a git checkout, the submodules and the other git checkouts, which it didn't go into.
    pub repositories: Vec<RepoPath>,
    /// The directories that it went into, as the disk spells them.
    pub entered: Vec<Vec<u8>>,
    /// Directories that hold the base's names and no others, which the cache didn't know.
    pub exact: Vec<(Vec<u8>, Stat)>,
}

/// Whether a scan names the ignored paths that it meets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IgnoredPaths {
    Skip,
    List,
}

pub struct Scanner<'a> {
    pub disk: &'a Disk,
    pub cache: &'a StatCache,
    pub overrides: &'a TrackingOverrides,
    pub paths: &'a PathFilter,
    pub ignored: IgnoredPaths,
    pub scan: Mutex<Scan>,
}

/// What becomes of the untracked names in a directory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Untracked {
    AsTheRulesSay,
    Ignored,
    Added,
}

struct Directory<'a> {
    /// Empty for the root.
    path: Vec<u8>,
    location: PathBuf,
    tracked: &'a [Tracked],
    untracked: Untracked,
    /// The paths that `.gitmodules` names.
    submodules: &'a BTreeSet<Vec<u8>>,
}

impl Scanner<'_> {
    pub fn run(self, rules: &Rules) -> Result<Scan> {
        let location = self.disk.root.clone();
        let tracked = &self.cache.entries[..];
        let untracked = Untracked::AsTheRulesSay;
        let submodules = &match self.disk.knows_git {
            true => declared_submodules(&location),
            false => BTreeSet::new(),
        };
        self.visit(
            &Directory { path: Vec::new(), location, tracked, untracked, submodules },
            rules,
        )?;
        let mut scan = self.scan.into_inner().unwrap_or_else(PoisonError::into_inner);
        scan.suspects.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        Ok(scan)
    }

    fn visit(&self, directory: &Directory, rules: &Rules) -> Result<()> {
        let mut path = directory.path.clone();
        path.extend((!path.is_empty()).then_some(b'/'));
        let prefix = path.len();
        let children = children(self.cache, directory.tracked, prefix);
        // Where names fold, a chosen name may be spelled otherwise on the disk, so all are read.
        let listing = match self.paths.matches(&directory.path) || self.disk.folds_names {
            true => Listing::read(
                self.disk,
                self.cache,
                &directory.path,
                &directory.location,
                children,
            )?,
            false => Listing::of(
                self.paths.names_in(&path),
                &directory.path,
                &directory.location,
                children,
            )?,
        };
        let mut found = Scan::default();
        let mut below = Vec::new();
        found.exact.extend(listing.newly_exact.map(|stat| (directory.path.clone(), stat)));
        let on_disk = directory.location.strip_prefix(&self.disk.root);
        found.entered.extend(on_disk.map(|path| crate::os::bytes_of(path).to_vec()));
        for name in &listing.names {
            path.truncate(prefix);
            path.extend_from_slice(name.in_base());
            if !self.paths.enters(&path) {
            } else if name.is_directory {
                below.extend(self.compare_directory(&path, name, directory, rules, &mut found)?);
            } else {
                self.compare_file(&path, name, &listing, directory, rules, &mut found)?;
            }
        }
        for child in &listing.missing {
            self.gone(child.file.into_iter().chain(child.inside), &mut found)?;
        }
        // This closes the directory before the walk goes deeper, so few are open at once.
        drop(listing);
        self.keep(found);
        let visit =
            |inner: &Directory| self.visit(inner, &rules.inside(&inner.path, &inner.location));
        // Starting threads takes longer than scanning a small tree.
        match (1..WORTH_THREADS).contains(&self.cache.entries.len()) {
            true => below.iter().try_for_each(visit),
            false => below.par_iter().try_for_each(visit),
        }
    }

    /// Returns the directory, if it is one to go into.
    fn compare_directory<'a>(
        &self,
        path: &[u8],
        name: &Name<'a>,
        outer: &Directory<'a>,
        rules: &Rules,
        found: &mut Scan,
    ) -> Result<Option<Directory<'a>>> {
        let Child { file, inside: tracked, .. } = name.child;
        if name.child.is_submodule() && !self.overrides.forgotten.contains(path) {
            self.note_repository(path, found);
            return Ok(None);
        }
        self.gone(file, found)?;
        let untracked = match outer.untracked {
            // The rules needn't be read yet for a directory that is entered whatever they say.
            Untracked::AsTheRulesSay if !tracked.is_empty() => {
                self.overridden(path).unwrap_or(outer.untracked)
            }
            _ => self.untracked_at(path, PathKind::Directory, outer.untracked, rules)?,
        };
        if tracked.is_empty()
            && untracked == Untracked::Ignored
            && !self.overrides.adds_inside(path)
        {
            self.ignore(path, found);
            return Ok(None);
        }
        let location = name.location(&outer.location);
        let submodules = outer.submodules;
        // As in git, a folder with tracked files is gone into although it has a repository, unless it
        // has become a submodule. A nested workspace is passed over by the listing, without a word.
        if self.disk.knows_git
            && (tracked.is_empty() || submodules.contains(path))
            && is_checkout(&location)
            && (submodules.contains(path) || !location.join(DOT_CAMBRIA).exists())
        {
            self.note_repository(path, found);
            return self.gone(tracked, found).map(|()| None);
        }
        let is_entered = !tracked.is_empty() || admit(path, found).is_some();
        let path = path.to_vec();
        Ok(is_entered.then_some(Directory { path, location, tracked, untracked, submodules }))
    }

    fn note_repository(&self, path: &[u8], found: &mut Scan) {
        if self.disk.knows_git && self.paths.matches(path) {
            let path = admit(path, found);
            found.repositories.extend(path);
        }
    }

    fn compare_file(
        &self,
        path: &[u8],
        name: &Name,
        listing: &Listing,
        outer: &Directory,
        rules: &Rules,
        found: &mut Scan,
    ) -> Result<()> {
        let Child { file, inside, .. } = name.child;
        self.gone(inside, found)?;
        if !self.paths.matches(path) {
            return Ok(());
        }
        let tracked = file.filter(|_| !self.overrides.forgotten.contains(path));
        let untracked = tracked
            .is_none()
            .then(|| self.untracked_at(path, PathKind::File, outer.untracked, rules))
            .transpose()?;
        if untracked == Some(Untracked::Ignored) {
            self.ignore(path, found);
            return self.gone(file, found);
        }
        let seen = listing.look(name, &outer.location)?.file();
        if seen.is_some_and(|seen| seen.has_other_names) {
            found.linked.extend(RepoPath::new(path).ok());
        }
        match seen {
            None => self.gone(file, found)?,
            Some(seen) if tracked.is_some_and(|tracked| tracked.stat == Some(seen.stat)) => {}
            Some(Seen { mode: Mode::Symlink, .. })
                if untracked == Some(Untracked::AsTheRulesSay) && rules.ignores_link(path)? =>
            {
                let note = admit(path, found).map(|link| {
                    format!(
                        "{link} is left out: it links to a directory outside the workspace, and a \
                         directory of that name is ignored; `cambria add {link}` tracks it"
                    )
                });
                found.skipped.extend(note);
                found.linked.extend(RepoPath::new(path).ok());
                self.ignore(path, found);
                self.gone(file, found)?;
            }
            Some(seen) => {
                let old = file.map(|file| file.node);
                let on_disk = (name.location(&outer.location), seen);
                let path = admit(path, found);
                found.suspects.extend(path.map(|path| Suspect { path, old, found: Some(on_disk) }));
            }
        }
        Ok(())
    }

    fn overridden(&self, path: &[u8]) -> Option<Untracked> {
        let is_local = || self.overrides.local.contains(path).then_some(Untracked::Ignored);
        self.overrides.added.contains(path).then_some(Untracked::Added).or_else(is_local)
    }

    fn untracked_at(
        &self,
        path: &[u8],
        kind: PathKind,
        outer: Untracked,
        rules: &Rules,
    ) -> Result<Untracked> {
        Ok(match (self.overridden(path), outer) {
            (Some(overridden), _) => overridden,
            (None, Untracked::AsTheRulesSay) if rules.ignores(path, kind)? => Untracked::Ignored,
            (None, outer) => outer,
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
        if self.ignored == IgnoredPaths::List {
            found.ignored.extend(RepoPath::new(path).ok());
        }
    }

    fn keep(&self, mut found: Scan) {
        let mut scan = crate::os::hold(&self.scan);
        scan.suspects.append(&mut found.suspects);
        scan.ignored.append(&mut found.ignored);
        scan.skipped.append(&mut found.skipped);
        scan.has_invalid_names |= found.has_invalid_names;
        scan.linked.append(&mut found.linked);
        scan.repositories.append(&mut found.repositories);
        scan.entered.append(&mut found.entered);
        scan.exact.append(&mut found.exact);
    }
}

fn admit(path: &[u8], found: &mut Scan) -> Option<RepoPath> {
    let skip = |fault| {
        found.skipped.push(format!("{fault}, so it isn't tracked"));
        found.has_invalid_names = true;
    };
    RepoPath::new(path).map_err(skip).ok()
}
