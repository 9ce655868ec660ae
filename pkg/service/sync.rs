//! Exchanging artifacts with peers, from either side.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::{Connection, Environment, Service};
use crate::error::{Code, Error, Result};
use crate::settings::Settings;
use crate::store::{Packed, Role};
use crate::sync::{self, Call, Direction, Peer, SyncOptions, Synced};
use crate::workspace::Place;

/// The setting that remembers the peer which was used last.
const PEER_KEY: &str = "sync.peer";
/// The most things that one call of a peer may ask about.
const MAX_ITEMS: usize = 4096;

/// The options that these settings and this environment give.
pub fn sync_options(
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
    pub fn clone_of(
        peer: &Peer,
        directory: &Path,
        options: &SyncOptions,
        environment: Arc<dyn Environment>,
    ) -> Result<Self> {
        let reporter = environment.reporter();
        sync::clone(peer, directory, false, options, Arc::clone(&reporter))?;
        Self::to_place(Place::open(directory)?, environment, reporter)
    }
}

impl Service<'_> {
    /// Exchanges missing artifacts with a peer. No files change.
    pub fn sync(&self, peer: &Peer, options: &SyncOptions) -> Result<Synced> {
        self.caller.require(Role::Write)?;
        self.local_place()?.repo().sync(peer, options)
    }

    /// Brings what the remembered peer has. No files change.
    pub fn pull(&self) -> Result<Synced> {
        let peer = self.remembered_peer()?.ok_or_else(|| {
            Error::new(Code::NotFound, "no peer is remembered yet")
                .hint("name one, as in `cambria sync URL`")
        })?;
        self.sync(&peer, &SyncOptions { direction: Direction::Pull, ..self.sync_options()? })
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

    fn remembered_peer(&self) -> Result<Option<Peer>> {
        let address = self.connection.settings().get(PEER_KEY);
        address.map(|address| Peer::parse(address.as_ref(), ".".as_ref())).transpose()
    }

    fn sync_options(&self) -> Result<SyncOptions> {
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
        order: &sync::Send,
        sink: &mut dyn FnMut(Packed) -> Result<()>,
    ) -> Result<()> {
        order.run(self.repo(), sink)
    }
}
