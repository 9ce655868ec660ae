//! Reading changes, the oplog and events.

use std::sync::mpsc::channel;
use std::time::Duration;

use super::change::{Change, ChangeRecord};
use super::layer::Layer;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{RepoPath, Subject};
use crate::next::Next;
use crate::store::{Event, EventType, OpQuery, Operation};
use crate::vcs::{Diff, Draft, Repo};

impl ChangeRecord {
    pub(super) fn numbered(&self, number: u32) -> Result<ArtifactId> {
        self.versions()
            .into_iter()
            .find_map(|(found, uuid)| (found == number).then_some(uuid))
            .ok_or_else(|| {
                Error::new(
                    Code::NotFound,
                    format!("the change {} has no version {number}, or keeps only its last as it is closed", self.id()),
                )
                .suggest(Next::ShowChange(self.id().to_owned()))
            })
    }
}

impl Repo {
    /// The change whose id is `id`, or starts with it.
    pub fn change(&self, id: &str) -> Result<Change> {
        self.change_record(id)?.describe(self)
    }

    /// Every change, oldest first.
    pub fn changes(&self) -> Result<Vec<Change>> {
        let mut tips = self.store.tips(Some(Subject::CHANGE))?;
        tips.dedup_by(|a, b| a.subject == b.subject);
        let changes =
            tips.iter().map(|tip| ChangeRecord::read(self, tip.subject.name())?.describe(self));
        let mut changes = changes.collect::<Result<Vec<_>>>()?;
        changes.sort_by_key(|change| change.date.map(|date| date.seconds()));
        Ok(changes)
    }

    /// The changes that one depends on, directly or not, in an order in which they can land.
    pub fn change_chain(&self, id: &str) -> Result<Vec<Change>> {
        self.chain_of(&self.change_record(id)?)?.iter().map(|dep| dep.describe(self)).collect()
    }

    /// A version's edits; with none, all that the change has here, sealed or not.
    pub(super) fn layer_of(
        &self,
        draft: &Draft,
        record: &ChangeRecord,
        version: Option<u32>,
    ) -> Result<Layer> {
        match version {
            Some(number) => draft.version_layer(record.numbered(number)?),
            None => self.work_of(record).and_then(|work| draft.layer(work.base, work.files)),
        }
    }

    /// How the version `to` of a change, by default its work so far, differs from its base or from
    /// the version `from`. What only came with a newer base is left out.
    pub fn change_diff(&self, id: &str, from: Option<u32>, to: Option<u32>) -> Result<Diff<'_>> {
        let (record, draft) = (self.change_record(id)?, Draft::new(self));
        let new = self.layer_of(&draft, &record, to)?;
        let old = match from {
            Some(_) => draft.rebased(&self.layer_of(&draft, &record, from)?, new.base)?,
            None => draft.tree(new.base)?,
        };
        let changes = old.changes_to(&draft, &new.tree)?;
        Diff::new(draft, &changes)
    }

    /// A manifest of a version of a change, or by default of all that it has so far. It can be listed
    /// and searched like a check-in.
    pub fn change_files(&self, id: &str, version: Option<u32>) -> Result<Option<ArtifactId>> {
        let record = self.change_record(id)?;
        version.map_or_else(
            || Ok(self.work_of(&record)?.files),
            |number| record.numbered(number).map(Some),
        )
    }

    /// The id of the content that a change has at `path` so far.
    pub fn change_file(&self, id: &str, path: &RepoPath) -> Result<ArtifactId> {
        self.file_in(self.change_files(id, None)?, path, format_args!("the change {id}"))?
            .map_err(|error| error.suggest(Next::ListChangeFiles))
    }

    /// The operations of this repository's oplog.
    pub fn operations(&self, query: &OpQuery) -> Result<Vec<Operation>> {
        let change = query
            .change
            .as_deref()
            .map(|id| Ok::<_, Error>(self.change_record(id)?.id().to_owned()))
            .transpose()?;
        self.store.operations(&OpQuery { change, ..query.clone() })
    }

    /// The operations that led to a version, by default the last, on whichever peer they were made.
    pub fn sealed_operations(&self, id: &str, version: Option<u32>) -> Result<Vec<Operation>> {
        let record = self.change_record(id)?;
        self.listed(&record, version.map(|number| record.numbered(number)).transpose()?)
    }

    /// The seq of the oplog's last entry, which may be the move of a branch; 0 if there is none.
    pub fn oplog_head(&self) -> Result<i64> {
        self.store.oplog_head()
    }

    /// Like [`Self::events`], but waits until there are some, or `goes_on` says no more.
    pub fn wait_for_events(
        &self,
        mut since: i64,
        types: &[EventType],
        goes_on: impl Fn() -> bool,
    ) -> Result<(Vec<Event>, i64)> {
        /// A writer can die before it has woken anybody.
        const TICK: Duration = Duration::from_millis(250);
        let ((wake, woken), mut listener) = (channel(), None);
        loop {
            let (events, next) = self.events(since, types)?;
            if !events.is_empty() || !goes_on() {
                return Ok((events, next));
            }
            match (listener.is_some(), wake.clone()) {
                (true, _) => _ = woken.recv_timeout(TICK),
                (false, wake) => listener = Some(self.store.listen(move || _ = wake.send(()))),
            }
            since = next;
        }
    }

    /// Some of the events after the id `since`, of these types or with none of any, and the id to
    /// ask from next. That is `since` again only if there is nothing more for now.
    pub fn events(&self, since: i64, types: &[EventType]) -> Result<(Vec<Event>, i64)> {
        const PAGE: usize = 1000;
        self.take_in_arrivals()?;
        self.store.snapshot(|| {
            let events = self.store.events(since, types, PAGE as u32)?;
            let next =
                events.get(PAGE - 1).map_or_else(|| self.store.last_event(), |last| Ok(last.id))?;
            Ok((events, next.max(since)))
        })
    }
}
