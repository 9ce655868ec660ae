//! Serving repositories: to peers, agents and browsers over HTTP, and to one agent over MCP. It only
//! translates: each route, page and tool is made of use cases of the service.

mod allowances;
mod api;
mod auth;
mod git;
mod group_commit;
mod limits;
mod listen;
mod mcp;
mod metrics;
mod middleware;
mod paths;
mod pool;
mod reply;
mod repositories;
mod sync;
mod tls;
mod transport;
mod web;

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::Path;
use std::sync::Arc;

use tokio_rustls::TlsAcceptor;

use crate::error::{Code, Error, IoContext, Result};
use crate::service::{Caller, Connection, Environment, Runner};
pub use limits::Limits;
pub use mcp::serve_mcp;
use repositories::{Site, Source};

/// A server that has its address, and is ready to run.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
    limits: Limits,
    source: Source,
    environment: Arc<dyn Environment>,
    /// The one person that it serves, if it is only their pages.
    owner: Option<Arc<web::Owner>>,
}

impl Server {
    /// Listens for one repository at `address`, such as `127.0.0.1:0`. Without a token, that must be
    /// a loopback one.
    pub fn bind(connection: &Connection, address: &str) -> Result<Self> {
        let server =
            Self::listening(Source::One(connection.address()), address, connection.environment())?;
        if !server.address.ip().is_loopback() && !connection.needs_tokens()? {
            return Err(Error::new(Code::Forbidden, format!("anyone who reaches {address} could write to this repository, which has no tokens"))
                .hint("run `cambria token add NAME --role write` first, or listen on 127.0.0.1"));
        }
        Ok(server)
    }

    /// Listens on loopback for one person's browser, and offers nothing but the pages. Also returns
    /// the link that signs that browser in, once.
    pub fn bind_for_owner(
        connection: &Connection,
        port: u16,
        owner: Caller,
    ) -> Result<(Self, String)> {
        let source = Source::One(connection.address());
        let server =
            Self::listening(source, &format!("127.0.0.1:{port}"), connection.environment())?;
        let (owner, path) = web::Owner::new(owner)?;
        let link = server.url() + &path;
        Ok((Self { owner: Some(Arc::new(owner)), ..server }, link))
    }

    /// Listens for every repository that lies, or comes to lie, directly in `folder`, by its name.
    pub fn bind_folder(
        folder: &Path,
        address: &str,
        environment: &Arc<dyn Environment>,
    ) -> Result<Self> {
        std::fs::read_dir(folder).at("read", folder)?;
        Self::listening(Source::Folder(folder.to_owned()), address, environment)
    }

    fn listening(
        source: Source,
        address: &str,
        environment: &Arc<dyn Environment>,
    ) -> Result<Self> {
        let unusable = |code, cause: std::io::Error| {
            Error::new(code, format!("can't listen on {address}: {cause}"))
                .hint("give --listen HOST:PORT, where port 0 picks a free one")
        };
        let choices: Vec<_> =
            address.to_socket_addrs().map_err(|cause| unusable(Code::Usage, cause))?.collect();
        let bind = || {
            let listener = TcpListener::bind(&choices[..])?;
            listener.set_nonblocking(true)?;
            Ok((listener.local_addr()?, listener))
        };
        let (address, listener) = bind().map_err(|cause| unusable(Code::Network, cause))?;
        Ok(Self {
            listener,
            address,
            tls: None,
            limits: Limits::default(),
            source,
            environment: Arc::clone(environment),
            owner: None,
        })
    }

    /// Speaks HTTPS, with a certificate chain and its key from PEM files.
    pub fn with_tls(self, certificates: &Path, key: &Path) -> Result<Self> {
        Ok(Self { tls: Some(tls::acceptor(certificates, key)?), ..self })
    }

    /// Holds its clients to other limits than the default ones.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Where peers find it.
    pub fn url(&self) -> String {
        format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.address)
    }

    /// Makes an admin's token for each repository that has a test command and no token, since to
    /// submit is to run code. Returns each secret with its repository's URL.
    pub fn first_tokens(&self) -> Result<Vec<(String, String)>> {
        let mut made = Vec::new();
        for name in self.source.names() {
            // One that can't be opened is reported when it is asked for.
            let Ok(connection) = self.source.open(&name, &self.environment) else { continue };
            let url = format!("{}/{name}", self.url()).trim_end_matches('/').to_owned();
            made.extend(connection.first_token()?.map(|secret| (url, secret)));
        }
        Ok(made)
    }

    /// Serves, and drives each queue with `runner`, until the process is interrupted or told to end.
    /// Requests that are under way then get a few seconds. Each request and each failure is logged
    /// through `tracing`.
    pub fn run(self, mut runner: Runner) -> Result<()> {
        if let Source::Folder(folder) = &self.source {
            runner.machine.hidden.push(folder.clone());
        }
        let site = Arc::new(Site::new(
            self.source,
            self.address.ip().is_loopback(),
            self.environment,
            runner,
        ));
        site.host_all();
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build();
        let served = runtime.and_then(|runtime| {
            let served = runtime.block_on(listen::serve(
                self.listener,
                self.tls,
                middleware::routes(&site, self.owner),
                self.limits,
                &site.is_closing,
            ));
            // A transfer that is cut off resumes.
            runtime.shutdown_background();
            served
        });
        site.close();
        served.map_err(|cause| {
            Error::new(Code::Network, format!("the server stopped: {cause}"))
                .hint("raise the limit on open files, with `ulimit -n`, and start it again")
        })
    }
}
