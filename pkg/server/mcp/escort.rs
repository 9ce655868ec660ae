//! Seeing a submitted change through the queue, on a thread that outlives the call.
//!
//! A client gives a call a minute or so, and a test may take far longer. If the call itself drove
//! the queue, each would start the test again and none would finish it.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::thread;
use std::time::{Duration, Instant};

use super::session::{Agent, Session};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::ops::Change;

const TICK: Duration = Duration::from_millis(250);

/// A submission whose result the agent hasn't been told.
pub struct Escort {
    /// The change's files, as they were submitted.
    pub files: Option<ArtifactId>,
    ended: Receiver<Result<Change>>,
}

impl Escort {
    /// Drives the queue if nothing else does, or in a clone syncs with the gate, until the change has left it.
    pub fn start(agent: &Arc<Agent>, id: &str, files: Option<ArtifactId>) -> Self {
        let ((end, ended), agent, id) = (channel(), Arc::clone(agent), id.to_owned());
        thread::spawn(move || {
            _ = end.send((agent.open)(None).and_then(|place| {
                agent.runner.wait(place.repo(), &id, None, &|| (agent.exchange)(place.repo()))
            }));
        });
        Self { files, ended }
    }

    /// Waits until the change has left the queue, or for `patience` at most. Returns false if its work is done.
    pub fn wait(&self, session: &Session, id: &str, patience: Duration) -> Result<bool> {
        let began = Instant::now();
        // The thread may go on for longer, to finish the tests of others.
        while session.repo().store.queued(id)?.is_some()
            && !session.runner.stopper.is_stopped()
            && let Some(left) = patience.checked_sub(began.elapsed())
        {
            match self.ended.recv_timeout(left.min(TICK)) {
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(false),
                Ok(outcome) => return outcome.map(|_| false),
            }
        }
        Ok(true)
    }
}
