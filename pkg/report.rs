//! How the library tells its caller about long work, since it never prints.

use std::sync::Arc;

use crate::next::Next;

/// Receives progress and notices. Methods may be called from several threads.
pub trait Reporter: Send + Sync {
    /// A task begins, with the number of steps if that is known. It ends the task before it.
    fn begin(&self, _task: &str, _steps: Option<u64>) {}
    /// The current task has taken `steps` more steps.
    fn advance(&self, _steps: u64) {}
    /// The current task is over.
    fn end(&self) {}
    /// Something that the user should know, though nothing failed.
    fn notice(&self, _message: &str) {}
    /// A notice that ends in a next step, which a front end may spell in its own terms.
    fn notice_suggesting(&self, message: &str, next: &Next) {
        self.notice(&format!("{message}; {next}"));
    }
}

pub(crate) struct Silent;

impl Reporter for Silent {}

/// A task in progress, which ends when this is dropped.
pub(crate) struct Progress(Arc<dyn Reporter>);

impl Progress {
    pub fn begin(reporter: &Arc<dyn Reporter>, task: &str, steps: Option<usize>) -> Self {
        reporter.begin(task, steps.map(|steps| steps as u64));
        Self(Arc::clone(reporter))
    }

    pub fn advance(&self, steps: usize) {
        self.0.advance(steps as u64);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.end();
    }
}
