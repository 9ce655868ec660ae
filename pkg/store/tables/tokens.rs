//! Tokens for the server. Only their hashes are stored, so a copy of the database opens no door.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::Serialize;

use crate::error::{Code, Error, Result};
use crate::hash::{Algorithm, ArtifactId};
use crate::manifest::{Date, Subject};
use crate::os;
use crate::store::connection::{Store, Tx};
use crate::store::value::{Row, params};

/// What a token allows. Each role allows all that the ones before it do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// Clone and pull.
    Read,
    /// Also make, edit and submit changes of its own.
    Agent,
    /// Also push anything.
    Write,
    /// Everything.
    Admin,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Read => "read",
            Self::Agent => "agent",
            Self::Write => "write",
            Self::Admin => "admin",
        })
    }
}

impl FromStr for Role {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let role = [Self::Read, Self::Agent, Self::Write, Self::Admin]
            .into_iter()
            .find(|role| role.to_string() == name);
        role.ok_or_else(|| {
            Error::new(Code::Usage, format!("a role is read, agent, write or admin, not {name}"))
                .hint("an agent needs agent, and a colleague write")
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
    /// For how long, and how much.
    #[serde(flatten)]
    pub terms: Terms,
}

/// A token's limits.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Terms {
    /// When it stops working.
    pub expires: Option<Date>,
    /// The most requests in a minute.
    pub rate: Option<u32>,
    /// The most open changes.
    pub changes: Option<u32>,
    /// The most bytes that it may send in a day.
    pub bytes: Option<u64>,
}

/// A record that a token has pushed.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Brought {
    /// The token's name.
    pub token: String,
    /// When.
    pub date: Option<Date>,
    /// What the record is about, such as `branch/main`.
    pub subject: String,
    /// The record.
    pub record: ArtifactId,
}

const TOKENS: &str =
    "SELECT t.name, coalesce(x.role, t.role), x.expires, x.rate, x.changes, x.bytes
                      FROM token t LEFT JOIN token_terms x ON x.decoy = t.hash";

impl Token {
    fn from_row(row: &Row) -> Result<Self> {
        let role = row.parse(1, |role: &str| role.parse().ok())?;
        let number = |column| row.get::<Option<i64>>(column);
        let terms = Terms {
            expires: number(2)?.and_then(|seconds| Date::new(seconds, 0)),
            rate: number(3)?.map(|most| most as u32),
            changes: number(4)?.map(|most| most as u32),
            bytes: number(5)?.map(|most| most as u64),
        };
        Ok(Self { name: row.get(0)?, role, terms })
    }
}

impl Store {
    pub fn tokens(&self) -> Result<Vec<Token>> {
        self.rows(&format!("{TOKENS} ORDER BY t.name"), &[], Token::from_row)
    }

    pub fn has_tokens(&self) -> Result<bool> {
        Ok(self.value::<i64>("SELECT 1 FROM token LIMIT 1", &[])?.is_some())
    }

    pub fn token_with(&self, secret: &str) -> Result<Option<Token>> {
        let hash = Algorithm::Sha256.hash(secret.as_bytes());
        self.row(
            &format!("{TOKENS} WHERE coalesce(x.hash, t.hash) = ?"),
            params![hash],
            Token::from_row,
        )
    }

    pub fn bringer_of(&self, record: ArtifactId) -> Result<Option<String>> {
        self.value("SELECT token FROM brought WHERE record = ?", params![record])
    }

    /// The token that pushed a subject's first record, if that is how it came.
    pub fn first_bringer(&self, subject: &Subject) -> Result<Option<String>> {
        self.value(
            "SELECT token FROM brought WHERE subject = ? AND is_first = 1",
            params![subject.as_str()],
        )
    }

    /// The last records that one token has pushed, or any; newest first.
    pub fn brought(&self, token: Option<&str>, most: u32) -> Result<Vec<Brought>> {
        let sql =
            "SELECT token, time, subject, record FROM brought WHERE token = coalesce(?, token)
                   ORDER BY time DESC, subject LIMIT ?";
        self.rows(sql, params![token, most], |row| {
            let date = Date::new(row.get(1)?, 0);
            Ok(Brought { token: row.get(0)?, date, subject: row.get(2)?, record: row.get(3)? })
        })
    }
}

impl Tx<'_> {
    /// Returns false if the name is taken.
    pub fn add_token(&self, name: &str, role: Role, terms: &Terms, secret: &str) -> Result<bool> {
        const INSERT: &str = "INSERT INTO token VALUES (?, ?, ?) ON CONFLICT DO NOTHING";
        let hash = Algorithm::Sha256.hash(secret.as_bytes());
        if role != Role::Agent && *terms == Terms::default() {
            return self.changes(INSERT, params![name, hash, role.to_string()]);
        }
        // A server of release 1 on the same store must know that there are tokens, and refuse this one.
        let decoy = Algorithm::Sha256.hash(&os::random::<32>()?);
        if !self.changes(INSERT, params![name, decoy, Role::Read.to_string()])? {
            return Ok(false);
        }
        let Terms { expires, rate, changes, bytes } = terms;
        let [rate, changes] = [rate, changes].map(|most| most.map(i64::from));
        let bytes = bytes.map(|most| i64::try_from(most).unwrap_or(i64::MAX));
        let row = params![
            hash,
            decoy,
            role.to_string(),
            expires.map(Date::seconds),
            rate,
            changes,
            bytes
        ];
        self.changes("INSERT INTO token_terms VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    }

    /// Returns false if there was no such token.
    pub fn remove_token(&self, name: &str) -> Result<bool> {
        self.run(
            "DELETE FROM token_terms WHERE decoy IN (SELECT hash FROM token WHERE name = ?)",
            params![name],
        )?;
        self.changes("DELETE FROM token WHERE name = ?", params![name])
    }

    pub fn add_brought(
        &self,
        record: ArtifactId,
        subject: &Subject,
        token: &str,
        is_first: bool,
    ) -> Result<()> {
        let row = params![record, subject.as_str(), token, i64::from(is_first), os::now()];
        self.run("INSERT INTO brought VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING", row)
    }
}
