//! Hearing of saves for `watch`, while a thread keeps the journal that scans ask.

use std::fs::{self, File};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};
use std::thread;
use std::time::Duration;

use super::change_journal::ChangeJournal;
use super::watch_protocol::{LOCK, Listener};
use crate::error::{Code, Error, IoContext, Result};
use crate::os;
use crate::workspace::Workspace;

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

impl Watcher {
    /// Fails if the workspace has a watcher already.
    pub fn start(workspace: &Workspace, detection: Detection) -> Result<Self> {
        let directory = Listener::Watch.mailbox(&workspace.root);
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
        let listen = || {
            let mut journal = ChangeJournal::start(&workspace.root, Listener::Watch, handler)?;
            let is_running = os::lock(&directory.join(LOCK)).ok()?;
            Some(thread::spawn(move || {
                for event in events.into_iter().map_while(|event| event) {
                    let before = journal.now;
                    if journal.take(event).is_err() {
                        break;
                    }
                    if journal.now != before {
                        _ = saved.try_send(());
                    }
                }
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
