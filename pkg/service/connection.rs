//! Opening a repository, with the settings that count for it.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Environment;
use crate::changes::workspaces;
use crate::error::{Error, Result};
use crate::git::{follow_setting, named_in_git};
use crate::git_rules::is_checkout;
use crate::hash::Algorithm;
use crate::manifest::Stamp;
use crate::report::Reporter;
use crate::settings::Settings;
use crate::store::{Database, Location};
use crate::vcs::{Repo, store_at};
use crate::workspace::{MonitorPolicy, Place, RepoKind, WorkspaceOptions};

/// An open repository, with its workspace if it has one. Open one for each thread that needs it.
pub struct Connection {
    pub(super) place: Place,
    pub(super) environment: Arc<dyn Environment>,
    /// The repository's settings over the user's, as they were when it was opened.
    settings: Settings,
    clock: OnceCell<Box<dyn Fn() -> Result<Stamp> + Send + Sync>>,
    /// The other workspaces that the use case under way has worked in.
    pub(super) visited: RefCell<BTreeSet<PathBuf>>,
}

/// Where a caller looks for a repository, or wants one made.
#[derive(Clone)]
pub enum RepoLocation {
    /// In this directory; to look for one, also in those above it.
    Directory(PathBuf),
    /// In a PostgreSQL database.
    Database(Database),
}

impl RepoLocation {
    pub(super) fn open(&self) -> Result<Place> {
        match self {
            Self::Directory(directory) => Place::find(directory),
            Self::Database(database) => Place::open_database(database),
        }
    }
}

/// Where a repository is stored, for a server to open it again and again.
#[derive(Clone)]
pub struct Address(Location);

impl Address {
    /// That of the repository in exactly this directory, if it has one.
    pub fn in_directory(directory: &Path) -> Option<Self> {
        store_at(directory).map(Location::Directory).map(Self)
    }
}

impl Connection {
    /// Opens the repository that is at a location.
    pub fn open(location: &RepoLocation, environment: Arc<dyn Environment>) -> Result<Self> {
        let reporter = environment.reporter();
        let mut is_moved = false;
        // The setting may have been edited by hand, or have come with a backup.
        let place = match follow_setting(location.open()?) {
            Ok(Some(place)) => place,
            outcome => {
                is_moved =
                    outcome.inspect_err(|error| notice_unfollowed(&*reporter, error)).is_ok();
                location.open()?
            }
        };
        let connection = Self::to_place(place, environment, reporter)?;
        if is_moved {
            connection.visit_all_workspaces()?;
        }
        Ok(connection)
    }

    /// Opens the nearest repository at or above `directory`.
    pub fn find(directory: &Path, environment: Arc<dyn Environment>) -> Result<Self> {
        Self::open(&RepoLocation::Directory(directory.to_owned()), environment)
    }

    /// Makes an empty repository with a workspace. Files that are in `directory` stay as they are.
    pub fn init(
        directory: &Path,
        hash: Algorithm,
        environment: Arc<dyn Environment>,
    ) -> Result<Self> {
        let reporter = environment.reporter();
        Self::to_place(
            Place::init(directory, hash, RepoKind::WithWorkspace)?,
            environment,
            reporter,
        )
    }

    /// Opens a repository for a server's clients. It has no workspace, tells nobody of its progress,
    /// and takes nothing from the settings of the user who runs the server.
    pub fn for_clients(address: &Address, environment: Arc<dyn Environment>) -> Result<Self> {
        let place = Place::Bare(Repo::open(&address.0)?);
        Ok(Self {
            place,
            environment,
            settings: Settings::default(),
            clock: OnceCell::new(),
            visited: RefCell::default(),
        })
    }

    /// Opens another workspace of this repository, in the same surroundings.
    pub(super) fn beside(&self, root: &Path) -> Result<Self> {
        let reporter = Arc::clone(&self.place.repo().reporter);
        Self::to_place(Place::find(root)?, Arc::clone(&self.environment), reporter)
    }

    /// Notes that a use case works in another workspace, whose git must see the result too.
    pub(super) fn visit(&self, root: &Path) {
        self.visited.borrow_mut().insert(root.to_owned());
    }

    pub(super) fn visit_all_workspaces(&self) -> Result<()> {
        let all = workspaces(self.place.repo())?;
        all.iter().filter(|info| info.exists).for_each(|info| self.visit(&info.root));
        Ok(())
    }

    pub(super) fn to_place(
        place: Place,
        environment: Arc<dyn Environment>,
        reporter: Arc<dyn Reporter>,
    ) -> Result<Self> {
        let users = environment.user_settings()?;
        let mut place = place.reporting_to(reporter).with_users_settings(users.clone());
        let settings = users.under(place.repo().trusted_settings()?);
        place.set_users_git_directory(environment.settings_directory().map(|all| all.join("git")));
        if let Place::Workspace(workspace) = &mut place {
            workspace.set_options(WorkspaceOptions {
                ignore_file: environment.path_setting(&settings, "workspace.ignore_file"),
                callers_directory: environment.callers_directory(),
                exec_bits: settings.flag("workspace.exec_bits")?,
                folds_names: settings.flag("workspace.folds_names")?,
                monitor: MonitorPolicy {
                    program: environment.monitor_program(),
                    is_wanted: settings.flag("workspace.monitor")?,
                },
            });
        }
        place.repo().follow_settings()?;
        place.repo().other_names.set(Some(named_in_git));
        Ok(Self {
            place,
            environment,
            settings,
            clock: OnceCell::new(),
            visited: RefCell::default(),
        })
    }

    /// Sends progress and notices to `reporter`, and not to the environment's.
    #[must_use]
    pub fn reporting_to(self, reporter: Arc<dyn Reporter>) -> Self {
        Self { place: self.place.reporting_to(reporter), ..self }
    }

    /// Where its repository is stored.
    pub fn address(&self) -> Address {
        Address(self.place.repo().store.location())
    }

    /// The repository's settings, over the user's.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Its surroundings.
    pub fn environment(&self) -> &Arc<dyn Environment> {
        &self.environment
    }

    /// The directory of its workspace; none if it is bare.
    pub fn root(&self) -> Option<&Path> {
        Some(self.place.workspace().ok()?.root())
    }

    /// Who the environment says is acting, and the time now.
    pub(super) fn stamp(&self) -> Result<Stamp> {
        self.clock.get_or_init(|| {
            let mut roots = self.root().into_iter().chain([self.place.repo().home()]);
            let git_checkout = roots.find(|root| is_checkout(root)).map(Path::to_owned);
            Box::new(self.environment.clock(&self.settings, git_checkout))
        })()
    }
}

fn notice_unfollowed(reporter: &dyn Reporter, error: &Error) {
    let hint = error.hint.as_deref().unwrap_or_default();
    reporter.notice(&format!("git.enabled has no effect yet: {error}; {hint}"));
}
