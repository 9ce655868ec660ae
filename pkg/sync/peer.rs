//! Where a peer is, and talking to it in the same way wherever that is.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use url::Url;

use super::calls::Call;
use super::client::Client;
use super::options::SyncOptions;
use super::receive::Receiver;
use super::send::Send;
use crate::error::{Code, Error, Result};
use crate::report::Reporter;
use crate::store::Packed;
use crate::vcs::Repo;
use crate::workspace::Place;

/// The address of another repository: a URL or a path.
#[derive(Clone, Debug)]
pub struct Peer(Address);

#[derive(Clone, Debug)]
enum Address {
    Url(Url),
    Path(PathBuf),
}

impl Peer {
    /// Reads an `http`, `https` or `file` URL, or else a path, which may be relative to `directory`.
    pub fn parse(address: &Path, directory: &Path) -> Result<Self> {
        let Some(text) = address.to_str().filter(|text| text.contains("://")) else {
            let path = directory.join(address);
            return Ok(Self(Address::Path(path.canonicalize().unwrap_or(path))));
        };
        let refuse = |problem: &str| {
            Error::usage(format!("a peer's URL {problem}"))
                .hint("name a peer as http://HOST:PORT, https://HOST or a path; a token goes in CAMBRIA_TOKEN")
        };
        let url = Url::parse(text).map_err(|cause| refuse(&format!("can't be read: {cause}")))?;
        match url.scheme() {
            // It would be remembered, and shown in messages.
            _ if !url.username().is_empty() || url.password().is_some() => {
                Err(refuse("can't hold a name or a password"))
            }
            _ if url.query().or(url.fragment()).is_some() => Err(refuse("can't hold ? or #")),
            "http" | "https" => Ok(Self(Address::Url(url))),
            "file" => {
                Ok(Self(Address::Path(url.to_file_path().map_err(|()| refuse("names no path"))?)))
            }
            other => Err(refuse(&format!("can't start with {other}://"))),
        }
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Address::Url(url) => f.write_str(url.as_str().trim_end_matches('/')),
            Address::Path(path) => path.display().fmt(f),
        }
    }
}

/// One end of a transfer.
#[derive(Clone, Copy)]
pub enum Party<'a> {
    Local(&'a Repo),
    Http(&'a Client),
}

impl Party<'_> {
    pub fn call<C: Call>(&self, call: &C) -> Result<C::Reply> {
        match self {
            Self::Local(repo) => call.answer(repo),
            Self::Http(client) => client.call(call),
        }
    }

    /// Has this party send frames to `target`, and shows each to `watch` on the way.
    pub fn send_to(
        &self,
        target: &Self,
        send: &Send,
        watch: &mut dyn FnMut(&Packed),
    ) -> Result<()> {
        let mut produce = |sink: &mut dyn FnMut(Packed) -> Result<()>| {
            let sink = &mut |packed| {
                watch(&packed);
                sink(packed)
            };
            match self {
                Self::Local(repo) => send.run(repo, sink),
                Self::Http(client) => client.download(send, sink),
            }
        };
        match (self, target) {
            (_, Self::Local(repo)) => {
                Receiver::run(&repo.store, |receiver| produce(&mut |packed| receiver.take(packed)))
            }
            (Self::Local(repo), Self::Http(client)) => {
                let mut frames = Vec::new();
                let mut bytes = 0;
                produce(&mut |packed| {
                    bytes += packed.bytes.len() + size_of::<Packed>();
                    frames.push(packed);
                    if client.is_full(bytes) {
                        bytes = 0;
                        client.upload(&repo.store, &std::mem::take(&mut frames))?;
                    }
                    Ok(())
                })?;
                client.upload(&repo.store, &frames)
            }
            (Self::Http(_), Self::Http(_)) => {
                unreachable!("one end of a transfer is this repository")
            }
        }
    }
}

/// An open way to a peer.
pub(super) enum Connection {
    Local(Box<Repo>),
    Http(Box<Client>),
}

impl Connection {
    pub fn open(peer: &Peer, options: &SyncOptions, reporter: &Arc<dyn Reporter>) -> Result<Self> {
        Ok(match &peer.0 {
            Address::Url(url) => {
                Self::Http(Box::new(Client::new(url, options, Arc::clone(reporter))?))
            }
            Address::Path(path) => Self::Local(Box::new(
                Place::open(path).map_err(|error| advise(error, path))?.into_repo(),
            )),
        })
    }

    pub fn party(&self) -> Party<'_> {
        match self {
            Self::Local(repo) => Party::Local(repo),
            Self::Http(client) => Party::Http(client),
        }
    }
}

/// A peer that isn't there is most often something else, spelled as for git.
fn advise(error: Error, path: &Path) -> Error {
    match error.code {
        Code::NoRepository if path.join(".git").exists() || path.join("HEAD").exists() => {
            error.hint("that is a git repository, which `cambria sync PATH` takes as a host")
        }
        Code::NoRepository => error.hint(
            "a peer is a path or a URL such as http://HOST:PORT; a branch goes after --branch",
        ),
        _ => error,
    }
}
