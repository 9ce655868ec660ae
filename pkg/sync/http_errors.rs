//! What a failed request means, and what may help.
//!
//! A Cambria server explains its refusals in JSON. Any other reply comes from something in between,
//! such as a proxy, a gateway or a login page, or from a server of another kind.

use std::io::{self, Read};
use std::time::Duration;

use hyper::header::{CONTENT_TYPE, HeaderName, LOCATION, RETRY_AFTER};
use hyper::{Response, StatusCode, Uri};
use url::Url;

use super::certificates;
use super::connect::NoReply;
use super::messages::{Failure, ROUTES};
use crate::error::{Code, Error, innermost};

/// How a message starts if the answer wasn't Cambria's own.
const STRANGER: &str = "something in front of";

/// Whether a git host might have given this answer to Cambria's question. Its address needn't end in
/// `.git`. A Cambria server serves git too, but one that only wants a token is not to be taken for a host.
pub fn may_be_git_host(error: &Error) -> bool {
    error.code == Code::NotCambria
        || matches!(error.code, Code::Unauthorized | Code::Forbidden)
            && error.message.contains(STRANGER)
}

/// So much of a refusal is read.
const MAX_REFUSAL_BYTES: u64 = 64 << 10;
const MAX_TITLE_CHARS: usize = 80;

pub struct Failed {
    pub error: Error,
    /// Whether the same content may pass in smaller requests.
    pub may_be_too_large: bool,
    /// If the same request may pass later, the least time to wait.
    pub retry_after: Option<Duration>,
}

impl From<Error> for Failed {
    fn from(error: Error) -> Self {
        Self { may_be_too_large: error.code == Code::TooLarge, retry_after: None, error }
    }
}

impl Failed {
    pub fn without_reply(url: &Url, proxy: Option<&Uri>, failure: NoReply) -> Self {
        let place = match proxy {
            Some(proxy) => format!("{url} through the proxy {proxy}"),
            None => url.to_string(),
        };
        let unreachable = |cause: &io::Error| {
            let (reason, hint) = match cause.get_ref().and_then(|inner| inner.downcast_ref()) {
                Some(handshake) => certificates::explain(handshake),
                None if cause.kind() == io::ErrorKind::TimedOut => (
                    innermost(cause),
                    "run the command again; for a slow peer, `cambria config --global sync.timeout SECONDS` waits longer",
                ),
                None if proxy.is_some() => (
                    innermost(cause),
                    "check the variables http_proxy and https_proxy; no_proxy lists the hosts to reach directly",
                ),
                None => (
                    innermost(cause),
                    "check the URL, with its http or https, and that `cambria serve` is running there",
                ),
            };
            Error::new(Code::Network, format!("can't reach {place}: {reason}")).hint(hint)
        };
        match failure {
            NoReply::Unreachable(cause) => unreachable(&cause).into(),
            // A proxy may hang up on a large body without waiting to say 413.
            NoReply::Broken(cause) => Self { may_be_too_large: true, ..unreachable(&cause).into() },
            NoReply::Tunnel(status) => {
                let message = format!("can't reach {place}: the proxy answered {status}");
                Self::by_status(status, &message).unwrap_or_else(|| {
                    let hint = "ask whoever runs the proxy, or list the host in no_proxy";
                    Error::new(Code::Network, message).hint(hint).into()
                })
            }
        }
    }

    /// For a reply that isn't the one that was asked for.
    pub fn refused(url: &Url, response: Response<impl Read>) -> Self {
        let (head, body) = response.into_parts();
        let header =
            |name: HeaderName| head.headers.get(name).and_then(|value| value.to_str().ok());
        let mut content = Vec::new();
        // The status says enough if the body breaks off.
        _ = body.take(MAX_REFUSAL_BYTES).read_to_end(&mut content);
        if let Ok(Failure { error }) = serde_json::from_slice(&content) {
            return error.about(url).into();
        }
        let status = head.status;
        if let Some(target) = header(LOCATION).filter(|_| status.is_redirection()) {
            return redirected(url, status, target).into();
        }
        let is_page = header(CONTENT_TYPE).is_some_and(|kind| kind.starts_with("text/html"));
        let page = match title_of(&content) {
            // Error pages mostly repeat their status.
            Some(title) if !title.starts_with(status.as_str()) => {
                format!(", with a web page called {title:?}")
            }
            _ if is_page => ", with a web page".to_owned(),
            _ => String::new(),
        };
        let message = format!("{STRANGER} {url} answered {status}{page}");
        if let Some(failed) = Self::by_status(status, &message) {
            let asked = header(RETRY_AFTER).and_then(|seconds| seconds.trim().parse().ok());
            let retry_after =
                failed.retry_after.map(|usual| asked.map_or(usual, Duration::from_secs));
            return Self { retry_after, ..failed };
        }
        let hint = match status.is_success() && !page.is_empty() {
            true => {
                "if that is a login page, sign in to the network, or have it let /sync/ through; otherwise use the URL that `cambria serve` prints"
            }
            false => {
                "use the URL that `cambria serve` prints; for a git host, put git+ in front of its URL"
            }
        };
        let message = format!("{url} isn't a Cambria server: it answered {status}{page}");
        Error::new(Code::NotCambria, message).hint(hint).into()
    }

    /// The statuses with which proxies and gateways answer for themselves.
    fn by_status(status: StatusCode, message: &str) -> Option<Self> {
        use StatusCode as S;
        let (code, hint) = match status {
            S::UNAUTHORIZED => (
                Code::Unauthorized,
                "it wants a login of its own; have it pass the Authorization header to Cambria, which checks tokens itself",
            ),
            S::FORBIDDEN => {
                (Code::Forbidden, "ask whoever runs the proxy or the firewall to let this through")
            }
            S::PROXY_AUTHENTICATION_REQUIRED => (
                Code::Unauthorized,
                "give the proxy a name and a password in http_proxy or https_proxy, as in http://NAME:PASSWORD@HOST:PORT",
            ),
            S::NETWORK_AUTHENTICATION_REQUIRED => (
                Code::Unauthorized,
                "sign in to the network with a browser, then run the command again",
            ),
            S::PAYLOAD_TOO_LARGE => (Code::TooLarge, "raise the proxy's limit on request bodies"),
            S::REQUEST_TIMEOUT | S::GATEWAY_TIMEOUT => (
                Code::Network,
                "check the server behind it, or raise the proxy's timeouts; then run the command again",
            ),
            S::TOO_MANY_REQUESTS => {
                (Code::Network, "it limits how fast requests may come; run the command again later")
            }
            S::NOT_IMPLEMENTED => return None,
            _ if status.is_server_error() => {
                (Code::Network, "check the server behind it, then run the command again")
            }
            _ => return None,
        };
        let took_too_long = matches!(status, S::REQUEST_TIMEOUT | S::GATEWAY_TIMEOUT);
        let is_passing =
            matches!(status, S::TOO_MANY_REQUESTS | S::BAD_GATEWAY | S::SERVICE_UNAVAILABLE);
        Some(Self {
            error: Error::new(code, message).hint(hint),
            may_be_too_large: code == Code::TooLarge || took_too_long,
            retry_after: (is_passing || took_too_long).then_some(Duration::ZERO),
        })
    }
}

/// No redirect is followed, since it could drop the body, or take the token elsewhere.
fn redirected(url: &Url, status: StatusCode, target: &str) -> Error {
    let target = url.join(target).map_or_else(|_| target.to_owned(), String::from);
    // A login page's query is long, holds one-time secrets, and often repeats the route.
    let target = target.split(['?', '#']).next().unwrap_or_default();
    let (target, hint) = match target.split_once(ROUTES) {
        Some((peer, _)) => (peer, format!("if the peer has moved to {peer}, name that URL")),
        None => (target, "if that is a login page, have it let /sync/ through, since Cambria checks tokens itself".to_owned()),
    };
    Error::new(Code::NotCambria, format!("{url} answered {status}, and redirects to {target}"))
        .hint(hint)
}

fn title_of(page: &[u8]) -> Option<String> {
    let page = String::from_utf8_lossy(page);
    let start = page.to_ascii_lowercase().find("<title>")? + "<title>".len();
    let words: Vec<_> = page[start..].split('<').next()?.split_whitespace().collect();
    (!words.is_empty()).then(|| words.join(" ").chars().take(MAX_TITLE_CHARS).collect())
}
