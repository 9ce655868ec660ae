//! HTTP requests to one peer, made from code that isn't async, which give up only on silence.
//!
//! The ready-made clients limit how long a whole request may take, and so fail a slow upload that is
//! going well. Only the socket knows whether bytes still move. So this opens the socket itself, and
//! leaves the protocol to hyper, TLS to rustls and the proxy variables to hyper-util.

use std::cell::RefCell;
use std::io::{self, IoSlice, Read};
use std::pin::Pin;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, OnceLock};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::client::conn::http1::{SendRequest, handshake};
use hyper::header::{HOST, HeaderMap, PROXY_AUTHORIZATION};
use hyper::service::Service;
use hyper::{Request, Response, StatusCode, Uri};
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinSet;
use tokio_rustls::TlsConnector;

use crate::os::{self, hold};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);

/// Why a request got no reply from the peer's address.
pub enum NoReply {
    /// No connection could be made, or nothing moved on it for too long.
    Unreachable(io::Error),
    /// The connection was made, and then broke.
    Broken(io::Error),
    /// The proxy refused, with this status, to open a tunnel.
    Tunnel(StatusCode),
}

/// The way to a peer: directly, or through the proxy that the environment names.
pub struct Route {
    peer: Uri,
    proxy: Option<Intercept>,
}

impl Route {
    pub fn to(peer: Uri) -> Self {
        let is_local = peer.host().is_some_and(os::is_loopback);
        let proxy = if is_local { None } else { Matcher::from_env().intercept(&peer) };
        Self { peer, proxy }
    }

    /// The proxy's address, without its password.
    pub fn proxy(&self) -> Option<&Uri> {
        self.proxy.as_ref().map(Intercept::uri)
    }

    pub fn needs_tls(&self) -> bool {
        is_https(&self.peer) || self.proxy().is_some_and(is_https)
    }

    fn proxy_credentials(&self) -> HeaderMap {
        let credentials = self.proxy.as_ref().and_then(Intercept::basic_auth);
        credentials.map(|value| (PROXY_AUTHORIZATION, value.clone())).into_iter().collect()
    }
}

fn is_https(uri: &Uri) -> bool {
    uri.scheme_str() == Some("https")
}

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
        let request = self.request(path, headers, body).map_err(NoReply::Unreachable)?;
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

    fn request(
        &self,
        path: &str,
        headers: &HeaderMap,
        body: &Bytes,
    ) -> io::Result<Request<Full<Bytes>>> {
        let route = self.route();
        let host = route.peer.authority().map_or("", |authority| authority.as_str());
        let path = format!("{}{path}", route.peer.path().trim_end_matches('/'));
        // A proxy reads plain requests itself, so they name the whole URL. HTTPS goes through a tunnel.
        let (target, credentials) = match route.proxy.is_some() && !is_https(&route.peer) {
            true => (format!("http://{host}{path}"), route.proxy_credentials()),
            false => (path, HeaderMap::new()),
        };
        let request = Request::post(target).header(HOST, host).body(Full::new(body.clone()));
        let mut request = request.map_err(io::Error::other)?;
        request.headers_mut().extend(headers.clone());
        request.headers_mut().extend(credentials);
        Ok(request)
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

/// An open connection, which closes when it is dropped.
struct Connection {
    sender: SendRequest<Full<Bytes>>,
    _driver: JoinSet<hyper::Result<()>>,
}

impl Connection {
    async fn over(stream: Box<dyn Stream>) -> Result<Self, NoReply> {
        let (sender, driver) = handshake(TokioIo::new(stream)).await.map_err(broken)?;
        Ok(Self { sender, _driver: JoinSet::from_iter([driver.with_upgrades()]) })
    }

    async fn send(&mut self, request: Request<Full<Bytes>>) -> Result<Response<Incoming>, NoReply> {
        self.sender.ready().await.map_err(broken)?;
        self.sender.send_request(request).await.map_err(broken)
    }
}

fn broken(cause: hyper::Error) -> NoReply {
    NoReply::Broken(io::Error::other(cause))
}

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// All that it takes to make a connection.
struct Dialer {
    route: Route,
    tls: Option<TlsConnector>,
    last_movement: Arc<Mutex<Instant>>,
}

impl Dialer {
    async fn connect(&self) -> Result<Connection, NoReply> {
        let peer = &self.route.peer;
        let mut stream =
            self.open(self.route.proxy().unwrap_or(peer)).await.map_err(NoReply::Unreachable)?;
        if self.route.proxy.is_some() && is_https(peer) {
            let tunnel = self.tunnel(stream).await?;
            stream = self.secure(tunnel, peer).await.map_err(NoReply::Unreachable)?;
        }
        Connection::over(stream).await
    }

    async fn open(&self, address: &Uri) -> io::Result<Box<dyn Stream>> {
        if !matches!(address.scheme_str(), Some("http" | "https")) {
            return Err(io::Error::other("only HTTP and HTTPS proxies can be used"));
        }
        let mut connector = HttpConnector::new();
        connector.enforce_http(false);
        connector.set_nodelay(true);
        connector.set_connect_timeout(Some(CONNECT_TIMEOUT));
        // Routers forget a connection that is quiet while the peer checks a long history.
        connector.set_keepalive(Some(Duration::from_secs(15)));
        let connecting = TowerToHyperService::new(connector).call(address.clone());
        let socket = connecting.await.map_err(io::Error::other)?.into_inner();
        os::buffer_little_unsent(&socket);
        let stream = Box::new(Watched { socket, last_movement: Arc::clone(&self.last_movement) });
        self.secure(stream, address).await
    }

    /// Starts TLS on a stream, if `address` asks for that.
    async fn secure(&self, stream: Box<dyn Stream>, address: &Uri) -> io::Result<Box<dyn Stream>> {
        let Some(tls) = self.tls.as_ref().filter(|_| is_https(address)) else { return Ok(stream) };
        let host = address.host().unwrap_or_default().trim_matches(['[', ']']);
        let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
        Ok(Box::new(tls.connect(name, stream).await?))
    }

    /// Asks the proxy at the other end of `stream` for a tunnel to the peer.
    async fn tunnel(&self, stream: Box<dyn Stream>) -> Result<Box<dyn Stream>, NoReply> {
        let peer = &self.route.peer;
        let target =
            format!("{}:{}", peer.host().unwrap_or_default(), peer.port_u16().unwrap_or(443));
        let request = Request::connect(&target).header(HOST, &target).body(Full::default());
        let mut request = request.map_err(|cause| NoReply::Unreachable(io::Error::other(cause)))?;
        request.headers_mut().extend(self.route.proxy_credentials());
        let mut connection = Connection::over(stream).await?;
        let response = connection.send(request).await?;
        if !response.status().is_success() {
            return Err(NoReply::Tunnel(response.status()));
        }
        Ok(Box::new(TokioIo::new(hyper::upgrade::on(response).await.map_err(broken)?)))
    }
}

/// A socket that notes the time whenever bytes move through it, in either direction.
struct Watched {
    socket: TcpStream,
    last_movement: Arc<Mutex<Instant>>,
}

impl Watched {
    fn noting<T>(&mut self, poll: impl FnOnce(Pin<&mut TcpStream>) -> Poll<T>) -> Poll<T> {
        let outcome = poll(Pin::new(&mut self.socket));
        if outcome.is_ready() {
            *hold(&self.last_movement) = Instant::now();
        }
        outcome
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.noting(|socket| socket.poll_read(cx, buffer))
    }
}

impl AsyncWrite for Watched {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.noting(|socket| socket.poll_write(cx, bytes))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.noting(|socket| socket.poll_write_vectored(cx, slices))
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}
