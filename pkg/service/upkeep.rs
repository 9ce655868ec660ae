//! Keeping a repository sound and small: checking and mending it, collecting garbage, and backups.

use std::path::PathBuf;
use std::time::Duration;

use super::{Service, WorkspaceInfo};
use crate::changes::{Bindings, restore_to};
use crate::error::{Code, Error, Result, some_of};
use crate::store::Database;
use crate::sync::{self, Peer};
use crate::vcs::{Collected, Rebuilt, Signature, Verdict};
use crate::workspace::Place;

/// A copy of the whole repository to make, with its oplog, tokens and settings.
pub enum Backup {
    /// A backup in a new or empty directory.
    ToDirectory(PathBuf),
    /// A copy in a PostgreSQL database.
    ToDatabase {
        /// The database.
        database: Database,
        /// The URL of an S3 bucket for its large content.
        objects: Option<String>,
    },
    /// This backup put back in a directory, with its workspace. Files that are there stay.
    Restore(PathBuf),
}

/// What a check of the whole repository found.
pub struct VerifyReport {
    /// What was checked, and what is damaged.
    pub verdict: Verdict,
    /// Each thing that is damaged, in words.
    pub faults: Vec<String>,
    /// Every signature. They are checked only if there are no faults.
    pub signatures: Vec<Signature>,
    /// What is wrong, if anything is.
    pub failure: Option<Error>,
}

impl Service<'_> {
    /// Checks every hash, link, index and signature.
    pub fn verify(&self) -> Result<VerifyReport> {
        self.report_on(
            self.local_place()?.repo().verify()?,
            "`cambria verify --repair` mends what it can from here, and `cambria verify --repair PEER` also from a peer or a backup",
        )
    }

    /// Mends what is damaged or missing, from the workspace's files and from a peer or a backup, and
    /// then checks everything.
    pub fn repair(&self, peer: Option<&Peer>) -> Result<VerifyReport> {
        self.report_on(
            sync::repair(self.place_to_administer()?, peer, &self.sync_options()?)?,
            "try `cambria verify --repair PEER` with another copy; if no copy of a file is left, `cambria purge --uuid UUID` gives it up",
        )
    }

    fn report_on(&self, verdict: Verdict, hint_for_damage: &str) -> Result<VerifyReport> {
        let stale = verdict
            .stale
            .iter()
            .map(|table| format!("the table {table} doesn't match the artifacts"));
        let faults: Vec<_> = verdict.damage.iter().cloned().chain(stale).collect();
        if verdict.is_sound() {
            let all = self.all_signatures()?;
            let signatures = all.signatures;
            return Ok(VerifyReport { verdict, faults, signatures, failure: all.failure });
        }
        let hint = if verdict.damage.is_empty() {
            "`cambria rebuild` makes the tables again"
        } else {
            hint_for_damage
        };
        let message = format!("the repository is damaged: {}", faults[0]);
        let failure = Some(Error::new(Code::Damaged, message).hint(hint));
        Ok(VerifyReport { verdict, faults, signatures: Vec::new(), failure })
    }

    /// Makes every index again from the artifacts.
    pub fn rebuild(&self) -> Result<Rebuilt> {
        crate::workspace::rebuild(self.place_to_administer()?.repo())
    }

    /// Packs history tightly, and removes what nothing has needed for as long as `grace`.
    pub fn gc(&self, grace: Duration) -> Result<Collected> {
        self.place_to_administer()?.repo().gc(grace, false)
    }

    /// Says what [`Self::gc`] would remove.
    pub fn preview_gc(&self, grace: Duration) -> Result<Collected> {
        self.place_to_administer()?.repo().gc(grace, true)
    }

    /// Copies the repository while others go on using it, and returns the name of the destination.
    pub fn back_up(&self, request: Backup) -> Result<String> {
        let repo = self.place_to_administer()?.repo();
        match request {
            Backup::ToDirectory(directory) => {
                crate::workspace::back_up(repo, &directory)?;
                self.notice_what_a_backup_lacks();
                Ok(directory.to_string_lossy().into_owned())
            }
            Backup::ToDatabase { database, objects } => {
                crate::workspace::back_up_to_database(repo, &database, objects.as_deref())?;
                self.notice_what_a_backup_lacks();
                Ok(database.to_string())
            }
            Backup::Restore(directory) => {
                restore_to(repo, &directory)?;
                Ok(directory.to_string_lossy().into_owned())
            }
        }
    }

    /// The backup is made by now, so a workspace that can't be read doesn't make it fail.
    fn notice_what_a_backup_lacks(&self) {
        let workspaces = self.workspaces().unwrap_or_default().into_iter();
        for WorkspaceInfo { root, .. } in workspaces.filter(|info| info.exists) {
            let uncaptured =
                self.connection.place.open_alike(&root).and_then(|place| match place {
                    Place::Workspace(workspace) => Bindings::of(&workspace).uncaptured(),
                    Place::Bare(_) => Ok(Vec::new()),
                });
            let root = root.display();
            match uncaptured {
                Ok(paths) if paths.is_empty() => {}
                Ok(paths) => self.notice(format!(
                    "the backup lacks the edits to {} in {root}; after `cambria capture` there, the next one has them",
                    some_of(paths)
                )),
                Err(error) => self.notice(format!("the backup may lack edits in {root}: {error}")),
            }
        }
    }
}
