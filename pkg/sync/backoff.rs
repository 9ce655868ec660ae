//! Waiting for a peer that is too busy, or whose database or object store is away.

use std::time::{Duration, Instant};

use crate::error::{Code, Error, Result, counted};
use crate::report::Reporter;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
const PATIENCE: Duration = Duration::from_secs(60);

/// Ever longer pauses between the tries of one thing, for a limited time.
pub struct Backoff<'r> {
    reporter: &'r dyn Reporter,
    patience: Duration,
    first_failure: Option<Instant>,
    next_pause: Duration,
}

impl<'r> Backoff<'r> {
    pub fn new(reporter: &'r dyn Reporter, patience: Duration) -> Self {
        Self { reporter, patience, first_failure: None, next_pause: FIRST_PAUSE }
    }

    /// Waits before another try, for `least` or longer. Returns false at once if there is no time for one.
    pub fn pause(&mut self, error: &Error, least: Duration) -> Result<bool> {
        let spent = self.first_failure.map_or(Duration::ZERO, |first| first.elapsed());
        if spent.saturating_add(least) >= self.patience {
            return Ok(false);
        }
        if self.first_failure.is_none() {
            self.first_failure = Some(Instant::now());
            let time = counted(self.patience.as_secs(), "second");
            self.reporter.notice(&format!("{error}; trying again for {time}"));
        }
        // Clients that failed together must not all come back together.
        let jitter = self.next_pause * u32::from(crate::os::random::<1>()?[0]) / 512;
        std::thread::sleep(least.max(self.next_pause / 2) + jitter);
        self.next_pause = LONGEST_PAUSE.min(2 * self.next_pause);
        Ok(true)
    }
}

/// Runs `attempt` again after ever longer pauses, for as long as it says that this may help.
pub fn patiently<T>(reporter: &dyn Reporter, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let mut backoff = Backoff::new(reporter, PATIENCE);
    loop {
        match attempt() {
            Err(error)
                if matches!(error.code, Code::Unavailable | Code::TooMany)
                    && backoff.pause(&error, Duration::ZERO)? => {}
            outcome => return outcome,
        }
    }
}
