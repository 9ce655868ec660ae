//! Scanning only the paths that `watch` or the file monitor has seen change. Whenever anything is in
//! doubt, the whole tree is scanned.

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
use crate::workspace::disk::monitor;
use crate::workspace::disk::scan::{IgnoredPaths, Scan};
use crate::workspace::disk::watch_protocol::{self, Listener, Moment};
use crate::workspace::ignore::is_ignore_file;
use crate::workspace::state::tracking::TrackingOverrides;

const LAST_SCAN: &str = "last-scan";

/// To look more paths up one by one takes longer than to scan them all.
const MOST_PATHS: usize = 2000;
/// A few kinds of write raise no event, so a whole scan is made this often at least, in seconds.
const WHOLE_SCAN_EVERY: i64 = 5 * 60;

/// All that can change what a scan finds without raising an event.
#[derive(PartialEq, Serialize, Deserialize)]
struct Conditions {
    overrides: TrackingOverrides,
    has_exec_bits: bool,
    knows_git: bool,
    held: Vec<RepoPath>,
    outer_rules: Vec<Option<Stat>>,
}

/// What the last scan found, and all that it depended on.
#[derive(PartialEq, Serialize, Deserialize)]
struct LastScan {
    moment: Moment,
    base: Option<ArtifactId>,
    conditions: Conditions,
    /// When the whole tree was last scanned.
    whole_at: i64,
    /// What the next scan must look at, with or without an event.
    to_look_at: BTreeSet<RepoPath>,
}

fn entered_by(scan: &Scan) -> Vec<RepoPath> {
    scan.entered.iter().filter_map(|path| RepoPath::new(path).ok()).collect()
}

/// None if only a whole scan would find again all that this one did.
fn to_look_at_after(scan: &Scan) -> Option<BTreeSet<RepoPath>> {
    let count = scan.suspects.len() + scan.repositories.len() + scan.linked.len();
    let suspects = scan.suspects.iter().map(|suspect| &suspect.path);
    // A submodule moves with no event here, and a linked file may be changed from elsewhere.
    let paths = suspects.chain(&scan.repositories).chain(&scan.linked);
    (count <= MOST_PATHS && !scan.has_invalid_names).then(|| paths.cloned().collect())
}

impl LockedWorkspace<'_> {
    /// A scan of `paths` at least. With a listener's help it is one of the whole workspace.
    pub(super) fn scan_quickly(&self, paths: &PathFilter) -> Result<Scan> {
        let root = &self.disk.root;
        let policy = &self.workspace.options.monitor;
        if policy.is_wanted == Some(false) {
            monitor::stop(root);
        }
        for listener in [Listener::Watch, Listener::Monitor] {
            let mailbox = listener.mailbox(root);
            if !watch_protocol::is_running(&mailbox) {
                continue;
            }
            if let Some(scan) = self.watched_scan(listener, paths)? {
                return Ok(scan);
            }
            // It is stuck, or this is a copy of its workspace that shares its lock file.
            if listener == Listener::Monitor && watch_protocol::is_running(&mailbox) {
                monitor::stop(root);
            }
        }
        let scan = self.scan(paths, IgnoredPaths::Skip)?;
        if paths.is_everything() && !self.disk.folds_names {
            let tracked = self.cache.get().map_or(0, |cache| cache.entries.len());
            policy.start_if_wanted(root, tracked.max(scan.suspects.len()), || entered_by(&scan));
        }
        Ok(scan)
    }

    /// None if the listener doesn't answer.
    fn watched_scan(&self, listener: Listener, wanted: &PathFilter) -> Result<Option<Scan>> {
        let mailbox = listener.mailbox(&self.disk.root);
        let last_scan_file = mailbox.join(LAST_SCAN);
        let last_scan = watch_protocol::read::<LastScan>(&last_scan_file);
        let since = last_scan.as_ref().map(|last_scan| last_scan.moment);
        let Some(answer) = watch_protocol::ask(&mailbox, since, Vec::new()) else {
            return Ok(None);
        };
        if self.disk.folds_names {
            // Events spell a name as the disk does, which may not be as the base does, so they can't
            // narrow the scan. The listener must still learn which directories to watch.
            let scan = self.scan(&PathFilter::default(), IgnoredPaths::Skip)?;
            listener.watch(&mailbox, entered_by(&scan));
            return Ok(Some(scan));
        }
        let conditions = self.conditions();
        let now = os::now();
        let usable = last_scan.as_ref().filter(|last_scan| {
            last_scan.conditions == conditions
                && (0..WHOLE_SCAN_EVERY).contains(&(now - last_scan.whole_at))
        });
        let narrowed = usable.zip(answer.changed).and_then(|(last_scan, changed)| {
            Some((self.paths_to_scan(last_scan, changed)?, last_scan.whole_at))
        });
        tracing::debug!(is_narrowed = narrowed.is_some(), "scanning with a listener's help");
        let (scan, whole_at) = match narrowed {
            Some((paths, whole_at)) if paths.is_empty() => (Scan::default(), whole_at),
            Some((paths, whole_at)) => {
                (self.scan(&paths.into_iter().collect(), IgnoredPaths::Skip)?, whole_at)
            }
            // A command about a few paths isn't made to wait for all the others.
            None if listener == Listener::Monitor && !wanted.is_everything() => {
                return self.scan(wanted, IgnoredPaths::Skip).map(Some);
            }
            None => (self.scan(&PathFilter::default(), IgnoredPaths::Skip)?, now),
        };
        let is_heard = listener.watch(&mailbox, entered_by(&scan)).is_some();
        let are_rules_settled =
            conditions.outer_rules.iter().flatten().all(|&stat| self.disk.is_settled(stat));
        let this_scan =
            to_look_at_after(&scan).filter(|_| is_heard && are_rules_settled).map(|to_look_at| {
                LastScan {
                    moment: answer.now,
                    base: self.state.base,
                    conditions,
                    whole_at,
                    to_look_at,
                }
            });
        if this_scan != last_scan {
            // The old note goes even if there is no new one that is safe to keep.
            _ = fs::remove_file(&last_scan_file);
            this_scan.and_then(|this_scan| watch_protocol::post(&last_scan_file, &this_scan));
        }
        Ok(Some(scan))
    }

    fn conditions(&self) -> Conditions {
        let stat = |file: &PathBuf| Some(Found::at(&file.canonicalize().ok()?).ok()?.file()?.stat);
        Conditions {
            overrides: self.overrides(),
            has_exec_bits: self.disk.has_exec_bits,
            knows_git: self.disk.knows_git,
            held: self.state.notes.partial.paths.clone(),
            outer_rules: self.rules().general.iter().map(stat).collect(),
        }
    }

    /// The only paths that can differ from the base, unless it takes a scan to tell.
    fn paths_to_scan(
        &self,
        last_scan: &LastScan,
        changed: Vec<RepoPath>,
    ) -> Option<BTreeSet<RepoPath>> {
        // A new link raises no event for the file's other names, and nor will an edit through it.
        let is_linked = |path: &RepoPath| {
            let seen = Found::at(&self.disk.file(path.as_bytes())).ok().and_then(Found::file);
            seen.is_some_and(|seen| seen.has_other_names)
        };
        let has_rules =
            |path: &RepoPath| is_ignore_file(path) || path.as_bytes() == SUBMODULES_FILE.as_bytes();
        if changed.len() > MOST_PATHS || changed.iter().any(|it| has_rules(it) || is_linked(it)) {
            return None;
        }
        let mut paths = last_scan.to_look_at.clone();
        paths.extend(changed);
        if last_scan.base != self.state.base {
            let old = self.repo.tree(last_scan.base).ok()?;
            let new = self.repo.tree(self.state.base).ok()?;
            paths.extend(old.changes_to(self.repo, &new).ok()?.into_iter().map(|it| it.path));
        }
        (paths.len() <= MOST_PATHS).then_some(paths)
    }
}
