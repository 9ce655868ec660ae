//! Exchanging artifacts with peers, from either side.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::{Connection, Environment, Hooks, IfUnrelated, Service};
use crate::error::{Code, Error, Result};
use crate::manifest::Subject;
use crate::names::BranchName;
use crate::settings::Settings;
use crate::store::{Packed, Role};
use crate::sync::wire::{Call, Send};
use crate::sync::{self, Direction, Peer, SyncOptions, Synced};
use crate::workspace::{Place, RepoKind};

/// The setting that remembers the peer which was used last.
const PEER_KEY: &str = "sync.peer";
/// The most things that one call of a peer may ask about.
const MAX_ITEMS: usize = 4096;

/// An exchange of artifacts with a peer.
#[derive(Clone, Debug)]
pub struct Exchange {
    /// The peer.
    pub peer: WhichPeer,
    /// Which way artifacts go.
    pub direction: Direction,
    /// The only branch to exchange; by default, all.
    pub branch: Option<BranchName>,
    /// What to do if the two have no history in common.
    pub if_unrelated: IfUnrelated,
    /// Whether `hooks.pre_push` runs.
    pub hooks: Hooks,
}

/// The peer that an exchange is with.
#[derive(Clone, Debug)]
pub enum WhichPeer {
    /// The one that is remembered.
    Remembered,
    /// This one, which is remembered if the exchange works.
    Named(Peer),
    /// This one, which isn't remembered.
    Once(Peer),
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
    /// Exchanges missing artifacts with a peer, as the settings say, and tells the caller if that has
    /// left their workspace behind its branch. No files change.
    pub fn exchange(&self, request: Exchange) -> Result<Synced> {
        let peer = match &request.peer {
            WhichPeer::Remembered => self.usual_peer()?,
            WhichPeer::Named(peer) | WhichPeer::Once(peer) => peer.clone(),
        };
        let options = SyncOptions {
            direction: request.direction,
            // To git's users, HEAD stands for the branch that they are on.
            branch: match request.branch {
                Some(branch) if branch == "HEAD" => Some(self.current_branch()?),
                Some(name) if self.is_only_a_tag(&name)? => {
                    return Err(Error::usage(format!("{name} is a tag, and no branch"))
                        .hint("plain `cambria push` or `cambria pull` carries every tag"));
                }
                branch => branch,
            },
            allow_unrelated: request.if_unrelated == IfUnrelated::Allow,
            skip_hook: request.hooks == Hooks::Skip,
            ..self.sync_options()?
        };
        let synced = self.sync(&peer, &options)?;
        if let WhichPeer::Named(peer) = request.peer {
            self.remember(&peer)?;
        }
        if synced.received > 0 {
            self.notice_if_behind()?;
        }
        Ok(synced)
    }

    fn is_only_a_tag(&self, name: &BranchName) -> Result<bool> {
        let repo = self.repo();
        Ok(repo.heads_of(name)?.is_empty() && !repo.live(&Subject::tag(name))?.is_empty())
    }

    /// Only the transfer of an exchange, for a caller that has its own options.
    pub(crate) fn sync(&self, peer: &Peer, options: &SyncOptions) -> Result<Synced> {
        sync::sync(self.place_to_write()?.repo(), peer, options)
    }

    /// Remembers a peer without calling it, or with none forgets the one that is remembered.
    pub fn set_peer(&self, peer: Option<&Peer>) -> Result<()> {
        let repo = self.place_to_write()?.repo();
        repo.configure(PEER_KEY, peer.map(Peer::to_string).as_deref())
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

    /// Brings what the remembered peer has. No files change.
    pub fn pull(&self) -> Result<Synced> {
        let options = SyncOptions { direction: Direction::Pull, ..self.sync_options()? };
        self.sync(&self.usual_peer()?, &options)
    }

    /// The peer that is remembered, which there must be.
    pub fn usual_peer(&self) -> Result<Peer> {
        let hint = match self.repo().git_side()? {
            Some(_) => {
                "`git pull` and `git push` reach a git host; a Cambria peer is named as in `cambria sync URL`"
            }
            None => "name one, as in `cambria sync URL`",
        };
        self.remembered_peer()?
            .ok_or_else(|| Error::new(Code::NotFound, "no peer is remembered yet").hint(hint))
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
        call.asked_by(self.caller.role());
        call.answer(self.repo())
    }

    /// Stores the artifacts that a peer pushes.
    pub(crate) fn receive_from_peer(&self, frames: &[u8]) -> Result<impl serde::Serialize + use<>> {
        self.caller.require(Role::Write)?;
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
