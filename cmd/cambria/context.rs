//! What a command finds around it: the directory, the repository, the settings and the environment.

use std::cell::OnceCell;
use std::env;
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, OnceLock};

use cambria::internal::{
    ArtifactId, Code, Database, Error, PathFilter, Place, Repo, RepoPath, Reporter, Result,
    Settings, Stamp, Workspace, WorkspaceOptions,
};

use crate::date::now;
use crate::identity;
use crate::progress::Terminal;

/// The directory that the program was started in, which `-C` leaves.
static STARTED_IN: OnceLock<PathBuf> = OnceLock::new();

pub struct Context {
    pub directory: PathBuf,
    pub reporter: Arc<dyn Reporter>,
    /// The database that holds the repository, if the directory doesn't.
    pub store: Option<Database>,
    found: OnceCell<(Place, Settings)>,
}

/// An environment variable that is set to something.
pub fn variable(name: &str) -> Option<String> {
    env::var_os(name)
        .filter(|value| !value.is_empty())
        .map(|value| value.to_string_lossy().into_owned())
}

/// The directory for this user's own settings of `program`.
fn users_directory(program: &str) -> Option<PathBuf> {
    let base = env::var_os("XDG_CONFIG_HOME").filter(|base| !base.is_empty()).map(PathBuf::from);
    Some(base.or_else(|| Some(env::home_dir()?.join(".config")))?.join(program))
}

pub fn users_settings_file() -> Option<PathBuf> {
    Some(users_directory("cambria")?.join("config.toml"))
}

/// A path from a setting, in which `~/` is the user's home.
pub fn setting_path(settings: &Settings, key: &str) -> Option<PathBuf> {
    let path = settings.get(key)?;
    Some(
        path.strip_prefix("~/")
            .and_then(|rest| Some(env::home_dir()?.join(rest)))
            .unwrap_or_else(|| path.into()),
    )
}

/// One end of a range such as `A..B`. If it is left out, it is the base.
pub fn range_end(rev: &str) -> &str {
    if rev.is_empty() { "@" } else { rev }
}

/// Gives who is acting, with the time at which it is asked.
pub fn clock(settings: &Settings) -> impl Fn() -> Result<Stamp> + Send + Sync + use<> {
    let (settings, user) = (settings.clone(), OnceLock::new());
    move || {
        let mut stamp = Stamp::new(user.get_or_init(|| identity::user(&settings)), now()?);
        stamp.agent = variable("CAMBRIA_AGENT");
        Ok(stamp)
    }
}

pub fn users_settings() -> Result<Settings> {
    Settings::read(users_settings_file().as_slice())
}

/// The directory for what can be made again.
pub fn caches() -> PathBuf {
    let caches = variable("XDG_CACHE_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".cache")));
    caches.unwrap_or_else(env::temp_dir).join("cambria")
}

pub fn database(url: &str) -> Result<Database> {
    let variables = env::vars_os()
        .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    Database::new(url, &variables.collect::<Vec<_>>(), &caches().join("stores"))
}

pub fn find_place(store: Option<&Database>, directory: &Path) -> Result<Place> {
    store.map_or_else(|| Place::find(directory), Place::open_database)
}

/// The place in `store`, or at or above `directory`, and its settings over the user's.
pub fn open_place(
    store: Option<&Database>,
    directory: &Path,
    reporter: &Arc<dyn Reporter>,
) -> Result<(Place, Settings)> {
    let (place, users) = (find_place(store, directory)?, users_settings()?);
    let mut place = place.reporting_to(Arc::clone(reporter)).with_users_settings(users.clone());
    place.repo().follow_settings()?;
    let settings = users.under(place.repo().trusted_settings()?);
    if let Place::Workspace(workspace) = &mut place {
        let mut options = WorkspaceOptions::default();
        options.ignore_file = setting_path(&settings, "workspace.ignore_file")
            .or_else(|| Some(users_directory("git")?.join("ignore")));
        options.callers_directory = STARTED_IN.get().cloned();
        options.exec_bits = settings.flag("workspace.exec_bits")?;
        options.folds_names = settings.flag("workspace.folds_names")?;
        workspace.set_options(options);
    }
    Ok((place, settings))
}

impl Context {
    pub fn new(directories: &[PathBuf], store: Option<String>) -> Result<Self> {
        if let Ok(directory) = env::current_dir() {
            STARTED_IN.get_or_init(|| directory);
        }
        for directory in directories {
            env::set_current_dir(directory)
                .map_err(|cause| Error::io("enter", directory, cause))?;
        }
        let directory = env::current_dir().map_err(|cause| match cause.kind() {
            std::io::ErrorKind::NotFound => Error::new(
                Code::Io,
                "the current folder has been removed",
            )
            .hint(
                "go to one that exists; if this one has been made again, `cd \"$PWD\"` enters it",
            ),
            _ => Error::io("find", ".".as_ref(), cause),
        })?;
        let store =
            store.or_else(|| variable("CAMBRIA_STORE")).as_deref().map(database).transpose()?;
        Ok(Self {
            directory,
            store,
            reporter: Arc::new(Terminal::default()),
            found: OnceCell::new(),
        })
    }

    fn found(&self) -> Result<&(Place, Settings)> {
        if let Some(found) = self.found.get() {
            return Ok(found);
        }
        let (place, settings) = open_place(self.store.as_ref(), &self.directory, &self.reporter)?;
        self.settle(&place);
        Ok(self.found.get_or_init(|| (place, settings)))
    }

    /// Frees a workspace whose change has closed. If that can't be done yet, `update` will say why.
    pub fn settle(&self, place: &Place) {
        if let Place::Workspace(workspace) = place
            && let Err(error) = workspace.settle_change()
        {
            self.notice(format!("this workspace can't follow its change: {error}"));
        }
    }

    pub fn place(&self) -> Result<&Place> {
        Ok(&self.found()?.0)
    }

    /// The repository's settings, over the user's.
    pub fn settings(&self) -> Result<&Settings> {
        Ok(&self.found()?.1)
    }

    pub fn repo(&self) -> Result<&Repo> {
        Ok(self.place()?.repo())
    }

    pub fn workspace(&self) -> Result<&Workspace> {
        self.place()?.workspace()
    }

    pub fn resolve(&self, rev: &str) -> Result<ArtifactId> {
        self.place()?.revisions()?.resolve(rev)
    }

    /// The check-in that `@` names, if there is one yet.
    pub fn base(&self) -> Result<Option<ArtifactId>> {
        match self.place()?.revisions()?.resolve_all("@") {
            Err(error) if error.code == Code::UnknownRev => Ok(None),
            found => Ok(found?.first().copied()),
        }
    }

    pub fn notice(&self, message: impl AsRef<str>) {
        self.reporter.notice(message.as_ref());
    }

    pub fn stamp(&self) -> Result<Stamp> {
        clock(self.settings()?)()
    }

    /// The path in the repository that an argument names; none for the root.
    fn path_or_root(&self, argument: &Path) -> Result<Option<RepoPath>> {
        let root = self.workspace().map_or(&*self.directory, Workspace::root);
        let mut whole = PathBuf::new();
        for part in self.directory.join(argument).components() {
            match part {
                Component::ParentDir => _ = whole.pop(),
                part => whole.push(part),
            }
        }
        // An absolute path may reach the workspace through a symlink.
        let is_root =
            |above: &&Path| *above == root || above.canonicalize().is_ok_and(|real| real == root);
        let above =
            if whole.starts_with(root) { Some(root) } else { whole.ancestors().find(is_root) };
        let inside = above.and_then(|above| whole.strip_prefix(above).ok()).ok_or_else(|| {
            Error::new(
                Code::InvalidPath,
                format!("{} is outside the workspace", argument.display()),
            )
            .hint(format!("name a path inside {}", root.display()))
        })?;
        let bytes = inside.as_os_str().as_encoded_bytes();
        (!bytes.is_empty()).then(|| RepoPath::new(bytes)).transpose()
    }

    pub fn path(&self, argument: &Path) -> Result<RepoPath> {
        self.path_or_root(argument)?.ok_or_else(|| {
            Error::new(Code::InvalidPath, format!("{} is the whole workspace", argument.display()))
                .hint("name a file or a directory inside it")
        })
    }

    /// The paths that these arguments name; with none, or with the root among them, all.
    pub fn filter(&self, arguments: &[PathBuf]) -> Result<PathFilter> {
        let paths = arguments.iter().map(|argument| self.path_or_root(argument));
        Ok(paths.collect::<Result<Option<PathFilter>>>()?.unwrap_or_default())
    }

    /// Like [`Self::path`] for each argument, but passing over the root.
    pub fn paths_below_root(&self, arguments: &[PathBuf]) -> Result<Vec<RepoPath>> {
        arguments.iter().filter_map(|argument| self.path_or_root(argument).transpose()).collect()
    }

    /// Splits arguments as git does: from the first that is no REV but is a file, they are paths.
    pub fn revs_and_paths(
        &self,
        mut words: Vec<PathBuf>,
        mut paths: Vec<PathBuf>,
    ) -> Result<(Vec<String>, PathFilter)> {
        let revisions = self.place()?.revisions()?;
        let is_rev =
            |word: &Path| word.to_str().is_some_and(|rev| revisions.resolve_all(rev).is_ok());
        if let Some(first) =
            words.iter().position(|word| word.symlink_metadata().is_ok() && !is_rev(word))
        {
            paths.extend(words.split_off(first));
        }
        let revs = words.iter().map(|word| word.to_string_lossy().into_owned());
        Ok((revs.collect(), self.filter(&paths)?))
    }
}
