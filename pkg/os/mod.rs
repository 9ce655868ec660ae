//! All that Cambria asks of the operating system beyond the portable parts of `std`, so that a port
//! has one place to look. It runs on Unix: names are bytes, and files have inodes and an executable bit.

mod files;
mod flush;
mod process;
mod rename;
mod sandbox;
mod stat;
mod watches;

use std::net::IpAddr;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{SystemTime, UNIX_EPOCH};

pub use files::*;
pub use flush::*;
pub use process::*;
pub use rename::*;
pub use sandbox::Sandbox;
pub use stat::*;
pub use watches::*;

use crate::error::{Code, Error, Result};

/// Seconds since 1970 by the real clock, which decides only what gc may remove.
pub fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64)
}

pub fn random<const BYTES: usize>() -> Result<[u8; BYTES]> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes).map_err(|cause| {
        Error::new(Code::Io, format!("the system gave no random bytes: {cause}"))
            .hint("let it use getrandom, or read /dev/urandom")
    })?;
    Ok(bytes)
}

pub fn random_hex<const BYTES: usize>() -> Result<String> {
    Ok(faster_hex::hex_string(&random::<BYTES>()?))
}

/// Whether a host's name or address means this machine alone.
pub fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

/// Locks a mutex whose value stays sound even if a thread panics with it.
pub fn hold<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
