//! Keeping the tracking overrides true through a step, so that rewriting files or ignore rules
//! doesn't change what is tracked.

use super::lock::LockedWorkspace;
use super::plan::Plan;
use crate::error::{IoContext, Result};
use crate::manifest::{PathFilter, RepoPath, Tree};
use crate::os;
use crate::workspace::disk::file_system::Found;
use crate::workspace::disk::scan::IgnoredPaths;
use crate::workspace::state::stored::State;
use crate::workspace::state::tracking::TrackingOverrides;

impl LockedWorkspace<'_> {
    /// Notes all that a scan needs to find `files` again, once they are written over `next`'s base.
    pub fn keep_tracked(&self, next: &mut State, files: &Tree) -> Result<()> {
        let overrides = &mut next.notes.overrides;
        let overlays = &next.notes.binding;
        overrides.assumed.clear();
        // The disk can't show that a file which is left out has been deleted, or is back.
        for path in std::mem::take(&mut overrides.forgotten) {
            let is_back = self.gap_at(&path, files.get(&self.draft, path.as_bytes())?)?.is_some();
            overrides.forgotten.extend((!is_back).then_some(path));
        }
        let edits = self.draft.tree(next.base)?.changes_to(&self.draft, files)?;
        self.keep_hidden_edits(overrides, &edits, files)?;
        for change in edits {
            if change.new.is_none() && self.gap_at(&change.path, change.old)?.is_some() {
                overrides.forgotten.insert(change.path.clone());
            }
            let Some(node) = change.new.filter(|_| overlays.overlay_of(&change.path).is_none())
            else {
                continue;
            };
            if node.artifact().is_none()
                || !self.disk.has_exec_bits
                || self.gap_at(&change.path, Some(node))?.is_some()
            {
                overrides.assumed.insert(change.path.clone(), node);
            }
            // A new file may match an ignore rule, and would then drop out of the next check-in.
            overrides.added.extend(change.old.is_none().then_some(change.path));
        }
        Ok(())
    }

    /// Keeps what is ignored now out of check-ins, in case a plan takes the rule away. A directory
    /// that the plan writes into is tracked from then on, so its present entries stand for it.
    pub fn keep_ignored(&self, next: &mut State, plan: &Plan) -> Result<()> {
        let written: PathFilter =
            plan.rewrites.iter().map(|rewrite| rewrite.change.path.clone()).collect();
        let mut ignored = self.scan(&PathFilter::default(), IgnoredPaths::List)?.ignored;
        while let Some(path) = ignored.pop() {
            let place = self.disk.file(path.as_bytes());
            if !written.enters(path.as_bytes()) {
                next.notes.overrides.local.insert(path);
            } else if Found::at(&place)? == Found::Directory {
                let names = std::fs::read_dir(&place)
                    .at("read", &place)?
                    .flatten()
                    .map(|entry| entry.file_name());
                ignored.extend(names.filter_map(|name| {
                    RepoPath::new([path.as_bytes(), b"/", os::bytes_of(name.as_ref())].concat())
                        .ok()
                }));
            }
        }
        Ok(())
    }

    /// The overrides, less those whose files are gone or that say no more than the rules do.
    pub fn needed_overrides(&self) -> Result<TrackingOverrides> {
        let rules = self.rules();
        let mut overrides = self.state.notes.overrides.clone();
        let is_ignored = |path: &RepoPath| match Found::at(&self.disk.file(path.as_bytes()))? {
            Found::Nothing => Ok(None),
            found => rules.ignores_deep(path.as_bytes(), found.kind()).map(Some),
        };
        for path in std::mem::take(&mut overrides.local) {
            overrides.local.extend((is_ignored(&path)? == Some(false)).then_some(path));
        }
        for path in std::mem::take(&mut overrides.added) {
            let is_local = path
                .directories()
                .chain([path.as_bytes()])
                .any(|part| overrides.local.contains(part));
            overrides.added.extend(
                is_ignored(&path)?.is_some_and(|is_ignored| is_ignored || is_local).then_some(path),
            );
        }
        Ok(overrides)
    }
}
