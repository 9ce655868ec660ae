//! Reading events, and waiting for them.

use std::sync::mpsc::channel;
use std::time::Duration;

use super::change::Changes;
use crate::error::Result;
use crate::store::{Event, EventType};
use crate::vcs::Repo;

/// What has happened in a repository, in order.
#[derive(Clone, Copy)]
pub struct Events<'r> {
    repo: &'r Repo,
}

impl<'r> Events<'r> {
    pub fn of(repo: &'r Repo) -> Self {
        Self { repo }
    }
}

impl Events<'_> {
    /// Some of the events after the id `since`, of these types or with none of any, and the id to
    /// ask from next. That is `since` again only if there is nothing more for now.
    pub fn after(&self, since: i64, types: &[EventType]) -> Result<(Vec<Event>, i64)> {
        const PAGE: usize = 1000;
        Changes::of(self.repo).take_in_received()?;
        self.repo.store.snapshot(|| {
            let events = self.repo.store.events(since, types, PAGE as u32)?;
            let next = events
                .get(PAGE - 1)
                .map_or_else(|| self.repo.store.last_event(), |last| Ok(last.id))?;
            Ok((events, next.max(since)))
        })
    }

    /// Like [`Self::after`], but waits until there are some, or `goes_on` says no more.
    pub fn wait(
        &self,
        mut since: i64,
        types: &[EventType],
        goes_on: impl Fn() -> bool,
    ) -> Result<(Vec<Event>, i64)> {
        /// A writer can die before it has woken anybody.
        const TICK: Duration = Duration::from_millis(250);
        let (wake, woken) = channel();
        let mut listener = None;
        loop {
            let (events, next) = self.after(since, types)?;
            if !events.is_empty() || !goes_on() {
                return Ok((events, next));
            }
            match (listener.is_some(), wake.clone()) {
                (true, _) => _ = woken.recv_timeout(TICK),
                (false, wake) => listener = Some(self.repo.store.listen(move || _ = wake.send(()))),
            }
            since = next;
        }
    }
}
