//! `config`.

use std::collections::BTreeMap;

use cambria::internal::{Owner, Settings};

use super::prelude::*;
use crate::context::find_place;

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
}

impl Run for Config {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        // This finds the settings without acting on them, so that a wrong value can be put right.
        let place =
            (!self.global).then(|| find_place(cx.store.as_ref(), &cx.directory)).transpose()?;
        let own =
            || place.as_ref().map_or(Ok(Settings::default()), |place| place.repo().settings());
        let read = || Ok::<_, Error>(cx.environment.user_settings()?.under(own()?));
        let remark = || {
            let remarks = [
                cx.environment.user_settings()?.remarks(Owner::User),
                own()?.remarks(Owner::Repository),
            ];
            remarks.iter().flatten().for_each(|remark| cx.notice(remark));
            Ok::<_, Error>(())
        };
        if self.value.is_none() && !self.unset {
            remark()?;
        }
        let key = self.key.as_deref().map(|key| if key == "user" { "user.name" } else { key });
        let Some(key) = key else { return list(&read()?, out) };
        if self.value.is_none() && !self.unset {
            let settings = read()?;
            let value = settings.get(key).ok_or_else(|| {
                Error::new(Code::NotFound, format!("{key} isn't set"))
                    .hint("`cambria config` lists the settings")
            })?;
            return out.summary(&json!({ "key": key, "value": value }), safe(value));
        }
        let users_file = || {
            cx.environment.user_settings_file().ok_or_else(|| {
                Error::new(Code::NotFound, "there is no home directory for your settings")
                    .hint("set HOME")
            })
        };
        match &place {
            Some(place) => place.repo().configure(key, self.value.as_deref())?,
            None => {
                self.value.iter().try_for_each(|value| Settings::check(key, value, Owner::User))?;
                Settings::write(&users_file()?, key, self.value.as_deref())?;
            }
        }
        // The value is written, whatever is wrong with the others; the next command will name that.
        _ = remark();
        if let Some(place) = &place
            && matches!(key, "queue.test" | "queue.signoffs")
            && let Some(gate) = place.repo().gate_for_test(&cx.environment.clock(&read()?)()?)?
        {
            let effect = if gate.here {
                format!("`cambria queue gate {} --remove` opens it", gate.branch)
            } else {
                "another repository lands on it, with its own test".to_owned()
            };
            cx.notice(format!(
                "{} is gated, and moves only through `cambria submit`; {effect}",
                gate.branch
            ));
        }
        out.result(&json!({ "key": key, "value": self.value }), |_| Ok(()))
    }
}

fn list(settings: &Settings, out: &mut Output) -> Result<()> {
    out.result(&settings.iter().collect::<BTreeMap<_, _>>(), |out| {
        settings.iter().try_for_each(|(key, value)| out.line(one_line(&format!("{key} = {value}"))))
    })
}
