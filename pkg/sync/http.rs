//! HTTP requests to one peer, made from code that isn't async, which give up only on silence.
//!
//! The ready-made clients limit how long a whole request may take, and so fail a slow upload that is
//! going well. Only the socket knows whether bytes still move. So this opens the socket itself, and
//! leaves the protocol to hyper, TLS to rustls and the proxy variables to hyper-util.

use std::cell::RefCell;
use std::io::{self, Read};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::Response;
use hyper::body::Incoming;
use hyper::header::HeaderMap;
use tokio::runtime::{Builder, Runtime};
use tokio_rustls::TlsConnector;

use super::connect::{Connection, Dialer, NoReply, Route};
use crate::os::hold;

/// Sends requests one after another, over a connection that is kept for as long as it lasts.
pub struct Http {
    dialer: Arc<Dialer>,
    idle: RefCell<Option<Connection>>,
    silence: Duration,
}

impl Http {
    /// `tls` is needed if the route says so. `silence` is how long nothing may move.
    pub fn new(route: Route, tls: Option<TlsConnector>, silence: Duration) -> Self {
        let last_movement = Arc::new(Mutex::new(Instant::now()));
        Self {
            dialer: Arc::new(Dialer { route, tls, last_movement }),
            idle: RefCell::default(),
            silence,
        }
    }

    pub fn route(&self) -> &Route {
        &self.dialer.route
    }

    /// Posts `body` to `path`, which follows the peer's own path. It may be sent twice.
    pub fn post(
        &self,
        path: &str,
        headers: &HeaderMap,
        body: &Bytes,
    ) -> Result<Response<Body<'_>>, NoReply> {
        let kept = self.idle.take();
        let was_kept = kept.is_some();
        let request = self.route().request(path, headers, body).map_err(NoReply::Unreachable)?;
        let dialer = Arc::clone(&self.dialer);
        let exchange = async move {
            let mut connection = match kept {
                Some(connection) => connection,
                None => dialer.connect().await?,
            };
            Ok((connection.send(request).await?, connection))
        };
        match self.wait_for(exchange).map_err(NoReply::Unreachable)? {
            // A server or a proxy may close an idle connection at any moment.
            Err(NoReply::Broken(_)) if was_kept => self.post(path, headers, body),
            Err(failure) => Err(failure),
            Ok((response, connection)) => {
                // After a refusal, the rest of the request may still be stuck in the connection.
                let is_reusable = response.status().is_success();
                Ok(response.map(|incoming| Body {
                    http: self,
                    source: Some((incoming, connection)),
                    part: Bytes::new(),
                    is_reusable,
                }))
            }
        }
    }

    /// Runs `work` to its end, unless the socket stays silent for too long.
    fn wait_for<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> io::Result<T> {
        let last_movement = &self.dialer.last_movement;
        // The time that this side spent on other things was no silence of the peer's.
        *hold(last_movement) = Instant::now();
        let (finish, finished) = channel();
        let task = runtime()?.spawn(async move { _ = finish.send(work.await) });
        loop {
            let silent_for = hold(last_movement).elapsed();
            let Some(left) = self.silence.checked_sub(silent_for) else {
                task.abort();
                let message =
                    format!("it timed out, after {} s of silence", self.silence.as_secs());
                return Err(io::Error::new(io::ErrorKind::TimedOut, message));
            };
            match finished.recv_timeout(left) {
                Ok(outcome) => return Ok(outcome),
                Err(RecvTimeoutError::Timeout) => {}
                Err(gone @ RecvTimeoutError::Disconnected) => return Err(io::Error::other(gone)),
            }
        }
    }
}

/// It has a thread of its own and is never dropped, so a program may sync from its own async tasks.
fn runtime() -> io::Result<&'static Runtime> {
    static STARTING: Mutex<()> = Mutex::new(());
    static RUNTIME: OnceLock<Runtime> = OnceLock::new();
    let _only_one_starts = hold(&STARTING);
    if let Some(runtime) = RUNTIME.get() {
        return Ok(runtime);
    }
    let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
    Ok(RUNTIME.get_or_init(|| runtime))
}

/// A reply's body. Reading it to its end frees the connection for the next request.
pub struct Body<'h> {
    http: &'h Http,
    source: Option<(Incoming, Connection)>,
    /// What has arrived and hasn't been read.
    part: Bytes,
    is_reusable: bool,
}

impl Read for Body<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.part.is_empty()
            && let Some((mut incoming, connection)) = self.source.take()
        {
            let (frame, incoming) =
                self.http.wait_for(async move { (incoming.frame().await, incoming) })?;
            match frame.transpose().map_err(io::Error::other)? {
                Some(frame) => {
                    self.part = frame.into_data().unwrap_or_default();
                    self.source = Some((incoming, connection));
                }
                None => *self.http.idle.borrow_mut() = self.is_reusable.then_some(connection),
            }
        }
        let length = buffer.len().min(self.part.len());
        buffer[..length].copy_from_slice(&self.part.split_to(length));
        Ok(length)
    }
}
