//! How a scan asks a running watcher what has changed.
//!
//! The question is itself a file in a watched directory. Its event comes after those of all earlier
//! edits, so the answer misses none.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::manifest::RepoPath;
use crate::os;
use crate::vcs::DOT_CAMBRIA;

pub const LOCK: &str = "lock";

pub const QUESTION: &str = "question";

pub const ANSWER: &str = "answer";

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

/// Returns none if no watcher is running, or none answers in time.
pub fn ask(directory: &Path, since: Option<Moment>, directories: Vec<RepoPath>) -> Option<Answer> {
    // A watcher holds this lock while it runs, and the system frees it however that ends.
    let is_running = || {
        File::open(directory.join(LOCK))
            .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
    };
    let nonce = u64::from_le_bytes(is_running().then(os::random)?.ok()?);
    let began = Instant::now();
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
