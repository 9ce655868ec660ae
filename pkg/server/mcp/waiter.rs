//! Waiting for a submitted change's result, on a thread that outlives the call.
//!
//! A client gives a call a minute or so, and a test may take far longer. If the call itself drove
//! the queue, each would start the test again and none would finish it.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::thread;
use std::time::{Duration, Instant};

use super::session::{Call, Session};
use crate::error::Result;
use crate::names::ChangeId;
use crate::os::hold;
use crate::service::Service;

const TICK: Duration = Duration::from_millis(250);

/// A submission whose result the agent hasn't been told.
pub struct Waiter(Receiver<Result<()>>);

impl Waiter {
    /// Does what `submit --wait` does, until the change has left the queue.
    pub fn start(session: &Arc<Session>, id: &str) -> Self {
        let (end, ended) = channel();
        let mut threads = hold(&session.threads);
        threads.retain(|thread| !thread.is_finished());
        let session = Arc::clone(session);
        let id = id.to_owned();
        threads.push(thread::spawn(move || {
            let outcome = (session.connect)().and_then(|connection| {
                let service = Service::new(&connection, session.caller.clone());
                service
                    .wait_for_landing(&ChangeId::new(&id), None, session.stopper.clone())
                    .map(drop)
            });
            // The call that started this may be long over.
            _ = end.send(outcome);
        }));
        Self(ended)
    }

    /// Waits until the change has left the queue, or for `patience` at most. Gives itself back unless
    /// its thread has ended.
    pub fn wait(self, call: &Call, id: &str, patience: Duration) -> Result<Option<Self>> {
        let began = Instant::now();
        // The thread may go on for longer, to finish the tests of others.
        while call.service.is_queued(&ChangeId::new(id))?
            && call.may_wait()
            && let Some(left) = patience.checked_sub(began.elapsed())
        {
            match self.0.recv_timeout(left.min(TICK)) {
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
                Ok(outcome) => return outcome.map(|()| None),
            }
        }
        Ok(Some(self))
    }
}
