//! Asking a running watcher what has changed, so that a scan visits only those paths.
//!
//! The question is itself a file in a watched directory. Its event comes after those of all earlier
//! edits, so the answer misses none. Whenever anything is in doubt, the whole tree is scanned.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::DOT_CAMBRIA;
use super::disk::{Found, Stat};
use super::ignore::is_ignore_file;
use super::lock::LockedWorkspace;
use super::marks::Marks;
use super::scan::Scan;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{PathFilter, RepoPath};
use crate::os;

pub const LOCK: &str = "lock";
pub const QUESTION: &str = "question";
pub const ANSWER: &str = "answer";
const MEMO: &str = "memo";
const PATIENCE: Duration = Duration::from_secs(2);

/// A point in one watcher's record of changes.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Moment {
    /// It changes whenever the watcher may have missed something.
    pub era: u64,
    pub count: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Question {
    pub nonce: u64,
    pub since: Option<Moment>,
    /// Directories that a scan went into. Those that weren't watched count as changed.
    pub directories: Vec<RepoPath>,
}

#[derive(Serialize, Deserialize)]
pub struct Answer {
    pub nonce: u64,
    pub now: Moment,
    /// None if the watcher can't tell.
    pub changed: Option<Vec<RepoPath>>,
}

/// What the last scan found, and all that it depended on.
#[derive(Serialize, Deserialize)]
struct Memo {
    moment: Moment,
    base: Option<ArtifactId>,
    marks: Marks,
    has_exec_bits: bool,
    paths: Vec<RepoPath>,
    outer_rules: Vec<Option<Stat>>,
    suspects: Vec<RepoPath>,
}

pub fn directory(root: &Path) -> PathBuf {
    root.join(DOT_CAMBRIA).join("watch")
}

pub fn read<T: DeserializeOwned>(file: &Path) -> Option<T> {
    serde_json::from_slice(&fs::read(file).ok()?).ok()
}

/// Makes a file appear whole.
pub fn post(file: &Path, message: &impl Serialize) -> Option<()> {
    let draft = file.with_extension("new");
    fs::write(&draft, serde_json::to_vec(message).ok()?).ok()?;
    // Renaming over a file makes some file systems wait for the disk.
    _ = fs::remove_file(file);
    fs::rename(draft, file).ok()
}

fn ask(directory: &Path, since: Option<Moment>, directories: Vec<RepoPath>) -> Option<Answer> {
    let is_running = || {
        File::open(directory.join(LOCK))
            .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
    };
    let (nonce, began) = (u64::from_le_bytes(is_running().then(os::random)?.ok()?), Instant::now());
    // With a name of its own, no earlier event can be taken for its arrival.
    post(&directory.join(format!("{nonce}.{QUESTION}")), &Question { nonce, since, directories })?;
    loop {
        match read::<Answer>(&directory.join(ANSWER)) {
            Some(answer) if answer.nonce == nonce => return Some(answer),
            _ if began.elapsed() > PATIENCE || !is_running() => return None,
            _ => std::thread::sleep(Duration::from_micros(100)),
        }
    }
}

fn entered_by(scan: &Scan) -> Vec<RepoPath> {
    scan.entered.iter().filter_map(|path| RepoPath::new(path).ok()).collect()
}

impl LockedWorkspace<'_> {
    /// A scan of the whole workspace with a watcher's help, if one is running.
    pub(super) fn watched_scan(&self) -> Result<Option<Scan>> {
        let (directory, memo_file) =
            (directory(&self.disk.root), directory(&self.disk.root).join(MEMO));
        let memo = read::<Memo>(&memo_file);
        let since = memo.as_ref().map(|memo| memo.moment);
        let Some(answer) = ask(&directory, since, Vec::new()) else { return Ok(None) };
        if self.disk.folds_names {
            // Events spell a name as the disk does, which may not be as the base does, so they can't
            // narrow the scan. The watcher must still learn which directories to listen in.
            let scan = self.scan(&PathFilter::default(), false)?;
            ask(&directory, None, entered_by(&scan));
            return Ok(Some(scan));
        }
        let stat = |file: &PathBuf| Some(Found::at(&file.canonicalize().ok()?).ok()?.file()?.stat);
        let (marks, outer_rules) =
            (self.marks(), self.rules().general.iter().map(stat).collect::<Vec<_>>());
        let paths = self.state.notes.part.paths.clone();
        let memo = memo.filter(|memo| {
            memo.marks == marks
                && memo.has_exec_bits == self.disk.has_exec_bits
                && memo.paths == paths
                && memo.outer_rules == outer_rules
        });
        let scan =
            match memo.zip(answer.changed).and_then(|(memo, changed)| self.doubtful(memo, changed))
            {
                Some(paths) if paths.is_empty() => Scan::default(),
                paths => self.scan(&paths.into_iter().flatten().collect::<PathFilter>(), false)?,
            };
        _ = fs::remove_file(&memo_file);
        let entered = entered_by(&scan);
        let are_rules_settled =
            outer_rules.iter().flatten().all(|&stat| self.disk.is_settled(stat));
        if (entered.is_empty() || ask(&directory, None, entered).is_some()) && are_rules_settled {
            let suspects = scan.suspects.iter().map(|suspect| suspect.path.clone()).collect();
            post(
                &memo_file,
                &Memo {
                    moment: answer.now,
                    base: self.state.base,
                    marks,
                    has_exec_bits: self.disk.has_exec_bits,
                    paths,
                    outer_rules,
                    suspects,
                },
            );
        }
        Ok(Some(scan))
    }

    /// The only paths that can differ from the base, unless it takes a scan to tell.
    fn doubtful(&self, memo: Memo, changed: Vec<RepoPath>) -> Option<BTreeSet<RepoPath>> {
        // An edit through one name of a file raises no event for its others.
        if changed.iter().any(|path| {
            is_ignore_file(path) || os::has_other_names(&self.disk.file(path.as_bytes()))
        }) {
            return None;
        }
        let (old, new) = (self.repo.tree(memo.base).ok()?, self.repo.tree(self.state.base).ok()?);
        let moved = old.changes_to(self.repo, &new).ok()?.into_iter().map(|change| change.path);
        Some(changed.into_iter().chain(memo.suspects).chain(moved).collect())
    }
}
