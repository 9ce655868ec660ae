//! The routes of the sync protocol.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{Request, State};
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use serde::Serialize;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;

use super::reply::{Refusal, unknown_route};
use super::{Shared, access};
use crate::error::{Code, Error, Result};
use crate::store::{MAX_PACKED_BYTES, Role};
use crate::sync::wire::{self, FRAMES, MESSAGE, RECEIVE, ROUTES};
use crate::sync::{self, Accept, Call, Frontier, Has, Inventory, Knows, Survey};
use crate::vcs::Repo;

const MAX_BODY_BYTES: usize = MAX_PACKED_BYTES as usize;
const MAX_MESSAGE_BYTES: u64 = 64 << 20;
/// How long a client may go without sending or reading anything.
const STALL: Duration = Duration::from_secs(120);
/// Frames leave in parts of about this size.
const PART_BYTES: usize = 256 << 10;

type App = State<Arc<Shared>>;
type Reply = Result<Response, Refusal>;

pub fn routes() -> Router<Arc<Shared>> {
    fn with<C: Call>(router: Router<Arc<Shared>>) -> Router<Arc<Shared>> {
        router.route(&format!("{ROUTES}{}", C::NAME), post(answer::<C>))
    }
    let calls = [
        with::<Survey>,
        with::<Frontier>,
        with::<Knows>,
        with::<Inventory>,
        with::<Has>,
        with::<Accept>,
    ];
    calls
        .into_iter()
        .fold(Router::new(), |router, with| with(router))
        .route(&format!("{ROUTES}{}", sync::Send::NAME), post(send))
        .route(&format!("{ROUTES}{RECEIVE}"), post(receive))
        .method_not_allowed_fallback(no_such_route)
}

pub async fn no_such_route(State(shared): App, request: Request) -> Reply {
    admitted(&shared, request, Role::Read).await?;
    Err(unknown_route().into())
}

async fn answer<C: Call>(State(shared): App, request: Request) -> Reply {
    let headers = request.headers().clone();
    let call: C = wire::decode(&admitted(&shared, request, C::ROLE).await?[..], MAX_MESSAGE_BYTES)?;
    let is_loopback = shared.is_loopback;
    let answer = move |repo: &Repo| {
        if call.writes() {
            access::admit(&repo.store, &headers, Role::Write, is_loopback)?;
        }
        Ok(message(&call.answer(repo)?))
    };
    Ok(blocking(&shared, answer).await?)
}

async fn receive(State(shared): App, request: Request) -> Reply {
    let frames = admitted(&shared, request, Role::Write).await?;
    Ok(message(
        &blocking(&shared, move |repo| sync::receive_frames(&repo.store, &frames[..])).await?,
    ))
}

async fn send(State(shared): App, request: Request) -> Reply {
    let order: sync::Send =
        wire::decode(&admitted(&shared, request, Role::Read).await?[..], MAX_MESSAGE_BYTES)?;
    let (parts, body) = mpsc::channel(8);
    let runtime = tokio::runtime::Handle::current();
    tokio::task::spawn_blocking(move || {
        let emit = |part: &mut Vec<u8>| {
            let part = Ok::<_, Infallible>(Bytes::from(std::mem::take(part)));
            runtime.block_on(parts.send_timeout(part, STALL)).map_err(|_| stalled())
        };
        let mut part = Vec::new();
        let outcome = shared.pool.with(|repo| {
            order.run(repo, &mut |packed| {
                sync::write_frame(&packed, &mut part);
                if part.len() < PART_BYTES { Ok(()) } else { emit(&mut part) }
            })
        });
        match outcome {
            Ok(()) => sync::write_end(&mut part),
            Err(error) => sync::write_failure(&error, &mut part),
        }
        _ = emit(&mut part);
    });
    Ok(([(CONTENT_TYPE, FRAMES)], Body::from_stream(ReceiverStream::new(body))).into_response())
}

fn message(reply: &impl Serialize) -> Response {
    ([(CONTENT_TYPE, MESSAGE)], wire::encode(reply)).into_response()
}

/// The body of a request, which is read only if its sender has this role.
async fn admitted(shared: &Arc<Shared>, request: Request, role: Role) -> Result<Vec<u8>> {
    let ((head, body), is_loopback) = (request.into_parts(), shared.is_loopback);
    blocking(shared, move |repo| access::admit(&repo.store, &head.headers, role, is_loopback))
        .await?;
    let (mut parts, mut content) = (body.into_data_stream(), Vec::new());
    while let Some(part) = timeout(STALL, parts.next()).await.map_err(|_| stalled())? {
        content.extend(part.map_err(|_| stalled())?);
        if content.len() > MAX_BODY_BYTES {
            return Err(Error::new(Code::TooLarge, "a request can't be over 32 MiB")
                .hint("send it in parts"));
        }
    }
    Ok(content)
}

async fn blocking<T: Send + 'static>(
    shared: &Arc<Shared>,
    work: impl FnOnce(&Repo) -> Result<T> + Send + 'static,
) -> Result<T> {
    let shared = Arc::clone(shared);
    let done = tokio::task::spawn_blocking(move || shared.pool.with(work)).await;
    done.map_err(|cause| Error::new(Code::Io, format!("the server failed: {cause}")))?
}

fn stalled() -> Error {
    Error::new(Code::Network, "the connection stalled or broke").hint("run the command again")
}
