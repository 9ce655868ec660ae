//! The settings that steer the queue. They are the repository's own: no peer, client or other
//! file can name the command that it runs.

use std::time::Duration;

use super::Queue;
use super::lanes::{Lanes, Scope};
use super::surroundings::Confinement;
use crate::error::{Code, Error, Result};
use crate::manifest::Stamp;
use crate::settings::Patterns;
use crate::vcs::{Gate, GateClaim, Repo};

#[derive(Clone, Debug, Default, PartialEq)]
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
    pub lanes: Lanes,
    /// The only ignored files that carry over from one test to the next, if the settings list any.
    pub keep: Option<Patterns>,
    pub confinement: Option<Confinement>,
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
            lanes: Lanes::of(&settings)?,
            keep: settings.get("queue.keep").map(Patterns::parse),
            confinement: Confinement::of(&settings)?,
        })
    }

    /// The policy for the changes that have this scope.
    pub fn for_scope(&self, scope: &Scope) -> Self {
        Self {
            test: self.test.as_ref().map(|usual| self.lanes.test_for(scope, usual)),
            ..self.clone()
        }
    }
}

impl Queue<'_> {
    fn needs_gate(&self) -> Result<bool> {
        Ok(!self.repo.gating_settings()?.is_empty())
    }

    /// If a test or approvals are required, gates the default branch, unless it has a gate. Returns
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
