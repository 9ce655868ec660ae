//! Replacing git's files as git does, through `NAME.lock`, but so that a kill leaves no lock that
//! can't be told from one of git's own.
//!
//! The new content is first written to a draft, and the lock is a hard link to that. A lock that is
//! still the same file as the draft is ours, and the next writer removes it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use crate::error::{Code, Error, IoContext, Result};
use crate::os;

/// How long git may keep a lock before Cambria gives up. An editor's `git status` is far quicker.
const PATIENCE: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(5);

/// The sole right, among Cambria's commands, to write some of git's files.
pub struct Writer {
    draft: PathBuf,
    /// A symlink to the lock that the draft is about to become.
    intent: PathBuf,
    _turn: File,
}

impl Writer {
    /// Waits for its turn at `directory`, which is Cambria's own and lies in git's.
    pub fn new(directory: &Path) -> Result<Self> {
        fs::create_dir_all(directory).at("create", directory)?;
        let writer = Self {
            _turn: os::lock(directory)?,
            draft: directory.join("draft"),
            intent: directory.join("intent"),
        };
        writer.clean_up()?;
        Ok(writer)
    }

    fn clean_up(&self) -> Result<()> {
        let inode = |file: &Path| Some(os::look_at(None, os::bytes_of(file)).ok()??.stat.inode);
        if let Ok(lock) = fs::read_link(&self.intent)
            && inode(&lock).is_some_and(|lock| Some(lock) == inode(&self.draft))
        {
            fs::remove_file(&lock).at("remove", &lock)?;
        }
        for file in [&self.intent, &self.draft] {
            os::if_exists(fs::remove_file(file)).at("remove", file)?;
        }
        Ok(())
    }

    /// Gives `file` this content, and perhaps this time. `may_go_on` is asked once git is locked out,
    /// and its answer is returned.
    pub fn replace(
        &self,
        file: &Path,
        content: &[u8],
        modified: Option<SystemTime>,
        may_go_on: impl FnOnce() -> Result<bool>,
    ) -> Result<bool> {
        let lock = lock_of(file);
        let outcome = self.take(&lock, content, modified).and_then(|()| {
            let goes_on = may_go_on();
            match goes_on {
                Ok(true) => fs::rename(&lock, file).at("write", file)?,
                _ => fs::remove_file(&lock).at("remove", &lock)?,
            }
            goes_on
        });
        self.clean_up().and(outcome)
    }

    fn take(&self, lock: &Path, content: &[u8], modified: Option<SystemTime>) -> Result<()> {
        let write = |file: &Path| {
            let mut file = File::create_new(file)?;
            file.write_all(content)?;
            modified.map_or(Ok(()), |time| file.set_modified(time))
        };
        write(&self.draft).at("write", &self.draft)?;
        // A file system with no links can't tell whose a lock is, but works all the same.
        _ = os::symlink(lock, &self.intent);
        loop {
            lock.parent().map_or(Ok(()), fs::create_dir_all).at("create", lock)?;
            match fs::hard_link(&self.draft, lock).or_else(|_| write(lock)) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => wait_for(lock)?,
                taken => return taken.at("create", lock),
            }
        }
    }
}

pub fn lock_of(file: &Path) -> PathBuf {
    let mut lock = file.to_owned();
    lock.as_mut_os_string().push(".lock");
    lock
}

/// Waits a little for git to give up a lock.
pub fn wait_for(lock: &Path) -> Result<()> {
    let began = Instant::now();
    while lock.symlink_metadata().is_ok() {
        if began.elapsed() > PATIENCE {
            let lock = lock.display();
            return Err(Error::new(
                Code::InProgress,
                format!("git is at work here, and holds {lock}"),
            )
            .hint(format!("let it finish; if no git is running, delete {lock}")));
        }
        thread::sleep(PAUSE);
    }
    Ok(())
}
