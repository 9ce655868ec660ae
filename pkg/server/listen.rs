//! Accepting connections, holding each to its limits and deadlines, and letting them finish when the
//! server is told to end.

use std::convert::Infallible;
use std::io;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::response::IntoResponse;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::limits::{Limits, Meter};
use super::reply::Refusal;
use super::transport::STALL;
use crate::error::Result;
use crate::os;

/// How long a client may take for its handshake, and for a request's headers.
const GREETING: Duration = Duration::from_secs(120);
const MAX_HEADER_BYTES: usize = 128 << 10;
/// So many connections past the limit are told why at a time, each within this long. Others are closed.
const MOST_APOLOGIES: usize = 256;
const APOLOGY: Duration = Duration::from_secs(5);
/// How long requests that are under way may take once the server is to end.
const FAREWELL: Duration = Duration::from_secs(10);

pub async fn serve(
    listener: std::net::TcpListener,
    tls: Option<TlsAcceptor>,
    routes: Router,
    limits: Limits,
    is_closing: &watch::Sender<bool>,
) -> io::Result<()> {
    os::allow_many_files();
    let listener = TcpListener::from_std(listener)?;
    let meter = Arc::new(Meter::new(limits));
    let mut connections = JoinSet::new();
    let mut apologies = JoinSet::new();
    let mut end = pin!(os::end_signal()?);
    loop {
        let accepted = tokio::select! {
            biased;
            () = &mut end => break,
            Some(_) = connections.join_next() => continue,
            Some(_) = apologies.join_next() => continue,
            accepted = listener.accept() => accepted,
        };
        let Ok((stream, address)) = accepted else {
            // Most likely the process is out of files, until some connection ends.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        let visit = Visit {
            from: address.ip(),
            welcome: meter.admit_connection(connections.len()),
            meter: Arc::clone(&meter),
            routes: routes.clone(),
            is_closing: is_closing.subscribe(),
        };
        if visit.welcome.is_ok() {
            connections.spawn(visit.greet(stream, tls.clone()));
        } else if apologies.len() < MOST_APOLOGIES {
            apologies.spawn(timeout(APOLOGY, visit.greet(stream, tls.clone())));
        }
    }
    drop(listener);
    is_closing.send_replace(true);
    _ = timeout(FAREWELL, async { while connections.join_next().await.is_some() {} }).await;
    Ok(())
}

/// One connection.
struct Visit {
    from: IpAddr,
    /// If there is no room for it, the answer to its one request.
    welcome: Result<()>,
    meter: Arc<Meter>,
    routes: Router,
    is_closing: watch::Receiver<bool>,
}

impl Visit {
    async fn greet(self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        _ = stream.set_nodelay(true);
        os::end_when_stalled(&stream, STALL);
        let Some(tls) = tls else { return self.converse(stream).await };
        if let Ok(Ok(stream)) = timeout(GREETING, tls.accept(stream)).await {
            self.converse(stream).await;
        }
    }

    async fn converse(self, stream: impl AsyncRead + AsyncWrite + Unpin) {
        let Self { from, welcome, meter, routes, mut is_closing } = self;
        let mut http = http1::Builder::new();
        let routes = TowerToHyperService::new(routes);
        http.timer(TokioTimer::new())
            .header_read_timeout(GREETING)
            .max_buf_size(MAX_HEADER_BYTES)
            .keep_alive(welcome.is_ok());
        let answer = service_fn(|request| {
            let reply = welcome
                .clone()
                .and_then(|()| meter.admit_request(from))
                .map(|()| routes.call(request));
            async {
                match reply {
                    Ok(reply) => reply.await,
                    Err(error) => Ok::<_, Infallible>(Refusal::from(error).into_response()),
                }
            }
        });
        let mut connection = pin!(http.serve_connection(TokioIo::new(stream), answer));
        // A connection that fails is its client's to report.
        tokio::select! {
            _ = connection.as_mut() => return,
            _ = is_closing.changed() => connection.as_mut().graceful_shutdown(),
        }
        _ = connection.await;
    }
}
