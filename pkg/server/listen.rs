//! Accepting connections, and giving each a deadline for its handshake and its headers.

use std::io;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

const GREETING: Duration = Duration::from_secs(120);

pub async fn serve(
    listener: std::net::TcpListener,
    tls: Option<TlsAcceptor>,
    routes: Router,
) -> io::Result<()> {
    let listener = TcpListener::from_std(listener)?;
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    loop {
        tokio::select! {
            _ = interrupt.recv() => return Ok(()),
            _ = terminate.recv() => return Ok(()),
            accepted = listener.accept() => match accepted {
                Ok((stream, _)) => _ = tokio::spawn(greet(stream, tls.clone(), routes.clone())),
                // Most likely the process is out of files, until some connection ends.
                Err(_) => sleep(Duration::from_millis(100)).await,
            },
        }
    }
}

async fn greet(stream: TcpStream, tls: Option<TlsAcceptor>, routes: Router) {
    _ = stream.set_nodelay(true);
    let Some(tls) = tls else { return converse(stream, routes).await };
    if let Ok(Ok(stream)) = timeout(GREETING, tls.accept(stream)).await {
        converse(stream, routes).await;
    }
}

async fn converse(stream: impl AsyncRead + AsyncWrite + Unpin, routes: Router) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(GREETING);
    // A connection that fails is its client's to report.
    _ = http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes)).await;
}
