//! Making and revoking the tokens that a server of this repository accepts.

use super::Repo;
use crate::error::{Code, Error, Result};
use crate::store::{Role, Token};

impl Repo {
    /// Makes a token and returns its secret, which can't be had again.
    pub fn add_token(&self, name: &str, role: Role) -> Result<String> {
        super::check_name("token", name)?;
        let secret = format!("cambria_{}", crate::os::random_hex::<24>()?);
        if self.store.write(|tx| tx.add_token(name, role, &secret))? {
            return Ok(secret);
        }
        Err(Error::new(Code::AlreadyExists, format!("there is already a token called {name}"))
            .hint(format!("choose another name, or run `cambria token revoke {name}` first")))
    }

    /// Whether its queue has a test command, so that to submit is to run code.
    pub(crate) fn runs_tests(&self) -> Result<bool> {
        Ok(self.settings()?.command("queue.test").is_some())
    }

    /// Makes an admin's token, if it runs tests and has none.
    pub(crate) fn first_token(&self) -> Result<Option<String>> {
        let is_needed = || Ok::<_, Error>(self.runs_tests()? && !self.store.has_tokens()?);
        if !is_needed()? {
            return Ok(None);
        }
        self.store.write(|_| is_needed()?.then(|| self.add_token("admin", Role::Admin)).transpose())
    }

    /// The tokens, by name.
    pub fn tokens(&self) -> Result<Vec<Token>> {
        self.store.tokens()
    }

    /// Makes a token useless, at once and for running servers too.
    pub fn revoke_token(&self, name: &str) -> Result<()> {
        if self.store.write(|tx| tx.remove_token(name))? {
            return Ok(());
        }
        Err(Error::new(Code::NotFound, format!("there is no token called {name:?}"))
            .hint("`cambria token list` shows them"))
    }
}
