//! The settings that steer the queue. They are the repository's own: no peer, client or other
//! file can name the command that it runs.

use std::time::Duration;

use super::Queue;
use crate::changes::Changes;
use crate::error::{Code, Error, Result};
use crate::manifest::Stamp;
use crate::vcs::{Gate, GateClaim, Repo};

#[derive(Clone, Debug, PartialEq)]
pub struct Policy {
    pub test: Option<String>,
    pub timeout: Duration,
    /// The most candidates that are under test at once.
    pub speculative: u32,
    /// The most changes that one test covers.
    pub batch: u32,
    /// How often a test that failed is run again.
    pub retries: u32,
    /// Whether a landing is a push to the host.
    pub pushes: bool,
}

impl Policy {
    pub fn of(repo: &Repo) -> Result<Self> {
        let settings = repo.settings()?;
        settings.refuse_misspelt_gate()?;
        let test = settings.command("queue.test").map(str::to_owned);
        if test.is_some() && repo.store.is_anothers() {
            return Err(Error::new(
                Code::Forbidden,
                "queue.test isn't run, since this repository belongs to another user",
            )
            .hint("let its owner run `cambria serve` or `cambria queue run`"));
        }
        Ok(Self {
            test,
            timeout: Duration::from_secs(
                settings.number("queue.timeout", 1)?.unwrap_or(300).into(),
            ),
            speculative: settings.number("queue.speculative", 1)?.unwrap_or(1),
            batch: settings.number("queue.batch", 1)?.unwrap_or(1),
            retries: settings.number("queue.retries", 0)?.unwrap_or(0),
            pushes: settings.flag("queue.push")? == Some(true),
        })
    }
}

impl Queue<'_> {
    fn needs_gate(&self) -> Result<bool> {
        Ok(self.repo.runs_tests()? || Changes::of(self.repo).required_signoffs()? > 0)
    }

    /// If a test or sign-offs are required, gates the default branch, unless it has a gate. Returns
    /// its gate.
    pub fn gate_for_test(&self, stamp: &Stamp) -> Result<Option<Gate>> {
        let branch = self.repo.default_branch()?;
        match self.repo.recorded_gate(&branch)? {
            None if self.needs_gate()? => {
                self.repo.set_gate(&branch, Some(&self.repo.id()?), GateClaim::Own, stamp)
            }
            gate => Ok(gate),
        }
    }
}
