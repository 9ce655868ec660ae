//! `config`.

use std::collections::BTreeMap;

use cambria::internal::{self, ConfigScope, Settings};

use super::prelude::*;
use crate::context::caller;

/// Show or change settings
#[derive(Args)]
#[command(after_help = "Example:
  cambria config --global user.name \"Your Name\"
  cambria config queue.test \"cargo test\"
  cambria config sync.peer

Settings:
  user       name, email
  queue      test, timeout, speculative, batch, retries, signoffs, directory
  sync       peer, ca_file, timeout
  merge      tool, timeout, NAME.driver
  hooks      pre_checkin, pre_push
  signing    key, allowed_signers
  ui         pager, editor
  workspace  ignore_file, exec_bits, folds_names
  store      objects, connections")]
pub struct Config {
    /// The setting; with none, all are listed
    key: Option<String>,
    /// Its new value
    #[arg(allow_hyphen_values = true)]
    value: Option<String>,
    /// Use your own settings, which a repository's override
    #[arg(long)]
    global: bool,
    /// Remove the setting
    #[arg(long, requires = "key", conflicts_with = "value")]
    unset: bool,
    #[arg(short, long, hide = true)]
    list: bool,
    #[arg(long, hide = true, requires = "key", conflicts_with_all = ["value", "unset"])]
    get: bool,
}

/// The setting that one of git's keys stands for.
fn own_key(key: &str) -> &str {
    match key {
        "core.editor" => "ui.editor",
        "core.pager" => "ui.pager",
        "remote.origin.url" => "sync.peer",
        key => key,
    }
}

impl Run for Config {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let scope =
            if self.global { ConfigScope::User } else { ConfigScope::Repository(&cx.location) };
        let config = internal::Config::open(scope, cx.environment.clone(), caller()?)?;
        let Some(key) = self.key.as_deref().map(own_key) else { return list(&config.list()?, out) };
        if self.value.is_some() || self.unset {
            return out.result(&config.set(key, self.value)?, |_| Ok(()));
        }
        let setting = config.get(key)?;
        out.summary(&setting, safe(setting.value.as_deref().unwrap_or_default()))
    }
}

fn list(settings: &Settings, out: &mut Output) -> Result<()> {
    out.result(&settings.iter().collect::<BTreeMap<_, _>>(), |out| {
        settings.iter().try_for_each(|(key, value)| out.line(one_line(&format!("{key} = {value}"))))
    })
}
