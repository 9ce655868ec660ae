//! Making and revoking the tokens that a server of this repository accepts.

use super::Repo;
use crate::error::{Code, Error, Result};
use crate::store::{Role, Token};

impl Repo {
    /// Makes a token and returns its secret, which can't be had again.
    pub fn add_token(&self, name: &str, role: Role) -> Result<String> {
        super::check_name("token", name)?;
        let mut random = [0; 24];
        getrandom::fill(&mut random).map_err(|cause| {
            Error::new(Code::Io, format!("the system gave no random bytes: {cause}"))
        })?;
        let secret = format!("cambria_{}", faster_hex::hex_string(&random));
        if self.store.write(|tx| tx.add_token(name, role, &secret))? {
            return Ok(secret);
        }
        Err(Error::new(Code::AlreadyExists, format!("there is already a token called {name}"))
            .hint(format!("choose another name, or run `cambria token revoke {name}` first")))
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
