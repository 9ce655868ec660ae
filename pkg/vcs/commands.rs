//! Finding the commands that settings name, such as merge drivers.
//!
//! None ever comes from tracked files or from a peer. Nor does one come from a repository that
//! belongs to another user, since merely working in that would run their code.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::Repo;
use crate::error::Result;
use crate::settings::Settings;

#[derive(Default)]
pub struct Commands {
    pub users_settings: Settings,
    /// One file may be merged many times in one command.
    noticed: RefCell<BTreeSet<String>>,
}

impl Repo {
    /// The command that a setting names: the repository's own, or else the user's.
    pub(crate) fn command(&self, key: &str) -> Result<Option<String>> {
        let settings = self.settings()?;
        let mut own = settings.get(key);
        if own.take_if(|_| self.is_anothers()).is_some() {
            self.notice_once(format!("{key} isn't run, since this repository belongs to another user; if you trust it, set it with `cambria config --global`"));
        }
        let command = own.or(self.commands.users_settings.get(key));
        Ok(command.filter(|command| !command.trim().is_empty()).map(str::to_owned))
    }

    fn is_anothers(&self) -> bool {
        let (file, user) = (self.settings_file(), rustix::process::geteuid().as_raw());
        file.ancestors().take(2).any(|place| place.metadata().is_ok_and(|meta| meta.uid() != user))
    }

    /// The directory that holds the repository's `.cambria`.
    pub(crate) fn home(&self) -> &Path {
        self.store.directory().parent().unwrap_or(self.store.directory())
    }

    pub(super) fn notice_once(&self, message: String) {
        if self.commands.noticed.borrow_mut().insert(message.clone()) {
            self.notice(message);
        }
    }
}
