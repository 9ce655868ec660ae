//! The submit queue, which lands only what has passed its test. docs/queue.md describes it.
//!
//! All its state is in the repository. Any number of runners may advance it at once: each works out
//! the next state with no lock held, and commits only if nothing has moved meanwhile.

mod advance;
mod line;
mod overrule;
mod policy;
mod runner;
mod shift;
#[cfg(test)]
mod simulation;
mod submit;
mod trial;

pub(crate) use overrule::{Accepted, Trust};
pub use runner::{Runner, Stopper};
pub use submit::{QueueEntry, QueueState};
