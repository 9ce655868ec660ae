//! How many connections a server holds, and how fast each address may ask.

use std::net::IpAddr;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use crate::error::{Code, Error, Result};
use crate::os::hold;

/// What a server allows its clients.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Connections that are open at once.
    pub connections: usize,
    /// Requests in one second from one address.
    pub rate: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self { connections: 10_000, rate: 50_000 }
    }
}

pub struct Meter {
    limits: Limits,
    /// When this second began, and how often each address has asked in it.
    second: Mutex<(Instant, HashMap<IpAddr, u32>)>,
}

impl Meter {
    pub fn new(limits: Limits) -> Self {
        Self { limits, second: Mutex::new((Instant::now(), HashMap::default())) }
    }

    /// Whether one more connection fits beside those that are open.
    pub fn admit_connection(&self, open: usize) -> Result<()> {
        if open < self.limits.connections {
            return Ok(());
        }
        Err(Error::new(
            Code::Unavailable,
            format!("the server is at its limit of {} connections", self.limits.connections),
        )
        .hint("try again shortly; `cambria serve --max-connections N` allows more"))
    }

    pub fn admit_request(&self, from: IpAddr) -> Result<()> {
        let (began, counts) = &mut *hold(&self.second);
        if began.elapsed() >= Duration::from_secs(1) {
            *began = Instant::now();
            *counts = HashMap::default();
        }
        let count = counts.entry(from).or_default();
        *count = count.saturating_add(1);
        if *count <= self.limits.rate {
            return Ok(());
        }
        Err(Error::new(
            Code::TooMany,
            format!("the server allows an address {} requests a second", self.limits.rate),
        )
        .hint("try again in a second; `cambria serve --max-rate N` allows more"))
    }
}
