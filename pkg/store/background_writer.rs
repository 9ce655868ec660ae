//! A thread that writes batches of artifacts, so that others go on while it waits for the disk.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use super::connection::{Location, Store, Tx};
use super::packing::Packed;
use crate::error::{Code, Error, Result};

/// What becomes of a batch.
pub type Write = fn(&Tx, &[Packed]) -> Result<()>;

pub struct Writer {
    batches: Sender<Vec<Packed>>,
    outcomes: Receiver<Result<()>>,
    is_busy: bool,
}

impl Writer {
    pub fn start(location: &Location, write: Write) -> Result<Self> {
        let store = Store::open(location)?;
        store.defer_durability()?;
        let ((batches, inbox), (outbox, outcomes)) = (channel::<Vec<Packed>>(), channel());
        thread::spawn(move || {
            inbox.into_iter().try_for_each(|batch| {
                store.send_ahead(&batch);
                outbox.send(store.write(|tx| write(tx, &batch)))
            })
        });
        Ok(Self { batches, outcomes, is_busy: false })
    }

    /// Starts on a batch, once the one before it is written.
    pub fn write(&mut self, batch: Vec<Packed>) -> Result<()> {
        self.wait()?;
        self.is_busy = true;
        self.batches.send(batch).map_err(|_| stopped())
    }

    pub fn wait(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_busy) {
            self.outcomes.recv().map_err(|_| stopped())?
        } else {
            Ok(())
        }
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // Only work that has failed already drops it while it is busy.
        _ = self.wait();
    }
}

fn stopped() -> Error {
    Error::new(Code::Io, "the thread that writes to the repository stopped")
        .hint("run the command again")
}
