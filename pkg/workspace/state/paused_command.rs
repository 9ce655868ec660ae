//! What is remembered of a command that has stopped halfway, for conflicts to be resolved or a
//! result to be looked at.

use std::collections::{BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::binding::TakenIn;
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::store::Pin;
use crate::vcs::Conflict;

/// A merge, rebase or other command that waits for the user.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PausedCommand {
    /// The command's name.
    pub command: String,
    #[serde(rename = "sequel")]
    pub continuation: Continuation,
    /// Those that aren't resolved yet.
    pub conflicts: Vec<Conflict>,
    /// The files of all its conflicts, resolved or not.
    pub contested: BTreeSet<RepoPath>,
    /// What markers call our side.
    pub our_name: String,
    pub origin: Origin,
    /// A file list of the files as the command left them.
    pub written: ArtifactId,
    /// Likewise, with the files that were resolved by hand, if any were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resolved: Option<ArtifactId>,
    /// A file list of the files as a capture found them, unless a command has rewritten any since.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub captured: Option<ArtifactId>,
}

/// What is left to do once the conflicts are resolved.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Continuation {
    Nothing,
    /// A check-in, with a further parent unless the merge is squashed.
    Checkin {
        other: Option<ArtifactId>,
        message: String,
    },
    Replay(Replay),
}

/// Where the command started, and where aborting it goes back to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    pub base: Option<ArtifactId>,
    /// A check-in or a file list of the files that it started from.
    pub files: Option<ArtifactId>,
    /// Paths that had edits which it didn't take in.
    pub bystanders: BTreeSet<RepoPath>,
    pub taken_in: Option<TakenIn>,
}

impl PausedCommand {
    pub fn pins(&self) -> Vec<Pin> {
        let checkins = match &self.continuation {
            Continuation::Nothing => Vec::new(),
            Continuation::Checkin { other, .. } => Vec::from_iter(*other),
            Continuation::Replay(replay) => replay.todo.iter().copied().collect(),
        };
        let file_lists = self
            .origin
            .files
            .filter(|&files| Some(files) != self.origin.base)
            .into_iter()
            .chain(self.origin.taken_in.iter().flat_map(|taken| taken.files))
            .chain([self.written])
            .chain(self.resolved)
            .chain(self.captured);
        let files = self.conflicts.iter().flat_map(Conflict::artifacts).map(Pin::File);
        checkins
            .into_iter()
            .chain(self.origin.base)
            .map(Pin::Checkin)
            .chain(file_lists.map(Pin::FileList))
            .chain(files)
            .collect()
    }

    /// The command's result so far, with its conflicts as they have been resolved.
    pub fn result(&self) -> ArtifactId {
        self.resolved.unwrap_or(self.written)
    }

    /// Whether a check-in will end it, and so vouch that the files have all of its result.
    pub fn ends_in_checkin(&self) -> bool {
        match &self.continuation {
            Continuation::Nothing => false,
            Continuation::Checkin { .. } => true,
            Continuation::Replay(replay) => replay.checks_in(),
        }
    }
}

/// How to cherry-pick or revert.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PickOptions {
    /// Whether to take each check-in's changes back, in place of making them again.
    pub revert: bool,
    /// Whether to leave the result in the files, and check nothing in.
    pub no_commit: bool,
    /// Whether each new message names the check-in that it came from.
    pub record_origin: bool,
    /// For a merge, the parent whose difference from it counts as its changes, from 1.
    pub mainline: Option<usize>,
}

/// The check-ins that a rebase, cherry-pick or revert has yet to make.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Replay {
    /// While it is paused, the first is the one that conflicted.
    pub todo: VecDeque<ArtifactId>,
    pub options: PickOptions,
}

impl Replay {
    /// Whether it makes check-ins, and so ends by moving the branch.
    pub fn checks_in(&self) -> bool {
        !self.options.no_commit
    }
}
