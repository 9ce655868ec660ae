//! Copying a whole repository, with all that sync leaves at home, while others go on writing to it.

use std::fs;
use std::path::Path;

use super::locate::{PARKED, make_dot_cambria};
use super::state::{Rewriting, State};
use super::{DOT_CAMBRIA, Place, Purpose, is_vacant};
use crate::error::{Code, Error, IoContext, Result};
use crate::os;
use crate::store::{Database, Location};
use crate::vcs::Repo;

impl Repo {
    /// Copies it as it is at one moment into `directory`, which is new or empty. The copy has its
    /// oplog, tokens, settings and id, so only one of the two should be served.
    pub fn back_up(&self, directory: &Path) -> Result<()> {
        if !is_vacant(directory)? {
            return Err(Error::new(Code::AlreadyExists, format!("{} isn't an empty directory", directory.display()))
                .hint("name a new directory for each backup; `cambria backup --restore DIR` puts one back among files"));
        }
        let dot = make_dot_cambria(directory)?;
        os::write_durably(&dot.join(PARKED), b"")?;
        self.copy_to(&Location::Directory(dot), None)
    }

    /// Like [`Self::back_up`], into PostgreSQL. With `objects`, large content goes to that `s3://` URL.
    pub fn back_up_to_database(&self, database: &Database, objects: Option<&str>) -> Result<()> {
        self.copy_to(&Location::Database(database.clone()), objects)
    }

    /// Copies a backup into `directory`, with its workspace. Files that are there stay as they are.
    /// If there are none, those that were last checked in or captured are written.
    pub fn restore_to(&self, directory: &Path) -> Result<()> {
        let (has_no_files, dot) = (is_vacant(directory)?, directory.join(DOT_CAMBRIA));
        if Place::is_at(directory) {
            return Err(Error::new(
                Code::AlreadyExists,
                format!("{} holds a repository", directory.display()),
            )
            .hint(format!("move {} away first", dot.display())));
        }
        os::if_exists(fs::remove_file(dot.join(PARKED))).at("write to", &dot)?;
        self.copy_to(&Location::Directory(make_dot_cambria(directory)?), None)?;
        if let Place::Workspace(workspace) = Place::open(directory)?
            && has_no_files
        {
            let (store, id) = (&workspace.repo.store, workspace.id);
            let (state, _) = State::load(store, id)?;
            let captured = state
                .notes
                .binding
                .change
                .as_deref()
                .map(|change| store.last_waypoint(id, Some(change), i64::MAX));
            let captured = captured.transpose()?.flatten().filter(|last| last.base == state.base);
            let rewriting =
                Rewriting { from: None, to: captured.map(|last| last.files).or(state.base) };
            store.write(|tx| state.save(tx, id, Some(rewriting)))?;
            workspace.turn(Purpose::Store)?;
        }
        Ok(())
    }

    /// Whoever rotates backups must hear of damage before the last good one goes.
    fn copy_to(&self, location: &Location, objects: Option<&str>) -> Result<()> {
        let progress = self.progress("Copying artifacts", None);
        self.store.copy_to(location, objects, &|| progress.advance(1))?;
        drop(progress);
        let mut copy = Repo::open(location)?;
        copy.reporter = self.reporter.clone();
        copy.verify()?.damage.first().map_or(Ok(()), |fault| {
            Err(Error::new(Code::Damaged, format!("the copy is made, but has the original's damage: {fault}"))
                .hint("keep your earlier backups, and mend the original with `cambria verify --repair PEER`"))
        })
    }
}
