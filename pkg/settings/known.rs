//! The settings that this release uses, and what each may be. `config` checks a value against this
//! before it writes, and a file that was edited by hand is held against it when it is read.

use super::Settings;
use crate::error::{Code, Error, Result};

/// Whose settings they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// A user's, for all their repositories.
    User,
    /// One repository's.
    Repository,
}

/// What a setting's value is.
#[derive(Clone, Copy)]
enum Kind {
    Text,
    Flag,
    /// A whole number, from this one up.
    Number(u32),
}

/// In a key, this stands for any name.
const NAME: &str = "NAME";

const KNOWN: &[(&str, Kind)] = &[
    ("git.enabled", Kind::Flag),
    ("hooks.pre_checkin", Kind::Text),
    ("hooks.pre_push", Kind::Text),
    ("merge.NAME.driver", Kind::Text),
    ("merge.timeout", Kind::Number(1)),
    ("merge.tool", Kind::Text),
    ("queue.agent_approvals", Kind::Flag),
    ("queue.approvals", Kind::Number(0)),
    ("queue.batch", Kind::Number(1)),
    ("queue.caches", Kind::Text),
    ("queue.directory", Kind::Text),
    ("queue.keep", Kind::Text),
    ("queue.lane.NAME.paths", Kind::Text),
    ("queue.lane.NAME.test", Kind::Text),
    ("queue.network", Kind::Flag),
    ("queue.protected", Kind::Text),
    ("queue.push", Kind::Flag),
    ("queue.retries", Kind::Number(0)),
    ("queue.sandbox", Kind::Flag),
    ("queue.signoffs", Kind::Number(0)),
    ("queue.speculative", Kind::Number(1)),
    ("queue.test", Kind::Text),
    ("queue.timeout", Kind::Number(1)),
    ("signing.allowed_signers", Kind::Text),
    ("signing.key", Kind::Text),
    ("store.connections", Kind::Number(1)),
    ("store.objects", Kind::Text),
    ("sync.ca_file", Kind::Text),
    ("sync.host", Kind::Text),
    ("sync.peer", Kind::Text),
    ("sync.timeout", Kind::Number(1)),
    ("ui.editor", Kind::Text),
    ("ui.pager", Kind::Text),
    ("user.email", Kind::Text),
    ("user.name", Kind::Text),
    ("workspace.exec_bits", Kind::Flag),
    ("workspace.folds_names", Kind::Flag),
    ("workspace.ignore_file", Kind::Text),
    ("workspace.monitor", Kind::Flag),
];

/// The settings that gate the default branch.
pub(crate) const GATING: [&str; 4] =
    ["queue.test", "queue.approvals", "queue.signoffs", "queue.protected"];
/// Those that would leave a test less confined than was meant, if they were misspelt.
const CONFINING: [&str; 2] = ["queue.sandbox", "queue.network"];

/// With this much likeness, an unknown key can hardly be anything but a slip for the known one.
const SURELY_MEANT: f64 = 0.8;

fn kind_of(key: &str) -> Option<Kind> {
    let fits = |known: &str| match known.split_once(NAME) {
        Some((start, end)) => key.strip_prefix(start).is_some_and(|rest| rest.ends_with(end)),
        None => known == key,
    };
    KNOWN.iter().find(|(known, _)| fits(known)).map(|&(_, kind)| kind)
}

/// Whether this is a known setting, or a group of them such as `queue`.
pub(super) fn is_known_or_group(key: &str) -> bool {
    let is_inside = |known: &str| known.split_once('.').is_some_and(|(group, _)| group == key);
    kind_of(key).is_some() || KNOWN.iter().any(|(known, _)| is_inside(known))
}

/// From 0 to 1.
fn likeness(key: &str, known: &str) -> f64 {
    let spelling =
        strsim::normalized_damerau_levenshtein(&key.to_lowercase(), &known.to_lowercase());
    // A line that is added at the end of a file falls under its last heading.
    let is_under_wrong_heading = key.ends_with(&format!(".{known}"));
    let has_same_last_word = key.rsplit('.').next() == known.rsplit('.').next();
    if is_under_wrong_heading {
        1.0
    } else if has_same_last_word {
        spelling.max(0.6 + 0.2 * spelling)
    } else {
        spelling
    }
}

/// The known key that is most like this one, with its likeness.
fn nearest(key: &str) -> (&'static str, f64) {
    let rated = KNOWN.iter().map(|&(known, _)| (known, likeness(key, known)));
    rated.max_by(|a, b| a.1.total_cmp(&b.1)).expect("some settings are known")
}

fn is_for_repository_alone(key: &str) -> bool {
    ["git.", "queue.", "store."].iter().any(|group| key.starts_with(group))
        && key != "queue.directory"
        || key == "sync.host"
}

impl Settings {
    /// Refuses a value that a known setting can't have. An unknown key may have any, since a later
    /// release may use it.
    pub fn check(key: &str, value: &str, owner: Owner) -> Result<()> {
        if owner == Owner::User && is_for_repository_alone(key) {
            return Err(Error::new(
                Code::InvalidSettings,
                format!("{key} belongs to one repository"),
            )
            .hint(format!("run `cambria config {key} VALUE` in that, without --global")));
        }
        let alone = Self::from_iter([(key.to_owned(), value.to_owned())]);
        match kind_of(key) {
            Some(Kind::Flag) => alone.flag(key).map(drop),
            Some(Kind::Number(least)) => alone.number(key, least).map(drop),
            Some(Kind::Text) | None => Ok(()),
        }
    }

    /// A sentence on each setting that is unknown, or that `config` would have refused.
    pub fn remarks(&self, owner: Owner) -> Vec<String> {
        let (place, config) = match owner {
            Owner::User => ("your own settings", "cambria config --global"),
            Owner::Repository => ("the repository's settings", "cambria config"),
        };
        let remark = |(key, value)| {
            let problem = match kind_of(key) {
                Some(_) => Self::check(key, value, owner).err()?.message,
                None => format!(
                    "this release doesn't use a setting called {key}, and the nearest that it does is {}",
                    nearest(key).0
                ),
            };
            let way_out = match Self::check_key(key) {
                Ok(()) => format!("`{config} {key} --unset` removes it"),
                Err(_) => "take it out of config.toml".to_owned(),
            };
            Some(format!("in {place}, {problem}; {way_out}"))
        };
        self.iter().filter_map(remark).collect()
    }

    /// Refuses to go on without a test or sign-offs that were plainly asked for under a wrong key.
    /// A note wouldn't do, since the change would have landed by the time that anyone read it.
    pub(crate) fn refuse_misspelt_gate(&self) -> Result<()> {
        for (key, _) in self.iter().filter(|(key, _)| kind_of(key).is_none()) {
            let (meant, likeness) = nearest(key);
            let guards = GATING.contains(&meant) || CONFINING.contains(&meant);
            if likeness >= SURELY_MEANT && guards && self.get(meant).is_none() {
                let message = format!(
                    "nothing lands while the repository's settings have {key}, which looks like a slip for {meant}"
                );
                return Err(Error::new(Code::InvalidSettings, message).hint(format!(
                    "run `cambria config {key} --unset` there, and `cambria config {meant} VALUE` if that was meant"
                )));
            }
        }
        Ok(())
    }
}
