//! Reading from a request's headers who it claims to be from.

use std::sync::{Arc, OnceLock};

use axum::http::HeaderMap;
use axum::http::header::{AUTHORIZATION, AsHeaderName, CONTENT_LENGTH, HOST, ORIGIN};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::repositories::Hosted;
use crate::error::Result;
use crate::service::{Caller, Credentials, Role};

/// Where there are no tokens, this header may name the agent.
const AGENT: &str = "cambria-agent";
const MODEL: &str = "cambria-model";

/// Who a request turned out to be from, for the log.
#[derive(Clone, Default)]
pub struct Asker(pub Arc<OnceLock<String>>);

pub fn header(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

/// Who a request is from, if they have the role that its route needs.
pub async fn admit(hosted: &Arc<Hosted>, request: &Parts, needed: Role) -> Result<Caller> {
    admit_with(hosted, request, credentials(hosted, &request.headers), needed).await
}

/// Likewise for git, which gives a token as the password of any user.
pub async fn admit_git(hosted: &Arc<Hosted>, request: &Parts, needed: Role) -> Result<Caller> {
    let mut credentials = credentials(hosted, &request.headers);
    let login = authorization(&request.headers, "basic").and_then(|it| STANDARD.decode(it).ok());
    if let Some((user, password)) =
        String::from_utf8_lossy(&login.unwrap_or_default()).split_once(':')
    {
        // Some tools put a token where the user's name goes.
        credentials.token = Some(if password.is_empty() { user } else { password }.to_owned());
    }
    admit_with(hosted, request, credentials, needed).await
}

fn authorization<'h>(headers: &'h HeaderMap, scheme: &str) -> Option<&'h str> {
    let (given, value) = header(headers, AUTHORIZATION)?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then_some(value.trim())
}

async fn admit_with(
    hosted: &Arc<Hosted>,
    request: &Parts,
    credentials: Credentials,
    needed: Role,
) -> Result<Caller> {
    let identity =
        hosted.pool.blocking(move |connection| connection.identify(&credentials)).await?;
    request.extensions.get::<Asker>().inspect(|asker| _ = asker.0.set(identity.agent.clone()));
    let caller = Caller::client(&identity);
    hosted.allowances.spend_request(&identity)?;
    caller.require(needed)?;
    // A body that says its size is refused before it is read.
    if let Some(size) = announced_size(request).filter(|_| needed > Role::Read) {
        hosted.allowances.spend_bytes(&identity, size)?;
    }
    Ok(caller)
}

fn announced_size(request: &Parts) -> Option<u64> {
    header(&request.headers, CONTENT_LENGTH)?.parse().ok()
}

/// Counts a body that has been read against its token's limit, unless [`admit`] has.
pub fn charge(hosted: &Hosted, request: &Parts, caller: &Caller, size: u64) -> Result<()> {
    let identity = caller.identity().filter(|_| announced_size(request).is_none());
    identity.map_or(Ok(()), |identity| hosted.allowances.spend_bytes(identity, size))
}

pub fn credentials(hosted: &Hosted, headers: &HeaderMap) -> Credentials {
    let token = authorization(headers, "bearer").map(str::to_owned);
    let name_in = |key| header(headers, key).filter(|name| !name.is_empty()).map(str::to_owned);
    Credentials {
        token,
        agent: name_in(AGENT),
        model: name_in(MODEL),
        is_local_program: hosted.is_loopback && !is_web_page(headers),
    }
}

/// A page in a browser on this machine can reach a loopback address too. It gives itself away by
/// the name that it calls the server, or by its Origin.
pub fn is_web_page(headers: &HeaderMap) -> bool {
    let host = header(headers, HOST).unwrap_or_default();
    let is_local = host.parse().is_ok_and(|name: Authority| crate::os::is_loopback(name.host()));
    let is_same_origin =
        |origin: &str| origin.split_once("://").is_some_and(|(_, rest)| rest == host);
    !(is_local && header(headers, ORIGIN).is_none_or(is_same_origin))
}
