//! Watching a workspace, and sharing its change's draft with the peer as it is saved.

use std::cell::RefCell;

use super::{EarlyConflict, Service, WatchNews, WatchOptions, WhichChange};
use crate::changes::{Bindings, Changes};
use crate::error::{Code, Error, Result};
use crate::sync::Sharer;

/// What `watch --share` remembers between saves.
struct Sharing<'c> {
    sharer: Sharer<'c>,
    /// The last event that has been looked at.
    event: i64,
    /// The conflicts and the failure that the caller has been told of.
    conflicts: Vec<EarlyConflict>,
    failure: Option<Error>,
}

impl<'c> Service<'c> {
    /// Captures on every save, until `tell` fails or the workspace is removed.
    pub fn watch(
        &self,
        options: &WatchOptions,
        mut tell: impl FnMut(WatchNews) -> Result<()>,
    ) -> Result<()> {
        let workspace = self.workspace()?;
        let mut sharing = None;
        if options.share {
            let sharer = Sharer::new(self.repo(), self.usual_peer()?, self.sync_options()?);
            sharing = Some(Sharing { sharer, event: 0, conflicts: Vec::new(), failure: None });
        }
        let sharing = RefCell::new(sharing);
        let tell = |news: WatchNews| {
            if let (WatchNews::Captured(captured), Some(sharing)) =
                (&news, &mut *sharing.borrow_mut())
            {
                sharing.conflicts.extend(captured.conflicts.iter().cloned());
            }
            tell(news)
        };
        let between_saves =
            || sharing.borrow_mut().as_mut().map_or(Vec::new(), |sharing| self.share(sharing));
        Bindings::of(workspace).watch(options, || self.contributor(), between_saves, tell)
    }

    fn share(&self, sharing: &mut Sharing) -> Vec<WatchNews> {
        self.try_to_share(sharing).unwrap_or_else(|error| {
            let is_news = sharing.failure.replace(error.clone()).as_ref() != Some(&error);
            Vec::from_iter(is_news.then_some(WatchNews::Failed { error }))
        })
    }

    fn try_to_share(&self, sharing: &mut Sharing) -> Result<Vec<WatchNews>> {
        if self.last_event()? == sharing.event && !sharing.sharer.is_due() {
            return Ok(Vec::new());
        }
        let seen = std::mem::replace(&mut sharing.event, self.last_event()?);
        let record = match self.find_change(&WhichChange::Bound) {
            Err(error) if error.code == Code::NotFound => {
                sharing.sharer.pass();
                self.repo().notice_once("nothing is shared while this workspace has no change; `cambria change new TITLE` starts one".to_owned());
                return Ok(Vec::new());
            }
            record => record?,
        };
        let Some(has_shared) = sharing.sharer.exchange(&record, &self.contributor()?)? else {
            return Ok(Vec::new());
        };
        sharing.failure = None;
        let change = record.id().clone();
        let mut news =
            Vec::from_iter(has_shared.then(|| WatchNews::Shared { change: change.clone() }));
        // A save that another command captures meanwhile raises events too, and must still be shared.
        // So only the next look goes past those that this one has brought.
        if self.last_event()? != seen {
            let conflicts = Changes::of(self.repo()).early_conflicts(Some(&change))?;
            let is_told = |conflict: &&EarlyConflict| {
                sharing.conflicts.iter().any(|told| told.is_same_as(conflict))
            };
            news.extend(
                conflicts.iter().filter(|it| !is_told(it)).cloned().map(WatchNews::Conflict),
            );
            sharing.conflicts = conflicts;
        }
        Ok(news)
    }
}
