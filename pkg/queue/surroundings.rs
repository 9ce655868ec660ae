//! What a test finds around its folder: its variables, and the sandbox if it has one.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use walkdir::WalkDir;

use crate::error::{Code, Error, IoContext, Result};
use crate::git::Mirror;
use crate::git_rules::open::REDIRECTIONS;
use crate::os::{self, Sandbox};
use crate::settings::Settings;
use crate::vcs::{DOT_GIT, Repo};

/// Variables that tell tools where else to find code. An entry that leads into a workspace would have
/// the test run that one's files, and not the candidate's.
const SEARCH_PATHS: [&str; 8] = [
    "PYTHONPATH",
    "NODE_PATH",
    "PERL5LIB",
    "RUBYLIB",
    "CLASSPATH",
    "GOWORK",
    "BUNDLE_GEMFILE",
    "UV_PROJECT",
];
/// Variables that name the runner's own places. Two tests would share what they build in the first two.
const OWN_PLACES: [&str; 5] =
    ["CARGO_TARGET_DIR", "CARGO_BUILD_TARGET_DIR", "UV_PROJECT_ENVIRONMENT", "OLDPWD", "INIT_CWD"];

/// Where programs keep logins, in the user's home.
const CREDENTIALS: [&str; 12] = [
    ".aws",
    ".cargo/credentials.toml",
    ".config/cambria",
    ".config/gh",
    ".config/git/credentials",
    ".docker",
    ".git-credentials",
    ".gnupg",
    ".kube",
    ".netrc",
    ".pgpass",
    ".ssh",
];

/// The variables that move tools' caches, each with its usual place in the user's home.
const TOOL_CACHES: [(&str, &str); 6] = [
    ("XDG_CACHE_HOME", ".cache"),
    ("CARGO_HOME", ".cargo"),
    ("npm_config_cache", ".npm"),
    ("GOMODCACHE", "go/pkg/mod"),
    ("GRADLE_USER_HOME", ".gradle"),
    ("XDG_DATA_HOME", ".local/share"),
];

/// What the process that runs tests knows of its machine.
#[derive(Clone, Debug, Default)]
pub struct Machine {
    pub home: Option<PathBuf>,
    /// All its variables.
    pub variables: Vec<(OsString, OsString)>,
    /// The names of those that tests must not see.
    pub withheld: Vec<OsString>,
    /// More that a sandboxed test must not read, such as a server's other repositories.
    pub hidden: Vec<PathBuf>,
}

/// What the settings ask of the sandbox.
#[derive(Clone, Debug, PartialEq)]
pub struct Confinement {
    pub has_network: bool,
    /// Places outside its folder that a test may write, as the setting spells them.
    caches: Vec<String>,
}

impl Confinement {
    /// None if tests run unconfined.
    pub fn of(settings: &Settings) -> Result<Option<Self>> {
        let has_network = settings.flag("queue.network")? != Some(false);
        let caches = settings.get("queue.caches").unwrap_or_default().split_whitespace();
        match settings.flag("queue.sandbox")? {
            Some(true) => {
                Ok(Some(Self { has_network, caches: caches.map(str::to_owned).collect() }))
            }
            _ if has_network => Ok(None),
            _ => Err(Error::new(
                Code::InvalidSettings,
                "queue.network is off, and only the sandbox can see to that",
            )
            .hint("run `cambria config queue.sandbox true`")),
        }
    }

    /// No test runs unconfined where it was meant to be confined.
    pub fn refuse_unavailable(&self) -> Result<()> {
        Sandbox { has_network: self.has_network, ..Sandbox::default() }.check().map_err(|cause| {
            Error::new(Code::InvalidSettings, format!("no test is run, since queue.sandbox is on and {cause}"))
                .hint("run the queue on Linux 6.2 or later; or, if you trust all who submit, `cambria config queue.sandbox false`")
        })
    }
}

/// The surroundings of one test.
pub struct Surroundings {
    pub sandbox: Option<Sandbox>,
    /// A variable with no value is taken away.
    variables: Vec<(OsString, Option<OsString>)>,
    _temporary: Option<tempfile::TempDir>,
}

impl Surroundings {
    /// For a test in `root`. In a sandbox, its tools keep their caches in `tools`.
    pub fn new(
        repo: &Repo,
        machine: &Machine,
        confinement: Option<&Confinement>,
        [root, tools]: [&Path; 2],
    ) -> Result<Self> {
        let gone = REDIRECTIONS.iter().chain(&OWN_PLACES).map(OsString::from);
        let mut variables: Vec<_> =
            gone.chain(machine.withheld.clone()).map(|name| (name, None)).collect();
        let workspaces = crate::changes::workspaces(repo)?;
        let is_outside = |entry: &PathBuf| !workspaces.iter().any(|it| entry.starts_with(&it.root));
        for name in SEARCH_PATHS {
            let Some(value) = machine.variable(name) else { continue };
            let kept = std::env::join_paths(std::env::split_paths(value).filter(is_outside));
            variables.push((name.into(), kept.ok().filter(|kept| !kept.is_empty())));
        }
        // A folder with no git of its own may lie in a checkout, such as one of the user's home.
        variables.push(("GIT_CEILING_DIRECTORIES".into(), root.parent().map(Into::into)));
        let Some(confinement) = confinement else {
            return Ok(Self { sandbox: None, variables, _temporary: None });
        };

        let temporary = os::scratch_directory()?;
        variables.push(("TMPDIR".into(), Some(temporary.path().into())));
        let mut writable = vec![root.to_owned(), tools.to_owned(), temporary.path().to_owned()];
        fs::create_dir_all(tools).at("create", tools)?;
        for cache in &confinement.caches {
            let cache = machine.expand(cache, repo.home());
            if !cache.exists() {
                fs::create_dir_all(&cache).at("create", &cache)?;
            }
            writable.push(cache);
        }
        for (name, usual) in TOOL_CACHES {
            let users =
                machine.variable(name).map(PathBuf::from).or_else(|| machine.in_home(usual));
            let is_listed =
                users.as_ref().is_some_and(|users| writable.iter().any(|it| users.starts_with(it)));
            // With no network nothing is downloaded, and all that the user has fetched can be read.
            if is_listed || !confinement.has_network && matches!(name, "CARGO_HOME" | "GOMODCACHE")
            {
                continue;
            }
            let own = tools.join(usual);
            if let Some(users) =
                users.filter(|_| name == "CARGO_HOME" && root.join("Cargo.toml").exists())
            {
                lend_crates(&users, &own);
            }
            variables.push((name.into(), Some(own.into())));
        }
        let mut hidden = vec![repo.store.directory().to_owned(), repo.home().join(DOT_GIT)];
        hidden.extend(CREDENTIALS.iter().filter_map(|name| machine.in_home(name)));
        hidden.extend(machine.hidden.clone());
        let readable = vec![Mirror::objects_of(repo)];
        let sandbox = Sandbox { hidden, readable, writable, has_network: confinement.has_network };
        Ok(Self { sandbox: Some(sandbox), variables, _temporary: Some(temporary) })
    }

    pub fn apply_to(&self, command: &mut Command) {
        for (name, value) in &self.variables {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
    }
}

impl Machine {
    fn variable(&self, name: &str) -> Option<&OsString> {
        self.variables.iter().find(|(other, _)| other == name).map(|(_, value)| value)
    }

    fn in_home(&self, path: &str) -> Option<PathBuf> {
        Some(self.home.as_ref()?.join(path))
    }

    fn expand(&self, path: &str, start: &Path) -> PathBuf {
        path.strip_prefix("~/")
            .and_then(|rest| self.in_home(rest))
            .unwrap_or_else(|| start.join(path))
    }
}

/// Gives a home of Cargo's links to the user's settings and downloads, so that it fetches only what is
/// new. If that fails, it fetches more.
fn lend_crates(users: &Path, own: &Path) {
    if own.exists() {
        return;
    }
    let parts = ["config.toml", "config", "registry/cache", "registry/index"];
    let files = parts.into_iter().flat_map(|part| WalkDir::new(users.join(part))).flatten();
    for file in files.filter(|file| !file.file_type().is_dir()) {
        let link = own.join(file.path().strip_prefix(users).unwrap_or(file.path()));
        _ = link.parent().map(fs::create_dir_all);
        _ = os::symlink(file.path(), &link);
    }
}
