//! What comes before and after every use case on this machine: git's moves are taken up first, and
//! git is shown the result last. With no git side, neither costs more than a look at the settings.

use std::path::Path;
use std::sync::Arc;

use super::{Caller, Connection, Environment, RepoLocation, Service};
use crate::changes::{Bindings, Changes};
use crate::error::{Error, Result};
use crate::git::{follow_setting, take_hosts_default};
use crate::vcs::GIT_ENABLED;
use crate::workspace::{HeldBack, Place};

impl Service<'_> {
    /// Catches up with what has happened since the caller's last command.
    pub fn begin(&self) {
        self.take_up_git();
        self.free_workspace_of_closed_change();
    }

    /// Shows git the result of a command, in each workspace that it worked in. The command has had its
    /// own outcome, so a failure here is only told, and the next command tries again.
    pub fn finish(&self) {
        match self.workspace().ok().and_then(|workspace| workspace.release()) {
            Some(HeldBack { is_told: true, .. }) => {}
            Some(HeldBack { reason, .. }) => self.tell(&reason),
            None => self.keep_git_in_step().unwrap_or_else(|error| self.tell_git_is_behind(error)),
        }
        // Git may have come since the repository was made. An empty one has nothing to lose.
        if self.repo().store.has_tips().unwrap_or(false) {
            self.connection.place.shield_from_git();
        }
        let visited = self.connection.visited.take();
        if visited.is_empty() || !self.repo().git_side().is_ok_and(|side| side.is_some()) {
            return;
        }
        // A command that failed may not have made its workspace.
        for there in visited.iter().filter_map(|root| self.connection.beside(root).ok()) {
            Service::new(&there, self.caller.clone()).finish();
        }
    }

    /// Runs use cases as one command, for a front end that keeps its connection.
    pub fn in_step_with_git<T>(&self, use_cases: impl FnOnce(&Self) -> T) -> T {
        self.take_up_git();
        let outcome = use_cases(self);
        self.finish();
        outcome
    }

    /// Opens another workspace to work in, and takes up what git has done there.
    pub(super) fn enter(&self, root: &Path) -> Result<Connection> {
        let there = self.connection.beside(root)?;
        Service::new(&there, self.caller.clone()).take_up_git();
        self.connection.visit(root);
        Ok(there)
    }

    /// If this fails, the workspace is held back. A use case that needs its files then says why, and
    /// otherwise [`Self::finish`] does.
    fn take_up_git(&self) {
        _ = self.keep_git_in_step();
    }

    fn keep_git_in_step(&self) -> Result<()> {
        // It only writes down what git has done, so a caller who may only read does it too.
        let stamp = || self.caller.stamp(self.connection);
        match self.workspace() {
            Ok(workspace) => Bindings::of(workspace).keep_git_in_step(&stamp),
            Err(_) => Changes::of(self.repo()).exchange_git_refs(&stamp),
        }
    }

    fn tell_git_is_behind(&self, error: Error) {
        self.tell(&error.about("git and Cambria are out of step here"));
    }

    fn tell(&self, error: &Error) {
        let hint = error.hint.as_deref().unwrap_or("the next command tries again");
        self.repo().notice_once(format!("{error}; {hint}"));
    }
}

/// Gives `git.enabled` a value, and acts on it. If that can't be done, the setting stays as it was.
pub(super) fn set_git_enabled(
    place: Place,
    value: Option<&str>,
    environment: &Arc<dyn Environment>,
    caller: Caller,
) -> Result<()> {
    let repo = place.repo();
    if !repo.store.is_sqlite() {
        // A database has no workspaces, so this only gives its test folders git.
        return repo.configure(GIT_ENABLED, value);
    }
    let home = repo.home().to_owned();
    let before = repo.settings()?.get(GIT_ENABLED).map(str::to_owned);
    repo.configure(GIT_ENABLED, value)?;
    drop(place);
    if let Err(error) = follow_setting(Place::open(&home)?) {
        return Place::open(&home)?
            .repo()
            .configure(GIT_ENABLED, before.as_deref())
            .and(Err(error));
    }
    let connection = Connection::open(&RepoLocation::Directory(home), Arc::clone(environment))?;
    connection.visit_all_workspaces()?;
    let service = Service::new(&connection, caller);
    service.keep_git_in_step()?;
    take_hosts_default(service.repo())?;
    service.finish();
    Ok(())
}
