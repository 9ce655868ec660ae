//! Keeping one change's draft at a peer, and hearing of the work there that bears on it.

use std::time::{Duration, Instant};

use super::compare_tips::Survey;
use super::drafts::Share;
use super::exchange::sync_over;
use super::options::{Direction, Focus, SyncOptions};
use super::peer::{Connection, Peer};
use crate::changes::{ChangeRecord, Changes};
use crate::error::{Code, Error, Result, some_of};
use crate::hash::IdSet;
use crate::manifest::{Stamp, Subject};
use crate::store::Work;
use crate::vcs::Repo;

/// How often the peer is asked for news. That is most of the delay between two machines.
const POLL: Duration = Duration::from_millis(500);
/// Captures wait while the peer is being called, so it gets little time, and is then left alone.
const PATIENCE: Duration = Duration::from_secs(5);
const RESPITE: Duration = Duration::from_secs(2);

pub struct Sharer<'r> {
    repo: &'r Repo,
    peer: Peer,
    options: SyncOptions,
    /// None until the peer has said that it takes drafts, and after a failure.
    connection: Option<Connection>,
    /// The work that the peer has as a draft, and the contents in that.
    shared: Option<(Work, IdSet)>,
    next_poll: Instant,
    is_resting: bool,
}

impl<'r> Sharer<'r> {
    pub fn new(repo: &'r Repo, peer: Peer, options: SyncOptions) -> Self {
        let options = SyncOptions { timeout: options.timeout.or(Some(PATIENCE)), ..options };
        Self {
            repo,
            peer,
            options,
            connection: None,
            shared: None,
            next_poll: Instant::now(),
            is_resting: false,
        }
    }

    /// Whether it is time to ask the peer for news.
    pub fn is_due(&self) -> bool {
        Instant::now() >= self.next_poll
    }

    /// Shares the change's work if that has changed, and takes the peer's news if they are due.
    /// Returns whether a draft went; none if it is too soon after a failure to try again.
    pub fn exchange(&mut self, record: &ChangeRecord, stamp: &Stamp) -> Result<Option<bool>> {
        if self.is_resting && !self.is_due() {
            return Ok(None);
        }
        let outcome = self.connect().and_then(|connection| {
            let has_shared = self.exchange_over(&connection, record, stamp)?;
            self.connection = Some(connection);
            Ok(Some(has_shared))
        });
        self.is_resting = outcome.is_err();
        if self.is_resting {
            self.shared = None;
            self.next_poll = Instant::now() + RESPITE;
        }
        outcome
    }

    /// Lets a poll go by, when there is no change to share.
    pub fn pass(&mut self) {
        self.next_poll = Instant::now() + POLL;
    }

    fn connect(&mut self) -> Result<Connection> {
        if let Some(connection) = self.connection.take() {
            return Ok(connection);
        }
        let connection = Connection::open(&self.peer, &self.options, &self.repo.reporter)?;
        if connection.party().call(&Survey::default())?.has_drafts.is_none() {
            return Err(Error::new(
                Code::NeedsNewer,
                format!("{} is of a release that takes no drafts", self.peer),
            )
            .hint(
                "upgrade it; until then, `cambria change seal` and `cambria sync` share a version",
            ));
        }
        Ok(connection)
    }

    fn exchange_over(
        &mut self,
        connection: &Connection,
        record: &ChangeRecord,
        stamp: &Stamp,
    ) -> Result<bool> {
        let changes = Changes::of(self.repo);
        let work = changes.work_of(record)?;
        if record.0.is_private {
            return Err(Error::new(Code::Forbidden, format!("the change {} is private, so it isn't shared", record.id()))
                .hint("publish its target with `cambria branch NAME --publish`, and start a change on that"));
        }
        let last = self.shared.as_ref().map(|(work, _)| work);
        let is_edited =
            last.is_none_or(|last| (&last.change, last.files) != (&work.change, work.files));
        // The peer must have the change and its version before it can take a draft of them.
        let is_resealed = last.is_none_or(|last| {
            (&last.change, last.version, last.base) != (&work.change, work.version, work.base)
        });
        if is_resealed {
            self.repo.refuse_private(work.base)?;
            self.sync(connection, record, &work)?;
        }
        let must_share = (is_edited || is_resealed) && !record.is_closed();
        if must_share {
            self.share(connection, &work, stamp)?;
        }
        if self.is_due() {
            self.sync(connection, record, &work)?;
        }
        Ok(must_share)
    }

    /// Pulls everything, but pushes only what belongs to this change.
    fn sync(&mut self, connection: &Connection, record: &ChangeRecord, work: &Work) -> Result<()> {
        let changes = Changes::of(self.repo);
        let mut subjects =
            vec![record.0.subject.clone(), Subject::new(Subject::REVIEW, record.id())];
        subjects.extend(changes.chain_of(record)?.into_iter().map(|dep| dep.0.subject));
        let paths = changes.edited_paths(work, &self.repo.store.touched_by(record.id())?)?;
        let options = SyncOptions {
            direction: Direction::Both,
            focus: Some(Focus { subjects, paths }),
            ..self.options.clone()
        };
        self.pass();
        sync_over(self.repo, connection, &options).map(drop)
    }

    fn share(&mut self, connection: &Connection, work: &Work, stamp: &Stamp) -> Result<()> {
        let has =
            self.shared.take().filter(|(last, _)| last.change == work.change).map(|(_, has)| has);
        let (draft, left_out) = Changes::of(self.repo).draft_to_share(
            work,
            has.as_ref().unwrap_or(&IdSet::default()),
            stamp,
        )?;
        if !left_out.is_empty() {
            self.repo.notice_once(format!(
                "the shared draft lacks {}: a file may have 2 MiB, and all together 8",
                some_of(left_out)
            ));
        }
        let contents = draft.files.values().filter_map(|file| file.node?.artifact()).collect();
        match connection.party().call(&Share { draft, pusher: None }) {
            // The peer has dropped the last draft, so this one goes whole.
            Err(error) if error.code == Code::Stale && has.is_some() => {
                self.share(connection, work, stamp)
            }
            outcome => outcome.map(|()| self.shared = Some((work.clone(), contents))),
        }
    }
}
