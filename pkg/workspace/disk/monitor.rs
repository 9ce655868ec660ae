//! The file monitor: a process that a scan of a large tree leaves behind, so that later scans need
//! look only at what has changed.
//!
//! Nobody asked for it, so nobody must notice it. It never opens the repository, makes no file but
//! the answers that a command waits for, and ends as soon as its lock file is no longer in its place.
//!
//! It starts in three steps. The scan takes the lock, and hands it as standard input to a *launcher*.
//! That starts the monitor with none of the scan's other open files, and ends, so that the monitor is
//! nobody's child.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use super::change_journal::{ChangeJournal, Deaf, is_question};
use super::watch_protocol::{LOCK, Listener};
use crate::manifest::RepoPath;
use crate::os;
use crate::vcs::DOT_CAMBRIA;

/// The first argument that makes the program a launcher, and that which makes it a monitor.
const LAUNCH: &str = "monitor--launch";
const RUN: &str = "monitor--run";

/// A smaller tree is scanned in about the time that a command takes to start.
const WORTH_MONITORING: usize = 3000;
/// It ends once no scan has asked for so long.
const IDLE: Duration = Duration::from_secs(30 * 60);
/// How often it looks whether its workspace has been moved, which may raise no event.
const CHECK_EVERY: Duration = Duration::from_secs(10);
/// After a monitor has given up, as for want of watches, none is started for so long.
const REST: Duration = Duration::from_secs(2 * 60);

/// Whether a workspace gets a monitor.
#[derive(Clone, Debug, Default)]
pub struct MonitorPolicy {
    /// A program that passes its arguments to [`act_as_monitor`]. With none, no monitor starts.
    pub program: Option<PathBuf>,
    /// The setting `workspace.monitor`. Without it, the size of the tree decides.
    pub is_wanted: Option<bool>,
}

impl MonitorPolicy {
    /// Starts a monitor of these directories, if a tree of so many files is to have one. A failure
    /// costs only time, so it isn't one.
    pub fn start_if_wanted(
        &self,
        root: &Path,
        files: usize,
        directories: impl FnOnce() -> Vec<RepoPath>,
    ) {
        if let Some(program) = &self.program
            && self.is_wanted.unwrap_or(files >= WORTH_MONITORING)
            && os::reports_every_write(root)
            // After a command under `sudo`, the owner could neither ask it nor remove its files.
            && !os::is_anothers(&root.join(DOT_CAMBRIA))
        {
            start(program, root, directories);
        }
    }
}

fn start(program: &Path, root: &Path, directories: impl FnOnce() -> Vec<RepoPath>) -> Option<()> {
    let mailbox = Listener::Monitor.mailbox(root);
    let lock_file = mailbox.join(LOCK);
    let is_resting = lock_file.metadata().is_ok_and(|lock| {
        let age = lock.modified().ok().and_then(|time| time.elapsed().ok());
        lock.len() > 0 && age.is_some_and(|age| age < REST)
    });
    if is_resting {
        return None;
    }
    stop(root);
    fs::create_dir(&mailbox).ok()?;
    let lock = File::create(&lock_file).ok()?;
    lock.try_lock().ok()?;
    Listener::Monitor.watch(&mailbox, directories())?;
    let mut launcher = Command::new(program);
    // It would keep the caller's directory busy, and any secrets in memory.
    launcher.arg(LAUNCH).arg(root).current_dir("/").env_clear();
    launcher.stdin(lock).stdout(Stdio::null()).stderr(Stdio::null()).status().ok().map(drop)
}

/// Has the workspace's monitor end, if there is one.
pub fn stop(root: &Path) {
    _ = fs::remove_dir_all(Listener::Monitor.mailbox(root));
}

/// If these are the arguments of a launcher or a monitor, does its work, and says how that ended.
pub fn act_as_monitor(arguments: &[OsString]) -> Option<io::Result<()>> {
    match arguments {
        [word, root] if word == LAUNCH => Some(launch(root.as_ref())),
        [word, root] if word == RUN => Some(run(root.as_ref())),
        _ => None,
    }
}

fn launch(root: &Path) -> io::Result<()> {
    os::keep_to_small_pages();
    let mut monitor = Command::new(std::env::current_exe()?);
    os::spawn_without_open_files(monitor.arg(RUN).arg(root)).map(drop)
}

fn run(root: &Path) -> io::Result<()> {
    os::leave_session();
    let mut lock = os::standard_input()?;
    // A lock file that isn't empty tells scans not to start another at once.
    listen(root, &lock).or_else(|Deaf| lock.write_all(b"gave up\n"))
}

fn listen(root: &Path, lock: &File) -> Result<(), Deaf> {
    let mailbox = Listener::Monitor.mailbox(root);
    let is_in_place = || os::is_at(lock, &mailbox.join(LOCK));
    let (handler, events) = channel();
    let mut journal = ChangeJournal::start(root, Listener::Monitor, handler).ok_or(Deaf)?;
    if !is_in_place() {
        return Ok(());
    }
    journal.answer_waiting_questions()?;
    let mut last_asked = Instant::now();
    while last_asked.elapsed() < IDLE {
        let event = match events.recv_timeout(CHECK_EVERY) {
            Err(RecvTimeoutError::Timeout) if is_in_place() => continue,
            Err(_) => break,
            Ok(event) => event,
        };
        let paths = event.as_ref().map_or(&[][..], |event| &event.paths);
        let is_in_mailbox = |path: &Path| path.parent() == Some(&mailbox);
        let may_have_moved = |path: &PathBuf| is_in_mailbox(path) || mailbox.starts_with(path);
        if paths.iter().any(may_have_moved) && !is_in_place() {
            break;
        }
        if paths.iter().any(|path| is_in_mailbox(path) && is_question(path)) {
            last_asked = Instant::now();
        }
        journal.take(event)?;
    }
    Ok(())
}
