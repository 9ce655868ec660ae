//! Hearing of saves from the operating system, and answering scans that ask what has changed.
//!
//! It knows nothing of ignore rules. It watches just the directories that scans have gone into, so
//! an ignored tree gets no watches.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::thread;
use std::time::Duration;

use notify::event::{EventKind, ModifyKind};
use notify::{Config, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _};

use super::watch_protocol::{self, ANSWER, Answer, LOCK, Moment, QUESTION, Question};
use crate::error::{Code, Error, IoContext, Result};
use crate::git_rules::DOT_GIT;
use crate::manifest::RepoPath;
use crate::os;
use crate::vcs::DOT_CAMBRIA;
use crate::workspace::Workspace;

/// With more changed paths than this to remember, scanning is as quick.
const MOST_REMEMBERED: usize = 20_000;

/// What a wait ended with.
#[derive(PartialEq, Eq)]
pub enum Wakeup {
    Timeout,
    Save,
    /// The system gives no events, or no more, so only scanning will find saves.
    NoEvents,
}

/// How saves are found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detection {
    /// The system reports them, if it can.
    Events,
    /// The caller scans from time to time, and the watcher only keeps a second one from starting.
    Polling,
}

pub struct Watcher {
    saves: Receiver<()>,
    inbox: Sender<Option<notify::Result<notify::Event>>>,
    _only_one: File,
}

/// The watcher's thread, which notes each event and answers the scans' questions.
struct EventLoop {
    system: RecommendedWatcher,
    root: PathBuf,
    watched: BTreeSet<PathBuf>,
    /// When each path last changed.
    changed: BTreeMap<RepoPath, u64>,
    now: Moment,
    saves: SyncSender<()>,
}

impl Watcher {
    /// Fails if the workspace has a watcher already.
    pub fn start(workspace: &Workspace, detection: Detection) -> Result<Self> {
        let root = workspace.root.clone();
        let directory = watch_protocol::directory(&workspace.root);
        fs::create_dir_all(&directory).at("create", &directory)?;
        let only_one = File::create(directory.join("only-one")).at("create", &directory)?;
        only_one.try_lock().map_err(|_| {
            Error::new(Code::InProgress, "`watch` is already running in this workspace")
                .hint("stop that one first")
        })?;
        let (inbox, events) = channel();
        let (saved, saves) = sync_channel(1);
        let handler = {
            let inbox = inbox.clone();
            move |event| _ = inbox.send(Some(event))
        };
        // Reads raise events too unless they are masked. A write through mmap raises one only on
        // close.
        let config =
            Config::default().with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        let listen = || {
            let mut system = RecommendedWatcher::new(handler, config).ok()?;
            [&root, &directory]
                .iter()
                .try_for_each(|place| system.watch(place, RecursiveMode::NonRecursive))
                .ok()?;
            let now = Moment { era: getrandom::u64().ok()?, count: 0 };
            let is_running = os::lock(&directory.join(LOCK)).ok()?;
            let mut event_loop = EventLoop {
                system,
                root,
                watched: BTreeSet::new(),
                changed: BTreeMap::new(),
                now,
                saves: saved,
            };
            Some(thread::spawn(move || {
                events.into_iter().map_while(|event| event_loop.handle(event?)).for_each(drop);
                drop(is_running);
            }))
        };
        // On a network share, the system reports only the edits that this machine makes.
        (detection == Detection::Events && os::network_share(&workspace.root).is_none())
            .then(listen);
        Ok(Self { saves, inbox, _only_one: only_one })
    }

    pub fn wait(&self, most: Duration) -> Wakeup {
        match self.saves.recv_timeout(most) {
            Ok(()) => Wakeup::Save,
            Err(RecvTimeoutError::Timeout) => Wakeup::Timeout,
            Err(RecvTimeoutError::Disconnected) => Wakeup::NoEvents,
        }
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        _ = self.inbox.send(None);
    }
}

impl EventLoop {
    /// Returns none once it can no longer hear everything.
    fn handle(&mut self, event: notify::Result<notify::Event>) -> Option<()> {
        let event = event.ok()?;
        let directory = watch_protocol::directory(&self.root);
        // The system has dropped events, so nothing that was known can be trusted.
        if event.need_rescan() {
            self.unwatch(&self.root.clone());
            self.forget();
        }
        let is_replaced = matches!(
            event.kind,
            EventKind::Create(_) | EventKind::Remove(_) | EventKind::Modify(ModifyKind::Name(_))
        );
        for path in &event.paths {
            if path.parent() == Some(&directory)
                && path.extension().is_some_and(|kind| kind == QUESTION)
            {
                self.answer(path)?;
            } else if !path.starts_with(self.root.join(DOT_CAMBRIA)) && *path != self.root {
                // A watch follows the old directory, and would miss the one that now has its name.
                if is_replaced {
                    self.unwatch(path);
                }
                self.note(path);
            }
        }
        Some(())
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
        let Some(path) = file
            .strip_prefix(&self.root)
            .ok()
            .and_then(|path| RepoPath::new(os::bytes_of(path)).ok())
        else {
            return;
        };
        self.now.count += 1;
        self.changed.insert(path, self.now.count);
        if self.changed.len() > MOST_REMEMBERED + self.watched.len() {
            self.forget();
        }
        _ = self.saves.try_send(());
    }

    fn forget(&mut self) {
        self.changed.clear();
        // In a new era, each scan that asks is told to look at everything.
        self.now.era = self.now.era.wrapping_add(1);
        _ = self.saves.try_send(());
    }

    fn answer(&mut self, file: &Path) -> Option<()> {
        let Some(question) = watch_protocol::read::<Question>(file) else { return Some(()) };
        _ = fs::remove_file(file);
        for path in &question.directories {
            let place = self.root.join(path.as_path());
            if !self.watched.contains(&place) {
                match self.system.watch(&place, RecursiveMode::NonRecursive) {
                    Ok(()) => _ = self.watched.insert(place.clone()),
                    Err(error) if matches!(error.kind, notify::ErrorKind::MaxFilesWatch) => {
                        return None;
                    }
                    // It has gone meanwhile. If not, it counts as changed each time, and is scanned.
                    Err(_) => {}
                }
                // Whatever happened there before the watch began went unheard.
                self.note(&place);
            }
        }
        let since = question.since.filter(|since| since.era == self.now.era);
        let changed = since.map(|since| {
            self.changed
                .iter()
                .filter(|(_, count)| **count > since.count)
                .map(|(path, _)| path.clone())
                .collect()
        });
        watch_protocol::post(
            &file.with_file_name(ANSWER),
            &Answer { nonce: question.nonce, now: self.now, changed },
        );
        Some(())
    }
}
