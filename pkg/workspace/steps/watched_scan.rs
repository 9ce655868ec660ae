//! Scanning only the paths that a running watcher has seen change, as git does with a file system
//! monitor. Whenever anything is in doubt, the whole tree is scanned.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::lock::LockedWorkspace;
use crate::error::Result;
use crate::git_rules::SUBMODULES_FILE;
use crate::hash::ArtifactId;
use crate::manifest::{PathFilter, RepoPath};
use crate::os::{self, Stat};
use crate::workspace::disk::file_system::Found;
use crate::workspace::disk::scan::{IgnoredPaths, Scan};
use crate::workspace::disk::watch_protocol::{self, Moment};
use crate::workspace::ignore::is_ignore_file;
use crate::workspace::state::tracking::TrackingOverrides;

const LAST_SCAN: &str = "memo";

/// What the last scan found, and all that it depended on.
#[derive(Serialize, Deserialize)]
struct LastScan {
    moment: Moment,
    base: Option<ArtifactId>,
    #[serde(rename = "marks")]
    overrides: TrackingOverrides,
    has_exec_bits: bool,
    #[serde(default)]
    knows_git: bool,
    paths: Vec<RepoPath>,
    outer_rules: Vec<Option<Stat>>,
    suspects: Vec<RepoPath>,
}

fn entered_by(scan: &Scan) -> Vec<RepoPath> {
    scan.entered.iter().filter_map(|path| RepoPath::new(path).ok()).collect()
}

impl LockedWorkspace<'_> {
    /// A scan of the whole workspace with a watcher's help, if one is running.
    pub(super) fn watched_scan(&self) -> Result<Option<Scan>> {
        let directory = watch_protocol::directory(&self.disk.root);
        let last_scan_file = directory.join(LAST_SCAN);
        let last_scan = watch_protocol::read::<LastScan>(&last_scan_file);
        let since = last_scan.as_ref().map(|last_scan| last_scan.moment);
        let Some(answer) = watch_protocol::ask(&directory, since, Vec::new()) else {
            return Ok(None);
        };
        if self.disk.folds_names {
            // Events spell a name as the disk does, which may not be as the base does, so they can't
            // narrow the scan. The watcher must still learn which directories to listen in.
            let scan = self.scan(&PathFilter::default(), IgnoredPaths::Skip)?;
            watch_protocol::ask(&directory, None, entered_by(&scan));
            return Ok(Some(scan));
        }
        let stat = |file: &PathBuf| Some(Found::at(&file.canonicalize().ok()?).ok()?.file()?.stat);
        let overrides = self.overrides();
        let outer_rules = self.rules().general.iter().map(stat).collect::<Vec<_>>();
        let paths = self.state.notes.partial.paths.clone();
        // Each of these can change what a scan finds without raising an event.
        let last_scan = last_scan.filter(|last_scan| {
            last_scan.overrides == overrides
                && last_scan.has_exec_bits == self.disk.has_exec_bits
                && last_scan.knows_git == self.disk.knows_git
                && last_scan.paths == paths
                && last_scan.outer_rules == outer_rules
        });
        let scan = match last_scan
            .zip(answer.changed)
            .and_then(|(last_scan, changed)| self.paths_to_scan(last_scan, changed))
        {
            Some(paths) if paths.is_empty() => Scan::default(),
            paths => {
                self.scan(&paths.into_iter().flatten().collect::<PathFilter>(), IgnoredPaths::Skip)?
            }
        };
        // The old note goes first, so that none is left if the new one turns out not to be safe to
        // keep.
        _ = fs::remove_file(&last_scan_file);
        let entered = entered_by(&scan);
        let are_rules_settled =
            outer_rules.iter().flatten().all(|&stat| self.disk.is_settled(stat));
        if (entered.is_empty() || watch_protocol::ask(&directory, None, entered).is_some())
            && are_rules_settled
        {
            // A submodule moves with no event here, so each is looked at every time.
            let suspects = scan.suspects.iter().map(|suspect| &suspect.path);
            let suspects = suspects.chain(&scan.repositories).cloned().collect();
            watch_protocol::post(
                &last_scan_file,
                &LastScan {
                    moment: answer.now,
                    base: self.state.base,
                    overrides,
                    has_exec_bits: self.disk.has_exec_bits,
                    knows_git: self.disk.knows_git,
                    paths,
                    outer_rules,
                    suspects,
                },
            );
        }
        Ok(Some(scan))
    }

    /// The only paths that can differ from the base, unless it takes a scan to tell.
    fn paths_to_scan(
        &self,
        last_scan: LastScan,
        changed: Vec<RepoPath>,
    ) -> Option<BTreeSet<RepoPath>> {
        // An edit through one name of a file raises no event for its others.
        if changed.iter().any(|path| {
            is_ignore_file(path)
                || path.as_bytes() == SUBMODULES_FILE.as_bytes()
                || os::has_other_names(&self.disk.file(path.as_bytes()))
        }) {
            return None;
        }
        let old = self.repo.tree(last_scan.base).ok()?;
        let new = self.repo.tree(self.state.base).ok()?;
        let moved = old.changes_to(self.repo, &new).ok()?.into_iter().map(|change| change.path);
        Some(changed.into_iter().chain(last_scan.suspects).chain(moved).collect())
    }
}
