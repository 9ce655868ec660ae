//! Waiting for a peer that is too busy, or whose database or object store is away.

use std::time::{Duration, Instant};

use crate::error::{Code, Result};
use crate::report::Reporter;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
const PATIENCE: Duration = Duration::from_secs(60);

/// Runs `attempt` again after ever longer pauses, for as long as it says that this may help.
pub fn patiently<T>(reporter: &dyn Reporter, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let (mut since, mut pause) = (None, FIRST_PAUSE);
    loop {
        match attempt() {
            Err(error)
                if matches!(error.code, Code::Unavailable | Code::TooMany)
                    && since.is_none_or(|since: Instant| since.elapsed() < PATIENCE) =>
            {
                since.get_or_insert_with(|| {
                    reporter.notice(&format!("{error}; trying again for a minute"));
                    Instant::now()
                });
            }
            outcome => return outcome,
        }
        // Clients that failed together must not all come back together.
        std::thread::sleep(pause / 2 + pause * u32::from(crate::os::random::<1>()?[0]) / 512);
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}
