//! What a workspace remembers between commands. It lives in the repository's database.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::binding::Binding;
use super::bisection::Bisection;
use super::partial::PartialCheckout;
use super::paused_command::{Continuation, PausedCommand};
use super::stash::Stashed;
use super::tracking::TrackingOverrides;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::Node;
use crate::names::BranchName;
use crate::store::{Pin, Store, Tx, WorkspaceId, WorkspaceRow};

/// Where a workspace stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub branch: BranchName,
    /// The check-in that the files started from; none before the first.
    pub base: Option<ArtifactId>,
    #[serde(flatten)]
    pub notes: Notes,
}

/// The part of the state that the database keeps as JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Notes {
    #[serde(rename = "marks")]
    pub overrides: TrackingOverrides,
    pub binding: Binding,
    #[serde(rename = "part")]
    pub partial: PartialCheckout,
    pub pause: Option<PausedCommand>,
    /// Newest first.
    pub stashes: Vec<Stashed>,
    pub bisection: Option<Bisection>,
}

/// Files that are being rewritten: two file lists, of them as they were and as they will be.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Rewriting {
    pub from: Option<ArtifactId>,
    pub to: Option<ArtifactId>,
}

impl Rewriting {
    pub fn pins(self) -> impl Iterator<Item = Pin> {
        self.from.into_iter().chain(self.to).map(Pin::FileList)
    }
}

impl State {
    /// The state, and the rewriting that has begun but not ended.
    pub fn load(store: &Store, id: WorkspaceId) -> Result<(Self, Option<Rewriting>)> {
        let row = store.workspace(id)?.ok_or_else(|| {
            Error::new(Code::NoWorkspace, "the repository doesn't know this workspace").hint(
                "make a workspace with `cambria checkout REV DIR`, and copy your edits into it",
            )
        })?;
        let state = Self { branch: row.branch, base: row.base, notes: from_json(&row.state)? };
        Ok((state, row.pending.as_deref().map(from_json).transpose()?))
    }

    pub fn save(&self, tx: &Tx, id: WorkspaceId, pending: Option<Rewriting>) -> Result<()> {
        let row = WorkspaceRow {
            branch: self.branch.clone(),
            base: self.base,
            state: to_json(&self.notes),
            pending: pending.as_ref().map(to_json),
        };
        let pins: Vec<_> = self.pins().chain(pending.unwrap_or_default().pins()).collect();
        tx.save_workspace(id, &row, &pins)
    }

    /// The check-ins that the next check-in will have as its parents.
    pub fn parents(&self) -> Vec<ArtifactId> {
        match self.notes.pause {
            Some(PausedCommand { continuation: Continuation::Checkin { other, .. }, .. }) => {
                self.base.into_iter().chain(other).collect()
            }
            _ => Vec::from_iter(self.base),
        }
    }

    /// What a paused merge brings in as its second parent, once it has no conflicts left.
    pub fn resolved_merge(&self) -> Option<ArtifactId> {
        match self.notes.pause.as_ref().filter(|pause| pause.conflicts.is_empty())?.continuation {
            Continuation::Checkin { other, .. } => other,
            _ => None,
        }
    }

    /// What `gc` must keep for this state.
    pub fn pins(&self) -> impl Iterator<Item = Pin> {
        let Notes { pause, stashes, bisection, binding, partial, .. } = &self.notes;
        let checkins = stashes
            .iter()
            .filter_map(Stashed::base)
            .chain(bisection.iter().flat_map(Bisection::checkins));
        let taken_in = binding.taken_in.iter().flat_map(|taken| taken.files);
        let file_lists =
            stashes.iter().map(|stashed| stashed.files).chain(taken_in).map(Pin::FileList);
        checkins
            .chain(self.base)
            .map(Pin::Checkin)
            .chain(file_lists)
            .chain(pause.iter().flat_map(PausedCommand::pins))
            .chain(
                partial
                    .carried
                    .values()
                    .filter_map(|node| node.and_then(Node::artifact))
                    .map(Pin::File),
            )
    }
}

pub fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("a workspace's state has only text for keys")
}

pub fn from_json<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(|cause| {
        Error::damaged(format!("this workspace's state can't be read: {cause}"))
            .hint("`cambria rebuild` mends that, and changes none of your files")
    })
}
