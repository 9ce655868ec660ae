//! Reading and changing settings.
//!
//! These use cases need no [`Connection`](super::Connection). To open one is to act on the
//! settings, and a wrong value must not stand in the way of putting it right.

use std::sync::Arc;

use super::git_side::set_git_enabled;
use super::{Caller, Environment, RepoLocation};
use crate::error::{Code, Error, Result};
use crate::queue::Queue;
use crate::settings::{GATING, Owner, Settings};
use crate::store::Role;
use crate::vcs::GIT_ENABLED;
use crate::workspace::Place;

/// Whose settings are meant.
#[derive(Clone, Copy)]
pub enum ConfigScope<'a> {
    /// The user's own.
    User,
    /// Those of the repository that is here. Where it has none, the user's show through.
    Repository(&'a RepoLocation),
}

/// One caller's use of the settings.
pub struct Config {
    /// None for the user's own settings.
    place: Option<Place>,
    environment: Arc<dyn Environment>,
    caller: Caller,
}

/// `user` is another spelling of `user.name`.
fn full_key(key: &str) -> &str {
    if key == "user" { "user.name" } else { key }
}

/// One setting.
#[derive(serde::Serialize)]
pub struct Setting {
    /// Its key.
    pub key: String,
    /// Its value; none once it is removed.
    pub value: Option<String>,
}

impl Config {
    /// Finds the settings, without acting on them.
    pub fn open(
        scope: ConfigScope,
        environment: Arc<dyn Environment>,
        caller: Caller,
    ) -> Result<Self> {
        caller.require_local()?;
        let place = match scope {
            ConfigScope::User => None,
            ConfigScope::Repository(location) => Some(location.open()?),
        };
        Ok(Self { place, environment, caller })
    }

    /// All the settings, after a notice for each that is unknown or has no effect.
    pub fn list(&self) -> Result<Settings> {
        self.notice_remarks()?;
        self.read()
    }

    /// A setting that has a value.
    pub fn get(&self, key: &str) -> Result<Setting> {
        let key = full_key(key);
        match self.list()?.get(key) {
            Some(value) => Ok(Setting { key: key.to_owned(), value: Some(value.to_owned()) }),
            None => Err(Error::new(Code::NotFound, format!("{key} isn't set"))
                .hint("`cambria config` lists the settings")),
        }
    }

    /// Gives a setting a value, or with none removes it. Settings name commands that others will
    /// run, so this is an admin's to do.
    pub fn set(self, key: &str, value: Option<String>) -> Result<Setting> {
        self.caller.require(Role::Admin)?;
        let key = full_key(key);
        if key == GIT_ENABLED
            && let Some(place) = self.place
        {
            set_git_enabled(place, value.as_deref(), &self.environment, self.caller)?;
            return Ok(Setting { key: key.to_owned(), value });
        }
        match &self.place {
            Some(place) => place.repo().configure(key, value.as_deref())?,
            None => self.write_users(key, value.as_deref())?,
        }
        // The value is written, whatever is wrong with the others; the next command will name that.
        _ = self.notice_remarks();
        if let Some(place) = &self.place
            && GATING.contains(&key)
        {
            self.gate_default_branch(place)?;
            if key == "queue.test"
                && value.is_some()
                && self.repositorys()?.get("queue.sandbox").is_none()
            {
                self.environment.reporter().notice(
                    "a test can do all that you can; `cambria config queue.sandbox true` confines it",
                );
            }
        }
        Ok(Setting { key: key.to_owned(), value })
    }

    fn write_users(&self, key: &str, value: Option<&str>) -> Result<()> {
        if let Some(value) = value {
            Settings::check(key, value, Owner::User)?;
        }
        let file = self.environment.user_settings_file().ok_or_else(|| {
            Error::new(Code::NotFound, "there is no home directory for your settings")
                .hint("set HOME")
        })?;
        Settings::write(&file, key, value)
    }

    /// A test or a sign-off guards nothing while the branch can move without the queue.
    fn gate_default_branch(&self, place: &Place) -> Result<()> {
        let stamp = self.environment.clock(&self.read()?, None)()?;
        let Some(gate) = Queue::of(place.repo()).gate_for_test(&stamp)? else { return Ok(()) };
        let branch = gate.branch;
        let effect = if gate.here {
            format!("`cambria queue gate {branch} --remove` opens it")
        } else {
            "another repository lands on it, with its own test".to_owned()
        };
        self.environment.reporter().notice(&format!(
            "{branch} is gated, and moves only through `cambria submit`; {effect}"
        ));
        Ok(())
    }

    fn read(&self) -> Result<Settings> {
        Ok(self.environment.user_settings()?.under(self.repositorys()?))
    }

    fn repositorys(&self) -> Result<Settings> {
        self.place.as_ref().map_or(Ok(Settings::default()), |place| place.repo().settings())
    }

    fn notice_remarks(&self) -> Result<()> {
        let users = self.environment.user_settings()?.remarks(Owner::User);
        let repositorys = self.repositorys()?.remarks(Owner::Repository);
        for remark in users.iter().chain(&repositorys) {
            self.environment.reporter().notice(remark);
        }
        Ok(())
    }
}
