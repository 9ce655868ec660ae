//! Copying a whole repository, with all that sync leaves at home, while others go on writing to it.

use std::path::Path;

use super::locate::{is_vacant, make_dot_cambria};
use crate::error::{Code, Error, Result};
use crate::store::{Database, Location};
use crate::vcs::Repo;

impl Repo {
    /// Copies it as it is at one moment into `directory`, which is new or empty. The copy has its
    /// oplog, tokens, settings and id, so only one of the two should be served.
    pub fn back_up(&self, directory: &Path) -> Result<()> {
        if !is_vacant(directory)? {
            return Err(Error::new(
                Code::AlreadyExists,
                format!("{} isn't an empty directory", directory.display()),
            )
            .hint("name a new directory for each backup"));
        }
        self.copy_to(&Location::Directory(make_dot_cambria(directory)?), None)
    }

    /// Like [`Self::back_up`], into PostgreSQL. With `objects`, large content goes to that `s3://` URL.
    pub fn back_up_to_database(&self, database: &Database, objects: Option<&str>) -> Result<()> {
        self.copy_to(&Location::Database(database.clone()), objects)
    }

    fn copy_to(&self, location: &Location, objects: Option<&str>) -> Result<()> {
        let progress = self.progress("Copying artifacts", None);
        self.store.copy_to(location, objects, &|| progress.advance(1))
    }
}
