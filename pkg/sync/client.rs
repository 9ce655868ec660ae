//! The HTTP side of a peer: requests, their limits, and what their failures mean.

use std::cell::Cell;
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::time::Duration;

use reqwest::blocking::Response;
use reqwest::header::{CONTENT_TYPE, LOCATION};
use reqwest::{StatusCode, Url};
use serde::Serialize;

use super::calls::Call;
use super::exchange::SyncOptions;
use super::frame::{read_frame, write_end, write_frame};
use super::send::Send;
use super::wire::{self, FRAMES, Failure, MESSAGE, RECEIVE, ROUTES};
use crate::error::{Code, Error, IoContext, Result};
use crate::store::{Packed, Store};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// How long a peer may stay silent. It may be checking a long history.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(300);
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
    http: reqwest::blocking::Client,
    url: Url,
    token: Option<String>,
    /// How large a request of frames may be. It shrinks whenever one is refused as too large.
    request_bytes: Cell<usize>,
    pub traffic: Traffic,
}

struct Counted<'a>(Response, &'a Cell<u64>);

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&length| self.1.update(|bytes| bytes + length as u64))
    }
}

impl Client {
    pub fn new(url: &Url, options: &SyncOptions) -> Result<Self> {
        let mut builder = reqwest::blocking::Client::builder()
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(options.timeout.unwrap_or(SILENCE_TIMEOUT))
            // A redirect could drop the body, or take the token elsewhere.
            .redirect(reqwest::redirect::Policy::none());
        if url.host_str().is_some_and(crate::os::is_loopback) {
            builder = builder.no_proxy();
        }
        if url.scheme() == "http" {
            // This spares reading the system's certificates.
            builder = builder.tls_certs_only([]);
        } else if let Some(file) = &options.ca_file {
            builder = builder.tls_certs_only(certificates(file)?);
        }
        Ok(Self {
            http: builder.build().map_err(|cause| unreachable(url, &cause))?,
            url: url.clone(),
            token: options.token.clone(),
            request_bytes: Cell::new(FIRST_REQUEST_BYTES),
            traffic: Traffic::default(),
        })
    }

    pub fn call<C: Call>(&self, call: &C) -> Result<C::Reply> {
        wire::decode(self.ask(C::NAME, call, MESSAGE)?, MAX_REPLY_BYTES)
    }

    pub fn download(&self, send: &Send, sink: &mut dyn FnMut(Packed) -> Result<()>) -> Result<()> {
        let mut frames = BufReader::with_capacity(256 << 10, self.ask(Send::NAME, send, FRAMES)?);
        while let Some(packed) = read_frame(&mut frames)? {
            sink(packed)?;
        }
        Ok(())
    }

    /// Whether these many bytes of frames fill a request.
    pub fn is_full(&self, bytes: usize) -> bool {
        bytes >= self.request_bytes.get()
    }

    /// Sends artifacts of `store`, in as many requests as it takes.
    pub fn upload(&self, store: &Store, mut frames: &[Packed]) -> Result<()> {
        while let Some(first) = frames.first() {
            let (limit, mut body, mut count) = (self.request_bytes.get(), Vec::new(), 0);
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
            match self.post(RECEIVE, FRAMES, body, MESSAGE) {
                Ok(_) => frames = &frames[count..],
                // A proxy may hang up on a large body without waiting to say 413.
                Err(error)
                    if matches!(error.code, Code::TooLarge | Code::Network)
                        && length > SMALLEST_REQUEST_BYTES
                        && !error.message.contains("timed out") =>
                {
                    self.request_bytes.set(length / 2);
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn ask(&self, name: &str, message: &impl Serialize, expected: &str) -> Result<Counted<'_>> {
        self.post(name, MESSAGE, wire::encode(message), expected)
    }

    fn post(&self, name: &str, kind: &str, body: Vec<u8>, expected: &str) -> Result<Counted<'_>> {
        self.traffic.requests.update(|requests| requests + 1);
        self.traffic.bytes_sent.update(|bytes| bytes + body.len() as u64);
        let route = format!("{}{ROUTES}{name}", self.url.as_str().trim_end_matches('/'));
        let mut request = self.http.post(route).header(CONTENT_TYPE, kind).body(body);
        if let Some(token) = &self.token {
            request = request.bearer_auth(token);
        }
        let response = request.send().map_err(|cause| unreachable(&self.url, &cause))?;
        tracing::debug!(event = "sync_call", call = name, status = response.status().as_u16());
        let is_expected = response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind == expected);
        if response.status().is_success() && is_expected {
            return Ok(Counted(response, &self.traffic.bytes_received));
        }
        Err(self.refusal(response))
    }

    fn refusal(&self, response: Response) -> Error {
        let (url, status) = (&self.url, response.status());
        let location =
            response.headers().get(LOCATION).and_then(|to| to.to_str().ok()).map(str::to_owned);
        if let Ok(Failure { error }) = serde_json::from_reader(response.take(64 << 10)) {
            return error.about(url);
        }
        let answered = |code| Error::new(code, format!("{url} answered {status}"));
        match (status, location) {
            (StatusCode::PAYLOAD_TOO_LARGE, _) => answered(Code::TooLarge).hint("raise the proxy's limit on request bodies"),
            (_, Some(to)) if status.is_redirection() => {
                let to = to.split(ROUTES).next().unwrap_or_default();
                answered(Code::NotCambria).hint(format!("it redirects to {to}; if that is the peer, name it"))
            }
            _ if status.is_server_error() && status != StatusCode::NOT_IMPLEMENTED => {
                answered(Code::Network).hint("check the server behind it, then run the command again")
            }
            _ => Error::new(Code::NotCambria, format!("{url} isn't a Cambria server: it answered {status}"))
                .hint("use the URL that `cambria serve` prints; for a git repository, see `cambria import`"),
        }
    }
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

fn certificates(file: &Path) -> Result<Vec<reqwest::Certificate>> {
    let pem = std::fs::read(file).at("read", file)?;
    let found = reqwest::Certificate::from_pem_bundle(&crate::text::decode_text(&pem)).ok();
    found.filter(|found| !found.is_empty()).ok_or_else(|| {
        Error::new(Code::InvalidSettings, format!("{} holds no certificate", file.display()))
            .hint("sync.ca_file names a file of PEM certificates")
    })
}

fn unreachable(url: &Url, cause: &reqwest::Error) -> Error {
    let reason = crate::error::innermost(cause);
    let hint = if cause.is_builder() {
        "CAMBRIA_TOKEN must be the one line that `cambria token add` printed"
    } else if cause.is_timeout() {
        "run the command again; for a slow peer, `cambria config --global sync.timeout SECONDS` waits longer"
    } else if reason.contains("certificate") {
        "to trust a private authority: `cambria config --global sync.ca_file FILE`"
    } else {
        "check the URL, and that `cambria serve` is running there"
    };
    Error::new(Code::Network, format!("can't reach {url}: {reason}")).hint(hint)
}
