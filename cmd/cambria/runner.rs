//! What the queue needs from this process's surroundings.

use std::env;

use cambria::internal::{Code, Error, Peer, Repo, Result, Runner, Settings};

use crate::commands::sync::{PEER_KEY, options};
use crate::context::{caches, clock, setting_path};

/// A variable whose name holds one of these is kept from tests, which run submitted code.
const SECRET_WORDS: [&str; 7] =
    ["TOKEN", "SECRET", "PASSWORD", "CREDENTIAL", "API_KEY", "ACCESS_KEY", "AUTH_SOCK"];

pub fn runner(settings: &Settings) -> Result<Runner> {
    // Inside a workspace, a test's tools would find that one's configuration and packages above them.
    let directory =
        setting_path(settings, "queue.directory").unwrap_or_else(|| caches().join("queue"));
    let mut runner = Runner::new(
        std::path::absolute(&directory).map_err(|cause| Error::io("find", &directory, cause))?,
        clock(settings),
    );
    let is_secret = |name: &str, value: &str| {
        SECRET_WORDS.iter().any(|word| name.to_uppercase().contains(word))
            || name == "CAMBRIA_STORE"
            || value.trim().starts_with("cambria_")
    };
    runner.withheld = env::vars_os()
        .filter(|(name, value)| is_secret(&name.to_string_lossy(), &value.to_string_lossy()))
        .map(|(name, _)| name)
        .collect();
    Ok(runner)
}

/// Syncs with the remembered peer, which is the way to a gate that is elsewhere.
pub fn exchange_with_gate(repo: &Repo, settings: &Settings) -> Result<()> {
    let peer = settings.get(PEER_KEY).ok_or_else(|| {
        Error::new(
            Code::NotFound,
            "another repository lands this change, and no peer is remembered",
        )
        .hint("run `cambria sync URL`")
    })?;
    repo.sync(&Peer::parse(peer.as_ref(), ".".as_ref())?, &options(settings, None)?).map(drop)
}
