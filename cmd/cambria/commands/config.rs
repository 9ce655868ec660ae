//! `config`.

use std::collections::BTreeMap;

use cambria::{Place, Settings};

use super::prelude::*;
use crate::context::users_settings_file;

const FLAGS: [&str; 2] = ["workspace.exec_bits", "workspace.folds_names"];
const TEXTS: [&str; 8] = [
    "merge.tool",
    "user.name",
    "user.email",
    "ui.pager",
    "ui.editor",
    "sync.peer",
    "sync.ca_file",
    "workspace.ignore_file",
];

/// Show or change settings
#[derive(Args)]
#[command(after_help = "Example:
  cambria config --global user.name \"Your Name\"
  cambria config sync.peer")]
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
}

impl Run for Config {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        // This finds the files without acting on them, so that a wrong value can be put right.
        let mut files = Vec::from_iter(users_settings_file());
        if !self.global {
            files.push(Place::find(&cx.directory)?.repo().settings_file());
        }
        let key = self.key.as_deref().map(|key| if key == "user" { "user.name" } else { key });
        let Some(key) = key else { return list(&Settings::read(&files)?, out) };
        if self.value.is_none() && !self.unset {
            let settings = Settings::read(&files)?;
            let value = settings.get(key).ok_or_else(|| {
                Error::new(Code::NotFound, format!("{key} isn't set"))
                    .hint("`cambria config` lists the settings")
            })?;
            return out.summary(&json!({ "key": key, "value": value }), safe(value));
        }
        let file = files.last().ok_or_else(|| {
            Error::new(Code::NotFound, "there is no home directory for your settings")
                .hint("set HOME")
        })?;
        if FLAGS.contains(&key)
            && self.value.as_ref().is_some_and(|value| value.parse::<bool>().is_err())
        {
            return Err(Error::new(Code::InvalidSettings, format!("{key} is true or false"))
                .hint(format!("run `cambria config {key} true`, or `false`")));
        }
        Settings::write(file, key, self.value.as_deref())?;
        if !FLAGS.contains(&key) && !TEXTS.contains(&key) && !self.unset {
            cx.notice(format!("this release doesn't use a setting called {key}"));
        }
        out.result(&json!({ "key": key, "value": self.value }), |_| Ok(()))
    }
}

fn list(settings: &Settings, out: &mut Output) -> Result<()> {
    out.result(&settings.iter().collect::<BTreeMap<_, _>>(), |out| {
        settings.iter().try_for_each(|(key, value)| out.line(one_line(&format!("{key} = {value}"))))
    })
}
