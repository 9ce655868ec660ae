//! Tokens for the server. Only their hashes are stored, so a copy of the database opens no door.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::Serialize;

use crate::error::{Code, Error, Result};
use crate::hash::Algorithm;
use crate::store::connection::{Store, Tx};
use crate::store::value::{Row, params};

/// What a token allows. Each role allows all that the ones before it do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// Clone and pull.
    Read,
    /// Also push.
    Write,
    /// Everything.
    Admin,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Admin => "admin",
        })
    }
}

impl FromStr for Role {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let role = [Self::Read, Self::Write, Self::Admin]
            .into_iter()
            .find(|role| role.to_string() == name);
        role.ok_or_else(|| {
            Error::new(Code::Usage, format!("a role is read, write or admin, not {name}"))
                .hint("an agent or a colleague needs write")
        })
    }
}

/// A token, without its secret.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Token {
    /// Whose it is.
    pub name: String,
    /// What it allows.
    pub role: Role,
}

impl Token {
    fn from_row(row: &Row) -> Result<Self> {
        let role = row.parse(1, |role: &str| role.parse().ok())?;
        Ok(Self { name: row.get(0)?, role })
    }
}

impl Store {
    pub fn tokens(&self) -> Result<Vec<Token>> {
        self.rows("SELECT name, role FROM token ORDER BY name", &[], Token::from_row)
    }

    pub fn has_tokens(&self) -> Result<bool> {
        Ok(self.value::<i64>("SELECT 1 FROM token LIMIT 1", &[])?.is_some())
    }

    pub fn token_with(&self, secret: &str) -> Result<Option<Token>> {
        let hash = Algorithm::Sha256.hash(secret.as_bytes());
        self.row("SELECT name, role FROM token WHERE hash = ?", params![hash], Token::from_row)
    }
}

impl Tx<'_> {
    /// Returns false if the name is taken.
    pub fn add_token(&self, name: &str, role: Role, secret: &str) -> Result<bool> {
        let row = params![name, Algorithm::Sha256.hash(secret.as_bytes()), role.to_string()];
        self.changes("INSERT INTO token VALUES (?, ?, ?) ON CONFLICT DO NOTHING", row)
    }

    /// Returns false if there was no such token.
    pub fn remove_token(&self, name: &str) -> Result<bool> {
        self.changes("DELETE FROM token WHERE name = ?", params![name])
    }
}
