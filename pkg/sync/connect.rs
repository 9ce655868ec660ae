//! Making an HTTP connection to a peer: the socket, a proxy's tunnel if there is one, and TLS.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::Full;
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

    /// A POST to `path`, which follows the peer's own path.
    pub fn request(
        &self,
        path: &str,
        headers: &HeaderMap,
        body: &Bytes,
    ) -> io::Result<Request<Full<Bytes>>> {
        let host = self.peer.authority().map_or("", |authority| authority.as_str());
        let path = format!("{}{path}", self.peer.path().trim_end_matches('/'));
        // A proxy reads plain requests itself, so they name the whole URL. HTTPS goes through a tunnel.
        let (target, credentials) = match self.proxy.is_some() && !is_https(&self.peer) {
            true => (format!("http://{host}{path}"), self.proxy_credentials()),
            false => (path, HeaderMap::new()),
        };
        let request = Request::post(target).header(HOST, host).body(Full::new(body.clone()));
        let mut request = request.map_err(io::Error::other)?;
        request.headers_mut().extend(headers.clone());
        request.headers_mut().extend(credentials);
        Ok(request)
    }

    fn proxy_credentials(&self) -> HeaderMap {
        let credentials = self.proxy.as_ref().and_then(Intercept::basic_auth);
        credentials.map(|value| (PROXY_AUTHORIZATION, value.clone())).into_iter().collect()
    }
}

fn is_https(uri: &Uri) -> bool {
    uri.scheme_str() == Some("https")
}

/// An open connection, which closes when it is dropped.
pub struct Connection {
    sender: SendRequest<Full<Bytes>>,
    _driver: JoinSet<hyper::Result<()>>,
}

impl Connection {
    async fn over(stream: Box<dyn Stream>) -> Result<Self, NoReply> {
        let (sender, driver) = handshake(TokioIo::new(stream)).await.map_err(broken)?;
        Ok(Self { sender, _driver: JoinSet::from_iter([driver.with_upgrades()]) })
    }

    pub async fn send(
        &mut self,
        request: Request<Full<Bytes>>,
    ) -> Result<Response<Incoming>, NoReply> {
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
pub struct Dialer {
    pub route: Route,
    pub tls: Option<TlsConnector>,
    /// When bytes last moved on a connection that this made.
    pub last_movement: Arc<Mutex<Instant>>,
}

impl Dialer {
    pub async fn connect(&self) -> Result<Connection, NoReply> {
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
