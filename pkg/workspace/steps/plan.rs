//! Working out which files a step must rewrite, and whether any work is in the way.
//!
//! This looks at the paths that change and nothing else, so it needs no scan and doesn't depend on
//! ignore rules: an ignored file is somebody's work too.

use std::collections::BTreeSet;

use foldhash::HashMap;
use walkdir::WalkDir;

use super::lock::{LockedWorkspace, Purpose};
use crate::error::{Code, Error, IoContext, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, Node, RepoPath, folded};
use crate::next::Next;
use crate::os;
use crate::workspace::disk::converter::IfUnfit;
use crate::workspace::disk::file_system::{Found, Seen};
use crate::workspace::disk::scan::Suspect;
use crate::workspace::ignore::PathKind;

/// What the user wants done with edits that a command would overwrite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IfEdited {
    /// They stay, and the command is refused if they are in its way.
    Refuse,
    /// They are set aside and can be had back, which is what `--force` asks for.
    SetAside,
}

/// What to do about a file that isn't what the step expects.
#[derive(Clone, Copy)]
pub enum InTheWay<'a> {
    Refuse {
        action: &'a str,
        hint: &'a str,
    },
    /// Store it, and overwrite it.
    SetAside,
    /// Leave it, and go on with the others.
    Keep,
}

/// A path whose file is to be written or removed.
#[derive(Clone)]
pub struct Rewrite {
    /// From what is really there.
    pub change: FileChange,
    pub seen: Option<Seen>,
}

/// All that a step will do to the files.
#[derive(Default)]
pub struct Plan {
    /// Sorted by path.
    pub rewrites: Vec<Rewrite>,
    /// Changes to paths that a partial workspace doesn't hold.
    pub outside: Vec<FileChange>,
    /// Work that was in the way, sorted.
    pub displaced: Vec<RepoPath>,
    /// Files that should go but stay, since they are the last copies of purged content.
    pub spared: Vec<RepoPath>,
    /// Such files that are just what their paths should hold.
    pub reclaimed: Vec<RepoPath>,
}

impl Plan {
    pub fn changes(&self) -> impl Iterator<Item = &FileChange> {
        self.rewrites.iter().map(|rewrite| &rewrite.change).chain(&self.outside)
    }

    pub fn rewrite_of(&self, path: &[u8]) -> Option<&Rewrite> {
        let found = self.rewrites.binary_search_by(|it| it.change.path.as_bytes().cmp(path));
        found.ok().map(|at| &self.rewrites[at])
    }

    /// Whether to make a change at a path that has `held`, which is noted if it is in the way.
    pub fn admits(&mut self, change: &FileChange, held: Option<Node>, policy: InTheWay) -> bool {
        if held == change.new {
            return false;
        }
        let is_in_the_way = held.is_some() && held != change.old;
        self.displaced.extend(is_in_the_way.then(|| change.path.clone()));
        !(is_in_the_way && matches!(policy, InTheWay::Keep))
    }
}

impl LockedWorkspace<'_> {
    /// How a check-in differs from the base.
    pub fn changes_to(&self, checkin: Option<ArtifactId>) -> Result<Vec<FileChange>> {
        self.repo.tree(self.state.base)?.changes_to(&self.draft, &self.draft.tree(checkin)?)
    }

    /// Plans to make each path of `changes` hold its new node, expecting to find its old one.
    pub fn plan(&self, mut changes: Vec<FileChange>, policy: InTheWay) -> Result<Plan> {
        let held = self.state.notes.partial.held();
        let mut plan = Plan::default();
        let outside =
            changes.extract_if(.., |change| !held.matches(change.path.as_bytes())).collect();
        self.plan_outside(outside, policy, &mut plan)?;
        self.add_rewrites(changes, policy, plan)
    }

    /// Likewise, on the disk, whichever paths the workspace holds now.
    pub fn plan_on_disk(&self, changes: Vec<FileChange>, policy: InTheWay) -> Result<Plan> {
        self.add_rewrites(changes, policy, Plan::default())
    }

    fn add_rewrites(
        &self,
        changes: Vec<FileChange>,
        policy: InTheWay,
        mut plan: Plan,
    ) -> Result<Plan> {
        self.refuse_folded_clashes(&changes)?;
        let mut sites = self.survey(changes)?;
        let cache =
            self.cache_for(sites.iter().filter_map(|(_, found)| Some(found.file()?.stat.size)))?;
        let is_cached = |(change, found): &(FileChange, Found)| {
            let tracked = cache?.get(change.path.as_bytes())?;
            (tracked.stat == Some(found.file()?.stat)).then_some(tracked.node)
        };
        let mut held: Vec<_> = sites.iter().map(is_cached).collect();
        let unread: Vec<_> = (0..sites.len())
            .filter(|&at| held[at].is_none() && sites[at].1.file().is_some())
            .collect();
        let suspect = |&at: &usize| {
            let (FileChange { path, old, .. }, found) = &sites[at];
            let found = found.file().map(|seen| (self.disk.file(path.as_bytes()), seen));
            Suspect { path: path.clone(), old: *old, found }
        };
        // What may be overwritten is stored as it is read, so that `undo` can bring it back.
        let purpose =
            if matches!(policy, InTheWay::SetAside) { Purpose::Store } else { Purpose::Look };
        let suspects: Vec<_> = unread.iter().map(suspect).collect();
        let nodes = self.identify(&suspects, purpose, IfUnfit::TakeAsItIs)?;
        unread.into_iter().zip(nodes).for_each(|(at, node)| held[at] = node);

        let mut left_out = Vec::new();
        for ((mut change, found), held) in sites.drain(..).zip(held) {
            // A submodule is only a directory on the disk, so any directory there counts as the
            // expected one.
            let is_link =
                |node: &Node| found == Found::Directory && matches!(node, Node::Submodule(_));
            let held = held.or(change.old.filter(is_link));
            if held != change.new
                && let Some(gap) = self.gap_at(&change.path, change.new)?
            {
                left_out.push((change.path.clone(), gap));
                change.new = None;
            }
            if held == change.new && self.is_last_copy(held) {
                plan.reclaimed.push(change.path.clone());
            }
            if plan.admits(&change, held, policy) {
                plan.rewrites.push(Rewrite {
                    change: FileChange { old: held, ..change },
                    seen: found.file(),
                });
            }
        }
        self.spare_last_copies(&mut plan, &left_out, policy)?;
        self.spare_occupied_folders(&plan)?;
        plan.displaced.sort_unstable();
        self.gaps.note_room(&left_out)?;
        self.notice_gaps(&left_out);
        match policy {
            InTheWay::Refuse { action, hint } if !plan.displaced.is_empty() => {
                let message =
                    format!("{action} would overwrite your edits to {}", some_of(&plan.displaced));
                // Neither a check-in nor a stash would take such a file out of the way.
                let is_ignored = |path: &&RepoPath| {
                    self.state.notes.overrides.local.iter().any(|local| path.is_within(local))
                        || self.tracked(path) == Ok(None)
                            && self.rules().ignores_deep(path.as_bytes(), PathKind::File)
                                == Ok(true)
                };
                let reasons = self.hidden_among(plan.displaced.iter())?;
                let flagged = plan
                    .displaced
                    .iter()
                    .zip(reasons)
                    .find_map(|(path, reason)| Some((path, reason?.flag()?)));
                let hint = match (plan.displaced.iter().find(is_ignored), flagged) {
                    (Some(path), _) => format!("{path} is ignored, so move it away first"),
                    (_, Some((path, flag))) => format!(
                        "git is told to overlook {path}; after `git update-index --no-{flag} {path}`, `cambria stash` takes its edits too"
                    ),
                    _ => hint.to_owned(),
                };
                Err(Error::new(Code::WouldOverwrite, message).hint(hint))
            }
            _ => Ok(plan),
        }
    }

    /// What is at each path, reached through no symlink. A file that stands where a directory must
    /// go, or in a directory where a file must go, joins the changes as one that should be absent.
    fn survey(&self, changes: Vec<FileChange>) -> Result<Vec<(FileChange, Found)>> {
        let mut directories = HashMap::default();
        let mut others = BTreeSet::new();
        let mut all_found = Vec::with_capacity(changes.len());
        let respelled = self.respelled(&changes);
        for FileChange { path, old, new } in &changes {
            let mut found = None;
            for directory in path.directories() {
                let above = match directories.get(directory) {
                    Some(&above) => above,
                    None => *directories
                        .entry(directory)
                        .or_insert(Found::at(&self.disk.file(directory))?),
                };
                if above != Found::Directory {
                    if above != Found::Nothing && new.is_some() {
                        others.insert(RepoPath::new(directory)?);
                    }
                    found = Some(Found::Nothing);
                    break;
                }
            }
            let found = match found {
                None if old.is_none() && respelled.contains(&folded(path.as_bytes())) => {
                    Found::Nothing
                }
                None => Found::at(&self.disk.file(path.as_bytes()))?,
                Some(found) => found,
            };
            match found {
                Found::Special if new.is_some() => return Err(cant_be_stored(path)),
                Found::Directory if new.is_some_and(|new| new.artifact().is_some()) => {
                    self.list_inside(path, &mut others)?;
                }
                _ => {}
            }
            all_found.push(found);
        }
        others.retain(|other| changes.binary_search_by(|change| change.path.cmp(other)).is_err());
        let mut sites: Vec<_> = changes.into_iter().zip(all_found).collect();
        for path in others {
            match Found::at(&self.disk.file(path.as_bytes()))? {
                Found::Special => return Err(cant_be_stored(&path)),
                found => sites.push((FileChange { path, old: None, new: None }, found)),
            }
        }
        sites.sort_by(|a, b| a.0.path.cmp(&b.0.path));
        Ok(sites)
    }

    fn list_inside(&self, directory: &RepoPath, files: &mut BTreeSet<RepoPath>) -> Result<()> {
        let location = self.disk.file(directory.as_bytes());
        for entry in WalkDir::new(&location).min_depth(1) {
            let entry = entry.at("read", &location)?;
            let path = [directory.as_bytes(), b"/", os::bytes_of(entry.relative_path())].concat();
            let path = RepoPath::new(path).map_err(|_| cant_be_stored(directory))?;
            if !entry.file_type().is_dir() {
                files.insert(path);
            }
        }
        Ok(())
    }

    /// Where names fold, a file that goes away would be found under the name that replaces it.
    fn respelled(&self, changes: &[FileChange]) -> BTreeSet<Vec<u8>> {
        let deleted = changes
            .iter()
            .filter(|change| self.disk.folds_names && change.old.is_some() && change.new.is_none());
        deleted.map(|change| folded(change.path.as_bytes())).collect()
    }

    pub fn refuse_folded_clashes(&self, changes: &[FileChange]) -> Result<()> {
        if !self.disk.folds_names {
            return Ok(());
        }
        let is_changed = |path: &[u8]| {
            changes.binary_search_by(|change| change.path.as_bytes().cmp(path)).is_ok()
        };
        let cache = self.cache()?;
        let kept =
            cache.entries.iter().map(|entry| cache.path(entry)).filter(|path| !is_changed(path));
        let written = changes
            .iter()
            .filter(|change| change.new.is_some())
            .map(|change| change.path.as_bytes());
        let mut spellings = HashMap::default();
        for path in kept.chain(written) {
            let ends = (0..=path.len()).filter(|&end| matches!(path.get(end), None | Some(b'/')));
            for name in ends.map(|end| &path[..end]) {
                let first = *spellings.entry(folded(name)).or_insert(name);
                if first != name {
                    let first = RepoPath::new(first)?;
                    let second = RepoPath::new(name)?;
                    let message = format!("{first} and {second} are one name on this file system");
                    return Err(
                        Error::new(Code::InvalidPath, message).suggest(Next::RenameWithoutFiles)
                    );
                }
            }
        }
        Ok(())
    }
}

fn cant_be_stored(path: &RepoPath) -> Error {
    let message = format!(
        "{path} is in the way, and holds a repository or something else that can't be stored"
    );
    Error::new(Code::WouldOverwrite, message).hint("move it away, then run the command again")
}
