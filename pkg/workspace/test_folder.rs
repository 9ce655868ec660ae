//! A folder that is filled with one check-in after another, for tests to run in.
//!
//! It is no workspace: nothing in it is anybody's work. What the check-in's own rules ignore may stay,
//! so that builds are incremental, and all else is made exactly what the check-in says. With a git side,
//! that is what git would check out, by the check-in's own attributes and the repository's filters.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::WorkspaceOptions;
use super::disk::converter::Converter;
use super::disk::file_system::{Disk, Found, Seen};
use super::disk::gaps::Gaps;
use super::disk::scan::{IgnoredPaths, Scanner, Suspect};
use super::disk::stat_cache::StatCache;
use super::disk::write_file::write_file;
use super::dot_cambria::boundary::Boundary;
use super::ignore::Rules;
use super::state::tracking::TrackingOverrides;
use crate::error::{Code, Error, IoContext, Result, some_of};
use crate::git_rules::{Relation, is_attributes_file};
use crate::hash::ArtifactId;
use crate::manifest::{Node, PathFilter, RepoPath};
use crate::os::{self, Stat};
use crate::settings::Patterns;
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

    /// A place that goes with the folder, and lies outside it.
    pub fn beside(&self, name: &str) -> PathBuf {
        self.root.with_extension(name)
    }

    pub fn remove_beside(&self, name: &str) -> Result<()> {
        remove(&self.beside(name))
    }

    /// Of the ignored files, those stay that `kept` picks; with none given, all.
    pub fn fill(&self, repo: &Repo, checkin: ArtifactId, kept: Option<&Patterns>) -> Result<()> {
        // The last test may have left it in any state. Without its cache, it is started afresh.
        self.refill(repo, checkin).or_else(|_| self.refill(repo, checkin))?;
        let Some(kept) = kept else { return Ok(()) };
        let files = repo.files(checkin, &PathFilter::default())?;
        let paths =
            files.iter().flat_map(|file| file.path.directories().chain([file.path.as_bytes()]));
        self.sweep(b"", &paths.collect(), kept)
    }

    /// Removes all in a directory that is neither `tracked` nor `kept`.
    fn sweep(&self, prefix: &[u8], tracked: &HashSet<&[u8]>, kept: &Patterns) -> Result<()> {
        let directory = self.root.join(os::path_of(prefix));
        if os::check_writable(&directory).is_err() {
            _ = fs::set_permissions(&directory, os::private());
        }
        for entry in fs::read_dir(&directory).at("read", &directory)? {
            let entry = entry.at("read", &directory)?;
            let path = [prefix, &os::into_bytes(entry.file_name())].concat();
            let is_tracked = tracked.contains(&path[..]);
            if !entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                if !is_tracked && !kept.matches(&path) {
                    remove(&entry.path())?;
                }
            } else if !is_tracked && kept.is_empty() {
                remove(&entry.path())?;
            } else if !kept.matches_directory(&path) {
                self.sweep(&[&path[..], b"/"].concat(), tracked, kept)?;
                // Only an empty one goes.
                _ = (!is_tracked).then(|| fs::remove_dir(entry.path()));
            }
        }
        Ok(())
    }

    fn refill(&self, repo: &Repo, checkin: ArtifactId) -> Result<()> {
        let cache_file = self.beside("cache");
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
        let tree = repo.tree(Some(checkin))?;
        let changes = old.changes_to(repo, &tree)?;
        for change in changes.iter().filter(|change| change.new.is_none()) {
            if self.blocker(&change.path)?.is_none() {
                remove(&self.root.join(change.path.as_path()))?;
            }
        }
        let git = match repo.git_side()? {
            Some(_) => repo.git_checkout(repo.home(), Relation::Same)?,
            None => None,
        };
        let draft = Draft::new(repo);
        let converter =
            git.as_ref().map(|git| Converter::for_tree(git, &draft, tree)).transpose()?;
        let mut cache = cache;
        if git.is_some() && changes.iter().any(|change| is_attributes_file(&change.path)) {
            // Other attributes may ask for other bytes, so no stat proves anything. The file is gone.
            cache = StatCache::load_as_saved(cache_file, repo);
        }
        let mut files = Files { repo, converter, converted: BTreeSet::new() };
        cache.move_to(repo, Some(checkin), &PathFilter::default())?;
        let mut wrong = Vec::new();
        for _ in 0..MOST_PASSES {
            wrong = self.correct(&mut files, &mut cache)?;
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
    fn correct(&self, files: &mut Files, cache: &mut StatCache) -> Result<Vec<RepoPath>> {
        let repo = files.repo;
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
                    if files.is_right(&disk, &suspect.path, (file, *seen), node)? =>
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
        wrong.iter().try_for_each(|suspect| self.restore(files, suspect))?;
        Ok(wrong.into_iter().map(|suspect| suspect.path).collect())
    }

    fn restore(&self, files: &mut Files, Suspect { path, old, found }: &Suspect) -> Result<()> {
        let Some(node) = *old else { return Ok(()) };
        let file = self.root.join(path.as_path());
        if let Some(blocker) = self.blocker(path)? {
            remove(&blocker)?;
            let directory = file.parent().unwrap_or(&self.root);
            fs::create_dir_all(directory).at("create", directory)?;
        }
        remove(&file)?;
        let stat = files.write(path, node, &file)?;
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

/// Writes and checks the files of one fill.
struct Files<'a> {
    repo: &'a Repo,
    converter: Option<Converter<'a>>,
    /// Those that it has converted. A filter needn't give the same bytes a second time.
    converted: BTreeSet<RepoPath>,
}

impl Files<'_> {
    fn write(&mut self, path: &RepoPath, node: Node, file: &Path) -> Result<Option<Stat>> {
        if let Some(converter) = &self.converter
            && let Some(conversion) = converter.for_writing(path, node)?
        {
            self.converted.insert(path.clone());
            return converter.write_file(&conversion, path, node, file).map(Some);
        }
        write_file(self.repo, node, file, file)
    }

    /// Whether a file is what writing `node` gives.
    fn is_right(
        &self,
        disk: &Disk,
        path: &RepoPath,
        (file, seen): (&Path, Seen),
        node: Node,
    ) -> Result<bool> {
        if self.converted.contains(path) {
            return Ok(true);
        }
        let found = disk.identify(file, seen, Some(node), None)?;
        if let Some(converter) = &self.converter
            && let Some(conversion) = converter.for_writing(path, node)?
        {
            let own_hash =
                found.filter(|found| found.mode() == node.mode()).and_then(Node::artifact);
            return Ok(node.artifact().zip(own_hash).is_some_and(|(stored, own_hash)| {
                converter.checks_out_as(&conversion, path, stored, own_hash)
            }));
        }
        Ok(found == Some(node))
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
