//! The stream that tells an open page when to fetch itself again. It carries no content, so a page
//! that was cut off has missed nothing once it has done that.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use crate::error::Result;
use crate::server::reply::EVENT_STREAM_HEADERS;
use crate::server::repositories::Hosted;
use crate::server::transport::STALL;
use crate::service::{Caller, Connection, Service};

/// However busy the agents are, a page is told no more often than this.
const PAUSE: Duration = Duration::from_millis(100);
/// And this often though nothing happens, since "just now" grows old. By this the script also
/// knows a silent connection from a dead one.
const HEARTBEAT: Duration = Duration::from_secs(15);

/// `identify` is asked before each look, so a token that is revoked ends its streams too.
pub fn stream(
    hosted: Arc<Hosted>,
    identify: impl Fn(&Connection) -> Result<Caller> + Send + Sync + 'static,
) -> Response {
    let identify = Arc::new(identify);
    let (parts, body) = mpsc::channel::<Result<&str, Infallible>>(1);
    tokio::spawn(async move {
        let mut news = hosted.news();
        let mut told: Option<(i64, Instant)> = None;
        loop {
            let identify = Arc::clone(&identify);
            let look = move |connection: &Connection| {
                Service::new(connection, identify(connection)?).moment()
            };
            let last = hosted.pool.blocking(look).await.ok()?;
            if told.is_none_or(|(moment, when)| moment != last || when.elapsed() > HEARTBEAT) {
                parts.send_timeout(Ok("data: look\n\n"), STALL).await.ok()?;
                told = Some((last, Instant::now()));
            }
            tokio::time::sleep(PAUSE).await;
            if !news.next().await || parts.is_closed() {
                return Some(());
            }
        }
    });
    (EVENT_STREAM_HEADERS, Body::from_stream(ReceiverStream::new(body))).into_response()
}
