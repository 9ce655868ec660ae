//! The HTTP side of a peer: its calls, how large they may be, and which are tried again.

use std::cell::Cell;
use std::io::{self, BufReader, Read};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use hyper::header::{
    ACCEPT_ENCODING, AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue, USER_AGENT,
};
use serde::Serialize;
use url::Url;

use super::backoff::Backoff;
use super::calls::Call;
use super::certificates;
use super::connect::Route;
use super::frame::{read_frame, write_end, write_frame};
use super::http::{Body, Http};
use super::http_errors::Failed;
use super::messages::{self, FRAMES, MESSAGE, RECEIVE, ROUTES};
use super::options::SyncOptions;
use super::send::Send;
use crate::error::{Code, Error, Result};
use crate::report::Reporter;
use crate::store::{Packed, Store};

/// How long a peer may stay silent. It may be checking a long history.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(300);
/// How long to try again when a gateway can't reach the server: enough for a restart.
const GATEWAY_PATIENCE: Duration = Duration::from_secs(20);
const MAX_REPLY_BYTES: u64 = 1 << 30;
const FIRST_REQUEST_BYTES: usize = 8 << 20;
const SMALLEST_REQUEST_BYTES: usize = 16 << 10;
/// The most that a frame takes besides its content.
const HEADER_BYTES: usize = 96;

#[derive(Default)]
pub struct Traffic {
    pub requests: Cell<u64>,
    pub bytes_sent: Cell<u64>,
    pub bytes_received: Cell<u64>,
}

pub struct Client {
    http: Http,
    url: Url,
    /// What every request says, the token included.
    headers: HeaderMap,
    gateway_patience: Duration,
    reporter: Arc<dyn Reporter>,
    /// How large a request of frames may be. It shrinks whenever one is refused as too large.
    request_bytes: Cell<usize>,
    pub traffic: Traffic,
}

struct Counted<'a>(Body<'a>, &'a Cell<u64>);

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&length| self.1.update(|bytes| bytes + length as u64))
    }
}

impl Client {
    pub fn new(url: &Url, options: &SyncOptions, reporter: Arc<dyn Reporter>) -> Result<Self> {
        let route = Route::to(url.as_str().parse().map_err(|cause| {
            Error::usage(format!("{url} can't be a peer's URL: {cause}"))
                .hint("use the URL that `cambria serve` prints")
        })?);
        // Plain HTTP is spared reading the system's certificates.
        let tls = route
            .needs_tls()
            .then(|| certificates::connector(options.ca_file.as_deref()))
            .transpose()?;
        let silence = options.timeout.unwrap_or(SILENCE_TIMEOUT);
        Ok(Self {
            http: Http::new(route, tls, silence),
            url: url.clone(),
            headers: common_headers(options.token.as_deref())?,
            gateway_patience: silence.min(GATEWAY_PATIENCE),
            reporter,
            request_bytes: Cell::new(FIRST_REQUEST_BYTES),
            traffic: Traffic::default(),
        })
    }

    pub fn call<C: Call>(&self, call: &C) -> Result<C::Reply> {
        messages::decode(self.ask(C::NAME, call, MESSAGE)?, MAX_REPLY_BYTES)
    }

    pub fn download(&self, send: &Send, sink: &mut dyn FnMut(Packed) -> Result<()>) -> Result<()> {
        let mut frames = BufReader::with_capacity(256 << 10, self.ask(Send::NAME, send, FRAMES)?);
        while let Some(packed) = read_frame(&mut frames)? {
            sink(packed)?;
        }
        // Only a reply that is read to its end leaves the connection fit for the next request.
        _ = frames.read(&mut [0]);
        Ok(())
    }

    /// Whether these many bytes of frames fill a request.
    pub fn is_full(&self, bytes: usize) -> bool {
        bytes >= self.request_bytes.get()
    }

    /// Sends artifacts of `store`, in as many requests as it takes.
    pub fn upload(&self, store: &Store, mut frames: &[Packed]) -> Result<()> {
        while let Some(first) = frames.first() {
            let limit = self.request_bytes.get();
            let mut body = Vec::new();
            let mut count = 0;
            for packed in frames {
                if body.len() + packed.bytes.len() + HEADER_BYTES > limit {
                    break;
                }
                write_frame(packed, &mut body);
                count += 1;
            }
            if count == 0 {
                self.upload(store, &cut_up(store, first, limit)?)?;
                frames = &frames[1..];
                continue;
            }
            write_end(&mut body);
            let length = body.len();
            let is_cue_to_shrink =
                |failed: &Failed| failed.may_be_too_large && length > SMALLEST_REQUEST_BYTES;
            match self.post_patiently(RECEIVE, FRAMES, &body.into(), MESSAGE, is_cue_to_shrink) {
                Ok(reply) => {
                    messages::decode::<serde::de::IgnoredAny>(reply, MAX_REPLY_BYTES)?;
                    frames = &frames[count..];
                }
                Err(failed) if is_cue_to_shrink(&failed) => self.request_bytes.set(length / 2),
                Err(failed) => return Err(failed.error),
            }
        }
        Ok(())
    }

    fn ask(&self, name: &str, message: &impl Serialize, expected: &str) -> Result<Counted<'_>> {
        self.post_patiently(name, MESSAGE, &messages::encode(message).into(), expected, |_| false)
            .map_err(|failed| failed.error)
    }

    /// Posts again for a while if a gateway's failure may pass, unless the caller has a better remedy.
    /// That is safe even if the server did get the request, since every call is idempotent.
    fn post_patiently(
        &self,
        name: &str,
        kind: &'static str,
        body: &Bytes,
        expected: &str,
        has_remedy: impl Fn(&Failed) -> bool,
    ) -> Result<Counted<'_>, Failed> {
        let mut backoff = Backoff::new(&*self.reporter, self.gateway_patience);
        loop {
            let failed = match self.post(name, kind, body, expected) {
                Ok(reply) => return Ok(reply),
                Err(failed) => failed,
            };
            match failed.retry_after {
                Some(least) if !has_remedy(&failed) && backoff.pause(&failed.error, least)? => {}
                _ => return Err(failed),
            }
        }
    }

    fn post(
        &self,
        name: &str,
        kind: &'static str,
        body: &Bytes,
        expected: &str,
    ) -> Result<Counted<'_>, Failed> {
        self.traffic.requests.update(|requests| requests + 1);
        self.traffic.bytes_sent.update(|bytes| bytes + body.len() as u64);
        let mut headers = self.headers.clone();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(kind));
        let response =
            self.http.post(&format!("{ROUTES}{name}"), &headers, body).map_err(|failure| {
                Failed::without_reply(&self.url, self.http.route().proxy(), failure)
            })?;
        tracing::debug!(event = "sync_call", call = name, status = response.status().as_u16());
        let kind = response.headers().get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
        // A proxy may add a charset to any media type.
        let essence = kind.and_then(|kind| kind.split(';').next()).unwrap_or_default().trim();
        if response.status().is_success() && essence.eq_ignore_ascii_case(expected) {
            return Ok(Counted(response.into_body(), &self.traffic.bytes_received));
        }
        Err(Failed::refused(&self.url, response))
    }
}

fn common_headers(token: Option<&str>) -> Result<HeaderMap> {
    let mut headers = HeaderMap::new();
    headers.insert(
        USER_AGENT,
        HeaderValue::from_static(concat!("cambria/", env!("CARGO_PKG_VERSION"))),
    );
    // Without this, a proxy is free to compress a reply once more.
    headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
    if let Some(token) = token {
        let bearer = HeaderValue::try_from(format!("Bearer {token}")).map_err(|_| {
            Error::new(
                Code::Unauthorized,
                "the token has a line break or another control character",
            )
            .hint("CAMBRIA_TOKEN must be the one line that `cambria token add` printed")
        })?;
        headers.insert(AUTHORIZATION, bearer);
    }
    Ok(headers)
}

/// An artifact that doesn't fit a request of `limit` bytes, as pieces that do.
fn cut_up(store: &Store, packed: &Packed, limit: usize) -> Result<Vec<Packed>> {
    if packed.chunks().next().is_some() {
        let message =
            format!("the chunks of artifact {} can't be listed in {limit} bytes", packed.id);
        return Err(
            Error::new(Code::TooLarge, message).hint("raise the proxy's limit on request bodies")
        );
    }
    let algorithm = store.algorithm();
    let content = store.content_of(packed)?;
    let mut pieces: Vec<_> =
        content.chunks(limit / 2).map(|piece| Packed::new(algorithm, piece)).collect();
    let ids: Vec<_> = pieces.iter().map(|piece| piece.id).collect();
    pieces.push(Packed::chunked(packed.id, packed.size, &ids));
    Ok(pieces)
}
