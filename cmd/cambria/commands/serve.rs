//! `serve` and `mcp`.

use cambria::internal::{Limits, Role, Server, prepare_to_serve, runner, serve_mcp};
use tracing::Level;

use super::prelude::*;
use crate::context::caller;
use crate::variables::role_or;

/// Serve sync, the HTTP API and the web pages, and drive the queue
#[derive(Args)]
#[command(after_help = "Example:
  cambria serve
  cambria serve --listen 0.0.0.0:8443 --tls-cert chain.pem --tls-key key.pem
  cambria serve --root /srv/cambria
  cambria serve --store postgres://cambria@db.example.org/cambria")]
pub struct Serve {
    /// Where to listen; port 0 picks a free one, and any host but loopback needs a token
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:5410")]
    listen: String,
    /// Serve each repository in this folder, under its name
    #[arg(long, value_name = "DIR", conflicts_with = "store")]
    root: Option<PathBuf>,
    /// Speak HTTPS, with this PEM certificate chain
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Run at most N tests at once here; with 0, leave them all to `queue run`
    #[arg(long, value_name = "N")]
    jobs: Option<u32>,
    /// Hold at most N connections open
    #[arg(long, value_name = "N", default_value_t = Limits::default().connections)]
    max_connections: usize,
    /// Answer at most N requests a second from one address
    #[arg(long, value_name = "N", default_value_t = Limits::default().rate)]
    max_rate: u32,
    /// Log only failures, and not each request
    #[arg(short, long)]
    quiet: bool,
}

impl Run for Serve {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        crate::logging::start_for_server(if self.quiet { Level::WARN } else { Level::INFO })?;
        prepare_to_serve(&cx.location, &caller()?)?;
        let environment = &cx.environment;
        let server = match &self.root {
            Some(root) => Server::bind_folder(root, &self.listen, environment)?,
            None => Server::bind(cx.connection()?, &self.listen)?,
        };
        let mut runner = match self.root {
            Some(_) => runner(&environment.user_settings()?, environment)?,
            None => runner(cx.settings()?, environment)?,
        };
        runner.jobs = self.jobs;
        let mut server =
            server.with_limits(Limits { connections: self.max_connections, rate: self.max_rate });
        if let Some((certificates, key)) = self.tls_cert.zip(self.tls_key) {
            server = server.with_tls(&certificates, &key)?;
        }
        // A secret goes to standard output, where it stays out of the log.
        let tokens = server.first_tokens()?;
        let made: Vec<_> =
            tokens.iter().map(|(url, secret)| json!({ "url": url, "token": secret })).collect();
        out.result(&json!({ "url": server.url(), "tokens": made }), |out| {
            out.line(server.url())?;
            tokens.iter().try_for_each(|(url, secret)| {
                out.line(format_args!(
                    "{url} runs tests, so it needs tokens. An admin's, shown only once: {secret}"
                ))
            })
        })?;
        out.flush()?;
        server.run(runner)
    }
}

/// Offer Cambria's tools to an agent's client, by the Model Context Protocol on standard input and output
#[derive(Args)]
#[command(after_help = "Example:\n  cambria mcp")]
pub struct Mcp {
    /// The agent's name, unless CAMBRIA_AGENT gives one
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
}

impl Run for Mcp {
    fn run(self, cx: &Context, _: &mut Output) -> Result<()> {
        self.agent.into_iter().for_each(crate::environment::name_agent_by_default);
        cx.connection()?;
        // An agent has a write token's rights: its own changes, and no way round the queue.
        serve_mcp(cx.connector(), role_or(Role::Write)?)
    }
}
