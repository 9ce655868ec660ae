//! What a use case needs from the process that runs it. The library reads no variable and prints
//! nothing, so the front end supplies all that.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::error::{Code, Error, Result};
use crate::manifest::{Date, Stamp};
use crate::report::{Reporter, Silent};
use crate::settings::Settings;

/// A process's surroundings. Each is asked for only when it is needed, since some take long to find.
pub trait Environment: Send + Sync {
    /// Where progress and notices go.
    fn reporter(&self) -> Arc<dyn Reporter> {
        Arc::new(Silent)
    }

    /// The person who is acting, given the settings and the git checkout that may name them.
    fn user(&self, _settings: &Settings, _git_checkout: Option<&Path>) -> String {
        String::new()
    }

    /// The agent that acts for them.
    fn agent(&self) -> Option<String> {
        None
    }

    /// That agent's model.
    fn model(&self) -> Option<String> {
        None
    }

    /// The date that new work gets.
    fn now(&self) -> Result<Date> {
        Date::new(jiff::Timestamp::now().as_second(), 0).ok_or_else(|| {
            Error::new(Code::Io, "the system's clock is out of range").hint("set it")
        })
    }

    /// The directory that the caller's shell stands in, which no use case removes.
    fn callers_directory(&self) -> Option<PathBuf> {
        None
    }

    /// The `cambria` program, for a file monitor to run in. With none, no monitor is started.
    fn monitor_program(&self) -> Option<PathBuf> {
        None
    }

    /// The user's home, which `~/` means in a setting.
    fn home(&self) -> Option<PathBuf> {
        None
    }

    /// The directory that holds the user's own settings, in a folder for each program.
    fn settings_directory(&self) -> Option<PathBuf> {
        None
    }

    /// The directory for what can be made again.
    fn cache_directory(&self) -> PathBuf {
        std::env::temp_dir().join("cambria")
    }

    /// Whether somebody is there to answer a prompt, as for the passphrase of a key.
    fn can_prompt(&self) -> bool {
        false
    }

    /// The token to show to a peer.
    fn token(&self) -> Option<String> {
        None
    }

    /// All its variables, from which a test's are made.
    fn variables(&self) -> Vec<(OsString, OsString)> {
        Vec::new()
    }

    /// The names of the variables that submitted code must not see.
    fn secret_variables(&self) -> Vec<OsString> {
        Vec::new()
    }
}

/// No user, no settings and no terminal, as for a program that embeds Cambria.
pub struct Unattended;

impl Environment for Unattended {}

impl dyn Environment {
    /// The file of the user's own settings.
    pub fn user_settings_file(&self) -> Option<PathBuf> {
        Some(self.settings_directory()?.join("cambria/config.toml"))
    }

    /// The user's own settings, which a repository's override.
    pub fn user_settings(&self) -> Result<Settings> {
        Settings::read(self.user_settings_file().as_slice())
    }

    /// The path that a setting gives.
    pub fn path_setting(&self, settings: &Settings, key: &str) -> Option<PathBuf> {
        let path = settings.get(key)?;
        let in_home = path.strip_prefix("~/").and_then(|rest| Some(self.home()?.join(rest)));
        Some(in_home.unwrap_or_else(|| path.into()))
    }

    /// Gives who is acting, with the time at which it is asked.
    pub fn clock(
        self: &Arc<Self>,
        settings: &Settings,
        git_checkout: Option<PathBuf>,
    ) -> impl Fn() -> Result<Stamp> + Send + Sync + use<> {
        let environment = Arc::clone(self);
        let settings = settings.clone();
        // To find the user may take a run of git.
        let user = OnceLock::new();
        move || {
            let user = user.get_or_init(|| environment.user(&settings, git_checkout.as_deref()));
            let mut stamp = Stamp::new(user, environment.now()?);
            stamp.agent = environment.agent();
            stamp.model = environment.model();
            Ok(stamp)
        }
    }
}
