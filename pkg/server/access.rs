//! Who may ask for what.
//!
//! With tokens, every request needs one, and it says who is asking. Without, only programs on this
//! machine may ask, and not a web page in a browser there: such a page gives itself away by its Host
//! or its Origin. A repository that runs tests is never without.

use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::header::{AUTHORIZATION, AsHeaderName, HOST, ORIGIN};
use axum::http::request::Parts;
use axum::http::uri::Authority;

use super::front::Asker;
use super::hosted::Hosted;
use super::transport::blocking;
use crate::error::{Code, Error, Result};
use crate::store::{Role, Token};
use crate::vcs::Repo;

/// Where there are no tokens, this header may name the agent.
const AGENT: &str = "cambria-agent";

#[derive(Clone)]
pub struct Identity {
    pub agent: String,
    pub role: Role,
}

impl Identity {
    pub fn require(&self, needed: Role) -> Result<()> {
        if self.role >= needed {
            return Ok(());
        }
        Err(Error::new(Code::Forbidden, format!("the token {} may only {}", self.agent, self.role))
            .hint(format!(
                "ask for one that was made with `cambria token add NAME --role {needed}`"
            )))
    }
}

pub fn header(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

pub async fn admit(hosted: &Arc<Hosted>, request: &Parts, needed: Role) -> Result<Identity> {
    let (headers, is_loopback) = (request.headers.clone(), hosted.is_loopback);
    let identity = blocking(hosted, move |repo| identify(repo, &headers, is_loopback)).await?;
    request.extensions.get::<Asker>().inspect(|asker| _ = asker.0.set(identity.agent.clone()));
    identity.require(needed).map(|()| identity)
}

pub fn identify(repo: &Repo, headers: &HeaderMap, is_loopback: bool) -> Result<Identity> {
    let secret = header(headers, AUTHORIZATION).and_then(|value| value.split_once(' '));
    let secret = secret.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    let known = secret.map(|(_, secret)| repo.store.token_with(secret.trim())).transpose()?;
    if let Some(Some(Token { name, role })) = known {
        return Ok(Identity { agent: name, role });
    } else if repo.store.has_tokens()? || repo.runs_tests()? {
        return Err(Error::new(Code::Unauthorized, if known.is_some() { "the token isn't known there" } else { "a token is needed" })
            .hint("set CAMBRIA_TOKEN to one that `cambria token add NAME` printed on the server; over HTTP, send `Authorization: Bearer TOKEN`"));
    }
    let host = header(headers, HOST).unwrap_or_default();
    let is_same_origin =
        |origin: &str| origin.split_once("://").is_some_and(|(_, rest)| rest == host);
    if is_loopback && is_local(host) && header(headers, ORIGIN).is_none_or(is_same_origin) {
        let agent = header(headers, AGENT).filter(|name| !name.is_empty()).unwrap_or("anonymous");
        return Ok(Identity { agent: agent.to_owned(), role: Role::Admin });
    }
    Err(Error::new(
        Code::Forbidden,
        "a server without tokens answers only programs on its own machine",
    )
    .hint("run `cambria token add NAME --role write` there, and set CAMBRIA_TOKEN here"))
}

fn is_local(host: &str) -> bool {
    host.parse().is_ok_and(|authority: Authority| crate::os::is_loopback(authority.host()))
}
