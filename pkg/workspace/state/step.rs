//! The record of one step, which `undo` and `redo` go by.

use serde::{Deserialize, Serialize};

use super::stored::{Rewriting, State};
use crate::hash::ArtifactId;
use crate::names::ChangeId;
use crate::store::{Pin, StepStatus};
use crate::vcs::BranchMove;

/// All that is needed to take a command back, and to do it again.
#[derive(Serialize, Deserialize)]
pub struct Step {
    pub command: String,
    pub before: State,
    pub after: State,
    /// Only the files that it rewrote.
    pub files: Rewriting,
    pub moves: Vec<BranchMove>,
    /// If it bound the workspace to a change or freed it, the waypoints that counted as captured for
    /// its change before and after.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub captures: Option<[Option<i64>; 2]>,
    /// The changes that it rewrote, each after those that it depends on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<ChangeMove>,
}

/// What a step did to a change. A workspace only keeps it, for the layer above to take it back.
#[derive(Clone, Serialize, Deserialize)]
pub struct ChangeMove {
    pub change: ChangeId,
    pub from: ChangeState,
    pub to: ChangeState,
}

impl ChangeMove {
    pub fn pins(&self) -> impl Iterator<Item = Pin> {
        self.from.pins().chain(self.to.pins())
    }

    pub fn reversed(self) -> Self {
        Self { change: self.change, from: self.to, to: self.from }
    }
}

/// All of a change that a step may replace.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ChangeState {
    pub is_open: bool,
    pub deps: Vec<ChangeId>,
    /// The check-ins that were merged into it.
    pub merged: Vec<ArtifactId>,
    pub base: Option<ArtifactId>,
    /// A manifest of the base with its edits.
    pub files: Option<ArtifactId>,
    /// Its last version, and the last operation that this lists.
    pub version: Option<ArtifactId>,
    pub sealed_seq: i64,
}

impl ChangeState {
    /// Whether the two have the same work and the same last version.
    pub fn has_content_of(&self, other: &Self) -> bool {
        self.base == other.base && self.files == other.files && self.version == other.version
    }

    fn pins(&self) -> impl Iterator<Item = Pin> {
        let checkins = self.merged.iter().copied().chain(self.base).chain(self.version);
        let files = self.files.filter(|_| self.files != self.base && self.files != self.version);
        checkins.map(Pin::Checkin).chain(files.map(Pin::FileList))
    }
}

impl Step {
    pub fn pins(&self) -> Vec<Pin> {
        let heads = self.moves.iter().flat_map(|moved| moved.from.iter().chain(&moved.to));
        let states = self.before.pins().chain(self.after.pins());
        let changes = self.changes.iter().flat_map(ChangeMove::pins);
        states
            .chain(changes)
            .chain(self.files.pins())
            .chain(heads.copied().map(Pin::Checkin))
            .collect()
    }

    fn reversed(self) -> Self {
        Self {
            before: self.after,
            after: self.before,
            files: Rewriting { from: self.files.to, to: self.files.from },
            moves: self.moves.iter().rev().map(BranchMove::reversed).collect(),
            captures: self.captures.map(|[before, after]| [after, before]),
            command: self.command,
            // Either way, a change is rewritten after those that it depends on.
            changes: self.changes.into_iter().map(ChangeMove::reversed).collect(),
        }
    }
}

/// Which way to go through a workspace's steps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Undo,
    Redo,
}

impl Direction {
    pub fn command(self) -> &'static str {
        match self {
            Self::Undo => "undo",
            Self::Redo => "redo",
        }
    }

    pub fn opposite(self) -> Self {
        match self {
            Self::Undo => Self::Redo,
            Self::Redo => Self::Undo,
        }
    }

    /// The status of the steps that lie this way.
    pub fn ahead(self) -> StepStatus {
        match self {
            Self::Undo => StepStatus::Done,
            Self::Redo => StepStatus::Undone,
        }
    }

    /// Turns a stored step to face this way, or such a step back into the one to store.
    pub fn orient(self, step: Step) -> Step {
        match self {
            Self::Undo => step.reversed(),
            Self::Redo => step,
        }
    }
}
