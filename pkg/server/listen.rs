//! Accepting connections, giving each a deadline for its handshake and its headers, and letting
//! them finish when the server is told to end.

use std::io;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

const GREETING: Duration = Duration::from_secs(120);
/// How long requests that are under way may take once the server is to end.
const FAREWELL: Duration = Duration::from_secs(10);

pub async fn serve(
    listener: std::net::TcpListener,
    tls: Option<TlsAcceptor>,
    routes: Router,
    is_closing: &watch::Sender<bool>,
) -> io::Result<()> {
    let (listener, mut connections) = (TcpListener::from_std(listener)?, JoinSet::new());
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    loop {
        tokio::select! {
            _ = interrupt.recv() => break,
            _ = terminate.recv() => break,
            Some(_) = connections.join_next() => {}
            accepted = listener.accept() => match accepted {
                Ok((stream, _)) => _ = connections.spawn(greet(stream, tls.clone(), routes.clone(), is_closing.subscribe())),
                // Most likely the process is out of files, until some connection ends.
                Err(_) => sleep(Duration::from_millis(100)).await,
            },
        }
    }
    drop(listener);
    is_closing.send_replace(true);
    _ = timeout(FAREWELL, async { while connections.join_next().await.is_some() {} }).await;
    Ok(())
}

async fn greet(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    routes: Router,
    is_closing: watch::Receiver<bool>,
) {
    _ = stream.set_nodelay(true);
    let Some(tls) = tls else { return converse(stream, routes, is_closing).await };
    if let Ok(Ok(stream)) = timeout(GREETING, tls.accept(stream)).await {
        converse(stream, routes, is_closing).await;
    }
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    routes: Router,
    mut is_closing: watch::Receiver<bool>,
) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(GREETING);
    let mut connection =
        pin!(http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes)));
    // A connection that fails is its client's to report.
    tokio::select! {
        _ = connection.as_mut() => return,
        _ = is_closing.changed() => connection.as_mut().graceful_shutdown(),
    }
    _ = connection.await;
}
