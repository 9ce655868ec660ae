//! This process's surroundings, for the library, which reads no variable itself.

use std::env;
use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use cambria::internal::{Date, Environment, Reporter, Result, Settings};

use crate::progress::Terminal;
use crate::variables::variable;

/// A variable whose name holds one of these is kept from tests, which run submitted code.
const SECRET_WORDS: [&str; 7] =
    ["TOKEN", "SECRET", "PASSWORD", "CREDENTIAL", "API_KEY", "ACCESS_KEY", "AUTH_SOCK"];

static DEFAULT_AGENT: OnceLock<String> = OnceLock::new();

/// Says who is acting in this process, unless `CAMBRIA_AGENT` does.
pub fn name_agent_by_default(name: String) {
    _ = DEFAULT_AGENT.set(name);
}

/// The variables and the terminal of this process.
pub struct Process {
    terminal: Arc<Terminal>,
    /// The directory that it was started in, which `-C` leaves.
    started_in: Option<PathBuf>,
}

impl Process {
    pub fn new() -> Self {
        Self { terminal: Arc::default(), started_in: env::current_dir().ok() }
    }
}

/// The directory that an XDG variable names, or its default in the user's home.
fn xdg_directory(name: &str, in_home: &str) -> Option<PathBuf> {
    let named = env::var_os(name).filter(|directory| !directory.is_empty());
    named.map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(in_home)))
}

impl Environment for Process {
    fn reporter(&self) -> Arc<dyn Reporter> {
        self.terminal.clone()
    }

    fn user(&self, settings: &Settings, git_checkout: Option<&Path>) -> String {
        crate::identity::user(settings, git_checkout)
    }

    fn agent(&self) -> Option<String> {
        variable("CAMBRIA_AGENT").or_else(|| DEFAULT_AGENT.get().cloned())
    }

    fn model(&self) -> Option<String> {
        variable("CAMBRIA_MODEL")
    }

    fn now(&self) -> Result<Date> {
        crate::date::now()
    }

    fn callers_directory(&self) -> Option<PathBuf> {
        self.started_in.clone()
    }

    fn monitor_program(&self) -> Option<PathBuf> {
        env::current_exe().ok()
    }

    fn home(&self) -> Option<PathBuf> {
        env::home_dir()
    }

    fn settings_directory(&self) -> Option<PathBuf> {
        xdg_directory("XDG_CONFIG_HOME", ".config")
    }

    fn cache_directory(&self) -> PathBuf {
        xdg_directory("XDG_CACHE_HOME", ".cache").unwrap_or_else(env::temp_dir).join("cambria")
    }

    fn can_prompt(&self) -> bool {
        io::stdin().is_terminal() && io::stderr().is_terminal()
    }

    fn token(&self) -> Option<String> {
        variable("CAMBRIA_TOKEN").map(|token| token.trim().to_owned())
    }

    fn variables(&self) -> Vec<(OsString, OsString)> {
        env::vars_os().collect()
    }

    fn secret_variables(&self) -> Vec<OsString> {
        let is_secret = |name: &str, value: &str| {
            SECRET_WORDS.iter().any(|word| name.to_uppercase().contains(word))
                || name == "CAMBRIA_STORE"
                // That is how a token starts, whatever its variable is called.
                || value.trim().starts_with("cambria_")
        };
        env::vars_os()
            .filter(|(name, value)| is_secret(&name.to_string_lossy(), &value.to_string_lossy()))
            .map(|(name, _)| name)
            .collect()
    }
}
