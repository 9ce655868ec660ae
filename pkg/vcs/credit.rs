//! Who wrote a check-in, and who approved it, as its cards say.
//!
//! These are X cards, which release 1 carries without knowing them, and which git gets in the same
//! header as any other.

use std::collections::BTreeMap;
use std::fmt;

use bstr::ByteSlice;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Repo, readable};
use crate::error::Result;
use crate::manifest::{Details, RepoPath, Stamp};
use crate::store::Operation;

/// The key of the X card that names the change which a check-in landed.
pub const CHANGE_KEY: &str = "change";
const AGENT_KEY: &str = "agent";
const MODEL_KEY: &str = "model";
const CO_AUTHORS_KEY: &str = "co-authors";
const APPROVERS_KEY: &str = "approved-by";

/// A person, or an agent that works for one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Author {
    /// The person.
    pub user: String,
    /// The agent, if one did the work.
    pub agent: Option<String>,
    /// That agent's model, if it is known.
    pub model: Option<String>,
}

impl Author {
    pub(crate) fn person(user: impl Into<String>) -> Self {
        Self { user: user.into(), agent: None, model: None }
    }

    pub(crate) fn acting(stamp: &Stamp) -> Self {
        Self { user: stamp.user.clone(), agent: stamp.agent.clone(), model: stamp.model.clone() }
    }

    /// Whoever made an operation.
    pub(crate) fn of_operation(op: &Operation) -> Self {
        Self {
            user: op.user.clone().unwrap_or_else(|| op.agent_id.clone()),
            agent: op.user.is_some().then(|| op.agent_id.clone()),
            model: op.model.clone(),
        }
    }

    /// Whoever the cards of a manifest or a record name.
    pub(crate) fn named_in(details: &Details) -> Self {
        let card = |key| details.extras.get(key).map(|text| readable(text));
        Self { user: readable(&details.user), agent: card(AGENT_KEY), model: card(MODEL_KEY) }
    }

    pub(crate) fn write_to(&self, details: &mut Details) {
        // A name that came from git may be in another encoding, and keeps its bytes.
        if readable(&details.user) != self.user {
            details.user = self.user.as_str().into();
        }
        set_card(details, AGENT_KEY, self.agent.clone());
        set_card(details, MODEL_KEY, self.model.clone());
    }

    /// The agent, or with none the person: the name that changes and operations are put down to.
    pub fn actor(&self) -> &str {
        self.agent.as_deref().unwrap_or(&self.user)
    }

    /// An agent's hooks know its model where its other commands may not, so a missing one fits any.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        let has_other_model =
            self.model.as_ref().zip(other.model.as_ref()).is_some_and(|(a, b)| a != b);
        self.user == other.user && self.agent == other.agent && !has_other_model
    }

    /// This one, acting at the time of `stamp`.
    pub(crate) fn stamp(&self, stamp: &Stamp) -> Stamp {
        let Self { user, agent, model } = self.clone();
        Stamp { agent, model, ..Stamp::new(user, stamp.date) }
    }
}

impl fmt::Display for Author {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.actor())?;
        if let Some(model) = &self.model {
            write!(f, " ({model})")?;
        }
        if self.actor() != self.user {
            write!(f, " for {}", self.user)?;
        }
        Ok(())
    }
}

/// Somebody beside a check-in's author who wrote some of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CoAuthor {
    #[serde(flatten)]
    pub author: Author,
    /// In each file as the check-in has it, the first and the last of each run of their lines, from 1.
    pub lines: BTreeMap<RepoPath, Vec<[usize; 2]>>,
}

/// Who wrote a check-in. Each line that it adds is its author's, unless it is a co-author's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Credit {
    pub author: Author,
    pub co_authors: Vec<CoAuthor>,
}

impl Credit {
    pub fn sole(author: Author) -> Self {
        Self { author, co_authors: Vec::new() }
    }

    pub fn of(details: &Details) -> Self {
        Self { author: Author::named_in(details), co_authors: list_in(details, CO_AUTHORS_KEY) }
    }

    pub fn write_to(&self, details: &mut Details) {
        self.author.write_to(details);
        set_list(details, CO_AUTHORS_KEY, &self.co_authors);
    }

    /// Who wrote the line with this number, if the check-in added it.
    pub fn author_of(&self, path: &RepoPath, line: usize) -> &Author {
        let wrote_it = |co_author: &&CoAuthor| {
            let runs = co_author.lines.get(path).map_or(&[][..], Vec::as_slice);
            let run = runs.get(runs.partition_point(|&[_, last]| last < line));
            run.is_some_and(|&[first, _]| first <= line)
        };
        self.co_authors.iter().find(wrote_it).map_or(&self.author, |co_author| &co_author.author)
    }

    /// The author, and then the co-authors.
    pub fn authors(&self) -> impl Iterator<Item = &Author> {
        [&self.author].into_iter().chain(self.co_authors.iter().map(|it| &it.author))
    }
}

impl Repo {
    /// The author of a check-in that is made with no change. Release 1 left the agent out, and scripts
    /// may count on the ids that this gave. So it is named only along with something that is newer.
    pub(crate) fn author_of_plain_checkin(&self, stamp: &Stamp) -> Result<Author> {
        let names_agent =
            stamp.agent.is_some() && (stamp.model.is_some() || self.is_read_through_git()?);
        Ok(if names_agent { Author::acting(stamp) } else { Author::person(&stamp.user) })
    }
}

pub fn approvers_of(details: &Details) -> Vec<String> {
    list_in(details, APPROVERS_KEY)
}

pub fn set_approvers(details: &mut Details, approvers: &[String]) {
    set_list(details, APPROVERS_KEY, approvers);
}

/// Repeats what the cards say of credit as git's trailers, which is all that a git host shows.
pub fn add_trailers(details: &mut Details) {
    let credit = Credit::of(details);
    let mut trailers = Vec::new();
    for author in credit.authors() {
        trailers.extend(author.agent.clone().map(|agent| ("Agent", agent)));
        trailers.extend(author.model.clone().map(|model| ("Model", model)));
        if author.user != credit.author.user {
            trailers.push(("Co-authored-by", author.user.clone()));
        }
    }
    trailers.extend(approvers_of(details).into_iter().map(|name| ("Reviewed-by", name)));
    // A person's own work, which nobody has reviewed, keeps its message as they wrote it.
    if trailers.is_empty() {
        return;
    }
    trailers.extend(details.extras.get(CHANGE_KEY).map(|id| ("Cambria-Change", readable(id))));
    for (key, value) in trailers {
        // A line break in a name would start a trailer of its own.
        let line = format!("{key}: {}", value.replace(char::is_control, " ").trim());
        details.comment = with_trailer(&details.comment, line.as_bytes()).into();
    }
}

fn with_trailer(message: &[u8], trailer: &[u8]) -> Vec<u8> {
    let is_trailer = |line: &[u8]| {
        let key = line.split_once_str(": ").map_or(&[][..], |(key, _)| key);
        !key.is_empty() && key.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    let body = message.trim_end();
    // Git reads trailers only in the last paragraph, and never in the first.
    let block = body.rsplit_once_str("\n\n").map(|(_, last)| last);
    match block.filter(|block| block.lines().all(is_trailer)) {
        Some(block) if block.lines().any(|line| line == trailer) => message.to_vec(),
        Some(_) => [body, b"\n", trailer].concat(),
        None => [body, b"\n\n", trailer].concat(),
    }
}

fn set_card(details: &mut Details, key: &str, text: Option<String>) {
    match text.filter(|text| !text.is_empty()) {
        Some(text) => details.extras.insert(key.to_owned(), text.into()),
        None => details.extras.remove(key),
    };
}

fn set_list(details: &mut Details, key: &str, list: &[impl Serialize]) {
    set_card(details, key, (!list.is_empty()).then(|| serde_json::json!(list).to_string()));
}

/// Any peer can write any card, so one that can't be read counts as none.
fn list_in<T: serde::de::DeserializeOwned>(details: &Details, key: &str) -> Vec<T> {
    details.extras.get(key).and_then(|json| serde_json::from_slice(json).ok()).unwrap_or_default()
}
