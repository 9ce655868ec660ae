//! One command's sole use of a workspace, and finding out what its files hold.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::fs::File;
use std::sync::Arc;

use rayon::prelude::*;

use super::cache::{StatCache, are_few};
use super::disk::{Disk, Found, Stat};
use super::gaps::Gaps;
use super::ignore::Rules;
use super::scan::{Scan, Scanner, Suspect};
use super::state::State;
use super::{DOT_CAMBRIA, Workspace};
use crate::error::{Code, Error, Result};
use crate::manifest::{FileChange, Node, PathFilter, RepoPath};
use crate::os;
use crate::store::{Hold, Intake};
use crate::vcs::{Draft, Repo};

pub struct LockedWorkspace<'w> {
    pub workspace: &'w Workspace,
    pub repo: &'w Repo,
    pub state: State,
    pub disk: Disk,
    /// Loading it costs as much as the tree is large, so work on a few files does without.
    cache: OnceCell<StatCache>,
    pub draft: Draft<'w>,
    /// Files that were read, for the cache to keep once the base has them.
    pub sightings: Vec<(RepoPath, Node, Stat)>,
    /// Rewrites that the last step left undone, since their files were saved at that moment.
    pub late: Vec<FileChange>,
    /// Whether files are rewritten while somebody is at work on them.
    pub is_live: bool,
    pub gaps: Gaps,
    _locks: (File, Option<Arc<Hold>>),
}

/// Why files are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Look,
    Store,
}

impl Workspace {
    /// Waits until no other command is using the workspace, and finishes one that was cut short.
    pub(crate) fn lock(&self, purpose: Purpose) -> Result<LockedWorkspace<'_>> {
        let (repo, dot) = (&self.repo, self.root.join(DOT_CAMBRIA));
        // `watch` and programs that embed Cambria may outlive the workspace that they opened.
        if !dot.is_dir() {
            let message = format!("the workspace in {} was removed or moved", self.root.display());
            return Err(
                Error::new(Code::NoWorkspace, message).hint("if it has moved, start again there")
            );
        }
        let locks = (
            os::lock(&dot)?,
            (purpose == Purpose::Store).then(|| repo.store.hold_off_gc()).transpose()?,
        );
        let (state, pending) = State::load(&repo.store, self.id)?;
        let mut locked = LockedWorkspace {
            workspace: self,
            repo,
            disk: Disk::new(&self.root, repo.algorithm(), &self.options),
            cache: OnceCell::new(),
            state,
            draft: Draft::new(repo),
            sightings: Vec::new(),
            late: Vec::new(),
            is_live: false,
            gaps: Gaps::new(repo, &self.root)?,
            _locks: locks,
        };
        if let Some(rewriting) = pending {
            repo.notice("finishing a checkout that was cut short");
            locked.finish(rewriting)?;
        }
        if let Some(earlier) = self.note_base(locked.state.base) {
            repo.notice(format!(
                "the files here were last on {}, but the repository has this workspace on another \
                 check-in; if one of the two was restored, what differs now counts as your edits",
                earlier.short()
            ));
        }
        Ok(locked)
    }
}

impl LockedWorkspace<'_> {
    pub fn rules(&self) -> Rules<'_> {
        let users_file = self.workspace.options.ignore_file.as_deref();
        Rules::of_root(&self.disk.root, users_file, self.disk.folds_names)
    }

    pub(super) fn cache(&self) -> Result<&StatCache> {
        if let Some(cache) = self.cache.get() {
            return Ok(cache);
        }
        // What a stat proves depends on whether modes count.
        let name = if self.disk.has_exec_bits { "stat-cache" } else { "stat-cache-modeless" };
        let file = self.disk.root.join(DOT_CAMBRIA).join(name);
        let loaded =
            StatCache::load(file, self.repo, self.state.base, &self.state.notes.part.held())?;
        Ok(self.cache.get_or_init(|| loaded))
    }

    /// The stat cache, unless it is sooner done to read files of these sizes than to load it.
    pub(super) fn cache_for(&self, sizes: impl Iterator<Item = u64>) -> Result<Option<&StatCache>> {
        (self.cache.get().is_some() || !are_few(sizes)).then(|| self.cache()).transpose()
    }

    /// What the base has at a path that the workspace holds.
    pub(super) fn tracked(&self, path: &RepoPath) -> Result<Option<Node>> {
        self.repo.tree(self.state.base)?.get(self.repo, path.as_bytes())
    }

    pub fn scan(&self, paths: &PathFilter, lists_ignored: bool) -> Result<Scan> {
        let (disk, marks, rules) = (&self.disk, &self.marks(), &self.rules());
        let scan_with = |cache: &StatCache| {
            Scanner { disk, cache, marks, paths, lists_ignored, scan: Default::default() }
                .run(rules)
        };
        if self.cache.get().is_none()
            && !disk.folds_names
            && let Some(few) =
                StatCache::of_few(self.repo, self.state.base, paths, &self.state.notes.part.held())?
        {
            let Scan { suspects, skipped, entered, .. } = scan_with(&few)?;
            let tracked = suspects.iter().filter(|suspect| suspect.old.is_some());
            if are_few(tracked.filter_map(|suspect| Some(suspect.found.as_ref()?.1.stat.size))) {
                let is_as_in_base = |Suspect { path, old, found }: &Suspect| {
                    old.is_some()
                        && !marks.assumed.contains_key(path)
                        && found.as_ref().is_some_and(|(file, seen)| {
                            disk.identify(file, *seen, *old, None) == Ok(*old)
                        })
                };
                let suspects =
                    suspects.into_iter().filter(|suspect| !is_as_in_base(suspect)).collect();
                return Ok(Scan { suspects, skipped, entered, ..Scan::default() });
            }
        }
        scan_with(self.cache()?)
    }

    /// The workspace's own suspects, without those of its overlays.
    pub fn suspects(&mut self, paths: &PathFilter) -> Result<Vec<Suspect>> {
        let mut suspects = self.all_suspects(paths)?;
        suspects.retain(|suspect| self.state.notes.binding.overlay_of(&suspect.path).is_none());
        Ok(suspects)
    }

    pub fn all_suspects(&mut self, paths: &PathFilter) -> Result<Vec<Suspect>> {
        let mut scan = self.watched_scan()?.map_or_else(|| self.scan(paths, false), Ok)?;
        self.add_assumed_links(&mut scan.suspects)?;
        self.pass_over_gaps(&mut scan.suspects)?;
        scan.suspects.retain(|suspect| paths.matches(suspect.path.as_bytes()));
        self.confine(&mut scan.suspects, paths)?;
        scan.skipped.iter().for_each(|reason| self.repo.notice_once(reason.clone()));
        self.cache
            .get_mut()
            .into_iter()
            .for_each(|cache| cache.confirm_exact(std::mem::take(&mut scan.exact)));
        Ok(scan.suspects)
    }

    /// A submodule is only a directory on the disk, so a scan can't see that a merge has moved it.
    fn add_assumed_links(&self, suspects: &mut Vec<Suspect>) -> Result<()> {
        for (path, _) in
            self.state.notes.marks.assumed.iter().filter(|(_, node)| node.artifact().is_none())
        {
            if Found::at(&self.disk.file(path.as_bytes()))? == Found::Directory {
                suspects.retain(|suspect| {
                    suspect.path != *path
                        && (suspect.found.is_none() || !suspect.path.is_within(path))
                });
                let old = self.tracked(path)?;
                suspects.insert(
                    suspects.partition_point(|other| other.path < *path),
                    Suspect { path: path.clone(), old, found: None },
                );
            }
        }
        Ok(())
    }

    /// How the files in `paths` differ from the base.
    pub fn edits(&mut self, paths: &PathFilter, purpose: Purpose) -> Result<Vec<FileChange>> {
        let suspects = self.suspects(paths)?;
        self.examine(&suspects, purpose)
    }

    /// Reads the suspects, and returns those that do differ. The draft learns of their content.
    pub fn examine(&mut self, suspects: &[Suspect], purpose: Purpose) -> Result<Vec<FileChange>> {
        let nodes = self.identify(suspects, purpose)?;
        let mut changes = Vec::new();
        for (Suspect { path, old, found }, new) in suspects.iter().zip(nodes) {
            if let Some(((file, seen), node)) = found.as_ref().zip(new) {
                if self.disk.is_settled(seen.stat) {
                    self.sightings.push((path.clone(), node, seen.stat));
                }
                if let Some(id) =
                    node.artifact().filter(|_| purpose == Purpose::Look && new != *old)
                {
                    self.draft.note_on_disk(id, file.clone(), seen.stat.size);
                }
            }
            if new != *old {
                changes.push(FileChange { path: path.clone(), old: *old, new });
            }
        }
        Ok(changes)
    }

    /// What each suspect holds.
    pub fn identify(&self, suspects: &[Suspect], purpose: Purpose) -> Result<Vec<Option<Node>>> {
        let intake =
            (purpose == Purpose::Store).then(|| Intake::new(&self.repo.store)).transpose()?;
        let (disk, progress) =
            (&self.disk, self.repo.progress("Reading files", Some(suspects.len())));
        let (assumed, carried) = (&self.state.notes.marks.assumed, &self.state.notes.part.carried);
        let mut left_out = BTreeSet::new();
        for (path, &node) in assumed {
            left_out.extend(self.gap_at(path, Some(node))?.map(|_| path));
        }
        let identify = |suspect: &Suspect| {
            progress.advance(1);
            let assumed = assumed.get(&suspect.path).copied();
            let Some((file, seen)) = &suspect.found else {
                let unseen = assumed.filter(|node| {
                    left_out.contains(&suspect.path)
                        || node.artifact().is_none() && disk.file(suspect.path.as_bytes()).is_dir()
                });
                return Ok(carried.get(&suspect.path).copied().unwrap_or(unseen));
            };
            let node = disk.identify(file, *seen, suspect.old, intake.as_ref())?;
            let file_of = |node: Option<Node>| node.filter(|node| node.mode().is_file());
            let modes = file_of(assumed)
                .zip(file_of(node).and_then(Node::artifact))
                .filter(|_| !disk.has_exec_bits);
            Ok(modes.map(|(assumed, content)| assumed.mode().with(content)).or(node))
        };
        // Starting threads takes longer than reading a few small files.
        let nodes = match suspects.len() < 8 {
            true => suspects.iter().map(identify).collect::<Result<_>>()?,
            false => suspects.par_iter().with_max_len(256).map(identify).collect::<Result<_>>()?,
        };
        self.draft.add_packed(intake.map(Intake::finish).transpose()?.unwrap_or_default());
        Ok(nodes)
    }

    /// Brings the stat cache up to the base, with what this turn has seen.
    pub fn save_cache(&mut self) -> Result<()> {
        self.workspace.note_base(self.state.base);
        self.cache_for(self.sightings.iter().map(|(.., stat)| stat.size))?;
        if let Some(cache) = self.cache.get_mut() {
            cache.move_to(self.repo, self.state.base, &self.state.notes.part.held())?;
            self.sightings
                .drain(..)
                .for_each(|(path, node, stat)| cache.confirm(&path, node, stat));
            cache.save();
        }
        Ok(())
    }
}
