//! The routes of the sync protocol.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::Request;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Extension, Router};
use serde::Serialize;

use super::access::{Identity, admit};
use super::hosted::Hosted;
use super::reply::Reply;
use super::transport::{blocking, read_body, streamed};
use crate::error::{Code, Error, Result};
use crate::store::Role;
use crate::sync::wire::{self, FRAMES, MESSAGE, RECEIVE, ROUTES};
use crate::sync::{self, Accept, Call, Frontier, Has, Inventory, Knows, Survey};

const MAX_MESSAGE_BYTES: u64 = 64 << 20;
const MAX_ITEMS: usize = 4096;
/// Frames leave in parts of about this size.
const PART_BYTES: usize = 256 << 10;

type Host = Extension<Arc<Hosted>>;

pub fn routes() -> Router {
    fn with<C: Call>(router: Router) -> Router {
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
}

async fn answer<C: Call>(Extension(hosted): Host, request: Request) -> Reply {
    let (identity, body) = admitted(&hosted, request, C::ROLE).await?;
    let mut call: C = wire::decode(&body[..], MAX_MESSAGE_BYTES)?;
    if call.items() > MAX_ITEMS {
        return Err(Error::new(Code::TooLarge, "a call can't ask about over 4,096 things")
            .hint("ask in several calls")
            .into());
    }
    if call.writes() {
        identity.require(Role::Write)?;
    }
    call.asked_by(identity.role);
    Ok(blocking(&hosted, move |repo| Ok(message(&call.answer(repo)?))).await?)
}

async fn receive(Extension(hosted): Host, request: Request) -> Reply {
    let (_, frames) = admitted(&hosted, request, Role::Write).await?;
    Ok(message(
        &blocking(&hosted, move |repo| sync::receive_frames(&repo.store, &frames[..])).await?,
    ))
}

async fn send(Extension(hosted): Host, request: Request) -> Reply {
    let order: sync::Send =
        wire::decode(&admitted(&hosted, request, Role::Read).await?.1[..], MAX_MESSAGE_BYTES)?;
    let frames = streamed(move |emit| {
        let mut part = Vec::new();
        let outcome = hosted.pool.with(|repo| {
            order.run(repo, &mut |packed| {
                sync::write_frame(&packed, &mut part);
                if part.len() < PART_BYTES { Ok(()) } else { emit(std::mem::take(&mut part)) }
            })
        });
        match outcome {
            Ok(()) => sync::write_end(&mut part),
            Err(error) => sync::write_failure(&error, &mut part),
        }
        emit(part)
    })
    .await?;
    Ok(([(CONTENT_TYPE, FRAMES)], frames).into_response())
}

fn message(reply: &impl Serialize) -> Response {
    ([(CONTENT_TYPE, MESSAGE)], wire::encode(reply)).into_response()
}

/// The body of a request, which is read only if its sender has this role.
async fn admitted(hosted: &Arc<Hosted>, request: Request, role: Role) -> Result<(Identity, Bytes)> {
    let (head, body) = request.into_parts();
    Ok((admit(hosted, &head, role).await?, read_body(body).await?))
}
