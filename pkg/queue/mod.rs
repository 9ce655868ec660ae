//! The submit queue, which lands only what has passed its test. docs/queue.md describes it.
//!
//! All its state is in the repository. Any number of runners may advance it at once: each works out
//! the next state with no lock held, and commits only if nothing has moved meanwhile.

mod advance;
mod approvals;
mod drive;
mod gate;
mod lanes;
mod leftovers;
mod merger;
mod policy;
mod pushers;
mod runner;
mod scheduler;
#[cfg(test)]
mod simulation;
mod submit;
mod surroundings;
mod test_run;
mod transcript;
mod watching;
mod worker;

use crate::vcs::Repo;

pub(crate) use drive::Until;
pub(crate) use gate::{Accepted, Trust};
pub(crate) use pushers::Pusher;
pub use runner::{Runner, Stopper};
pub use submit::{QueueEntry, QueueState};
pub(crate) use surroundings::Machine;
pub use watching::TestOutput;

/// A repository's submit queue, and the gates that it keeps.
#[derive(Clone, Copy)]
pub struct Queue<'r> {
    repo: &'r Repo,
}

impl<'r> Queue<'r> {
    pub fn of(repo: &'r Repo) -> Self {
        Self { repo }
    }
}
