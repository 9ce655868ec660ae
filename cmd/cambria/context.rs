//! What a command finds around it: the directory, the repository, the settings and the environment.

use std::cell::OnceCell;
use std::env;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use cambria::internal::{
    ArtifactId, Caller, Code, Connection, Database, Environment, Error, PathFilter, RepoLocation,
    RepoPath, Result, Role, Service, Settings,
};

use crate::environment::Process;
use crate::variables::{role_or, variable};

pub struct Context {
    pub directory: PathBuf,
    pub environment: Arc<dyn Environment>,
    /// Where the repository is: at or above the directory, unless a database is named.
    pub location: RepoLocation,
    /// Defines all the commands, for those that describe them.
    pub definition: fn() -> clap::Command,
    connection: OnceCell<Connection>,
}

pub fn database(url: &str) -> Result<Database> {
    let variables = env::vars_os()
        .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    let caches = Process::new().cache_directory();
    Database::new(url, &variables.collect::<Vec<_>>(), &caches.join("stores"))
}

/// Whoever can run a command can also write the repository's file, and so may do anything.
pub fn caller() -> Result<Caller> {
    role_or(Role::Admin).map(Caller::shell)
}

impl Context {
    pub fn new(
        directories: &[PathBuf],
        store: Option<String>,
        definition: fn() -> clap::Command,
    ) -> Result<Self> {
        let environment = Arc::new(Process::new());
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
        let location = match store.or_else(|| variable("CAMBRIA_STORE")) {
            Some(url) => RepoLocation::Database(database(&url)?),
            None => RepoLocation::Directory(directory.clone()),
        };
        Ok(Self { directory, environment, location, definition, connection: OnceCell::new() })
    }

    /// Opens the repository anew each time that it is called.
    pub fn connector(&self) -> impl Fn() -> Result<Connection> + Send + Sync + use<> {
        let location = self.location.clone();
        let environment = Arc::clone(&self.environment);
        move || Connection::open(&location, Arc::clone(&environment))
    }

    /// The repository, which is opened only once a command needs it.
    pub fn connection(&self) -> Result<&Connection> {
        if let Some(connection) = self.connection.get() {
            return Ok(connection);
        }
        let connection = self.connector()()?;
        Service::new(&connection, caller()?).begin();
        Ok(self.connection.get_or_init(|| connection))
    }

    pub fn service(&self) -> Result<Service<'_>> {
        Ok(Service::new(self.connection()?, caller()?))
    }

    /// Does what follows every command that has opened the repository.
    pub fn finish(&self) {
        if let Some((connection, caller)) = self.connection.get().zip(caller().ok()) {
            Service::new(connection, caller).finish();
        }
    }

    /// A command's error, with a hint that works even if another command is paused here.
    pub fn allowing_for_pause(&self, error: Error) -> Error {
        match self.connection.get().zip(caller().ok()) {
            Some((connection, caller)) => {
                Service::new(connection, caller).allowing_for_pause(error)
            }
            None => error,
        }
    }

    /// The repository's settings, over the user's.
    pub fn settings(&self) -> Result<&Settings> {
        Ok(self.connection()?.settings())
    }

    pub fn resolve(&self, rev: &str) -> Result<ArtifactId> {
        self.service()?.resolve(rev)
    }

    pub fn notice(&self, message: impl AsRef<str>) {
        self.environment.reporter().notice(message.as_ref());
    }

    /// The path in the repository that an argument names; none for the root.
    fn path_or_root(&self, argument: &Path) -> Result<Option<RepoPath>> {
        let root = self.connection()?.root().unwrap_or(&self.directory);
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
}
