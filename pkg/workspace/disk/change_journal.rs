//! Noting which paths the operating system says have changed, and answering the scans that ask.
//!
//! It knows nothing of ignore rules. It watches just the directories that scans have gone into, so
//! an ignored tree gets no watches.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use notify::event::{EventKind, ModifyKind};
use notify::{
    Config, EventHandler, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _,
};

use super::watch_protocol::{self, ANSWER, Answer, Listener, Moment, QUESTION, Question};
use crate::git_rules::DOT_GIT;
use crate::manifest::RepoPath;
use crate::os::{self, WatchAllowance};
use crate::vcs::DOT_CAMBRIA;

/// With more changed paths than this to remember, scanning is as quick.
const MOST_REMEMBERED: usize = 20_000;

/// Events may be missed from now on, so the journal must answer no more.
pub struct Deaf;

pub struct ChangeJournal {
    system: RecommendedWatcher,
    root: PathBuf,
    /// Where questions are posted.
    mailbox: PathBuf,
    watched: BTreeSet<PathBuf>,
    /// What bounds the watches of a listener that nobody asked for.
    allowance: Option<WatchAllowance>,
    mounts: Vec<u8>,
    /// When each path last changed.
    changed: BTreeMap<RepoPath, u64>,
    pub now: Moment,
}

pub fn is_question(file: &Path) -> bool {
    file.extension().is_some_and(|kind| kind == QUESTION)
}

impl ChangeJournal {
    /// Each event that `handler` is given must be passed to [`Self::take`], in order.
    pub fn start(root: &Path, listener: Listener, handler: impl EventHandler) -> Option<Self> {
        // Reads raise events too unless they are masked. A write through mmap raises one only on
        // close.
        let config =
            Config::default().with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        let mut journal = Self {
            system: RecommendedWatcher::new(handler, config).ok()?,
            root: root.to_owned(),
            mailbox: listener.mailbox(root),
            watched: BTreeSet::new(),
            allowance: match listener {
                Listener::Watch => None,
                Listener::Monitor => Some(WatchAllowance::new()?),
            },
            mounts: os::mounts(),
            changed: BTreeMap::new(),
            now: Moment { era: getrandom::u64().ok()?, count: 0 },
        };
        for place in [root, &journal.mailbox] {
            journal.system.watch(place, RecursiveMode::NonRecursive).ok()?;
        }
        Some(journal)
    }

    pub fn take(&mut self, event: notify::Result<notify::Event>) -> Result<(), Deaf> {
        let event = event.map_err(|_| Deaf)?;
        // The system has dropped events, so nothing that was known can be trusted.
        if event.need_rescan() {
            self.start_over();
            return self.answer_waiting_questions();
        }
        let is_replaced = matches!(
            event.kind,
            EventKind::Create(_) | EventKind::Remove(_) | EventKind::Modify(ModifyKind::Name(_))
        );
        for path in &event.paths {
            if path.parent() == Some(&self.mailbox) && is_question(path) {
                self.answer(path)?;
            } else if !path.starts_with(self.root.join(DOT_CAMBRIA)) && *path != self.root {
                // A watch follows the old directory, and would miss the one that now has its name.
                if is_replaced {
                    self.unwatch(path);
                }
                self.note(path);
            }
        }
        Ok(())
    }

    /// Answers those that raised no event here. That is safe only in a new era, when each is told to
    /// scan. They are all listed first, since one that follows an answer must wait for its own event.
    pub fn answer_waiting_questions(&mut self) -> Result<(), Deaf> {
        let entries = fs::read_dir(&self.mailbox).map_err(|_| Deaf)?;
        let files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        files.iter().filter(|file| is_question(file)).try_for_each(|file| self.answer(file))
    }

    fn unwatch(&mut self, top: &Path) {
        let below: Vec<_> = self
            .watched
            .range(top.to_owned()..)
            .take_while(|path| path.starts_with(top))
            .cloned()
            .collect();
        for path in below {
            // The system has dropped the watch itself if the directory is gone.
            _ = self.system.unwatch(&path);
            self.watched.remove(&path);
        }
    }

    fn note(&mut self, file: &Path) {
        // A directory that becomes a workspace or a git checkout, or stops being one, changes as a
        // whole.
        let is_marker = file.ends_with(DOT_CAMBRIA) || file.ends_with(DOT_GIT);
        let file = file.parent().filter(|_| is_marker).unwrap_or(file);
        let Some(path) = file.strip_prefix(&self.root).ok().filter(|_| file != self.root) else {
            return;
        };
        match RepoPath::new(os::bytes_of(path)) {
            Ok(path) if self.changed.len() < MOST_REMEMBERED + self.watched.len() => {
                self.now.count += 1;
                self.changed.insert(path, self.now.count);
            }
            // A scan has something to say even of a name that can't be tracked.
            _ => self.forget(),
        }
    }

    fn forget(&mut self) {
        self.changed.clear();
        // In a new era, each scan that asks is told to look at everything.
        self.now.era = self.now.era.wrapping_add(1);
    }

    /// For when the watches themselves may be on directories that have been replaced.
    fn start_over(&mut self) {
        self.unwatch(&self.root.clone());
        self.forget();
    }

    fn watch(&mut self, directories: &[RepoPath]) -> Result<(), Deaf> {
        let places = directories.iter().map(|path| self.root.join(path.as_path()));
        let new: Vec<_> = places.filter(|place| !self.watched.contains(place)).collect();
        if let Some(allowance) = &mut self.allowance {
            // The root and the mailbox have watches too.
            let has_room = allowance.grow_to(self.watched.len() + new.len() + 2);
            if !has_room || !new.iter().all(|place| os::reports_every_write(place)) {
                return Err(Deaf);
            }
        }
        for place in new {
            match self.system.watch(&place, RecursiveMode::NonRecursive) {
                Ok(()) => _ = self.watched.insert(place.clone()),
                Err(error) if matches!(error.kind, notify::ErrorKind::MaxFilesWatch) => {
                    return Err(Deaf);
                }
                // It has gone meanwhile. If not, it counts as changed each time, and is scanned.
                Err(_) => {}
            }
            // Whatever happened there before the watch began went unheard.
            self.note(&place);
        }
        Ok(())
    }

    fn answer(&mut self, file: &Path) -> Result<(), Deaf> {
        let Some(question) = watch_protocol::read::<Question>(file) else { return Ok(()) };
        _ = fs::remove_file(file);
        let mounts = os::mounts();
        if mounts != self.mounts {
            self.mounts = mounts;
            self.start_over();
        }
        self.watch(&question.directories)?;
        if question.is_notice {
            return Ok(());
        }
        let since = question.since.filter(|since| since.era == self.now.era);
        let changed = since.map(|since| {
            let later = self.changed.iter().filter(|(_, count)| **count > since.count);
            later.map(|(path, _)| path.clone()).collect()
        });
        watch_protocol::post(
            &file.with_file_name(ANSWER),
            &Answer { nonce: question.nonce, now: self.now, changed },
        );
        Ok(())
    }
}
