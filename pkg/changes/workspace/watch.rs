//! Capturing on every save, and following what others do.

use std::thread;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::Bindings;
use super::capture::{Captured, Trigger, capture};
use super::follow::{follow, report_blocked};
use crate::changes::change::EarlyConflict;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{RepoPath, Stamp};
use crate::names::ChangeId;
use crate::workspace::{Detection, OnConflict, Purpose, Wakeup, Watcher, is_place};

/// How often the repository is asked for news.
const TICK: Duration = Duration::from_millis(50);
/// A save is often several writes, so a capture waits for this much quiet, but not for ever.
const QUIET: Duration = Duration::from_millis(20);
const LONGEST_BURST: Duration = Duration::from_millis(300);
/// Without events, the pause between scans.
const SCAN_PAUSE: Duration = Duration::from_millis(250);

/// How to watch.
#[derive(Clone, Debug, Default)]
pub struct WatchOptions {
    /// Whether to take in what others land, and what changes in the view's overlays.
    pub follow: bool,
    /// Whether to scan, for a file system that gives no events.
    pub poll: bool,
    /// Whether the change's unsealed edits go to the peer.
    pub share: bool,
}

/// Something that happened while watching.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum WatchNews {
    /// Saves are seen from now on: by events, or else by scanning.
    Watching {
        /// Whether it is by scanning.
        scanning: bool,
    },
    /// A save was captured.
    Captured(Captured),
    /// Others' work was merged into the files.
    Followed {
        /// The base now.
        uuid: Option<ArtifactId>,
    },
    /// Others' work conflicts with the files, which were left alone.
    Blocked {
        /// Where.
        paths: Vec<RepoPath>,
    },
    /// The peer has the change's edits as they are now.
    Shared {
        /// The change.
        change: ChangeId,
    },
    /// Work that has come from the peer conflicts with the change.
    Conflict(EarlyConflict),
    /// A capture, a merge or a call of the peer failed, and will be tried again.
    Failed {
        /// Why.
        error: Error,
    },
}

/// What has been said, so that it isn't said again and again.
#[derive(Default)]
struct Said {
    skipped: Vec<RepoPath>,
    blocked: (Option<ArtifactId>, Vec<RepoPath>),
    error: Option<Error>,
}

impl Bindings<'_> {
    /// Captures on every save, until `tell` fails or the workspace is removed. While this runs, other
    /// commands ask it what has changed, and don't scan the tree.
    pub fn watch(
        &self,
        options: &WatchOptions,
        stamp: impl Fn() -> Result<Stamp>,
        mut between_saves: impl FnMut() -> Vec<WatchNews>,
        mut tell: impl FnMut(WatchNews) -> Result<()>,
    ) -> Result<()> {
        let detection = if options.poll { Detection::Polling } else { Detection::Events };
        let watcher = Watcher::start(self.workspace, detection)?;
        let mut said = Said::default();
        let mut wakeup = Wakeup::Save;
        let mut last_event = None;
        let mut announced = None;
        loop {
            let event = Some(self.workspace.repo().store.last_event()?);
            let has_news = options.follow && std::mem::replace(&mut last_event, event) != event;
            if wakeup != Wakeup::Timeout || has_news {
                let mut news = Vec::new();
                // If git can't be followed, the workspace is held back, and the capture says why.
                _ = self.keep_git_in_step(&stamp);
                let caught_up = self.catch_up(options, &stamp()?, &mut said, &mut news);
                match caught_up.and_then(|()| self.keep_git_in_step(&stamp)) {
                    Err(error)
                        if error.code == Code::NoWorkspace || !is_place(self.workspace.root()) =>
                    {
                        return Err(error);
                    }
                    outcome => {
                        let error = outcome.err();
                        news.extend(
                            error
                                .clone()
                                .filter(|_| error != said.error)
                                .map(|error| WatchNews::Failed { error }),
                        );
                        said.error = error;
                    }
                }
                news.into_iter().try_for_each(&mut tell)?;
            }
            if announced.is_some() {
                between_saves().into_iter().try_for_each(&mut tell)?;
            }
            wakeup = watcher.wait(TICK);
            let scanning = wakeup == Wakeup::NoEvents;
            let began = Instant::now();
            if wakeup != Wakeup::Save && announced.replace(scanning) != Some(scanning) {
                tell(WatchNews::Watching { scanning })?;
            }
            while wakeup == Wakeup::Save
                && began.elapsed() < LONGEST_BURST
                && watcher.wait(QUIET) == Wakeup::Save
            {}
            if scanning {
                thread::sleep(SCAN_PAUSE);
            }
        }
    }

    fn catch_up(
        &self,
        options: &WatchOptions,
        stamp: &Stamp,
        said: &mut Said,
        news: &mut Vec<WatchNews>,
    ) -> Result<()> {
        let mut locked = self.workspace.lock(Purpose::Store)?;
        locked.is_live = true;
        let captured = capture(&mut locked, Trigger::Automatic, stamp);
        if let Ok(captured) = &captured {
            let has_new_skips = captured.skipped
                != std::mem::replace(&mut said.skipped, captured.skipped.clone())
                && !captured.skipped.is_empty();
            news.extend(
                (captured.waypoint.is_some() || has_new_skips)
                    .then(|| WatchNews::Captured(captured.clone())),
            );
        }
        // Following would store the files that a capture has just left out.
        if options.follow
            && locked.state.notes.pause.is_none()
            && locked.state.notes.bisection.is_none()
            && said.skipped.is_empty()
        {
            let followed = follow(&mut locked, OnConflict::Leave)?;
            news.extend(
                followed.has_moved.then_some(WatchNews::Followed { uuid: locked.state.base }),
            );
            let blocked = (
                followed.goal,
                followed.conflicts.iter().map(|conflict| conflict.path.clone()).collect(),
            );
            if std::mem::replace(&mut said.blocked, blocked) != said.blocked
                && !followed.conflicts.is_empty()
            {
                report_blocked(&locked, &followed)?;
                news.push(WatchNews::Blocked { paths: said.blocked.1.clone() });
            }
        }
        captured.map(drop)
    }
}
