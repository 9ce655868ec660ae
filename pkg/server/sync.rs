//! The routes of the sync protocol.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::Request;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Extension, Router};
use serde::Serialize;

use super::auth::{admit, charge};
use super::reply::Reply;
use super::repositories::Hosted;
use super::transport::{read_body, streamed};
use crate::error::Result;
use crate::service::{Caller, Role, Service};
use crate::sync::wire::{
    self, Accept, Call, FRAMES, Frontier, Has, Inventory, Knows, MESSAGE, RECEIVE, ROUTES, Survey,
};

const MAX_MESSAGE_BYTES: u64 = 64 << 20;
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
        with::<wire::Share>,
        with::<wire::Drafts>,
    ];
    calls
        .into_iter()
        .fold(Router::new(), |router, with| with(router))
        .route(&format!("{ROUTES}{}", wire::Send::NAME), post(send))
        .route(&format!("{ROUTES}{RECEIVE}"), post(receive))
}

async fn answer<C: Call>(Extension(hosted): Host, request: Request) -> Reply {
    let (caller, body) = admitted(&hosted, request, C::ROLE).await?;
    let call: C = wire::decode(&body[..], MAX_MESSAGE_BYTES)?;
    let reply = hosted.pool.blocking(move |connection| {
        Ok(message(&Service::new(connection, caller).answer_peer(call)?))
    });
    Ok(reply.await?)
}

async fn receive(Extension(hosted): Host, request: Request) -> Reply {
    let (caller, frames) = admitted(&hosted, request, Role::Agent).await?;
    let reply = hosted.pool.blocking(move |connection| {
        Ok(message(&Service::new(connection, caller).receive_from_peer(&frames)?))
    });
    Ok(reply.await?)
}

async fn send(Extension(hosted): Host, request: Request) -> Reply {
    let (caller, body) = admitted(&hosted, request, Role::Read).await?;
    let order: wire::Send = wire::decode(&body[..], MAX_MESSAGE_BYTES)?;
    let frames = streamed(move |emit| {
        let mut part = Vec::new();
        let outcome = hosted.pool.with(|connection| {
            Service::new(connection, caller).send_to_peer(&order, &mut |packed| {
                wire::write_frame(&packed, &mut part);
                if part.len() < PART_BYTES { Ok(()) } else { emit(std::mem::take(&mut part)) }
            })
        });
        match outcome {
            Ok(()) => wire::write_end(&mut part),
            Err(error) => wire::write_failure(&error, &mut part),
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
async fn admitted(hosted: &Arc<Hosted>, request: Request, role: Role) -> Result<(Caller, Bytes)> {
    let (head, body) = request.into_parts();
    let caller = admit(hosted, &head, role).await?;
    let body = read_body(body).await?;
    if role > Role::Read {
        charge(hosted, &head, &caller, body.len() as u64)?;
    }
    Ok((caller, body))
}
