//! A whole sync: compare tips, then pull what is theirs alone and push what is ours.

use serde::Serialize;

use super::backoff::patiently;
use super::calls::{Accept, Has};
use super::compare_tips::{Comparison, Stock, Survey, compare};
use super::drafts::pull_drafts;
use super::inventory::Inventory;
use super::negotiate::negotiate;
use super::options::{Direction, SyncOptions};
use super::peer::{Connection, Party, Peer};
use super::send::Send;
use super::wants::{IDS_PER_CALL, Wish};
use crate::error::{Code, Error, Result, some_of};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{Date, Record, Subject};
use crate::names::BranchName;
use crate::queue::{Accepted, Trust};
use crate::store::Packed;
use crate::vcs::Repo;

/// How often a sync starts again because a tip was replaced while it ran.
const RESTARTS: usize = 5;

/// What a sync moved. With a peer on this machine there are no requests, and the bytes are those
/// of the packed artifacts.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Synced {
    /// Artifacts sent.
    pub sent: u64,
    /// Artifacts received.
    pub received: u64,
    /// Bytes in the bodies of requests.
    pub bytes_sent: u64,
    /// Bytes in the bodies of replies.
    pub bytes_received: u64,
    /// Requests made.
    pub requests: u64,
    /// Files that came or went without their content, since that was purged.
    pub withheld: u64,
    /// What a gate didn't let stand.
    pub overruled: Vec<String>,
}

impl Synced {
    /// Counts a later sync as a part of this one.
    pub(crate) fn add(&mut self, later: Self) {
        self.sent += later.sent;
        self.received += later.received;
        self.bytes_sent += later.bytes_sent;
        self.bytes_received += later.bytes_received;
        self.requests += later.requests;
        self.withheld += later.withheld;
        self.overruled.extend(later.overruled);
    }
}

/// Exchanges missing artifacts with a peer. No workspace's files change.
pub fn sync(repo: &Repo, peer: &Peer, options: &SyncOptions) -> Result<Synced> {
    sync_over(repo, &Connection::open(peer, options, &repo.reporter)?, options)
}

pub(super) fn sync_over(
    repo: &Repo,
    connection: &Connection,
    options: &SyncOptions,
) -> Result<Synced> {
    let pull = SyncOptions { direction: Direction::Pull, ..options.clone() };
    let mut exchange =
        Exchange { repo, peer: connection.party(), options, synced: Synced::default() };
    if matches!(connection, Connection::Local(peer) if peer.store.directory() == repo.store.directory())
    {
        return Err(Error::new(Code::NothingToDo, "that peer is this very repository")
            .hint("its workspaces share everything already; `cambria update` moves this one"));
    }
    let _kept = repo.store.hold_off_gc()?;
    let mut restarts = 0..RESTARTS;
    while let Err(error) = patiently(&*repo.reporter, || exchange.run()) {
        if error.code != Code::Moved || restarts.next().is_none() {
            return Err(error);
        }
    }
    if !exchange.synced.overruled.is_empty() && options.direction == Direction::Both {
        // This brings the gate's answer, and its rescue branch.
        exchange.options = &pull;
        exchange.run()?;
    }
    let mut synced = exchange.synced;
    if synced.withheld > 0 {
        repo.notice(format!("{} of the files travelled without their content, which was purged; `cambria verify` lists them", synced.withheld));
    }
    if let Connection::Http(client) = connection {
        let traffic = &client.traffic;
        synced.requests = traffic.requests.get();
        synced.bytes_sent = traffic.bytes_sent.get();
        synced.bytes_received = traffic.bytes_received.get();
    }
    Ok(synced)
}

struct Exchange<'a> {
    repo: &'a Repo,
    peer: Party<'a>,
    options: &'a SyncOptions,
    synced: Synced,
}

impl<'a> Exchange<'a> {
    fn run(&mut self) -> Result<()> {
        let repo = self.repo;
        let direction = self.options.direction;
        let focus = self.options.focus.as_ref();
        let mut tips =
            repo.store.snapshot(|| compare(repo, &self.peer, self.options.branch.as_ref()))?;
        self.check_compatible(&tips)?;
        if direction != Direction::Push {
            let mut wanted = Vec::new();
            for &tip in &tips.only_theirs {
                wanted.extend((!repo.store.is_shared(tip)?).then_some(tip));
            }
            self.transfer(Direction::Pull, &wanted, Stock::of(repo)?)?;
            self.notice_forks(&wanted)?;
            if tips.has_drafts && self.options.branch.is_none() {
                pull_drafts(repo, &self.peer, focus.map(|focus| &focus.paths))?;
            }
        }
        if let Some(focus) = focus {
            let mut own = IdSet::default();
            for subject in &focus.subjects {
                own.extend(repo.store.tips_of(subject)?.into_iter().map(|tip| tip.id));
            }
            tips.only_ours.retain(|tip| own.contains(tip));
        }
        if direction != Direction::Pull && !tips.only_ours.is_empty() {
            let mut offered = Vec::new();
            for tip in tips.only_ours {
                let live = repo.store.tips_of(&repo.record(tip)?.subject)?;
                offered.extend(live.iter().any(|live| live.id == tip).then_some(tip));
            }
            if !self.options.skip_hook {
                super::pre_push::before_push(repo, &offered)?;
            }
            if tips.algorithm != repo.algorithm() {
                self.peer.call(&Survey { adopt: Some(repo.algorithm()), ..Survey::default() })?;
            }
            self.transfer(Direction::Push, &in_order(repo, &offered)?, tips.stock)?;
        }
        Ok(())
    }

    fn check_compatible(&self, tips: &Comparison) -> Result<()> {
        let ours = self.repo.algorithm();
        let theirs = tips.algorithm;
        if !tips.stock.is_empty && !self.repo.store.adopt(theirs)? {
            let message = format!("this repository uses {ours}, and the peer uses {theirs}");
            return Err(Error::new(Code::HashMismatch, message).hint(
                "they can't sync; `cambria export` and `cambria import` carry history between them",
            ));
        }
        if !tips.is_related && !self.options.allow_unrelated {
            return Err(Error::new(
                Code::Unrelated,
                "the peer's history has nothing in common with this one",
            )
            .hint("check that it is the right peer; --allow-unrelated syncs all the same"));
        }
        if let Some(branch) = &self.options.branch
            && tips.only_theirs.is_empty()
            && !self.repo.store.tips_of(&Subject::branch(branch))?.iter().any(|tip| !tip.is_private)
        {
            return Err(Error::new(
                Code::UnknownRev,
                format!("neither side has a shared branch called {branch:?}"),
            )
            .hint("`cambria heads` lists the branches; a private one needs `cambria branch NAME --publish`"));
        }
        Ok(())
    }

    /// The source and the target of what goes one way.
    fn ends(&self, direction: Direction) -> (Party<'a>, Party<'a>) {
        let here = Party::Local(self.repo);
        if direction == Direction::Pull { (self.peer, here) } else { (here, self.peer) }
    }

    fn transfer(&mut self, direction: Direction, tips: &[ArtifactId], stock: Stock) -> Result<()> {
        if stock.is_empty && !tips.is_empty() {
            // Each part of the tips would take a walk through all history, so they go as one.
            let pulls_all = direction == Direction::Pull && self.options.branch.is_none();
            let wish = if pulls_all && tips.len() > IDS_PER_CALL {
                Wish { all_tips: true, ..Wish::default() }
            } else {
                Wish { tips: tips.to_vec(), ..Wish::default() }
            };
            self.send(direction, tips, &Send { wish, has: Default::default() }, None)?;
            let tips = in_order(self.repo, tips)?;
            return tips.chunks(IDS_PER_CALL).try_for_each(|tips| self.accept(direction, tips));
        }
        let (source, target) = self.ends(direction);
        for tips in tips.chunks(IDS_PER_CALL) {
            let (send, count) = order(&source, &target, tips, stock.has_gaps)?;
            if count > 0 {
                self.send(direction, tips, &send, Some(count))?;
            }
            self.accept(direction, tips)?;
        }
        Ok(())
    }

    fn send(
        &mut self,
        direction: Direction,
        tips: &[ArtifactId],
        send: &Send,
        count: Option<usize>,
    ) -> Result<()> {
        let (source, target) = self.ends(direction);
        let Synced { sent, received, bytes_sent, bytes_received, withheld, .. } = &mut self.synced;
        let (task, artifacts, bytes) = match direction {
            Direction::Pull => ("Receiving artifacts", received, bytes_received),
            _ => ("Sending artifacts", sent, bytes_sent),
        };
        let mut progress = None;
        let outcome = source.send_to(&target, send, &mut |packed: &Packed| {
            progress.get_or_insert_with(|| self.repo.progress(task, count)).advance(1);
            *artifacts += 1;
            *withheld += u64::from(packed.packing.is_gap());
            *bytes += packed.bytes.len() as u64;
        });
        drop(progress);
        if outcome.is_err() && direction == Direction::Pull {
            // What came whole takes effect, and what the rest waits for is noted.
            let tips = tips.iter().copied().take(IDS_PER_CALL).collect();
            _ = target.call(&Accept { tips, trust: Trust::Pulled, pusher: None });
        }
        outcome
    }

    fn accept(&mut self, direction: Direction, tips: &[ArtifactId]) -> Result<()> {
        let (_, target) = self.ends(direction);
        let trust = if direction == Direction::Pull { Trust::Pulled } else { Trust::Admin };
        let Accepted { lacking, overruled } =
            target.call(&Accept { tips: tips.to_vec(), trust, pusher: None })?;
        overruled.iter().for_each(|told| self.repo.notice(told));
        self.synced.overruled.extend(overruled);
        if lacking.is_empty() {
            return Ok(());
        }
        let lacking = some_of(lacking.iter().map(ArtifactId::short));
        Err(Error::new(Code::Moved, format!("these artifacts didn't arrive: {lacking}"))
            .hint("run `cambria verify` on both sides, then the command again"))
    }

    fn notice_forks(&self, arrived: &[ArtifactId]) -> Result<()> {
        let arrived: IdSet = arrived.iter().copied().collect();
        let tips = if arrived.is_empty() {
            Vec::new()
        } else {
            self.repo.store.tips(Some(Subject::BRANCH))?
        };
        for tips in tips.chunk_by(|a, b| a.subject == b.subject) {
            if tips.len() > 1 && tips.iter().any(|tip| arrived.contains(&tip.id)) {
                self.repo.notice_fork(&BranchName::new(tips[0].subject.name()))?;
            }
        }
        Ok(())
    }
}

/// An order for exactly the artifacts that the target lacks, and how many those are.
fn order(
    source: &Party,
    target: &Party,
    tips: &[ArtifactId],
    has_gaps: bool,
) -> Result<(Send, usize)> {
    let wish = Wish { has_gaps, ..negotiate(source, target, tips)? };
    let mut has = Vec::new();
    for artifacts in source.call(&Inventory(wish.clone()))?.chunks(IDS_PER_CALL) {
        let reply = target.call(&Has { artifacts: artifacts.to_vec() })?;
        has.extend((0..artifacts.len()).map(|at| reply.get(at)));
    }
    let count = has.iter().filter(|&&has| !has).count();
    Ok((Send { wish, has: has.into_iter().collect() }, count))
}

/// Tips that take several calls, in the order in which to accept them: gates, which decide about the
/// rest, and changes last. Going by date keeps together those that share chains of deltas.
fn in_order(repo: &Repo, tips: &[ArtifactId]) -> Result<Vec<ArtifactId>> {
    let mut tips = tips.to_vec();
    if tips.len() <= IDS_PER_CALL {
        return Ok(tips);
    }
    // Accepting says what is wrong with one that can't be read.
    let place = |&tip: &ArtifactId| {
        let Record { subject, details } = repo.record(tip).ok()?;
        let kind = subject.kind();
        Some((kind != Subject::GATE, kind == Subject::CHANGE, details.date.map(Date::seconds)))
    };
    repo.store.snapshot(|| {
        tips.sort_by_cached_key(place);
        Ok(tips)
    })
}
