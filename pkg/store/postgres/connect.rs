//! Finding, among the servers that a URL names, one that answers and is of the kind that is wanted.
//!
//! The driver would go through them itself, but its time limit covers only the TCP handshake. A
//! server that has hung passes that, and the next one would never be tried.

use std::net::IpAddr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::time::timeout;
use tokio_postgres::config::{LoadBalanceHosts, SslMode as Attempt};
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{Client, Config, SimpleQueryMessage, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::failure::{failure, unavailable};
use super::tls::SslMode;
use super::url::{Server, Target, Url};
use crate::error::{Code, Result};
use crate::os;

type Connection =
    tokio_postgres::Connection<Socket, <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream>;

pub struct Connected {
    pub client: Client,
    /// What does the client's reading and writing, for as long as it is polled.
    pub connection: Connection,
    /// Whether each transaction may run in another session of the server.
    pub is_pooled: bool,
}

pub struct Connector {
    pub url: Url,
    tls: OnceLock<Result<MakeRustlsConnect>>,
    /// The server that answered last. It is tried first, so that one which has hung costs a process
    /// one wait, and not one for each connection.
    last_good: AtomicUsize,
}

impl Connector {
    pub fn new(url: Url) -> Self {
        Self { url, tls: OnceLock::new(), last_good: AtomicUsize::new(0) }
    }

    pub async fn connect(&self) -> Result<Connected> {
        match self.url.target {
            Target::PreferStandby => match self.find(Target::Standby).await {
                Err(error) if error.code == Code::Unavailable => self.find(Target::Any).await,
                outcome => outcome,
            },
            target => self.find(target).await,
        }
    }

    async fn find(&self, target: Target) -> Result<Connected> {
        let servers = &self.url.servers;
        let mut order: Vec<_> = (0..servers.len()).collect();
        if self.url.login.get_load_balance_hosts() == LoadBalanceHosts::Random {
            order.sort_by_cached_key(|_| os::random::<8>().unwrap_or_default());
        } else {
            let last_good = self.last_good.load(Ordering::Relaxed);
            order.sort_by_key(|&at| at != last_good);
        }
        let mut last_error = unavailable("it doesn't answer");
        for at in order {
            match self.try_server(&servers[at], target).await {
                Ok(connected) => {
                    self.last_good.store(at, Ordering::Relaxed);
                    return Ok(connected);
                }
                Err(error) if error.code == Code::Unavailable => last_error = error,
                // As in libpq, a server that answers and refuses the login ends the search.
                Err(error) => return Err(error),
            }
        }
        Err(last_error)
    }

    async fn try_server(&self, server: &Server, target: Target) -> Result<Connected> {
        let mut last_error = unavailable("its name has no address");
        for address in self.addresses(server).await? {
            let mut config = self.url.login.clone();
            config.host(&server.host).port(server.port);
            if let Some(address) = address {
                config.hostaddr(address);
            }
            let mode = if server.is_socket() { SslMode::Disable } else { self.ssl_mode() };
            match timeout(self.url.connect_timeout, self.try_address(config, mode, target)).await {
                Err(_) => last_error = unavailable("it doesn't answer"),
                Ok(Err(error)) if error.code == Code::Unavailable => last_error = error,
                Ok(outcome) => return outcome,
            }
        }
        Err(last_error)
    }

    /// Each address of a server. A socket has one, which is `None`.
    async fn addresses(&self, server: &Server) -> Result<Vec<Option<IpAddr>>> {
        if server.is_socket() || server.address.is_some() {
            return Ok(vec![server.address]);
        }
        let lookup = tokio::net::lookup_host((server.host.as_str(), server.port));
        let found = timeout(self.url.connect_timeout, lookup).await;
        let found = found.map_err(|_| unavailable("its name can't be looked up in time"))?;
        Ok(found.map_err(unavailable)?.map(|address| Some(address.ip())).collect())
    }

    /// Where the URL doesn't say, all that leaves this machine is encrypted and verified.
    fn ssl_mode(&self) -> SslMode {
        let Url { tls, servers, .. } = &self.url;
        let names_files = tls.authorities.is_some() || tls.certificate.is_some();
        let is_plain = !names_files && servers.iter().all(Server::is_local);
        tls.mode.unwrap_or(if is_plain { SslMode::Disable } else { SslMode::VerifyFull })
    }

    async fn try_address(
        &self,
        config: Config,
        mode: SslMode,
        target: Target,
    ) -> Result<Connected> {
        let mut first_error = None;
        for &attempt in mode.attempts() {
            match self.log_in(config.clone(), attempt, target).await {
                Ok(connected) => return Ok(connected),
                Err(error) => _ = first_error.get_or_insert(error),
            }
        }
        Err(first_error.unwrap_or_else(|| unavailable("it doesn't answer")))
    }

    async fn log_in(
        &self,
        mut config: Config,
        attempt: Attempt,
        target: Target,
    ) -> Result<Connected> {
        let tls = self.tls.get_or_init(|| self.url.tls.connector(self.ssl_mode())).clone()?;
        // PostgreSQL notes where each setting came from. If this name, which no configuration would
        // have, came with the login, the session is ours. A pooler logs in by itself, and sets it later.
        let name = format!("cambria {}", std::process::id());
        config.application_name(&name).ssl_mode(attempt);
        let (client, mut connection) = config.connect(tls).await.map_err(failure)?;
        let question = format!(
            "SELECT source = 'client' AND setting = '{name}',
                    current_setting('transaction_read_only')::boolean, pg_is_in_recovery()
             FROM pg_settings WHERE name = 'application_name'"
        );
        let answer = tokio::select! {
            biased;
            answer = client.simple_query(&question) => answer.map_err(failure)?,
            ended = &mut connection => {
                return Err(ended.map_or_else(failure, |()| unavailable("it hung up")));
            }
        };
        let is_true = |column: usize| {
            answer.iter().any(|message| {
                matches!(message, SimpleQueryMessage::Row(row) if row.get(column) == Some("t"))
            })
        };
        let [is_direct, is_read_only, is_standby] = [0, 1, 2].map(is_true);
        let is_wanted = match target {
            Target::Any | Target::PreferStandby => true,
            Target::ReadWrite => !is_read_only,
            Target::ReadOnly => is_read_only,
            Target::Primary => !is_standby,
            Target::Standby => is_standby,
        };
        if !is_wanted {
            return Err(unavailable(
                "no server that answers is of the kind that target_session_attrs asks for",
            ));
        }
        Ok(Connected { client, connection, is_pooled: !is_direct && !self.url.has_session_pool })
    }
}
