//! Events, as a list and as a stream. Each reader has its own place in the table, so a slow one
//! misses none and holds nobody up.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::arguments::{Patience, malformed};
use crate::error::Result;
use crate::server::auth::{credentials, header};
use crate::server::reply::{EVENT_STREAM_HEADERS, Reply};
use crate::server::repositories::Hosted;
use crate::server::transport::STALL;
use crate::service::{Caller, Event, EventType, Service};

pub const LAST_EVENT_ID: &str = "Last-Event-ID";
/// A quiet stream sends a comment this often, so that no proxy takes it for dead.
const HEARTBEAT: Duration = Duration::from_secs(15);

#[derive(Clone, Deserialize, JsonSchema)]
pub struct Following {
    /// Only those after this id. A stream starts with what comes next by default, and a list with the first.
    #[schemars(range(min = 0, max = i64::MAX))]
    since: Option<i64>,
    /// Only those of these types.
    #[serde(default, rename = "type")]
    types: Vec<EventType>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Listing {
    #[serde(flatten)]
    following: Following,
    #[serde(flatten)]
    _patience: Patience,
}

#[derive(Deserialize, JsonSchema)]
pub struct Streaming {
    #[serde(flatten)]
    following: Following,
    /// The seconds after which the stream ends, once it has caught up; by default, it never does.
    #[schemars(range(max = u32::MAX))]
    wait: Option<u32>,
}

/// At most 1,000 events.
#[derive(Serialize, JsonSchema)]
pub struct Events {
    items: Vec<Event>,
    /// What to give as `since` next time.
    next: i64,
}

impl Following {
    fn read(&self, service: &Service) -> Result<Events> {
        let (items, next) = service.events(self.since.unwrap_or(0), &self.types)?;
        Ok(Events { items, next })
    }
}

pub fn list(service: &Service, request: Listing) -> Result<(Events, bool)> {
    let events = request.following.read(service)?;
    let is_pending = events.items.is_empty();
    Ok((events, is_pending))
}

pub fn follow(service: &Service, mut request: Streaming) -> Result<Streaming> {
    request.following.since.get_or_insert(service.last_event()?);
    Ok(request)
}

pub fn stream(hosted: Arc<Hosted>, request: Streaming, headers: HeaderMap) -> Reply {
    let Streaming { mut following, wait } = request;
    let began = Instant::now();
    let credentials = credentials(&hosted, &headers);
    if let Some(last) = header(&headers, LAST_EVENT_ID) {
        let id = last.parse().ok().filter(|&id| id >= 0);
        following.since = Some(id.ok_or_else(|| malformed("Last-Event-ID isn't an event's id"))?);
    }
    let is_over = move || wait.is_some_and(|wait| began.elapsed().as_secs() >= wait.into());
    let (parts, body) = mpsc::channel::<Result<String, Infallible>>(1);
    tokio::spawn(async move {
        // With this, a reader who is cut off before any event still knows where to resume.
        let mut text = format!("id: {}\n\n", following.since?);
        let mut news = hosted.news();
        let mut spoke = Instant::now();
        loop {
            if !text.is_empty() {
                parts.send_timeout(Ok(text), STALL).await.ok()?;
                spoke = Instant::now();
            } else if is_over() || !news.next().await || parts.is_closed() {
                return Some(());
            }
            let asked = following.clone();
            let credentials = credentials.clone();
            // A token that is revoked ends its streams too.
            let events = hosted
                .pool
                .blocking(move |connection| {
                    let identity = connection.identify(&credentials)?;
                    asked.read(&Service::new(connection, Caller::client(&identity)))
                })
                .await
                .ok()?;
            following.since = Some(events.next);
            text = events
                .items
                .iter()
                .map(|event| {
                    format!(
                        "id: {}\nevent: {}\ndata: {}\n\n",
                        event.id,
                        event.kind,
                        serde_json::json!(event)
                    )
                })
                .collect();
            text += if spoke.elapsed() > HEARTBEAT { ":\n\n" } else { "" };
        }
    });
    Ok((EVENT_STREAM_HEADERS, Body::from_stream(ReceiverStream::new(body))).into_response())
}
