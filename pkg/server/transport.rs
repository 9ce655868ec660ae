//! Between the async side and the library: reading a body, and running work and streams on threads.

use std::fs::File;
use std::io::{Seek, Write};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use tokio::sync::{Semaphore, SemaphorePermit, mpsc};
use tokio::time::timeout;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;

use crate::error::{Code, Error, IoContext, Result};
use crate::os;
use crate::service::MAX_PACKED_BYTES;

const MAX_BODY_BYTES: u64 = MAX_PACKED_BYTES;
pub const SMALL_BODY_BYTES: u64 = 64 << 10;
/// The bytes of all larger bodies that a process holds at once.
static ROOM: Semaphore = Semaphore::const_new(512 << 20);
/// How long a client may go without sending or reading anything.
pub const STALL: Duration = Duration::from_secs(120);

/// A request's body, which counts against [`ROOM`] for as long as it is held.
struct Held {
    content: Vec<u8>,
    _room: Option<SemaphorePermit<'static>>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.content
    }
}

pub async fn read_body(body: Body) -> Result<Bytes> {
    let too_large = || {
        Error::new(Code::TooLarge, "a request can't be over 32 MiB")
            .hint("send it in parts, or by sync")
    };
    let announced = body.size_hint().upper().unwrap_or(MAX_BODY_BYTES);
    let room = match announced {
        0..=SMALL_BODY_BYTES => None,
        _ if announced > MAX_BODY_BYTES => return Err(too_large()),
        _ => timeout(STALL, ROOM.acquire_many(announced as u32))
            .await
            .map_err(|_| {
                Error::new(Code::Unavailable, "the server is busy with other large requests")
                    .hint("try again shortly")
            })?
            .ok(),
    };
    let mut parts = body.into_data_stream();
    let mut content = Vec::new();
    while let Some(part) = timeout(STALL, parts.next()).await.map_err(|_| stalled())? {
        content.extend_from_slice(&part.map_err(|_| stalled())?);
        if content.len() as u64 > MAX_BODY_BYTES {
            return Err(too_large());
        }
    }
    Ok(Bytes::from_owner(Held { content, _room: room }))
}

/// A body that may be too large for memory, in a file that has no name.
pub async fn spool_body(body: Body, most: u64) -> Result<File> {
    let directory = std::env::temp_dir();
    let mut file = tempfile::tempfile().at("write to", &directory)?;
    let mut parts = body.into_data_stream();
    let mut size = 0;
    while let Some(part) = timeout(STALL, parts.next()).await.map_err(|_| stalled())? {
        let part = part.map_err(|_| stalled())?;
        size += part.len() as u64;
        if size > most {
            let message = format!("a push can't be over {} GiB", most >> 30);
            return Err(Error::new(Code::TooLarge, message).hint("push older commits first"));
        }
        tokio::task::block_in_place(|| file.write_all(&part)).at("write to", &directory)?;
    }
    file.rewind().at("read", &directory).map(|()| file)
}

pub async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|cause| {
        Error::new(Code::Io, format!("the server failed: {cause}"))
            .hint("send the request again; the server's log has the cause")
    })?
}

/// A body that `produce` writes on a thread, no faster than the client reads. A failure
/// before its first part is the reply; a later one breaks it off.
pub async fn streamed(
    produce: impl FnOnce(&dyn Fn(Vec<u8>) -> Result<()>) -> Result<()> + Send + 'static,
) -> Result<Body> {
    let (parts, mut body) = mpsc::channel(8);
    let runtime = tokio::runtime::Handle::current();
    tokio::task::spawn_blocking(move || {
        // One part may take a slow client longer than STALL, though it never stops reading. Only the
        // system can tell that from a stall, and where it ends the connection, the sending fails too.
        let patience = if os::ENDS_STALLED_CONNECTIONS { Duration::MAX } else { STALL };
        let send =
            |part| runtime.block_on(parts.send_timeout(part, patience)).map_err(|_| stalled());
        produce(&|part| send(Ok(Bytes::from(part)))).or_else(|error| send(Err(error)))
    });
    let first = body.recv().await.transpose()?;
    Ok(Body::from_stream(tokio_stream::iter(first.map(Ok)).chain(ReceiverStream::new(body))))
}

fn stalled() -> Error {
    Error::new(Code::Network, "the connection stalled or broke").hint("run the command again")
}
