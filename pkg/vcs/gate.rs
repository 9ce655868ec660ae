//! Gates. A union of sets can't put landings in order, so a gated branch names the one repository
//! that moves it.

use serde::Serialize;

use super::records::Live;
use super::{Repo, check_name};
use crate::error::{Code, Error, Result};
use crate::manifest::{Record, Stamp, Subject};
use crate::names::BranchName;
use crate::store::Tx;

/// A branch that moves only through one repository's queue.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, schemars::JsonSchema)]
#[non_exhaustive]
pub struct Gate {
    /// The branch.
    pub branch: BranchName,
    /// The id of the repository that lands on it.
    pub repository: String,
    /// Whether that is this one.
    pub here: bool,
}

/// By what right a repository moves a gate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum GateClaim {
    /// It has the gate, or nobody does.
    Own,
    /// The repository that has it is lost.
    KeeperIsLost,
}

impl Repo {
    /// What tells this repository from its clones.
    pub fn id(&self) -> Result<String> {
        self.store.repository_id()
    }

    /// The gate of a branch, if it has one.
    pub fn gate(&self, branch: &BranchName) -> Result<Option<Gate>> {
        match self.recorded_gate(branch)? {
            None => Ok(self.due_gate()?.filter(|due| due.branch == branch)),
            recorded => Ok(recorded),
        }
    }

    /// Every gate, by branch.
    pub fn gates(&self) -> Result<Vec<Gate>> {
        let mut gates = Vec::from_iter(self.due_gate()?);
        for (branch, live) in self.live_of_kind(Subject::GATE)? {
            gates.extend(self.gate_of(&BranchName::new(&branch), &live)?);
        }
        gates.sort_by(|a, b| a.branch.cmp(&b.branch));
        Ok(gates)
    }

    pub(crate) fn recorded_gate(&self, branch: &BranchName) -> Result<Option<Gate>> {
        self.gate_of(branch, &self.live(&Subject::new(Subject::GATE, branch))?)
    }

    /// The gate that the settings ask for, until it has its record.
    fn due_gate(&self) -> Result<Option<Gate>> {
        let Some(branch) = self.branch_with_due_gate()? else { return Ok(None) };
        Ok(Some(Gate { branch, repository: self.id()?, here: true }))
    }

    fn gate_of(&self, branch: &BranchName, live: &[Live]) -> Result<Option<Gate>> {
        let Some(repository) = live.iter().filter_map(|live| live.record.keeper()).min() else {
            return Ok(None);
        };
        Ok(Some(Gate { branch: branch.to_owned(), here: repository == self.id()?, repository }))
    }

    pub(crate) fn keeps_gate(&self, branch: &BranchName) -> Result<bool> {
        Ok(self.gate(branch)?.is_some_and(|gate| gate.here))
    }

    /// Gives a branch's gate to a repository, or with none removes it. Only the repository that has
    /// it may, unless `claim` says that this is lost.
    pub fn set_gate(
        &self,
        branch: &BranchName,
        repository: Option<&str>,
        claim: GateClaim,
        stamp: &Stamp,
    ) -> Result<Option<Gate>> {
        check_name("branch", branch)?;
        if let Some(id) = repository.filter(|id| {
            id.len() != 32 || !id.bytes().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'))
        }) {
            return Err(Error::usage(format!("{id:?} is no repository's id"))
                .hint("`cambria queue gate` shows a repository's id"));
        }
        self.store.write(|tx| {
            let gate = self.gate(branch)?;
            let is_as_asked = gate.as_ref().map(|gate| gate.repository.as_str()) == repository;
            if is_as_asked && gate == self.recorded_gate(branch)? {
                return Ok(gate);
            }
            if gate.is_some_and(|gate| !gate.here) && claim == GateClaim::Own {
                return Err(Error::new(Code::Forbidden, format!("another repository has the gate of {branch}"))
                    .hint("move it there, with `cambria queue gate BRANCH --to ID`; if that repository is lost, add --force"));
            }
            if repository.is_some() {
                self.refuse_ungateable(branch)?;
            }
            self.write_gate(tx, branch, repository, stamp)?;
            if repository.is_none() {
                self.waive_gate()?;
            }
            self.gate(branch)
        })
    }

    pub(super) fn write_gate(
        &self,
        tx: &Tx,
        branch: &BranchName,
        keeper: Option<&str>,
        stamp: &Stamp,
    ) -> Result<()> {
        if keeper.is_some() && self.default_branch()? == *branch {
            self.keep_as_default(tx, branch)?;
        }
        let subject = Subject::new(Subject::GATE, branch);
        let mut record = Record::new(subject.clone(), None, "queue gate", stamp).kept_by(keeper);
        record.replace(tx.tips_of(&subject)?.iter().map(|tip| tip.id));
        self.put_record(tx, record, false)
    }

    fn refuse_ungateable(&self, branch: &BranchName) -> Result<()> {
        if self.is_private(branch)? {
            return Err(Error::new(
                Code::Forbidden,
                format!("{branch} is private, and a gate travels to peers"),
            )
            .hint(format!("run `cambria branch {branch} --publish` first")));
        }
        self.sole_head(branch).map(drop)
    }

    /// Refuses to move a branch that has check-ins, if it is gated.
    pub(crate) fn refuse_gated_branch(&self, branch: &BranchName) -> Result<()> {
        self.refuse_gated(branch, false)
    }

    /// Refuses to move a gated branch by hand, other than to give it its first check-in.
    pub(super) fn refuse_gated(&self, branch: &BranchName, is_new: bool) -> Result<()> {
        if self.gate(branch)?.is_none_or(|gate| gate.here && is_new) {
            return Ok(());
        }
        Err(Error::new(Code::Gated, format!("{branch} is gated, so it moves only through its queue"))
            .hint("`cambria submit -m TITLE` queues this workspace's edits, and `cambria checkin --branch NAME` keeps them on another branch"))
    }
}
