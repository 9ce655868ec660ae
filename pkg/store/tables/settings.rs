//! A repository's own settings: a file beside SQLite, and rows in PostgreSQL, which all servers share.

use crate::error::{Code, Error, Result};
use crate::os;
use crate::settings::Settings;
use crate::store::connection::Store;
use crate::store::s3;
use crate::store::value::params;

const FILE: &str = "config.toml";

impl Store {
    pub fn settings(&self) -> Result<Settings> {
        if self.is_sqlite() {
            return Settings::read(&[self.directory.join(FILE)]);
        }
        Ok(self
            .rows("SELECT key, value FROM setting", &[], |row| Ok((row.get(0)?, row.get(1)?)))?
            .into_iter()
            .collect())
    }

    /// Whether another user of this machine could have written its settings. A database is one that
    /// this user has named, and logged in to.
    pub fn is_anothers(&self) -> bool {
        self.is_sqlite()
            && [&self.directory.join(FILE), &self.directory]
                .into_iter()
                .any(|place| os::is_anothers(place))
    }

    /// Gives `key` a value, or with none removes it.
    pub fn configure(&self, key: &str, value: Option<&str>) -> Result<()> {
        if let Some(url) = value.filter(|_| key == s3::SETTING) {
            s3::bucket_and_key(url)?;
            if self.is_sqlite() {
                return Err(Error::new(
                    Code::InvalidSettings,
                    format!("{key} is for a repository in PostgreSQL"),
                )
                .hint("name that with --store URL"));
            }
        }
        if self.is_sqlite() {
            return Settings::write(&self.directory.join(FILE), key, value);
        }
        Settings::check_key(key)?;
        self.write(|tx| {
            tx.ring();
            tx.run("DELETE FROM setting WHERE key = ?", params![key])?;
            value.map_or(Ok(()), |value| {
                tx.run("INSERT INTO setting VALUES (?, ?)", params![key, value])
            })
        })
    }
}
