//! Serving a repository over HTTP. It is thin: each route checks who is asking, and hands the
//! request to the function that answers it for a local peer too.

mod access;
mod listen;
mod pool;
mod reply;
mod sync;
mod tls;

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::Path;
use std::sync::Arc;

use tokio_rustls::TlsAcceptor;

use crate::error::{Code, Error, Result};
use crate::vcs::Repo;
use pool::Pool;

/// A server that has its address, and is ready to run.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
    shared: Arc<Shared>,
}

/// What every request can reach.
struct Shared {
    pool: Pool,
    /// Whether only this machine can connect.
    is_loopback: bool,
}

impl Server {
    /// Listens at `address`, such as `127.0.0.1:0`. Without a token, that must be a loopback one.
    pub fn bind(repo: &Repo, address: &str) -> Result<Self> {
        let unusable = |code, cause: std::io::Error| {
            Error::new(code, format!("can't listen on {address}: {cause}"))
                .hint("give --listen HOST:PORT, where port 0 picks a free one")
        };
        let choices: Vec<_> =
            address.to_socket_addrs().map_err(|cause| unusable(Code::Usage, cause))?.collect();
        let is_loopback = choices.iter().all(|choice| choice.ip().is_loopback());
        if !is_loopback && !repo.store.has_tokens()? {
            let message = format!(
                "anyone who reaches {address} could write to this repository, which has no tokens"
            );
            return Err(Error::new(Code::Forbidden, message)
                .hint("run `cambria token add NAME --role write` first, or listen on 127.0.0.1"));
        }
        let bind = || {
            let listener = TcpListener::bind(&choices[..])?;
            listener.set_nonblocking(true)?;
            Ok((listener.local_addr()?, listener))
        };
        let (bound, listener) = bind().map_err(|cause| unusable(Code::Network, cause))?;
        let shared = Arc::new(Shared { pool: Pool::new(repo), is_loopback });
        Ok(Self { listener, address: bound, tls: None, shared })
    }

    /// Speaks HTTPS, with a certificate chain and its key from PEM files.
    pub fn with_tls(self, certificates: &Path, key: &Path) -> Result<Self> {
        Ok(Self { tls: Some(tls::acceptor(certificates, key)?), ..self })
    }

    /// Where peers find it.
    pub fn url(&self) -> String {
        format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.address)
    }

    /// Serves until the process is interrupted or told to end.
    pub fn run(self) -> Result<()> {
        let routes = sync::routes().fallback(sync::no_such_route).with_state(self.shared);
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build();
        let served = runtime.and_then(|runtime| {
            let served = runtime.block_on(listen::serve(self.listener, self.tls, routes));
            // A transfer that is cut off resumes, so nothing is worth waiting for.
            runtime.shutdown_background();
            served
        });
        served.map_err(|cause| Error::new(Code::Network, format!("the server stopped: {cause}")))
    }
}
