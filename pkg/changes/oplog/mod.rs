//! The oplog: every edit of a change, with who made it, in the order in which this repository took
//! them. It only grows, so to take an edit back is one more operation.

mod append;
mod resolve;
mod revert;

pub use append::{Appended, NewOperation};
pub use resolve::Keep;

use super::change::Changes;
use crate::error::{Error, Result};
use crate::store::{OpQuery, Operation};
use crate::vcs::Repo;

/// A repository's operations.
#[derive(Clone, Copy)]
pub struct Oplog<'r> {
    repo: &'r Repo,
}

impl<'r> Oplog<'r> {
    pub fn of(repo: &'r Repo) -> Self {
        Self { repo }
    }
}

impl Oplog<'_> {
    /// The operations of this repository's oplog.
    pub fn query(&self, query: &OpQuery) -> Result<Vec<Operation>> {
        let change = query
            .change
            .as_deref()
            .map(|id| Ok::<_, Error>(Changes::of(self.repo).record(id)?.id().to_owned()))
            .transpose()?;
        self.repo.store.operations(&OpQuery { change: change.map(Into::into), ..query.clone() })
    }

    /// The seq of the oplog's last entry, which may be the move of a branch; 0 if there is none.
    pub fn head(&self) -> Result<i64> {
        self.repo.store.oplog_head()
    }
}
