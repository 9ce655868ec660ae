//! Writing a plan's files: all of them into `.cambria` first, in parallel, and then each to its
//! place by a rename. So a full disk or a damaged artifact stops a step before it has changed
//! anything, and nobody ever sees half a file.

use std::collections::BTreeSet;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use foldhash::HashSet;
use walkdir::WalkDir;

use super::DOT_CAMBRIA;
use super::disk::{Found, Stat};
use super::lock::LockedWorkspace;
use super::plan::{Plan, Rewrite};
use super::swap::Displaced;
use crate::error::{Code, Error, IoContext, Result, some_of};
use crate::manifest::{FileChange, Node, RepoPath};
use crate::os::{self, exchange, move_if_free, symlink};
use crate::vcs::{MAX_TARGET_BYTES, Repo, is_valid_target};

/// How long a program that had a file open when it was replaced is given to write to it.
const WRITERS_GRACE: std::time::Duration = std::time::Duration::from_millis(100);

/// A plan's new files, laid out as they will be in the workspace.
pub struct Staged {
    directory: PathBuf,
    /// For each rewrite, the stat of its new file, if any later edit is sure to change it.
    stats: Vec<Option<Stat>>,
}

impl Drop for Staged {
    fn drop(&mut self) {
        // The next step clears whatever this leaves.
        _ = fs::remove_dir_all(&self.directory);
    }
}

impl LockedWorkspace<'_> {
    pub fn stage(&self, plan: &Plan) -> Result<Staged> {
        let directory = self.disk.root.join(DOT_CAMBRIA).join(crate::vcs::STAGED);
        let mut staged = Staged { directory, stats: Vec::new() };
        let directory = &staged.directory;
        os::if_exists(fs::remove_dir_all(directory)).at("clear", directory)?;
        fs::create_dir(directory).at("create", directory)?;
        for inside in plan.directories() {
            let place = self.disk.file(inside);
            if Found::at(&place)? == Found::Directory {
                os::check_writable(&place).at("write to", &place)?;
            }
        }
        let written = || plan.rewrites.iter().filter(|rewrite| rewrite.change.new.is_some());
        let mut made = HashSet::default();
        for inner in written().flat_map(|rewrite| rewrite.change.path.directories()) {
            if made.insert(inner) {
                fs::create_dir(directory.join(os::path_of(inner)))
                    .at("create", &self.disk.file(inner))?;
            }
        }
        if written()
            .filter_map(|rewrite| rewrite.change.new?.artifact())
            .any(|id| self.draft.is_made(id))
        {
            self.draft.store()?;
        }
        self.mend_overwritten(plan)?;
        let (disk, progress) =
            (&self.disk, self.repo.progress("Writing files", Some(plan.rewrites.len())));
        let mut stats =
            self.repo.in_parallel(&plan.rewrites, 128, |repo, Rewrite { change, .. }| {
                progress.advance(1);
                let (path, Some(node)) = (change.path.as_bytes(), change.new) else {
                    return Ok(None);
                };
                write(repo, node, &directory.join(os::path_of(path)), &disk.file(path))
            })?;
        // After a loss of power, a file that had been moved but not flushed would pass for an edit.
        let places = written().map(|rewrite| rewrite.change.path.as_bytes()).chain(made);
        os::sync_all(directory, places.map(|place| directory.join(os::path_of(place))))?;
        // Nobody could edit them until now.
        let now = disk.now();
        stats.iter_mut().for_each(|stat| *stat = stat.filter(|stat| stat.modified < now));
        staged.stats = stats;
        Ok(staged)
    }

    /// A file that is about to go may be the last good copy of what is stored for it.
    fn mend_overwritten(&self, plan: &Plan) -> Result<()> {
        let stored = |Rewrite { change, seen }: &Rewrite| {
            let content = change.old?.artifact().filter(|&id| !self.draft.is_made(id))?;
            Some((content, self.disk.file(change.path.as_bytes()), (*seen)?))
        };
        self.mend_from(&plan.rewrites.iter().filter_map(stored).collect::<Vec<_>>())
    }

    /// Carries out a plan. A file that was saved since the plan was made is left as it is.
    pub fn place(&mut self, plan: &Plan, staged: &Staged) -> Result<()> {
        let mut placer = Placer {
            root: &self.disk.root,
            staged,
            present: HashSet::default(),
            grafted: None,
            displaced: Vec::new(),
        };
        let (mut emptied, mut kept) = (BTreeSet::new(), Vec::new());
        let mut move_all = || {
            for rewrite in plan.rewrites.iter().filter(|rewrite| rewrite.change.new.is_none()) {
                let path = &rewrite.change.path;
                kept.extend((!placer.remove(rewrite)?).then_some(&rewrite.change));
                emptied.extend(
                    path.directories().chain(rewrite.seen.is_none().then_some(path.as_bytes())),
                );
            }
            for (rewrite, &stat) in plan.rewrites.iter().zip(&staged.stats) {
                let (path, Some(node)) = (&rewrite.change.path, rewrite.change.new) else {
                    continue;
                };
                match placer.put(rewrite, stat)? {
                    Placed::Written(stat) => {
                        self.sightings.extend(stat.map(|stat| (path.clone(), node, stat)))
                    }
                    Placed::Blocked => kept.push(&rewrite.change),
                }
            }
            Ok::<_, Error>(())
        };
        // Whatever fails, a displaced file that was saved to must still be put back.
        let moved = move_all();
        if self.is_live && !placer.displaced.is_empty() {
            std::thread::sleep(WRITERS_GRACE);
        }
        for (change, displaced) in &placer.displaced {
            kept.extend(displaced.restore_if_edited()?.then_some(*change));
        }
        moved?;
        let occupied = self.occupied_folders();
        for directory in emptied.into_iter().rev().map(|inside| self.disk.file(inside)) {
            if !occupied.contains(&directory) {
                // One that still holds something, such as ignored files, stays.
                _ = fs::remove_dir(directory);
            }
        }
        os::sync_all(
            &self.disk.root,
            plan.directories().into_iter().map(|inside| self.disk.file(inside)),
        )?;
        kept.sort_by_key(|change| &change.path);
        self.notice_kept(kept.iter().map(|change| &change.path).collect());
        self.late = kept.into_iter().cloned().collect();
        Ok(())
    }

    pub fn notice_kept(&self, kept: Vec<&RepoPath>) {
        if !kept.is_empty() {
            let kept = some_of(kept);
            self.repo.notice(format!(
                "you changed {kept} meanwhile, and that is kept; see `cambria diff`"
            ));
        }
    }
}

/// Makes `file`, which errors call `shown`.
pub(super) fn write(repo: &Repo, node: Node, file: &Path, shown: &Path) -> Result<Option<Stat>> {
    let (id, is_executable) = match node {
        Node::File(id) => (id, false),
        Node::Executable(id) => (id, true),
        Node::Submodule(_) => return fs::create_dir(file).at("create", shown).map(|()| None),
        Node::Symlink(id) => {
            let target = repo.store.read(id, MAX_TARGET_BYTES)?;
            if !is_valid_target(&target) {
                return Err(Error::new(
                    Code::InvalidPath,
                    format!("the symlink {} has no valid target", shown.display()),
                )
                .hint("remove or replace it where it was checked in"));
            }
            symlink(os::path_of(&target), file).at("create", shown)?;
            return Ok(Found::at(file)?.file().map(|seen| seen.stat));
        }
    };
    let mut out = os::create_new(file, is_executable).at("create", shown)?;
    repo.stream(id, |part| out.write_all(part).at("write", shown))?;
    Stat::of(&out).at("write", shown).map(Some)
}

enum Placed {
    Written(Option<Stat>),
    Blocked,
}

struct Placer<'a> {
    root: &'a Path,
    staged: &'a Staged,
    /// Paths that were found to be real directories.
    present: HashSet<&'a [u8]>,
    /// The last directory that was moved in whole.
    grafted: Option<&'a [u8]>,
    displaced: Vec<(&'a FileChange, Displaced)>,
}

impl<'a> Placer<'a> {
    /// Returns false if the file has been saved since the plan was made.
    fn remove(&mut self, rewrite: &'a Rewrite) -> Result<bool> {
        let was_at = self.root.join(rewrite.change.path.as_path());
        let Some(seen) = Found::at(&was_at)?.file() else { return Ok(true) };
        if Some(seen) != rewrite.seen {
            return Ok(false);
        }
        // No tracked path has this name, so it can't be among the staged files.
        let now_at = self.staged.directory.join(format!("{DOT_CAMBRIA}:{}", self.displaced.len()));
        fs::rename(&was_at, &now_at).at("remove", &was_at)?;
        self.displaced.push((
            &rewrite.change,
            Displaced { now_at, was_at, stat: seen.stat, successor: None },
        ));
        Ok(true)
    }

    fn put(&mut self, rewrite: &'a Rewrite, stat: Option<Stat>) -> Result<Placed> {
        let path = &rewrite.change.path;
        for directory in path.directories() {
            if self.grafted == Some(directory) {
                return Ok(Placed::Written(stat));
            } else if self.present.contains(directory) {
                continue;
            }
            match Found::at(&self.root.join(os::path_of(directory)))? {
                Found::Directory => _ = self.present.insert(directory),
                Found::Nothing if self.move_in(directory, false)? => {
                    self.grafted = Some(directory);
                    return Ok(Placed::Written(stat));
                }
                // Somebody has made it just now.
                Found::Nothing => return self.put(rewrite, stat),
                Found::File(_) | Found::Special => return Ok(Placed::Blocked),
            }
        }
        let file = self.root.join(path.as_path());
        let old = match Found::at(&file)? {
            Found::Nothing => None,
            Found::Directory if matches!(rewrite.change.new, Some(Node::Submodule(_))) => {
                return Ok(Placed::Written(None));
            }
            Found::Directory if remove_empty(&file).is_ok() => None,
            Found::File(now) if Some(now) == rewrite.seen => Some(now.stat),
            _ => return Ok(Placed::Blocked),
        };
        let now_at = self.staged.directory.join(path.as_path());
        let successor = Found::at(&now_at)?.file().map(|seen| seen.stat);
        if !self.move_in(path.as_bytes(), old.is_some())? {
            return Ok(Placed::Blocked);
        }
        // The rename counts as a change to the file, though not as a modification.
        let now = Found::at(&file)?.file().map(|seen| seen.stat);
        self.displaced.extend(
            old.map(|stat| (&rewrite.change, Displaced { now_at, was_at: file, stat, successor })),
        );
        Ok(Placed::Written(
            now.filter(|now| {
                stat.is_some_and(|stat| *now == Stat { changed: now.changed, ..stat })
            }),
        ))
    }

    /// Moves a staged path into the workspace: in exchange for what is there, or only if nothing is.
    fn move_in(&self, path: &[u8], is_exchange: bool) -> Result<bool> {
        let (from, to) =
            (self.staged.directory.join(os::path_of(path)), self.root.join(os::path_of(path)));
        match if is_exchange {
            exchange(&from, &to).map(|()| true)
        } else {
            move_if_free(&from, &to)
        } {
            Err(cause) if is_exchange && cause.kind() == io::ErrorKind::NotFound => Ok(false),
            Err(cause) if cause.kind() == io::ErrorKind::CrossesDevices => Err(Error::io(
                "write", &to, cause,
            )
            .hint("a workspace must lie on one file system; unmount that directory and try again")),
            outcome => outcome.at("write", &to),
        }
    }
}

/// Removes a directory that holds nothing but directories.
fn remove_empty(directory: &Path) -> io::Result<()> {
    let mut entries = WalkDir::new(directory).contents_first(true).into_iter();
    entries.try_for_each(|entry| fs::remove_dir(entry?.path()))
}
