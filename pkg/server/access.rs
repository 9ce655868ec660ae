//! Who may ask for what.
//!
//! With tokens, every request needs one. Without, only programs on this machine may ask, and not
//! a web page in a browser there: such a page gives itself away by its Host or its Origin.

use std::net::IpAddr;

use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName};

use crate::error::{Code, Error, Result};
use crate::store::{Role, Store};

pub fn admit(store: &Store, headers: &HeaderMap, needed: Role, is_loopback: bool) -> Result<()> {
    let header =
        |name: HeaderName| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    if !store.has_tokens()? {
        let host = header(HOST).unwrap_or_default();
        let is_same_origin =
            |origin: &str| origin.split_once("://").is_some_and(|(_, rest)| rest == host);
        if is_loopback && is_local(host) && header(ORIGIN).is_none_or(is_same_origin) {
            return Ok(());
        }
        return Err(Error::new(
            Code::Forbidden,
            "a server without tokens answers only programs on its own machine",
        )
        .hint("run `cambria token add NAME --role write` there, and set CAMBRIA_TOKEN here"));
    }
    let secret = header(AUTHORIZATION).and_then(|value| value.split_once(' '));
    let secret = secret.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    match secret.map(|(_, secret)| store.token_with(secret.trim())).transpose()? {
        Some(Some(token)) if token.role >= needed => Ok(()),
        Some(Some(token)) => Err(Error::new(
            Code::Forbidden,
            format!("the token {} may only {}", token.name, token.role),
        )
        .hint(format!("ask for one that was made with `cambria token add NAME --role {needed}`"))),
        unknown => {
            let message =
                if unknown.is_some() { "the token isn't known there" } else { "a token is needed" };
            Err(Error::new(Code::Unauthorized, message)
                .hint("set CAMBRIA_TOKEN to one that `cambria token add` printed on the server"))
        }
    }
}

fn is_local(host: &str) -> bool {
    host.parse().is_ok_and(|authority: Authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name.parse().is_ok_and(|address: IpAddr| address.is_loopback())
    })
}
