//! How much of its limits on requests and on bytes each token has used. Each server counts for itself,
//! from when it was started.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use crate::error::{Code, Error, Result};
use crate::os::hold;
use crate::service::Identity;

const MINUTE: Duration = Duration::from_secs(60);
const DAY: Duration = Duration::from_secs(24 * 3600);

/// For each token, when its period began and what it has used since.
#[derive(Default)]
struct Tally(Mutex<HashMap<String, (Instant, u64)>>);

impl Tally {
    /// Fails with the seconds until the next period, if `amount` is more than is left of `most`.
    fn spend(&self, token: &str, amount: u64, most: u64, period: Duration) -> Result<(), u64> {
        let mut all = hold(&self.0);
        let (began, used) = all.entry(token.to_owned()).or_insert((Instant::now(), 0));
        if began.elapsed() >= period {
            (*began, *used) = (Instant::now(), 0);
        }
        if used.saturating_add(amount) > most {
            return Err(period.saturating_sub(began.elapsed()).as_secs() + 1);
        }
        *used += amount;
        Ok(())
    }
}

#[derive(Default)]
pub struct Allowances {
    requests: Tally,
    bytes: Tally,
}

impl Allowances {
    pub fn spend_request(&self, Identity { agent, terms, .. }: &Identity) -> Result<()> {
        let Some(most) = terms.rate else { return Ok(()) };
        self.requests.spend(agent, 1, most.into(), MINUTE).map_err(|seconds| {
            Error::new(
                Code::TooMany,
                format!("the token {agent} may make {most} requests a minute"),
            )
            .hint(format!("try again in {seconds} s"))
        })
    }

    pub fn spend_bytes(&self, Identity { agent, terms, .. }: &Identity, bytes: u64) -> Result<()> {
        let Some(most) = terms.bytes else { return Ok(()) };
        self.bytes.spend(agent, bytes, most, DAY).map_err(|seconds| {
            let message = format!("the token {agent} may send {most} bytes a day, and these {bytes} are more than is left");
            Error::new(Code::Forbidden, message)
                .hint(format!("its count starts again in {} hours; or ask the server's owner for another token", seconds.div_ceil(3600)))
        })
    }
}
