//! Tokens, and finding out from one who a server's client is.
//!
//! With tokens, every request needs one, and it says who is asking. Without, only programs on the
//! server's own machine may ask. A repository that runs tests is never without, since to submit to
//! it is to run code.

use super::{Connection, Identity, Service};
use crate::error::{Code, Error, Result};
use crate::store::{Brought, Role, Terms, Token};
use crate::vcs::{Repo, check_name};

/// What a request shows of where it comes from.
#[derive(Clone)]
pub struct Credentials {
    /// The secret of a token.
    pub token: Option<String>,
    /// The name that the client gives itself, which counts only where there are no tokens.
    pub agent: Option<String>,
    /// The model that the client says that it is.
    pub model: Option<String>,
    /// Whether it is sure to come from a program on this machine, and not from a web page there.
    pub is_local_program: bool,
}

impl Connection {
    /// Who a request is from.
    pub fn identify(&self, credentials: &Credentials) -> Result<Identity> {
        let model = credentials.model.clone();
        let is_agent = credentials.agent.is_some() || model.is_some();
        if let Some(secret) = &credentials.token
            && let Some(Token { name, role, terms }) = self.place.repo().store.token_with(secret)?
        {
            if let Some(end) = terms.expires.filter(|end| end.seconds() <= crate::os::now()) {
                return Err(Error::new(
                    Code::Unauthorized,
                    format!("the token {name} expired at {end}"),
                )
                .hint("ask the server's owner for a new one"));
            }
            let is_agent = is_agent || role == Role::Agent;
            return Ok(Identity { agent: name, role, terms, is_agent, model });
        }
        if self.needs_tokens()? {
            let problem = match credentials.token {
                Some(_) => "the token isn't known there",
                None => "a token is needed",
            };
            return Err(Error::new(Code::Unauthorized, problem).hint(
                "set CAMBRIA_TOKEN to one that `cambria token add NAME` printed on the server; over HTTP, send `Authorization: Bearer TOKEN`",
            ));
        }
        if !credentials.is_local_program {
            return Err(Error::new(
                Code::Forbidden,
                "a server without tokens answers only programs on its own machine",
            )
            .hint("run `cambria token add NAME --role write` there, and set CAMBRIA_TOKEN here"));
        }
        let agent = credentials.agent.clone().unwrap_or("anonymous".to_owned());
        Ok(Identity { agent, role: Role::Admin, terms: Terms::default(), is_agent, model })
    }

    /// Whether every request needs a token.
    pub fn needs_tokens(&self) -> Result<bool> {
        let repo = self.place.repo();
        Ok(repo.store.has_tokens()? || repo.runs_tests()?)
    }

    /// Makes an admin's token and returns its secret, if the repository runs tests and has none.
    pub fn first_token(&self) -> Result<Option<String>> {
        let repo = self.place.repo();
        let is_needed = || Ok::<_, Error>(repo.runs_tests()? && !repo.store.has_tokens()?);
        if !is_needed()? {
            return Ok(None);
        }
        // Servers that start together all get here, so each asks again under the write lock.
        repo.store.write(|_| {
            is_needed()?
                .then(|| add_token(repo, "admin", Role::Admin, &Terms::default()))
                .transpose()
        })
    }
}

impl Service<'_> {
    /// Makes a token and returns its secret, which can't be had again.
    pub fn add_token(&self, name: &str, role: Role, terms: &Terms) -> Result<String> {
        add_token(self.place_to_administer()?.repo(), name, role, terms)
    }

    /// The last records that one token has pushed by sync, or any; newest first.
    pub fn brought(&self, token: Option<&str>, most: u32) -> Result<Vec<Brought>> {
        self.place_to_administer()?.repo().store.brought(token, most)
    }

    /// The tokens, by name.
    pub fn tokens(&self) -> Result<Vec<Token>> {
        self.place_to_administer()?.repo().store.tokens()
    }

    /// Makes a token useless, at once and for running servers too.
    pub fn revoke_token(&self, name: &str) -> Result<()> {
        if self.place_to_administer()?.repo().store.write(|tx| tx.remove_token(name))? {
            return Ok(());
        }
        Err(Error::new(Code::NotFound, format!("there is no token called {name:?}"))
            .hint("`cambria token list` shows them"))
    }
}

fn add_token(repo: &Repo, name: &str, role: Role, terms: &Terms) -> Result<String> {
    check_name("token", name)?;
    let secret = format!("cambria_{}", crate::os::random_hex::<24>()?);
    if repo.store.write(|tx| tx.add_token(name, role, terms, &secret))? {
        return Ok(secret);
    }
    Err(Error::new(Code::AlreadyExists, format!("there is already a token called {name}"))
        .hint(format!("choose another name, or run `cambria token revoke {name}` first")))
}
