//! Writing a plan's files: all of them into `.cambria` first, in parallel, and then each to its
//! place by a rename. So a full disk or a damaged artifact stops a step before it has changed
//! anything, and nobody ever sees half a file.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use foldhash::HashSet;
use walkdir::WalkDir;

use super::lock::LockedWorkspace;
use super::plan::{InTheWay, Plan, Rewrite};
use crate::error::{Error, IoContext, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, Node, RepoPath, Tree};
use crate::os::{self, Stat, exchange, move_if_free};
use crate::store::Intake;
use crate::vcs::DOT_CAMBRIA;
use crate::workspace::disk::converter::{Converter, write_unfiltered};
use crate::workspace::disk::displaced_file::DisplacedFile;
use crate::workspace::disk::file_system::{Found, Seen};
use crate::workspace::disk::originals::Originals;
use crate::workspace::disk::write_file::write_file;

/// How long a program that had a file open when it was replaced is given to write to it.
const WRITERS_GRACE: std::time::Duration = std::time::Duration::from_millis(100);

/// A plan's new files, laid out as they will be in the workspace.
pub struct Staged<'p> {
    directory: PathBuf,
    /// The plan's own, or in a git checkout those that its rules make of them.
    rewrites: Cow<'p, [Rewrite]>,
    /// For each rewrite, the stat of its new file, if any later edit is sure to change it.
    stats: Vec<Option<Stat>>,
}

impl Drop for Staged<'_> {
    fn drop(&mut self) {
        // The next step clears whatever this leaves.
        _ = fs::remove_dir_all(&self.directory);
    }
}

impl LockedWorkspace<'_> {
    /// Writes a plan's new files into `.cambria`, for the workspace to have on `next_base`. Its own
    /// files stay as they are.
    pub fn stage<'p>(&self, plan: &'p Plan, next_base: Option<ArtifactId>) -> Result<Staged<'p>> {
        let git = self.git_checkout()?;
        let mut rewrites = Cow::Borrowed(&plan.rewrites[..]);
        let mut converter = None;
        if let Some(git) = git {
            let next_base = self.draft.tree(next_base)?;
            let rewrites = rewrites.to_mut();
            self.leave_out_hidden(rewrites, &next_base)?;
            rewrites.extend(self.reconversions(git, plan, &next_base)?);
            rewrites.sort_by(|a, b| a.change.path.cmp(&b.change.path));
            converter = Some(self.converter_after(git, plan, next_base)?);
        }
        let directory = self.disk.root.join(DOT_CAMBRIA).join(crate::vcs::STAGED);
        let mut staged = Staged { directory, rewrites, stats: Vec::new() };
        let rewrites = &staged.rewrites[..];
        let directory = &staged.directory;
        os::if_exists(fs::remove_dir_all(directory)).at("clear", directory)?;
        fs::create_dir(directory).at("create", directory)?;
        // A directory that can't be written to must fail the step now, while nothing has changed.
        for inside in directories_above(rewrites) {
            let place = self.disk.file(inside);
            if Found::at(&place)? == Found::Directory {
                os::check_writable(&place).at("write to", &place)?;
            }
        }
        let written = || rewrites.iter().filter(|rewrite| rewrite.change.new.is_some());
        let mut made = HashSet::default();
        for inner in written().flat_map(|rewrite| rewrite.change.path.directories()) {
            if made.insert(inner) {
                fs::create_dir(directory.join(os::path_of(inner)))
                    .at("create", &self.disk.file(inner))?;
            }
        }
        // The threads below read from the store, so content that a merge has just made must be
        // there.
        if written()
            .filter_map(|rewrite| rewrite.change.new?.artifact())
            .any(|id| self.draft.is_made(id))
        {
            self.draft.store()?;
        }
        self.repair_from_overwritten(rewrites)?;
        let mut stats = self.write_new_files(rewrites, converter.as_ref(), directory)?;
        git.map_or(Ok(()), |git| self.keep_originals(git, rewrites))?;
        // After a loss of power, a file that had been moved but not flushed would pass for an edit.
        let places = written().map(|rewrite| rewrite.change.path.as_bytes()).chain(made);
        os::sync_all(directory, places.map(|place| directory.join(os::path_of(place))))?;
        // Nobody could edit them until now.
        let now = self.disk.now();
        stats.iter_mut().for_each(|stat| *stat = stat.filter(|stat| stat.modified < now));
        staged.stats = stats;
        Ok(staged)
    }

    /// Makes each rewrite's new file in `directory`, and returns their stats.
    fn write_new_files(
        &self,
        rewrites: &[Rewrite],
        converter: Option<&Converter>,
        directory: &Path,
    ) -> Result<Vec<Option<Stat>>> {
        let progress = self.repo.progress("Writing files", Some(rewrites.len()));
        let originals = Some(Originals::of(self.repo, self.workspace.id))
            .filter(|originals| self.wants_originals && !originals.is_empty());
        let mut stats = vec![None; rewrites.len()];
        // A filter is one process, so its files are written in turn. All cores share the others.
        let mut others = Vec::with_capacity(rewrites.len());
        for (at, Rewrite { change: FileChange { path, new, .. }, .. }) in
            rewrites.iter().enumerate()
        {
            let Some(node) = *new else { continue };
            let mut conversion = None;
            if let Some(converter) = converter {
                let file = directory.join(path.as_path());
                if let Some(originals) = &originals {
                    stats[at] = self.write_original(converter, originals, path, node, &file)?;
                }
                conversion = converter.for_writing(path, node)?;
                let filtered = conversion.as_ref().filter(|it| it.filter.is_some());
                if let (None, Some(conversion)) = (stats[at], filtered) {
                    stats[at] = Some(converter.write_file(conversion, path, node, &file)?);
                }
            }
            match stats[at] {
                Some(_) => progress.advance(1),
                None => others.push((at, path, node, conversion)),
            }
        }
        let disk = &self.disk;
        let written =
            self.repo.in_parallel(&others, 128, |repo, (_, path, node, conversion)| {
                progress.advance(1);
                let file = directory.join(path.as_path());
                match conversion {
                    Some(conversion) => {
                        write_unfiltered(repo, conversion, path, *node, &file).map(Some)
                    }
                    None => write_file(repo, *node, &file, &disk.file(path.as_bytes())),
                }
            })?;
        others.iter().zip(written).for_each(|((at, ..), stat)| stats[*at] = stat);
        Ok(stats)
    }

    /// A file that is about to go may be the last good copy of what is stored for it.
    fn repair_from_overwritten(&self, rewrites: &[Rewrite]) -> Result<()> {
        let stored = |Rewrite { change, seen }: &Rewrite| {
            let content = change.old?.artifact().filter(|&id| !self.draft.is_made(id))?;
            Some((content, self.disk.file(change.path.as_bytes()), (*seen)?))
        };
        self.repair_from(&rewrites.iter().filter_map(stored).collect::<Vec<_>>())
    }

    /// Takes each file in, if the content that it should hold is damaged in the store.
    pub fn repair_from(&self, files: &[(ArtifactId, PathBuf, Seen)]) -> Result<()> {
        let is_damaged =
            self.repo.in_parallel(files, 128, |repo, (id, ..)| repo.store.is_damaged(*id))?;
        for ((id, file, seen), _) in
            files.iter().zip(is_damaged).filter(|(_, is_damaged)| *is_damaged)
        {
            let intake = Intake::new(&self.repo.store)?;
            let holds_it = |intake| {
                let found = self.disk.identify(file, *seen, None, intake)?;
                Ok::<_, Error>(found.and_then(Node::artifact) == Some(*id))
            };
            // An edited file holds other content, and is no use here. One that git decrypts must not
            // even start to be stored, so it is looked at first.
            if holds_it(None)? && holds_it(Some(&intake))? {
                intake.flush()?;
                self.repo.notice(format!(
                    "the stored copy of {} was damaged, and is mended from the file",
                    file.display()
                ));
            }
        }
        Ok(())
    }

    /// Carries out a plan. A file that was saved since the plan was made is left as it is.
    pub fn move_into_place(&mut self, staged: &Staged) -> Result<()> {
        let rewrites = &staged.rewrites[..];
        let mut mover = Mover {
            root: &self.disk.root,
            staged,
            present: HashSet::default(),
            grafted: None,
            displaced: Vec::new(),
        };
        let mut emptied = BTreeSet::new();
        let mut kept = Vec::new();
        let mut move_all = || {
            // Removals come first, since a file may have to make room for a directory.
            for rewrite in rewrites.iter().filter(|rewrite| rewrite.change.new.is_none()) {
                let path = &rewrite.change.path;
                kept.extend((!mover.remove(rewrite)?).then_some(&rewrite.change));
                emptied.extend(
                    path.directories().chain(rewrite.seen.is_none().then_some(path.as_bytes())),
                );
            }
            for (rewrite, &stat) in rewrites.iter().zip(&staged.stats) {
                let Some(node) = rewrite.change.new else { continue };
                let path = &rewrite.change.path;
                match mover.put(rewrite, stat)? {
                    Moved::Written(stat) => {
                        self.sightings.extend(stat.map(|stat| (path.clone(), node, stat)))
                    }
                    Moved::Blocked => kept.push(&rewrite.change),
                }
            }
            Ok::<_, Error>(())
        };
        // Whatever fails, a displaced file that was saved to must still be put back.
        let moved = move_all();
        if self.is_live && !mover.displaced.is_empty() {
            std::thread::sleep(WRITERS_GRACE);
        }
        for (change, displaced) in &mover.displaced {
            kept.extend(displaced.restore_if_edited()?.then_some(*change));
        }
        moved?;
        // Inner directories go before outer ones, which that may leave empty.
        let occupied = self.occupied_folders();
        for directory in emptied.into_iter().rev().map(|inside| self.disk.file(inside)) {
            if !occupied.contains(&directory) {
                // One that still holds something, such as ignored files, stays.
                _ = fs::remove_dir(directory);
            }
        }
        os::sync_all(
            &self.disk.root,
            directories_above(rewrites).into_iter().map(|inside| self.disk.file(inside)),
        )?;
        kept.sort_by_key(|change| &change.path);
        self.notice_kept(kept.iter().map(|change| &change.path).collect());
        self.late = kept.into_iter().cloned().collect();
        Ok(())
    }

    /// Removes each file that holds what one of `trees` says, and so is stored.
    pub fn remove_files(&mut self, trees: &[Tree]) -> Result<()> {
        for tree in trees {
            let plan = self.plan(tree.changes_to(self.repo, &Tree::default())?, InTheWay::Keep)?;
            self.move_into_place(&self.stage(&plan, self.state.base)?)?;
        }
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

/// How a staged path gets into the workspace. Neither way can destroy what is there.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rename {
    /// It changes places with what is there.
    Exchange,
    /// It moves only if nothing is there.
    IfFree,
}

enum Moved {
    Written(Option<Stat>),
    Blocked,
}

/// Moves staged files into the workspace, and keeps those that they push out.
struct Mover<'a> {
    root: &'a Path,
    staged: &'a Staged<'a>,
    /// Paths that were found to be real directories.
    present: HashSet<&'a [u8]>,
    /// The last directory that was moved in whole.
    grafted: Option<&'a [u8]>,
    displaced: Vec<(&'a FileChange, DisplacedFile)>,
}

impl<'a> Mover<'a> {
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
            DisplacedFile { now_at, was_at, stat: seen.stat, successor: None },
        ));
        Ok(true)
    }

    fn put(&mut self, rewrite: &'a Rewrite, stat: Option<Stat>) -> Result<Moved> {
        let path = &rewrite.change.path;
        for directory in path.directories() {
            if self.grafted == Some(directory) {
                return Ok(Moved::Written(stat));
            } else if self.present.contains(directory) {
                continue;
            }
            match Found::at(&self.root.join(os::path_of(directory)))? {
                Found::Directory => _ = self.present.insert(directory),
                // A new directory is moved in whole, with one rename for all its files.
                Found::Nothing if self.move_in(directory, Rename::IfFree)? => {
                    self.grafted = Some(directory);
                    return Ok(Moved::Written(stat));
                }
                // Somebody has made it just now.
                Found::Nothing => return self.put(rewrite, stat),
                Found::File(_) | Found::Special => return Ok(Moved::Blocked),
            }
        }
        let file = self.root.join(path.as_path());
        let old = match Found::at(&file)? {
            Found::Nothing => None,
            Found::Directory if matches!(rewrite.change.new, Some(Node::Submodule(_))) => {
                return Ok(Moved::Written(None));
            }
            Found::Directory if remove_empty(&file).is_ok() => None,
            Found::File(now) if Some(now) == rewrite.seen => Some(now.stat),
            _ => return Ok(Moved::Blocked),
        };
        let now_at = self.staged.directory.join(path.as_path());
        let successor = Found::at(&now_at)?.file().map(|seen| seen.stat);
        let rename = if old.is_some() { Rename::Exchange } else { Rename::IfFree };
        if !self.move_in(path.as_bytes(), rename)? {
            return Ok(Moved::Blocked);
        }
        // The rename counts as a change to the file, though not as a modification.
        let now = Found::at(&file)?.file().map(|seen| seen.stat);
        self.displaced.extend(old.map(|stat| {
            (&rewrite.change, DisplacedFile { now_at, was_at: file, stat, successor })
        }));
        Ok(Moved::Written(
            now.filter(|now| {
                stat.is_some_and(|stat| *now == Stat { changed: now.changed, ..stat })
            }),
        ))
    }

    /// Moves a staged path into the workspace, and returns whether it could.
    fn move_in(&self, path: &[u8], rename: Rename) -> Result<bool> {
        let from = self.staged.directory.join(os::path_of(path));
        let to = self.root.join(os::path_of(path));
        let moved = match rename {
            Rename::Exchange => exchange(&from, &to).map(|()| true),
            Rename::IfFree => move_if_free(&from, &to),
        };
        match moved {
            Err(cause) if rename == Rename::Exchange && cause.kind() == io::ErrorKind::NotFound => {
                Ok(false)
            }
            Err(cause) if cause.kind() == io::ErrorKind::CrossesDevices => Err(Error::io(
                "write", &to, cause,
            )
            .hint("a workspace must lie on one file system; unmount that directory and try again")),
            outcome => outcome.at("write", &to),
        }
    }
}

/// The root's path is empty.
fn directories_above(rewrites: &[Rewrite]) -> BTreeSet<&[u8]> {
    let mut all = BTreeSet::from([&b""[..]]);
    for rewrite in rewrites {
        // Going outwards, the first directory that is known has all those above it known too.
        _ = rewrite.change.path.directories().rev().all(|directory| all.insert(directory));
    }
    all
}

/// Removes a directory that holds nothing but directories.
fn remove_empty(directory: &Path) -> io::Result<()> {
    let mut entries = WalkDir::new(directory).contents_first(true).into_iter();
    entries.try_for_each(|entry| fs::remove_dir(entry?.path()))
}
