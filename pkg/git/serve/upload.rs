//! Answering a clone or a fetch, with git's own `upload-pack` on the mirror.

use std::io::{Read, Seek, Write};
use std::process::{Command, Stdio};

use bstr::ByteSlice;

use super::pkt_line::{Band, greeting, in_band};
use crate::error::{IoContext, Result};
use crate::git::mirror::Mirror;
use crate::git::plumbing::{Git, cant_run, output};
use crate::vcs::Repo;

const PART_BYTES: usize = 64 << 10;
/// What `upload-pack` says when an object is missing.
const GIVING_UP: &str = "aborting due to possible repository corruption on the remote side.";
const LACKS_PURGED: &str = "a file of this history was purged, and git can't have a commit without its files; \
                            clone with --depth 1 or --filter=blob:none";

/// It needs no connection to the store, so a slow client holds none.
pub struct UploadPack {
    git: Git,
    /// The client's `Git-Protocol` header.
    protocol: String,
    lacks_purged_files: bool,
}

impl UploadPack {
    pub fn new(repo: &Repo, protocol: &str) -> Result<Self> {
        let lacks_purged_files = !repo.store.gaps()?.is_empty();
        Ok(Self { git: Mirror::of(repo)?.git, protocol: protocol.to_owned(), lacks_purged_files })
    }

    fn command(&self, flags: &[&str]) -> Command {
        // A filtered clone asks for files by their ids later. The mirror has none that it may not have.
        let allowed =
            ["-c", "uploadpack.allowFilter=true", "-c", "uploadpack.allowAnySHA1InWant=true"];
        let mut command = self.git.command(&allowed);
        command.args(["upload-pack", "--stateless-rpc"]).args(flags).arg(&self.git.git_dir);
        command.env("GIT_PROTOCOL", &self.protocol);
        command
    }

    /// The first reply, which says what there is.
    pub fn advertise(&self) -> Result<Vec<u8>> {
        let said = output(&mut self.command(&["--advertise-refs"]))?;
        let is_second_version = said.starts_with(b"000eversion 2");
        Ok(if is_second_version { said } else { [greeting("git-upload-pack"), said].concat() })
    }

    /// Hands the reply to one request to `sink`, no faster than that takes it.
    pub fn answer(&self, request: &[u8], sink: &dyn Fn(Vec<u8>) -> Result<()>) -> Result<()> {
        // Git answers while it reads, so through a pipe each could wait for the other.
        let input = tempfile::tempfile().and_then(|mut file| {
            file.write_all(request)?;
            file.rewind().map(|()| file)
        });
        let mut command = self.command(&[]);
        command.stdin(input.at("write to", &std::env::temp_dir())?);
        let mut git =
            command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().map_err(cant_run)?;
        let mut reply = git.stdout.take().expect("it is piped");
        // Git's last words may come in several parts, so that much is held back until the end.
        let last_words = in_band(Band::Failure, GIVING_UP.as_bytes()).len();
        let to_hold = if self.lacks_purged_files { last_words } else { 0 };
        let mut held = Vec::new();
        let mut part = vec![0; PART_BYTES];
        let mut copy = || loop {
            let length = reply.read(&mut part).map_err(cant_run)?;
            if length == 0 {
                return sink(self.with_true_cause(&held));
            }
            held.extend(&part[..length]);
            let rest = held.split_off(held.len().saturating_sub(to_hold));
            sink(std::mem::replace(&mut held, rest))?;
        };
        let copied = copy();
        _ = git.kill();
        _ = git.wait();
        copied
    }

    fn with_true_cause(&self, part: &[u8]) -> Vec<u8> {
        if !self.lacks_purged_files {
            return part.to_owned();
        }
        let [gits, ours] =
            [GIVING_UP, LACKS_PURGED].map(|it| in_band(Band::Failure, it.as_bytes()));
        part.replace(gits, ours)
    }
}
