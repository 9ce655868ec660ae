//! Writing a plan's files: all of them into `.cambria` first, in parallel, and then each to its
//! place by a rename. So a full disk or a damaged artifact stops a step before it has changed
//! anything, and nobody ever sees half a file.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{OpenOptionsExt, symlink};
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::DOT_CAMBRIA;
use super::disk::{Found, Stat};
use super::plan::{Plan, Rewrite};
use super::turn::Turn;
use crate::error::{Error, IoContext, Result, some_of};
use crate::manifest::{Node, RepoPath};
use crate::os;
use crate::vcs::Repo;

/// The longest target that a symlink can have.
const MAX_TARGET_BYTES: u64 = 4095;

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

impl Turn<'_> {
    pub fn stage(&self, plan: &Plan) -> Result<Staged> {
        let directory = self.disk.root.join(DOT_CAMBRIA).join("staged");
        let mut staged = Staged { directory, stats: Vec::new() };
        let directory = &staged.directory;
        os::if_exists(fs::remove_dir_all(directory)).at("clear", directory)?;
        fs::create_dir(directory).at("create", directory)?;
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
        // Nobody could edit them until now.
        let now = disk.now();
        stats.iter_mut().for_each(|stat| *stat = stat.filter(|stat| stat.modified < now));
        staged.stats = stats;
        Ok(staged)
    }

    /// Carries out a plan. A file that was saved since the plan was made is left as it is.
    pub fn place(&mut self, plan: &Plan, staged: &Staged) -> Result<()> {
        let (mut emptied, mut kept) = (BTreeSet::new(), Vec::new());
        let mut placer =
            Placer { root: &self.disk.root, staged, present: HashSet::default(), grafted: None };
        for Rewrite { change, seen } in
            plan.rewrites.iter().filter(|rewrite| rewrite.change.new.is_none())
        {
            let file = self.disk.file(change.path.as_bytes());
            match Found::at(&file)? {
                Found::File(now) if Some(now) == *seen => {
                    fs::remove_file(&file).at("remove", &file)?
                }
                Found::File(_) => kept.push(&change.path),
                Found::Directory => _ = emptied.insert(change.path.as_bytes()),
                Found::Nothing | Found::Special => {}
            }
            emptied.extend(change.path.directories());
        }
        for (rewrite, &stat) in plan.rewrites.iter().zip(&staged.stats) {
            let (path, Some(node)) = (&rewrite.change.path, rewrite.change.new) else { continue };
            match placer.put(rewrite, stat)? {
                Placed::Written(stat) => {
                    self.sightings.extend(stat.map(|stat| (path.clone(), node, stat)))
                }
                Placed::Blocked => kept.push(path),
            }
        }
        for directory in emptied.into_iter().rev() {
            // One that still holds something, such as ignored files, stays.
            _ = fs::remove_dir(self.disk.file(directory));
        }
        self.notice_kept(kept);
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
fn write(repo: &Repo, node: Node, file: &Path, shown: &Path) -> Result<Option<Stat>> {
    let (id, mode) = match node {
        Node::File(id) => (id, 0o666),
        Node::Executable(id) => (id, 0o777),
        Node::Submodule(_) => return fs::create_dir(file).at("create", shown).map(|()| None),
        Node::Symlink(id) => {
            symlink(os::path_of(&repo.store.read(id, MAX_TARGET_BYTES)?), file)
                .at("create", shown)?;
            return Ok(Found::at(file)?.file().map(|seen| seen.stat));
        }
    };
    let mut out =
        File::options().write(true).create_new(true).mode(mode).open(file).at("create", shown)?;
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
}

impl<'a> Placer<'a> {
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
                Found::Nothing => {
                    self.move_in(directory)?;
                    self.grafted = Some(directory);
                    return Ok(Placed::Written(stat));
                }
                Found::File(_) | Found::Special => return Ok(Placed::Blocked),
            }
        }
        let file = self.root.join(os::path_of(path.as_bytes()));
        let is_link = matches!(rewrite.change.new, Some(Node::Submodule(_)));
        match Found::at(&file)? {
            Found::Nothing => {}
            Found::Directory if is_link => return Ok(Placed::Written(None)),
            Found::Directory if remove_empty(&file).is_ok() => {}
            Found::File(now) if Some(now) == rewrite.seen && is_link => {
                fs::remove_file(&file).at("remove", &file)?
            }
            Found::File(now) if Some(now) == rewrite.seen => {}
            _ => return Ok(Placed::Blocked),
        }
        self.move_in(path.as_bytes())?;
        // The rename counts as a change to the file, though not as a modification.
        let now = Found::at(&file)?.file().map(|seen| seen.stat);
        Ok(Placed::Written(
            now.filter(|now| {
                stat.is_some_and(|stat| *now == Stat { changed: now.changed, ..stat })
            }),
        ))
    }

    fn move_in(&self, path: &[u8]) -> Result<()> {
        let (from, to) =
            (self.staged.directory.join(os::path_of(path)), self.root.join(os::path_of(path)));
        fs::rename(from, &to).map_err(|cause| match cause.kind() {
            io::ErrorKind::CrossesDevices => Error::io("write", &to, cause).hint(
                "a workspace must lie on one file system; unmount that directory and try again",
            ),
            _ => Error::io("write", &to, cause),
        })
    }
}

/// Removes a directory that holds nothing but directories.
fn remove_empty(directory: &Path) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            remove_empty(&entry.path())?;
        }
    }
    fs::remove_dir(directory)
}
