//! Between the async side and the library: reading a body, and running work and streams on threads.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;

use super::hosted::Hosted;
use crate::error::{Code, Error, Result};
use crate::store::MAX_PACKED_BYTES;
use crate::vcs::Repo;

const MAX_BODY_BYTES: usize = MAX_PACKED_BYTES as usize;
/// How long a client may go without sending or reading anything.
pub const STALL: Duration = Duration::from_secs(120);

pub async fn read_body(body: Body) -> Result<Vec<u8>> {
    let (mut parts, mut content) = (body.into_data_stream(), Vec::new());
    while let Some(part) = timeout(STALL, parts.next()).await.map_err(|_| stalled())? {
        content.extend(part.map_err(|_| stalled())?);
        if content.len() > MAX_BODY_BYTES {
            return Err(Error::new(Code::TooLarge, "a request can't be over 32 MiB")
                .hint("send it in parts, or by sync"));
        }
    }
    Ok(content)
}

pub async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|cause| Error::new(Code::Io, format!("the server failed: {cause}")))?
}

pub async fn blocking<T: Send + 'static>(
    hosted: &Arc<Hosted>,
    work: impl FnOnce(&Repo) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (_turn, hosted) = (hosted.pool.turn().await, Arc::clone(hosted));
    off_thread(move || hosted.pool.with(work)).await
}

/// A body that `produce` writes on a thread, no faster than the client reads. A failure
/// before its first part is the reply; a later one breaks it off.
pub async fn streamed(
    produce: impl FnOnce(&dyn Fn(Vec<u8>) -> Result<()>) -> Result<()> + Send + 'static,
) -> Result<Body> {
    let ((parts, mut body), runtime) = (mpsc::channel(8), tokio::runtime::Handle::current());
    tokio::task::spawn_blocking(move || {
        let send = |part| runtime.block_on(parts.send_timeout(part, STALL)).map_err(|_| stalled());
        produce(&|part| send(Ok(Bytes::from(part)))).or_else(|error| send(Err(error)))
    });
    let first = body.recv().await.transpose()?;
    Ok(Body::from_stream(tokio_stream::iter(first.map(Ok)).chain(ReceiverStream::new(body))))
}

fn stalled() -> Error {
    Error::new(Code::Network, "the connection stalled or broke").hint("run the command again")
}
