//! Reading from a request's headers who it claims to be from.

use std::sync::{Arc, OnceLock};

use axum::http::HeaderMap;
use axum::http::header::{AUTHORIZATION, AsHeaderName, HOST, ORIGIN};
use axum::http::request::Parts;
use axum::http::uri::Authority;

use super::repositories::Hosted;
use crate::error::Result;
use crate::service::{Caller, Credentials, Role};

/// Where there are no tokens, this header may name the agent.
const AGENT: &str = "cambria-agent";

/// Who a request turned out to be from, for the log.
#[derive(Clone, Default)]
pub struct Asker(pub Arc<OnceLock<String>>);

pub fn header(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

/// Who a request is from, if they have the role that its route needs.
pub async fn admit(hosted: &Arc<Hosted>, request: &Parts, needed: Role) -> Result<Caller> {
    let credentials = credentials(hosted, &request.headers);
    let identity =
        hosted.pool.blocking(move |connection| connection.identify(&credentials)).await?;
    request.extensions.get::<Asker>().inspect(|asker| _ = asker.0.set(identity.agent.clone()));
    let caller = Caller::client(&identity);
    caller.require(needed).map(|()| caller)
}

pub fn credentials(hosted: &Hosted, headers: &HeaderMap) -> Credentials {
    let token = header(headers, AUTHORIZATION)
        .and_then(|value| value.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map(|(_, secret)| secret.trim().to_owned());
    let agent = header(headers, AGENT).filter(|name| !name.is_empty()).map(str::to_owned);
    Credentials { token, agent, is_local_program: hosted.is_loopback && !is_web_page(headers) }
}

/// A page in a browser on this machine can reach a loopback address too. It gives itself away by
/// the name that it calls the server, or by its Origin.
fn is_web_page(headers: &HeaderMap) -> bool {
    let host = header(headers, HOST).unwrap_or_default();
    let is_local = host.parse().is_ok_and(|name: Authority| crate::os::is_loopback(name.host()));
    let is_same_origin =
        |origin: &str| origin.split_once("://").is_some_and(|(_, rest)| rest == host);
    !(is_local && header(headers, ORIGIN).is_none_or(is_same_origin))
}
