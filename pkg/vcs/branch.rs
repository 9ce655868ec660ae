//! Branches: how their live records join into heads, and how a branch moves.

use serde::{Deserialize, Serialize};

use super::Repo;
use super::records::{Live, values};
use crate::error::{Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{Record, Stamp, Subject};
use crate::store::Tx;

/// A newest check-in of a branch. A forked branch has several.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Head {
    /// The branch's name.
    pub branch: String,
    /// The check-in.
    pub uuid: ArtifactId,
    /// Whether the branch stays in this repository.
    pub private: bool,
}

/// Heads that a branch gives up, and heads that it gains. Its other heads are left alone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BranchMove {
    pub branch: String,
    pub from: Vec<ArtifactId>,
    pub to: Vec<ArtifactId>,
    /// A branch that is private stays so, whatever this says.
    pub is_private: bool,
}

impl BranchMove {
    /// Adds `head`, in place of the heads that lie behind it.
    pub fn to(branch: &str, head: ArtifactId) -> Self {
        Self { branch: branch.to_owned(), from: Vec::new(), to: vec![head], is_private: false }
    }

    pub fn leaving(mut self, heads: impl IntoIterator<Item = ArtifactId>) -> Self {
        self.from.extend(heads);
        self
    }

    pub fn reversed(&self) -> Self {
        Self { from: self.to.clone(), to: self.from.clone(), ..self.clone() }
    }
}

fn has_private_head(live: &[Live]) -> bool {
    live.iter().any(|live| live.is_private && live.record.checkin().is_some())
}

impl Repo {
    /// The heads of every branch, by name and then newest first.
    pub fn heads(&self) -> Result<Vec<Head>> {
        self.store.snapshot(|| {
            let mut heads = Vec::new();
            for (branch, live) in self.live_of_kind(Subject::BRANCH)? {
                let private = has_private_head(&live);
                let head = |uuid| Head { branch: branch.clone(), uuid, private };
                heads.extend(self.independent(&values(&live))?.into_iter().map(head));
            }
            Ok(heads)
        })
    }

    /// A branch's heads, newest first; none if there is no such branch.
    pub(crate) fn heads_of(&self, branch: &str) -> Result<Vec<ArtifactId>> {
        self.independent(&values(&self.live(&Subject::branch(branch))?))
    }

    pub(crate) fn notice_fork(&self, branch: &str) -> Result<()> {
        let heads = self.heads_of(branch)?;
        if heads.len() > 1 {
            let (count, heads) = (heads.len(), some_of(heads.iter().map(ArtifactId::short)));
            self.notice(format!(
                "branch {branch} is forked, with {count} heads: {heads}; `cambria merge` joins them"
            ));
        }
        Ok(())
    }

    /// Writes the records for a move, and returns it with the heads that it really replaced.
    pub(crate) fn move_branch(
        &self,
        tx: &Tx,
        wanted: &BranchMove,
        why: &str,
        stamp: &Stamp,
    ) -> Result<BranchMove> {
        self.move_branch_as(
            tx,
            wanted,
            Record::new(Subject::branch(&wanted.branch), None, why, stamp),
        )
    }

    /// Likewise, with records that say what `model` says of who, when and why.
    pub(crate) fn move_branch_as(
        &self,
        tx: &Tx,
        wanted: &BranchMove,
        model: Record,
    ) -> Result<BranchMove> {
        let live = self.live(&model.subject)?;
        let is_private = wanted.is_private || has_private_head(&live);
        let built_on = [&wanted.from[..], &wanted.to[..]].concat();
        let mut replaced = Vec::new();
        // A shared record can't name a private one, which peers would wait for in vain.
        for live in live.iter().filter(|live| live.is_private == is_private) {
            if live.record.checkin().map_or(Ok(true), |head| self.is_behind(head, &built_on))? {
                replaced.push(live);
            }
        }
        let deletion = wanted.to.is_empty().then_some(None);
        for head in wanted.to.iter().copied().map(Some).chain(deletion) {
            let mut record = model.clone().giving(head);
            record.replace(replaced.iter().map(|live| live.id));
            self.put_record(tx, record, is_private)?;
        }
        Ok(BranchMove { from: self.independent(&values(replaced))?, is_private, ..wanted.clone() })
    }
}
