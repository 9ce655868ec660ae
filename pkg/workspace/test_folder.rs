//! A folder that is filled with one check-in after another, for tests to run in.
//!
//! It is no workspace: nothing in it is anybody's work. What the check-in's own rules ignore stays,
//! so that builds are incremental, and all else is made exactly what the check-in says.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::WorkspaceOptions;
use super::disk::file_system::{Disk, Found};
use super::disk::gaps::Gaps;
use super::disk::scan::{IgnoredPaths, Scanner, Suspect};
use super::disk::stat_cache::StatCache;
use super::disk::write_file::write_file;
use super::dot_cambria::boundary::Boundary;
use super::ignore::Rules;
use super::state::tracking::TrackingOverrides;
use crate::error::{Code, Error, IoContext, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{PathFilter, RepoPath};
use crate::os::{self, Stat};
use crate::vcs::{DOT_CAMBRIA, Draft, Repo};

/// Each pass may remove an ignore file that hid more from the one before.
const MOST_PASSES: usize = 16;

/// A folder that no other test uses until this is dropped.
pub struct TestFolder {
    root: PathBuf,
    _claim: File,
}

impl TestFolder {
    /// The first folder in `directory` that nobody is using.
    pub fn claim(directory: &Path) -> Result<Self> {
        Boundary::TestFolders.set(directory)?;
        let mut number = 0;
        loop {
            let lock = directory.join(format!("{number}.lock"));
            let claim = File::create(&lock).at("create", &lock)?;
            match claim.try_lock() {
                Ok(()) => {
                    return Ok(Self { root: directory.join(number.to_string()), _claim: claim });
                }
                Err(fs::TryLockError::WouldBlock) => number += 1,
                Err(fs::TryLockError::Error(cause)) => return Err(cause).at("lock", &lock),
            }
        }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn fill(&self, repo: &Repo, checkin: ArtifactId) -> Result<()> {
        // The last test may have left it in any state. Without its cache, it is started afresh.
        self.refill(repo, checkin).or_else(|_| self.refill(repo, checkin))
    }

    fn refill(&self, repo: &Repo, checkin: ArtifactId) -> Result<()> {
        let cache_file = self.root.with_extension("cache");
        let cache = StatCache::load_as_saved(cache_file.clone(), repo);
        // The cache is saved again only once the folder is right, so a fill that fails or is killed
        // leads to a fresh start.
        remove(&cache_file)?;
        let old = repo.tree(cache.base())?;
        if cache.base().is_none() || Found::at(&self.root)? != Found::Directory {
            remove(&self.root)?;
        }
        let dot = self.root.join(DOT_CAMBRIA);
        remove(&dot)?;
        fs::create_dir_all(&dot).at("create", &dot)?;
        // A file that was tracked must go even if a rule now ignores it.
        for change in old
            .changes_to(repo, &repo.tree(Some(checkin))?)?
            .iter()
            .filter(|change| change.new.is_none())
        {
            if self.blocker(&change.path)?.is_none() {
                remove(&self.root.join(change.path.as_path()))?;
            }
        }
        let mut cache = cache;
        cache.move_to(repo, Some(checkin), &PathFilter::default())?;
        let mut wrong = Vec::new();
        for _ in 0..MOST_PASSES {
            wrong = self.correct(repo, &mut cache)?;
            if wrong.is_empty() {
                cache.save_now();
                return remove(&dot);
            }
        }
        Err(Error::new(
            Code::InvalidPath,
            format!("{} can't be checked out in {}", some_of(wrong), self.root.display()),
        )
        .hint("set queue.directory to a place on another file system"))
    }

    /// Puts right all that one scan finds, and returns those paths.
    fn correct(&self, repo: &Repo, cache: &mut StatCache) -> Result<Vec<RepoPath>> {
        let disk = Disk::new(&self.root, repo.algorithm(), &WorkspaceOptions::default());
        remove(&self.root.join(".git"))?;
        let overrides = &TrackingOverrides::default();
        let paths = &PathFilter::default();
        let scan = Scanner {
            disk: &disk,
            cache,
            overrides,
            paths,
            ignored: IgnoredPaths::Skip,
            scan: Default::default(),
        }
        .run(&Rules::of_root(&self.root, None, disk.case()))?;
        let mut wrong = Vec::new();
        let gaps = Gaps::new(repo, &self.root)?;
        let draft = Draft::new(repo);
        for suspect in scan.suspects {
            let is_left_out = gaps.at(&draft, &suspect.path, suspect.old)?.is_some();
            match (&suspect.found, suspect.old) {
                (None, _) if is_left_out => {}
                (Some(_), _) if is_left_out => wrong.push(Suspect { old: None, ..suspect }),
                (Some((file, seen)), Some(node))
                    if disk.identify(file, *seen, Some(node), None)? == Some(node) =>
                {
                    if disk.is_settled(seen.stat) {
                        cache.confirm(&suspect.path, node, seen.stat);
                    }
                }
                _ => wrong.push(suspect),
            }
        }
        for (file, _) in wrong.iter().filter_map(|suspect| suspect.found.as_ref()) {
            remove(file)?;
        }
        let mut entered = scan.entered;
        entered.sort_unstable();
        for directory in entered.iter().rev().filter(|directory| !directory.is_empty()) {
            remove(&disk.file(directory).join(".git"))?;
            // Only an empty one goes.
            _ = fs::remove_dir(disk.file(directory));
        }
        wrong.iter().try_for_each(|suspect| self.restore(repo, suspect))?;
        Ok(wrong.into_iter().map(|suspect| suspect.path).collect())
    }

    fn restore(&self, repo: &Repo, Suspect { path, old, found }: &Suspect) -> Result<()> {
        let Some(node) = *old else { return Ok(()) };
        let file = self.root.join(path.as_path());
        if let Some(blocker) = self.blocker(path)? {
            remove(&blocker)?;
            let directory = file.parent().unwrap_or(&self.root);
            fs::create_dir_all(directory).at("create", directory)?;
        }
        remove(&file)?;
        let stat = write_file(repo, node, &file, &file)?;
        let coarse = |stat: Stat| (stat.size, stat.modified / 1_000_000_000);
        if stat.map(coarse) == found.as_ref().map(|(_, seen)| coarse(seen.stat))
            && node.mode().is_file()
        {
            // Python, for one, trusts its cached build of a file with the same size and second.
            let into_second =
                SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().subsec_nanos();
            std::thread::sleep(Duration::from_nanos((1_000_000_000 - into_second).into()));
            File::open(&file)
                .and_then(|file| file.set_modified(SystemTime::now()))
                .at("write", &file)?;
        }
        Ok(())
    }

    /// The first place above `path` that isn't a real directory.
    fn blocker(&self, path: &RepoPath) -> Result<Option<PathBuf>> {
        for place in path.directories().map(|directory| self.root.join(os::path_of(directory))) {
            if Found::at(&place)? != Found::Directory {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }
}

/// Removes whatever is at `place`, also directories that a test made read-only.
fn remove(place: &Path) -> Result<()> {
    match Found::at(place)? {
        Found::Nothing => Ok(()),
        Found::Directory => {
            _ = fs::set_permissions(place, os::private());
            for entry in fs::read_dir(place).at("read", place)? {
                remove(&entry.at("read", place)?.path())?;
            }
            fs::remove_dir(place).at("remove", place)
        }
        Found::File(_) | Found::Special => fs::remove_file(place).at("remove", place),
    }
}
