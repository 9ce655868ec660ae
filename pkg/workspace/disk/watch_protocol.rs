//! How a scan asks `watch` or the file monitor what has changed.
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
const LONGEST_PAUSE: Duration = Duration::from_millis(2);

/// A point in one listener's journal of changes.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Moment {
    /// It changes whenever the listener may have missed something.
    pub era: u64,
    pub count: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Question {
    pub nonce: u64,
    pub since: Option<Moment>,
    /// Directories that a scan went into. Those that weren't watched count as changed.
    pub directories: Vec<RepoPath>,
    /// Whether nobody waits for an answer.
    #[serde(default)]
    pub is_notice: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Answer {
    pub nonce: u64,
    pub now: Moment,
    /// None if the listener can't tell.
    pub changed: Option<Vec<RepoPath>>,
}

/// Who listens for a workspace's events.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listener {
    Watch,
    Monitor,
}

impl Listener {
    /// The directory for its lock, questions and answers. A listener may outlive the release that
    /// started it, so a protocol that it wouldn't understand needs a directory with another name.
    pub fn mailbox(self, root: &Path) -> PathBuf {
        root.join(DOT_CAMBRIA).join(match self {
            Self::Watch => "watch",
            Self::Monitor => "monitor",
        })
    }

    /// Has it watch these directories too, before it answers any later question.
    pub fn watch(self, mailbox: &Path, directories: Vec<RepoPath>) -> Option<()> {
        match self {
            _ if directories.is_empty() => Some(()),
            // `watch` says that it sees every save only once its watches are in place.
            Self::Watch => ask(mailbox, None, directories).map(drop),
            Self::Monitor => {
                Question { is_notice: true, ..Question::new(None, directories)? }.post(mailbox)
            }
        }
    }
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

/// A listener holds a lock while it runs, and the system frees that however it ends.
pub fn is_running(mailbox: &Path) -> bool {
    File::open(mailbox.join(LOCK))
        .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

impl Question {
    fn new(since: Option<Moment>, directories: Vec<RepoPath>) -> Option<Self> {
        let nonce = u64::from_le_bytes(os::random().ok()?);
        Some(Self { nonce, since, directories, is_notice: false })
    }

    fn post(&self, mailbox: &Path) -> Option<()> {
        // With a name of its own, no earlier event can be taken for its arrival.
        post(&mailbox.join(format!("{}.{QUESTION}", self.nonce)), self)
    }
}

/// Returns none if the listener ends, or doesn't answer in time.
pub fn ask(mailbox: &Path, since: Option<Moment>, directories: Vec<RepoPath>) -> Option<Answer> {
    let question = Question::new(since, directories)?;
    let began = Instant::now();
    question.post(mailbox)?;
    loop {
        // The pause grows, so that waiting takes no core from a listener that is busy.
        std::thread::sleep((began.elapsed() / 8).min(LONGEST_PAUSE));
        match read::<Answer>(&mailbox.join(ANSWER)) {
            Some(answer) if answer.nonce == question.nonce => return Some(answer),
            _ if began.elapsed() > PATIENCE || !is_running(mailbox) => return None,
            _ => {}
        }
    }
}
