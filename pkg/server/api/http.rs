//! Answering a route over HTTP.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::extract::{FromRequestParts, RawPathParams, Request};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, get, on};
use axum::{Extension, Router};
use serde_json::Value;

use super::arguments::malformed;
use super::route::{Answer, IDEMPOTENCY_KEY, Route};
use super::{PREFIX, ROUTES, events, hints, openapi};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::server::auth::{admit, charge, header};
use crate::server::reply::{Reply, json_reply};
use crate::server::repositories::Hosted;
use crate::server::transport::{SMALL_BODY_BYTES, read_body, streamed};
use crate::service::{Caller, Connection, Service};

const DOCUMENT: &str = "/openapi.json";

async fn describe() -> Response {
    json_reply(&openapi::document())
}

pub fn routes() -> Router {
    let described = Router::new().route(&format!("{PREFIX}{DOCUMENT}"), get(describe));
    ROUTES.iter().fold(described, |router, route| {
        let method = MethodFilter::try_from(route.method.clone())
            .expect("the table has only standard methods");
        router.route(
            &format!("{PREFIX}{}", route.path),
            on(method, move |Extension(hosted), request| answer(route, hosted, request)),
        )
    })
}

/// A request that has been read.
struct Call {
    route: &'static Route,
    caller: Caller,
    arguments: Value,
    body: Bytes,
    key: Option<String>,
}

impl Call {
    fn answer(&self, connection: &Connection) -> Result<Answer> {
        let service = Service::new(connection, self.caller.clone());
        let answer = || {
            (self.route.handler)(&service, self.arguments.clone(), &self.body)
                .map_err(hints::respelled)
        };
        let Some(key) = self.key.as_ref().filter(|_| self.route.method != Method::GET) else {
            return answer();
        };
        let request = [
            format!("{} {} {}", self.route.method, self.route.path, self.arguments).as_bytes(),
            &self.body[..],
        ]
        .concat();
        let reply = || Ok(if let Answer::Json(reply) = answer()? { reply } else { Value::Null });
        service.once(key, &request, reply).map(Answer::Json)
    }
}

async fn answer(route: &'static Route, hosted: Arc<Hosted>, request: Request) -> Reply {
    let began = Instant::now();
    let (mut head, body) = request.into_parts();
    let caller = admit(&hosted, &head, route.role).await?;
    let in_path = RawPathParams::from_request_parts(&mut head, &())
        .await
        .map_err(|cause| malformed(cause.body_text()))?;
    let in_path = in_path.iter().map(|(field, text)| (field.to_owned(), text.to_owned())).collect();
    let body = read_body(body).await?;
    charge(&hosted, &head, &caller, body.len() as u64)?;
    let arguments = route.arguments(in_path, head.uri.query().unwrap_or_default(), &body)?;
    let patience = Duration::from_secs(arguments["wait"].as_u64().unwrap_or(0));
    let call = Arc::new(Call {
        route,
        caller: caller.clone(),
        arguments,
        body,
        key: header(&head.headers, IDEMPOTENCY_KEY).map(str::to_owned),
    });
    let mut news = hosted.news();
    loop {
        let call = Arc::clone(&call);
        let is_grouped = route.is_quick && call.body.len() as u64 <= SMALL_BODY_BYTES;
        let work = move |connection: &Connection| call.answer(connection);
        return match if is_grouped {
            hosted.group.write(work).await?
        } else {
            hosted.pool.blocking(work).await?
        } {
            Answer::Pending(reply) if began.elapsed() < patience && news.next().await => {
                while let Some(change) = reply["id"].as_str()
                    && hosted.was_queued(change).await?
                    && began.elapsed() < patience
                    && news.next().await
                {}
                continue;
            }
            Answer::Json(reply) | Answer::Pending(reply) => Ok(json_reply(&reply)),
            Answer::Content(uuid) => content(hosted, caller, uuid, &head.headers).await,
            Answer::Events(following) => events::stream(hosted, following, head.headers),
        };
    }
}

async fn content(
    hosted: Arc<Hosted>,
    caller: Caller,
    uuid: ArtifactId,
    headers: &HeaderMap,
) -> Reply {
    let tag = format!("\"{uuid}\"");
    let is_ours = |known: &str| known == "*" || known.trim_start_matches("W/") == tag;
    if header(headers, IF_NONE_MATCH)
        .is_some_and(|known| known.split(',').map(str::trim).any(is_ours))
    {
        return Ok((StatusCode::NOT_MODIFIED, [(ETAG, tag)]).into_response());
    }
    let measurer = caller.clone();
    let size = hosted
        .pool
        .blocking(move |connection| Service::new(connection, measurer).size(uuid))
        .await?;
    let body = streamed(move |emit| {
        hosted.pool.with(|connection| {
            Service::new(connection, caller).stream(uuid, |part| emit(part.to_vec()))
        })
    })
    .await?;
    Ok((
        [
            (CONTENT_TYPE, "application/octet-stream".to_owned()),
            (ETAG, tag),
            (CONTENT_LENGTH, size.to_string()),
        ],
        body,
    )
        .into_response())
}
