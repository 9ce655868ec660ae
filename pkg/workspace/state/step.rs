//! The record of one step, which `undo` and `redo` go by.

use serde::{Deserialize, Serialize};

use super::stored::{Rewriting, State};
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
}

impl Step {
    pub fn pins(&self) -> Vec<Pin> {
        let heads = self.moves.iter().flat_map(|moved| moved.from.iter().chain(&moved.to));
        let states = self.before.pins().chain(self.after.pins());
        states.chain(self.files.pins()).chain(heads.copied().map(Pin::Checkin)).collect()
    }

    fn reversed(self) -> Self {
        Self {
            before: self.after,
            after: self.before,
            files: Rewriting { from: self.files.to, to: self.files.from },
            moves: self.moves.iter().rev().map(BranchMove::reversed).collect(),
            captures: self.captures.map(|[before, after]| [after, before]),
            command: self.command,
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
