//! Exchanging artifacts with peers, from either side.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::{Connection, Environment, Hooks, IfUnrelated, Service, WhichChange};
use crate::changes::{HostReport, Naming};
use crate::error::{Code, Error, Result};
use crate::git::{GitUrl, HOST_KEY, Host};
use crate::names::BranchName;
use crate::queue::Pusher;
use crate::settings::Settings;
use crate::store::{Packed, Role};
use crate::sync::wire::{Call, Send};
use crate::sync::{self, Direction, Peer, SyncOptions, Synced};
use crate::workspace::{Place, RepoKind};

/// The setting that remembers the peer which was used last.
const PEER_KEY: &str = "sync.peer";
/// The most things that one call of a peer may ask about.
const MAX_ITEMS: usize = 4096;

/// An exchange with a peer, a git host, or both.
#[derive(Clone, Debug)]
pub struct Exchange {
    /// With whom.
    pub peer: WhichPeer,
    /// Which way artifacts go.
    pub direction: Direction,
    /// The only branch to exchange, or with a host the only tag; by default, all.
    pub branch: Option<BranchName>,
    /// What is to be published on a host.
    pub naming: Naming,
    /// A change to publish on a host, in place of any branch.
    pub change: Option<WhichChange>,
    /// What to do if the two have no history in common.
    pub if_unrelated: IfUnrelated,
    /// Whether `hooks.pre_push` and git's `pre-push` run.
    pub hooks: Hooks,
}

/// Who an exchange is with. An address is a URL, a path or the name of a git remote.
#[derive(Clone, Debug)]
pub enum WhichPeer {
    /// The peer and the host that are remembered.
    Remembered,
    /// This one, which is remembered if the exchange works.
    Named(PathBuf),
    /// This one, which isn't remembered.
    Once(PathBuf),
}

/// What an exchange did.
#[derive(Default, Serialize)]
pub struct Exchanged {
    /// With the peer.
    #[serde(flatten)]
    pub synced: Synced,
    /// Whether there was a peer.
    #[serde(skip)]
    pub has_peer: bool,
    /// With the git host, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<HostReport>,
}

/// The options that these settings and this environment give.
pub(super) fn sync_options(
    settings: &Settings,
    environment: &Arc<dyn Environment>,
) -> Result<SyncOptions> {
    let timeout = settings.number("sync.timeout", 1)?;
    Ok(SyncOptions {
        token: environment.token(),
        ca_file: environment.path_setting(settings, "sync.ca_file"),
        timeout: timeout.map(|seconds| Duration::from_secs(seconds.into())),
        ..SyncOptions::default()
    })
}

/// The refusal of what only a git host can be asked.
fn needs_host(naming: Naming) -> Error {
    match naming {
        Naming::Deletion => Error::usage("a peer has every deletion that was made here")
            .hint("run `cambria branch -d NAME` or `cambria tag -d NAME`, and `cambria push` carries the deletion"),
        _ => Error::usage("a change is published on a git host, and none is named or remembered")
            .hint("name one, as in `cambria push GIT_URL --change ID`; plain `cambria push` takes every change to a peer"),
    }
}

impl Connection {
    /// Copies a peer into a new or empty directory, and opens the copy.
    pub(crate) fn clone_of(
        peer: &Peer,
        directory: &Path,
        options: &SyncOptions,
        environment: Arc<dyn Environment>,
    ) -> Result<Self> {
        let reporter = environment.reporter();
        sync::clone(peer, directory, RepoKind::WithWorkspace, options, Arc::clone(&reporter))?;
        Self::to_place(Place::open(directory)?, environment, reporter)
    }
}

impl Service<'_> {
    /// Exchanges what is missing, as the settings say, and tells the caller if that has left their
    /// workspace behind its branch. No files change.
    pub fn exchange(&self, mut request: Exchange) -> Result<Exchanged> {
        // To git's users, HEAD stands for the branch that they are on.
        if request.branch.as_ref().is_some_and(|branch| branch == "HEAD") {
            request.branch = Some(self.current_branch()?);
        }
        let repo = self.place_to_work_in()?.repo();
        let exchanged = match &request.peer {
            WhichPeer::Named(address) | WhichPeer::Once(address) => {
                match Host::recognize(repo, address)? {
                    Some(host) => self.exchange_with(None, Some(host), &request)?,
                    // To git's users, `origin` is where they cloned from.
                    None if address == Path::new("origin") && !address.exists() => {
                        self.exchange_with_remembered(&request)?
                    }
                    None => self.exchange_with_unknown(address, &request)?,
                }
            }
            WhichPeer::Remembered => self.exchange_with_remembered(&request)?,
        };
        let has_taken = exchanged.host.as_ref().is_some_and(|host| !host.taken.is_empty());
        if exchanged.synced.received > 0 || has_taken {
            self.notice_if_behind()?;
        }
        Ok(exchanged)
    }

    fn exchange_with_remembered(&self, request: &Exchange) -> Result<Exchanged> {
        let request = &Exchange { peer: WhichPeer::Remembered, ..request.clone() };
        match Host::usual(self.repo())? {
            None if request.change.is_none() => {
                self.exchange_with(Some(self.usual_peer()?), None, request)
            }
            host => self.exchange_with(self.remembered_peer()?, host, request),
        }
    }

    /// Only its answer tells whether a web address is a peer's or a git host's.
    fn exchange_with_unknown(&self, address: &Path, request: &Exchange) -> Result<Exchanged> {
        let is_for_host = request.change.is_some() || request.naming == Naming::Deletion;
        let outcome = Peer::parse(address, ".".as_ref())
            .and_then(|it| self.exchange_with(Some(it), None, request));
        match outcome {
            Err(error) if is_for_host || sync::may_be_git_host(&error) => {
                let url = GitUrl::probe(address).ok_or(error)?;
                self.exchange_with(None, Some(url.anywhere()?), request)
            }
            outcome => outcome,
        }
    }

    fn exchange_with(
        &self,
        peer: Option<Peer>,
        host: Option<String>,
        request: &Exchange,
    ) -> Result<Exchanged> {
        let is_tag = request.branch.as_ref().map_or(Ok(false), |name| self.is_only_a_tag(name))?;
        let is_for_host = request.change.is_some() || request.naming == Naming::Deletion;
        let Some(address) = host else {
            return match (peer, &request.branch) {
                (_, Some(name)) if is_tag && !is_for_host => {
                    Err(Error::usage(format!("{name} is a tag, and no branch"))
                        .hint("plain `cambria push` or `cambria pull` carries every tag"))
                }
                (Some(peer), _) if !is_for_host => Ok(Exchanged {
                    synced: self.exchange_with_peer(&peer, request)?,
                    has_peer: true,
                    host: None,
                }),
                _ => Err(needs_host(request.naming)),
            };
        };
        let peer = peer.filter(|_| !is_tag && !is_for_host);
        // One of the two that is away must not hold up the other.
        let first = peer.as_ref().map(|peer| self.exchange_with_peer(peer, request));
        let report = match &request.change {
            Some(change) => self.publish_change(&address, change, request.hooks)?,
            None => self.exchange_with_host(&address, request)?,
        };
        self.remember_host(&address, request)?;
        let mut synced = first.transpose()?.unwrap_or_default();
        if let Some(peer) = &peer
            && request.direction == Direction::Both
            && !report.taken.is_empty()
        {
            synced.add(self.exchange_with_peer(peer, request)?);
        }
        Ok(Exchanged { synced, has_peer: peer.is_some(), host: Some(report) })
    }

    fn exchange_with_peer(&self, peer: &Peer, request: &Exchange) -> Result<Synced> {
        let options = SyncOptions {
            direction: request.direction,
            branch: request.branch.clone(),
            allow_unrelated: request.if_unrelated == IfUnrelated::Allow,
            skip_hook: request.hooks == Hooks::Skip,
            ..self.sync_options()?
        };
        let synced = self.sync(peer, &options)?;
        if let WhichPeer::Named(_) = request.peer {
            self.remember(peer)?;
        }
        Ok(synced)
    }

    /// After a pull from somebody's fork, a bare `sync` must not push there.
    fn remember_host(&self, address: &str, request: &Exchange) -> Result<()> {
        let usual = Host::usual(self.repo())?;
        let replaces = usual.is_none() || request.direction == Direction::Both;
        if matches!(request.peer, WhichPeer::Named(_))
            && replaces
            && usual.as_deref() != Some(address)
        {
            self.repo().configure(HOST_KEY, Some(address))?;
        }
        Ok(())
    }

    fn is_only_a_tag(&self, name: &BranchName) -> Result<bool> {
        Ok(self.repo().heads_of(name)?.is_empty() && self.repo().has_tag(name)?)
    }

    /// Only the transfer of an exchange, for a caller that has its own options.
    pub(crate) fn sync(&self, peer: &Peer, options: &SyncOptions) -> Result<Synced> {
        sync::sync(self.place_to_work_in()?.repo(), peer, options)
    }

    /// Remembers a peer or a git host without calling it, and returns its address.
    pub fn set_peer(&self, address: &Path) -> Result<String> {
        let repo = self.place_to_write()?.repo();
        let (key, address) = match Host::recognize(repo, address)? {
            Some(host) => (HOST_KEY, host),
            None => (PEER_KEY, Peer::parse(address, ".".as_ref())?.to_string()),
        };
        repo.configure(key, Some(&address)).map(|()| address)
    }

    /// Forgets the peer that is remembered, or with none the host.
    pub fn forget_peer(&self) -> Result<()> {
        let repo = self.place_to_write()?.repo();
        match self.remembered_peer()? {
            None if Host::usual(repo)?.is_some() => repo.configure(HOST_KEY, Some("")),
            _ => repo.configure(PEER_KEY, None),
        }
    }

    fn remember(&self, peer: &Peer) -> Result<()> {
        let address = peer.to_string();
        if self.connection.settings().get(PEER_KEY) == Some(&address) {
            return Ok(());
        }
        self.repo().configure(PEER_KEY, Some(&address))
    }

    /// Tells the caller if the head of their branch is no longer their workspace's base.
    pub(super) fn notice_if_behind(&self) -> Result<()> {
        let Ok(workspace) = self.workspace() else { return Ok(()) };
        let branch = workspace.branch()?;
        // A branch that has forked has no one head, and whatever forked it has said so.
        if let Ok(head) = self.resolve(&format!("branch/{branch}"))
            && Some(head) != self.base()?
        {
            self.notice(format!(
                "the head of {branch} is now {}; `cambria update` brings the files there",
                head.short()
            ));
        }
        Ok(())
    }

    /// Brings what the remembered peer and host have. No files change.
    pub fn pull(&self) -> Result<Exchanged> {
        self.exchange_with_remembered(&Exchange {
            peer: WhichPeer::Remembered,
            direction: Direction::Pull,
            branch: None,
            naming: Naming::Nothing,
            change: None,
            if_unrelated: IfUnrelated::Refuse,
            hooks: Hooks::Run,
        })
    }

    /// The peer that is remembered, which there must be.
    pub fn usual_peer(&self) -> Result<Peer> {
        self.remembered_peer()?.ok_or_else(|| {
            Error::new(Code::NotFound, "no peer is remembered yet")
                .hint("name one, as in `cambria sync URL`")
        })
    }

    /// Syncs with the remembered peer, which is the way to a gate that is elsewhere.
    pub(super) fn sync_with_gate(&self) -> Result<()> {
        let peer = self.remembered_peer()?.ok_or_else(|| {
            Error::new(
                Code::NotFound,
                "another repository lands this change, and no peer is remembered",
            )
            .hint("run `cambria sync URL`")
        })?;
        self.sync(&peer, &self.sync_options()?).map(drop)
    }

    /// The peer that an exchange goes to if it names none.
    pub fn remembered_peer(&self) -> Result<Option<Peer>> {
        let address = self.connection.settings().get(PEER_KEY);
        address.map(|address| Peer::parse(address.as_ref(), ".".as_ref())).transpose()
    }

    pub(super) fn sync_options(&self) -> Result<SyncOptions> {
        sync_options(self.connection.settings(), &self.connection.environment)
    }

    /// Answers a question of the sync protocol.
    pub(crate) fn answer_peer<C: Call>(&self, mut call: C) -> Result<C::Reply> {
        self.caller.require(if call.writes() { C::ROLE.max(Role::Write) } else { C::ROLE })?;
        if call.items() > MAX_ITEMS {
            return Err(Error::new(Code::TooLarge, "a call can't ask about over 4,096 things")
                .hint("ask in several calls"));
        }
        let changes = self.caller.most_changes();
        call.asked_by(Pusher { name: self.actor()?, role: self.caller.role(), changes });
        call.answer(self.repo())
    }

    /// Stores the artifacts that a peer pushes.
    pub(crate) fn receive_from_peer(&self, frames: &[u8]) -> Result<impl serde::Serialize + use<>> {
        self.caller.require(Role::Agent)?;
        sync::receive_frames(&self.repo().store, frames)
    }

    /// Hands the artifacts that a peer asks for to `sink`.
    pub(crate) fn send_to_peer(
        &self,
        order: &Send,
        sink: &mut dyn FnMut(Packed) -> Result<()>,
    ) -> Result<()> {
        order.run(self.repo(), sink)
    }
}
