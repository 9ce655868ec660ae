//! The default branch, which a clone starts on and a test gates.
//!
//! Until it has a record it goes by names, as in release 1. It gets one before anything could take its
//! place that isn't its owner's choice: when it is gated or taken from git, and before a token's push.

use super::{FIRST_BRANCH, Head, Repo};
use crate::error::{Code, Error, Result};
use crate::manifest::{Record, Stamp, Subject};
use crate::names::BranchName;
use crate::store::Tx;

/// The name of the record's subject, and the key of its X card.
const BRANCH: &str = "branch";

fn subject() -> Subject {
    Subject::new(Subject::DEFAULT, BRANCH)
}

impl Repo {
    /// The recorded one. With none: `main`, else `master`, else the first by name, and a shared one if
    /// there is any.
    pub fn default_branch(&self) -> Result<BranchName> {
        if let Some(known) = self.known_default_branch()? {
            return Ok(known);
        }
        let rank =
            |head: &Head| (head.private, head.branch != FIRST_BRANCH, head.branch != "master");
        let first = self.heads()?.into_iter().min_by_key(rank);
        Ok(first.map_or(FIRST_BRANCH.into(), |head| head.branch.into()))
    }

    /// The default branch, where that can be told without reading every branch.
    fn known_default_branch(&self) -> Result<Option<BranchName>> {
        for name in
            self.recorded_names()?.into_iter().chain([FIRST_BRANCH, "master"].map(Into::into))
        {
            if !self.heads_of(&name)?.is_empty() && !self.is_private(&name)? {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }

    /// Several only if peers chose at once. A branch that is gone, or hasn't come yet, is passed over.
    fn recorded_names(&self) -> Result<Vec<BranchName>> {
        let live = self.live(&subject())?;
        let names = live.iter().filter_map(|live| live.record.details.extras.get(BRANCH));
        let mut names: Vec<_> = names.map(|name| BranchName::new(name.to_string())).collect();
        names.sort_unstable();
        Ok(names)
    }

    pub(crate) fn set_default_branch(&self, branch: &BranchName, stamp: &Stamp) -> Result<()> {
        self.store.write(|tx| {
            if self.shared_heads_of(branch)?.is_empty() {
                return Err(Error::new(
                    Code::UnknownRev,
                    format!("there is no shared branch called {branch:?}"),
                )
                .hint("`cambria heads` lists the branches"));
            }
            self.write_default(tx, branch, Record::new(subject(), None, "branch --default", stamp))
        })
    }

    /// Makes sure that `branch` is the default, whatever branches come. Nothing outranks `main`, so
    /// that needs no record.
    pub(crate) fn keep_as_default(&self, tx: &Tx, branch: &BranchName) -> Result<()> {
        let recorded = self.recorded_names()?;
        let is_safe = recorded.first().map_or(branch == FIRST_BRANCH, |first| first == branch);
        if is_safe || self.shared_heads_of(branch)?.is_empty() {
            return Ok(());
        }
        self.write_default(
            tx,
            branch,
            Record::unstamped(subject(), None, "keep the default branch"),
        )
    }

    /// Runs `push`, and keeps the default branch if that would have put another in its place.
    pub(crate) fn keeping_default<T>(
        &self,
        tx: &Tx,
        push: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let before = self.default_branch()?;
        let pushed = push()?;
        if self.default_branch()? != before {
            self.keep_as_default(tx, &before)?;
        }
        Ok(pushed)
    }

    fn write_default(&self, tx: &Tx, branch: &BranchName, mut record: Record) -> Result<()> {
        record.details.extras.insert(BRANCH.to_owned(), branch.as_str().into());
        record.replace(tx.tips_of(&subject())?.iter().map(|tip| tip.id));
        self.put_record(tx, record, false)
    }
}
