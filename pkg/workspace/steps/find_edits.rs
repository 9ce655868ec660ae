//! Finding out how the files differ from the base.
//!
//! A scan names the suspects by their stats alone. Only those are then read, and stored if the
//! command will keep them.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::lock::{LockedWorkspace, Purpose};
use super::read_converted::identify_quickly;
use crate::error::{Code, Error, Result};
use crate::manifest::{FileChange, Node, PathFilter, RepoPath, Tree};
use crate::store::Intake;
use crate::workspace::additions::Additions;
use crate::workspace::disk::converter::IfUnfit;
use crate::workspace::disk::file_system::Found;
use crate::workspace::disk::scan::{IgnoredPaths, Scan, Scanner, Suspect};
use crate::workspace::disk::stat_cache::{StatCache, are_few};

impl LockedWorkspace<'_> {
    pub fn scan(&self, paths: &PathFilter, ignored: IgnoredPaths) -> Result<Scan> {
        let disk = &self.disk;
        let overrides = &self.overrides();
        let rules = &self.rules();
        let scan_with = |cache: &StatCache| {
            Scanner { disk, cache, overrides, paths, ignored, scan: Default::default() }.run(rules)
        };
        // For a few small files, reading them is quicker than loading the whole tree's stat cache.
        if self.cache.get().is_none()
            && !disk.folds_names
            && let Some(few) = StatCache::of_few(
                self.repo,
                self.state.base,
                paths,
                &self.state.notes.partial.held(),
            )?
        {
            let mut scan = scan_with(&few)?;
            let tracked = scan.suspects.iter().filter(|suspect| suspect.old.is_some());
            if are_few(tracked.filter_map(|suspect| Some(suspect.found.as_ref()?.1.stat.size))) {
                let is_as_in_base = |Suspect { path, old, found }: &Suspect| {
                    old.is_some()
                        && !overrides.assumed.contains_key(path)
                        && found.as_ref().is_some_and(|(file, seen)| {
                            disk.identify(file, *seen, *old, None) == Ok(*old)
                        })
                };
                scan.suspects.retain(|suspect| !is_as_in_base(suspect));
                return Ok(Scan { ignored: Vec::new(), exact: Vec::new(), ..scan });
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

    /// The paths that may differ from the base, those of overlays included.
    pub fn all_suspects(&mut self, paths: &PathFilter) -> Result<Vec<Suspect>> {
        let mut scan = self.scan_quickly(paths)?;
        self.pass_over_hidden(&mut scan.suspects)?;
        self.add_assumed_links(&mut scan.suspects)?;
        self.add_submodule_moves(&mut scan)?;
        self.pass_over_gaps(&mut scan.suspects)?;
        scan.suspects.retain(|suspect| paths.matches(suspect.path.as_bytes()));
        self.limit_to_held_paths(&mut scan.suspects, paths)?;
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
            self.state.notes.overrides.assumed.iter().filter(|(_, node)| node.artifact().is_none())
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

    /// Whether one of these suspects does differ, those of overlays aside. It reads as few as it can.
    pub fn has_own_edit_among(&self, suspects: &[Suspect]) -> Result<bool> {
        let binding = &self.state.notes.binding;
        for run in suspects.chunks(64) {
            // A new file may be huge.
            let is_own = |suspect: &Suspect| binding.overlay_of(&suspect.path).is_none();
            if run.iter().any(|it| is_own(it) && it.old.is_none() && it.found.is_some()) {
                return Ok(true);
            }
            let nodes = self.identify(run, Purpose::Look, IfUnfit::TakeAsItIs)?;
            if run.iter().zip(nodes).any(|(it, node)| is_own(it) && node != it.old) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Reads the suspects, and returns those that do differ. The draft learns of their content.
    pub fn examine(&mut self, suspects: &[Suspect], purpose: Purpose) -> Result<Vec<FileChange>> {
        let if_unfit =
            if purpose == Purpose::Store { IfUnfit::Refuse } else { IfUnfit::TakeAsItIs };
        let nodes = self.identify(suspects, purpose, if_unfit)?;
        let mut changes = Vec::new();
        for (Suspect { path, old, found }, new) in suspects.iter().zip(nodes) {
            if let Some(((file, seen), node)) = found.as_ref().zip(new) {
                // A stat from this very tick proves nothing: the file could be edited again and
                // keep it.
                if self.disk.is_settled(seen.stat) {
                    self.sightings.push((path.clone(), node, seen.stat));
                }
                // Content that isn't stored must be read from its file, if a diff asks for it.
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
    pub fn identify(
        &self,
        suspects: &[Suspect],
        purpose: Purpose,
        if_unfit: IfUnfit,
    ) -> Result<Vec<Option<Node>>> {
        if suspects.is_empty() {
            return Ok(Vec::new());
        }
        let intake =
            (purpose == Purpose::Store).then(|| Intake::new(&self.repo.store)).transpose()?;
        let disk = &self.disk;
        let progress = self.repo.progress("Reading files", Some(suspects.len()));
        let assumed = &self.state.notes.overrides.assumed;
        let carried = &self.state.notes.partial.carried;
        let mut left_out = BTreeSet::new();
        for (path, &node) in assumed {
            left_out.extend(self.gap_at(path, Some(node))?.map(|_| path));
        }
        // No file need not mean a deletion: the path may be a submodule, be left out, or lie outside a
        // partial workspace.
        let moves = &self.submodule_moves;
        let without_file = |path: &RepoPath| {
            let unseen = assumed.get(path).copied().filter(|node| {
                left_out.contains(path)
                    || node.artifact().is_none() && disk.file(path.as_bytes()).is_dir()
            });
            carried.get(path).copied().unwrap_or(moves.get(path).copied().or(unseen))
        };
        let converted = self.converted_files(if_unfit)?;
        let conversion_of =
            |suspect| converted.as_ref().map_or(Ok(None), |it| it.conversion(suspect));
        let conversions = suspects.iter().map(conversion_of).collect::<Result<Vec<_>>>()?;
        let identify = |(suspect, conversion): (&Suspect, &Option<_>)| {
            progress.advance(1);
            match (&suspect.found, conversion) {
                (None, _) => Ok(without_file(&suspect.path)),
                (Some((file, seen)), None) => {
                    disk.identify(file, *seen, suspect.old, intake.as_ref())
                }
                (_, Some(conversion)) => {
                    identify_quickly(disk, suspect, conversion, intake.as_ref())
                }
            }
        };
        // Starting threads takes longer than reading a few small files.
        let mut nodes: Vec<_> = match suspects.len() < 8 {
            true => suspects.iter().zip(&conversions).map(identify).collect::<Result<_>>()?,
            false => {
                let all = suspects.par_iter().zip(&conversions);
                all.with_max_len(256).map(identify).collect::<Result<_>>()?
            }
        };
        for ((suspect, conversion), node) in suspects.iter().zip(&conversions).zip(&mut nodes) {
            if let (Some(converted), Some(conversion), None) = (&converted, conversion, *node) {
                *node = converted.identify(suspect, conversion, intake.as_ref())?;
            }
            // Where the disk keeps no executable bit, the mode that a merge gave the file counts.
            let file_of = |node: Option<Node>| node.filter(|node| node.mode().is_file());
            if !disk.has_exec_bits
                && suspect.found.is_some()
                && let Some(assumed) = file_of(assumed.get(&suspect.path).copied())
                && let Some(content) = file_of(*node).and_then(Node::artifact)
            {
                *node = Some(assumed.mode().with(content));
            }
        }
        self.draft.add_packed(intake.map(Intake::finish).transpose()?.unwrap_or_default());
        Ok(nodes)
    }

    /// What is new among the `edits` that led to `tree`, apart from what a paused merge wrote itself.
    pub fn additions(&self, edits: &[FileChange], tree: &Tree) -> Result<Additions> {
        let written = self.state.notes.pause.as_ref().map(|pause| pause.written);
        Additions::among(&self.draft, edits, tree, &self.draft.tree(written)?)
    }

    pub fn notice_unknown(&self, paths: &PathFilter, suspects: &[Suspect]) {
        if let Err(Error { message, hint: Some(hint), .. }) = self.refuse_unknown(paths, suspects) {
            self.repo.notice(format!("{message}; {hint}"));
        }
    }

    /// A chosen path that matches nothing is most likely a slip, or an ignored file.
    pub fn refuse_unknown(&self, paths: &PathFilter, suspects: &[Suspect]) -> Result<()> {
        let base = self.repo.tree(self.state.base)?;
        for path in paths.chosen() {
            if !base.has(self.repo, path.as_bytes())?
                && !suspects.iter().any(|s| s.path.is_within(path))
            {
                let error = Error::new(Code::NotFound, format!("nothing is tracked at {path}"));
                let is_beyond_link =
                    || path.directories().any(|above| self.disk.file(above).is_symlink());
                return Err(error.hint(match self.disk.file(path.as_bytes()).symlink_metadata() {
                    Ok(_) if is_beyond_link() => "it lies beyond a symlink; name the file where it really is",
                    Ok(_) => "it is ignored or empty; `cambria add PATH` tracks an ignored file",
                    Err(_) => "paths are literal, with no patterns; `cambria status` lists what has changed",
                }));
            }
        }
        Ok(())
    }
}
