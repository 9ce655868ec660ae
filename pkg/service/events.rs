//! Events: what has happened in a repository, in order.

use super::Service;
use crate::changes::Events;
use crate::error::Result;
use crate::store::{Event, EventType};

impl Service<'_> {
    /// The id of the last event; 0 if there is none.
    pub fn last_event(&self) -> Result<i64> {
        self.repo().store.last_event()
    }

    /// Some of the events after the id `since`, of these types or with none of any, and the id to
    /// ask from next. There are none only if there is nothing more for now.
    pub fn events(&self, since: i64, types: &[EventType]) -> Result<(Vec<Event>, i64)> {
        self.wait_for_events(since, types, || false)
    }

    /// Likewise, but waits until there are some, for as long as `goes_on` says.
    pub fn wait_for_events(
        &self,
        mut since: i64,
        types: &[EventType],
        goes_on: impl Fn() -> bool,
    ) -> Result<(Vec<Event>, i64)> {
        // A whole page may be hidden from the caller, while there is more after it.
        loop {
            let (events, next) = Events::of(self.repo()).wait(since, types, &goes_on)?;
            let is_end = events.is_empty();
            let mut visible = Vec::new();
            for event in events {
                visible.extend(self.visible_event(event)?);
            }
            if is_end || !visible.is_empty() {
                return Ok((visible, next));
            }
            since = next;
        }
    }
}
