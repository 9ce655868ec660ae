//! The changes of a repository, from their start to their landing. None of this needs a workspace.

mod conflicts;
mod credit;
mod git_commits;
mod land;
mod lifecycle;
mod merges;
mod neighbours;
mod outdated;
mod read;
mod rebase;
mod receive;
mod seal;
mod shared_drafts;
mod unresolved;
mod work;

pub use conflicts::{EarlyConflict, Rivals};
pub use credit::credit_of_next;
pub use git_commits::title_of;
pub use land::{Route, candidate};
pub use lifecycle::{ChangeEdit, NewChange};
pub use rebase::OnConflicts;
pub use seal::{NextVersion, operation_lines, renames};
pub use shared_drafts::{EditedPaths, MAX_DRAFT_BYTES, SharedDraft, drafts_near};
pub use unresolved::{Choice, ChoiceEdit, Remembered};
pub use work::WorkUpdate;

use super::record::ChangeRecord;
use crate::error::{Code, Error, Result, some_of};
use crate::vcs::Repo;

/// A repository's changes.
#[derive(Clone, Copy)]
pub struct Changes<'r> {
    repo: &'r Repo,
}

impl<'r> Changes<'r> {
    pub fn of(repo: &'r Repo) -> Self {
        Self { repo }
    }
}

impl Changes<'_> {
    /// The record of the one change whose id starts with `prefix`.
    pub fn record(&self, prefix: &str) -> Result<ChangeRecord> {
        self.take_in_received()?;
        match &self.repo.store.changes_starting(prefix)?[..] {
            [id, others @ ..] if !prefix.is_empty() && (others.is_empty() || id == prefix) => {
                ChangeRecord::read(self.repo, id)
            }
            [] => Err(ChangeRecord::not_found(prefix)),
            ids => Err(Error::new(
                Code::AmbiguousRev,
                format!("{prefix:?} could be any of {}", some_of(ids)),
            )
            .hint("give more of the id")),
        }
    }

    /// The changes that `record` depends on, directly or not, each after those that it needs.
    pub fn chain_of(&self, record: &ChangeRecord) -> Result<Vec<ChangeRecord>> {
        record.chain(|id| ChangeRecord::read(self.repo, id))
    }
}
