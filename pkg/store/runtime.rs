//! Running the async clients of PostgreSQL and S3 from code that isn't async.

use tokio::runtime::Builder;

use crate::error::{Code, Error, Result};

/// Unlike Tokio's own, it may be dropped anywhere, also in a server's task.
pub struct Runtime(Option<tokio::runtime::Runtime>);

impl Runtime {
    /// One whose tasks run only while it is waited on, which costs no hand-over between threads.
    pub fn on_this_thread() -> Result<Self> {
        Self::of(&mut Builder::new_current_thread())
    }

    /// One that several threads can wait on.
    pub fn shared() -> Result<Self> {
        Self::of(Builder::new_multi_thread().worker_threads(1))
    }

    fn of(builder: &mut Builder) -> Result<Self> {
        builder.enable_all().build().map(|runtime| Self(Some(runtime))).map_err(|cause| {
            Error::new(Code::Io, format!("can't prepare a connection: {cause}"))
                .hint("raise the limit on open files, with `ulimit -n`")
        })
    }

    pub fn block_on<F: Future>(&self, future: F) -> F::Output {
        self.0.as_ref().expect("only dropping takes it").block_on(future)
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
