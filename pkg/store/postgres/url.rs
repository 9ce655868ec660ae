//! Reading a `postgres://` URL, as libpq does. Nothing of a wrong one is repeated in an error, since
//! any part of it may be a password.

use std::net::IpAddr;
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::Host;

use super::tls::{SslMode, TlsOptions};
use crate::error::{Error, Result};

const DEFAULT_PORT: u16 = 5432;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// With these, a server that is gone is noticed in half a minute. The URL's own values come later,
/// and so win.
const KEEPALIVES: [&str; 3] =
    ["keepalives_idle=10", "keepalives_interval=10", "tcp_user_timeout=30000"];
/// libpq's parameters that mean nothing here. Going on without one could be less safe than was asked.
const UNSUPPORTED: [&str; 14] = [
    "gssencmode",
    "gsslib",
    "krbsrvname",
    "passfile",
    "replication",
    "require_auth",
    "requirepeer",
    "service",
    "ssl_max_protocol_version",
    "ssl_min_protocol_version",
    "sslcrl",
    "sslcrldir",
    "sslpassword",
    "sslsni",
];

pub struct Url {
    /// The user, the database and all else that is the same for every server. It has no host.
    pub login: Config,
    pub servers: Vec<Server>,
    pub schema: String,
    pub tls: TlsOptions,
    /// For each address of each server.
    pub connect_timeout: Duration,
    pub target: Target,
    /// Whether a pooler in between is said to keep one session for each connection.
    pub has_session_pool: bool,
}

pub struct Server {
    /// A name, an address, or the directory of a socket.
    pub host: String,
    /// What to use in place of looking the name up.
    pub address: Option<IpAddr>,
    pub port: u16,
}

/// Which of the servers will do: libpq's `target_session_attrs`.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

impl Server {
    pub fn is_socket(&self) -> bool {
        self.host.starts_with('/')
    }

    pub fn is_local(&self) -> bool {
        let is_loopback = || crate::os::is_loopback(&self.host);
        self.is_socket() || self.address.map_or_else(is_loopback, |address| address.is_loopback())
    }
}

fn unusable(problem: &str) -> Error {
    Error::usage(format!("the store's URL {problem}"))
        .hint("write it as postgres://USER@HOST:PORT/DATABASE, with the password in PGPASSWORD")
}

fn unreadable<E>(_: E) -> Error {
    unusable("can't be read")
}

impl Url {
    pub fn parse(url: &str) -> Result<Self> {
        let (address, query) = url.trim().split_once('?').unwrap_or((url.trim(), ""));
        let address = ["postgres://", "postgresql://"]
            .iter()
            .find_map(|scheme| address.strip_prefix(scheme))
            .ok_or_else(|| unusable("must start with postgres://"))?;
        // A password with a bare @ in it would be taken for a host or a database, and shown.
        if address.matches('@').count() > 1 {
            return Err(unusable("must spell @, / and ? in a password as %40, %2F and %3F"));
        }
        let (user, rest) = address.split_at(address.find('@').map_or(0, |at| at + 1));
        let (hosts, database) = rest.split_once('/').unwrap_or((rest, ""));

        let mut lists = ServerLists::parse(hosts)?;
        let mut url = Self {
            login: Config::new(),
            servers: Vec::new(),
            schema: "cambria".to_owned(),
            tls: TlsOptions::default(),
            connect_timeout: CONNECT_TIMEOUT,
            target: Target::Any,
            has_session_pool: false,
        };
        let mut others = KEEPALIVES.map(str::to_owned).to_vec();
        for pair in query.split('&') {
            // In a form a plus is a space, but here it is itself.
            let pair = pair.replace('+', "%2B").replace('@', "%40");
            let Some((key, value)) = form_urlencoded::parse(pair.as_bytes()).next() else {
                continue;
            };
            match &*key {
                "host" => lists.hosts = list(&value)?,
                "hostaddr" => lists.addresses = list(&value)?,
                "port" => lists.ports = list(&value)?,
                "keepalives_count" => others.push(pair.replacen("count", "retries", 1)),
                // All text travels as bytes, and the application's name is ours.
                "client_encoding" | "fallback_application_name" => {}
                "gssencmode" if value != "require" => {}
                key if UNSUPPORTED.contains(&key) => {
                    return Err(Error::usage(format!("Cambria doesn't support libpq's {key}"))
                        .hint("take it out of the store's URL"));
                }
                key if url.set(key, &value)? => {}
                _ => others.push(pair.clone()),
            }
        }
        url.servers = lists.into_servers()?;
        let login = format!("postgres://{user}/{database}?{}", others.join("&"));
        url.login = login.parse().map_err(unreadable)?;
        Ok(url)
    }

    /// Returns false for a parameter that is left to the driver.
    fn set(&mut self, key: &str, value: &str) -> Result<bool> {
        match key {
            "schema" => self.schema = schema(value)?,
            "sslmode" => self.tls.mode = Some(ssl_mode(value)?),
            "sslrootcert" => self.tls.authorities = (value != "system").then(|| value.into()),
            "sslcert" => self.tls.certificate = Some(value.into()),
            "sslkey" => self.tls.key = Some(value.into()),
            "connect_timeout" => self.connect_timeout = connect_timeout(value)?,
            "target_session_attrs" => self.target = target(value)?,
            "pool_mode" if value == "session" => self.has_session_pool = true,
            "pool_mode" if value == "transaction" => self.has_session_pool = false,
            "pool_mode" => return Err(unusable("may have pool_mode=session or transaction")),
            _ => return Ok(false),
        }
        // The system trusts authorities that sign for anybody, so only the name tells servers apart.
        if key == "sslrootcert" && value == "system" {
            self.tls.mode.get_or_insert(SslMode::VerifyFull);
        }
        Ok(true)
    }
}

/// The servers as libpq has them: three lists, each of which a parameter may replace.
struct ServerLists {
    hosts: Vec<String>,
    addresses: Vec<IpAddr>,
    ports: Vec<u16>,
}

impl ServerLists {
    /// Reads `HOST:PORT,HOST:PORT`.
    fn parse(hosts: &str) -> Result<Self> {
        let config: Config = format!("postgres://{hosts}").parse().map_err(unreadable)?;
        let host = |host: &Host| match host {
            Host::Tcp(name) => name.clone(),
            Host::Unix(directory) => directory.display().to_string(),
        };
        Ok(Self {
            hosts: config.get_hosts().iter().map(host).collect(),
            addresses: Vec::new(),
            ports: config.get_ports().to_vec(),
        })
    }

    fn into_servers(mut self) -> Result<Vec<Server>> {
        if self.hosts.is_empty() {
            self.hosts = self.addresses.iter().map(IpAddr::to_string).collect();
        }
        let count = self.hosts.len();
        if count == 0 || self.hosts.iter().any(String::is_empty) {
            return Err(unusable("names no host"));
        }
        if ![0, count].contains(&self.addresses.len()) || ![0, 1, count].contains(&self.ports.len())
        {
            return Err(unusable("must have as many ports and addresses as hosts"));
        }
        let server = |(at, host)| Server {
            host,
            address: self.addresses.get(at).copied(),
            port: *self.ports.get(at).or(self.ports.first()).unwrap_or(&DEFAULT_PORT),
        };
        Ok(self.hosts.into_iter().enumerate().map(server).collect())
    }
}

fn list<T: std::str::FromStr>(value: &str) -> Result<Vec<T>> {
    value.split(',').map(|item| item.parse().map_err(unreadable)).collect()
}

/// The name goes into statements as it is, so it may hold nothing that would need quoting.
fn schema(name: &str) -> Result<String> {
    let is_plain = name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
    if !is_plain || !(1..=63).contains(&name.len()) {
        return Err(unusable(
            "may name a schema of up to 63 small letters, digits and underscores",
        ));
    }
    Ok(name.to_owned())
}

fn ssl_mode(value: &str) -> Result<SslMode> {
    Ok(match value {
        "disable" => SslMode::Disable,
        "allow" => SslMode::Allow,
        "prefer" => SslMode::Prefer,
        "require" => SslMode::Require,
        "verify-ca" => SslMode::VerifyCa,
        "verify-full" => SslMode::VerifyFull,
        _ => {
            return Err(unusable(
                "may have sslmode=disable, allow, prefer, require, verify-ca or verify-full",
            ));
        }
    })
}

fn connect_timeout(seconds: &str) -> Result<Duration> {
    match seconds.parse::<i64>() {
        Ok(..=0) => Ok(Duration::MAX),
        Ok(seconds) => Ok(Duration::from_secs(seconds.unsigned_abs())),
        Err(_) => Err(unusable("must give connect_timeout in whole seconds")),
    }
}

fn target(value: &str) -> Result<Target> {
    Ok(match value {
        "any" => Target::Any,
        "read-write" => Target::ReadWrite,
        "read-only" => Target::ReadOnly,
        "primary" => Target::Primary,
        "standby" => Target::Standby,
        "prefer-standby" => Target::PreferStandby,
        _ => {
            return Err(unusable(
                "may have target_session_attrs=any, read-write, read-only, primary, standby or prefer-standby",
            ));
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn servers(url: &str) -> Vec<String> {
        let servers = Url::parse(url).unwrap().servers;
        servers.iter().map(|server| format!("{} {}", server.host, server.port)).collect()
    }

    #[test]
    fn servers_are_named_in_each_of_libpqs_ways() {
        assert_eq!(servers("postgres://u@a:1,[::1]:2,c/db"), ["a 1", "::1 2", "c 5432"]);
        assert_eq!(servers("postgres:///db?host=a,b&port=7"), ["a 7", "b 7"]);
        assert_eq!(servers("postgresql://u@a/db?port=7"), ["a 7"]);
        assert_eq!(servers("postgres://%2Frun%2Fpg/db"), ["/run/pg 5432"]);
        assert_eq!(servers("postgres://u@/db?host=/run/a+b"), ["/run/a+b 5432"]);
        assert_eq!(servers("postgres:///db?hostaddr=127.0.0.1"), ["127.0.0.1 5432"]);
        assert!(Url::parse("postgres://a,b/db?port=1,2,3").is_err());
    }

    #[test]
    fn the_urls_own_values_win_over_the_defaults() {
        let url = "postgres://h/db?user=a@b&keepalives_idle=99&keepalives_count=4";
        let login = Url::parse(url).unwrap().login;
        assert_eq!(login.get_user(), Some("a@b"));
        assert_eq!(login.get_keepalives_idle().as_secs(), 99);
        assert_eq!(login.get_keepalives_retries(), Some(4));
    }

    #[test]
    fn a_safeguard_that_would_be_ignored_is_refused_by_name() {
        let error = Url::parse("postgres://h/db?sslcrl=revoked.pem").err().unwrap();
        assert!(error.message.contains("sslcrl"), "{error}");
    }
}
