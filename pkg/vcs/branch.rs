//! Branches: how their live records join into heads, and how a branch moves.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Repo;
use super::private::is_private;
use super::records::values;
use crate::error::{Code, Error, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{Record, Stamp, Subject};
use crate::names::BranchName;
use crate::next::Next;
use crate::store::Tx;

/// Before a gated branch's name, this names the branch that has git's commits for it.
pub const INCOMING: &str = "incoming/";

/// A newest check-in of a branch. A forked branch has several.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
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
    pub branch: BranchName,
    pub from: Vec<ArtifactId>,
    pub to: Vec<ArtifactId>,
    /// If this doesn't say, a private branch stays private.
    pub is_private: Option<bool>,
}

impl BranchMove {
    /// Adds `head`, in place of the heads that lie behind it.
    pub fn to(branch: &BranchName, head: ArtifactId) -> Self {
        Self { branch: branch.to_owned(), from: Vec::new(), to: vec![head], is_private: None }
    }

    pub fn leaving(mut self, heads: impl IntoIterator<Item = ArtifactId>) -> Self {
        self.from.extend(heads);
        self
    }

    pub fn reversed(&self) -> Self {
        Self { from: self.to.clone(), to: self.from.clone(), ..self.clone() }
    }
}

impl Repo {
    /// The heads of every branch, by name and then newest first.
    pub fn heads(&self) -> Result<Vec<Head>> {
        self.store.snapshot(|| {
            let mut heads = Vec::new();
            for (branch, live) in self.live_of_kind(Subject::BRANCH)? {
                let private = is_private(&live);
                let head = |uuid| Head { branch: branch.clone(), uuid, private };
                heads.extend(self.independent(&values(&live))?.into_iter().map(head));
            }
            Ok(heads)
        })
    }

    /// A branch's heads, newest first; none if there is no such branch.
    pub(crate) fn heads_of(&self, branch: &BranchName) -> Result<Vec<ArtifactId>> {
        self.independent(&values(&self.live(&Subject::branch(branch))?))
    }

    /// Those of a branch's heads that peers have too.
    pub(crate) fn shared_heads_of(&self, branch: &BranchName) -> Result<Vec<ArtifactId>> {
        let live = self.live(&Subject::branch(branch))?;
        self.independent(&values(live.iter().filter(|live| !live.is_private)))
    }

    /// The head that stands for a branch, even if it is forked.
    pub(crate) fn newest_head(&self, branch: &BranchName) -> Result<Option<ArtifactId>> {
        Ok(self.heads_of(branch)?.first().copied())
    }

    /// The head to land on: none only in a repository with no check-ins.
    pub(crate) fn sole_head(&self, branch: &BranchName) -> Result<Option<ArtifactId>> {
        match self.heads_of(branch)?[..] {
            [] if self.heads()?.is_empty() => Ok(None),
            [] => {
                Err(Error::new(Code::UnknownRev, format!("there is no branch called {branch:?}"))
                    .suggest(Next::ListRevs))
            }
            [head] => Ok(Some(head)),
            _ => Err(Error::new(Code::AmbiguousRev, format!("{branch} is forked"))
                .hint("`cambria merge` on it joins its heads")),
        }
    }

    pub(crate) fn notice_fork(&self, branch: &BranchName) -> Result<()> {
        let heads = self.heads_of(branch)?;
        if heads.len() > 1 {
            let (count, heads) = (heads.len(), some_of(heads.iter().map(ArtifactId::short)));
            self.notice(format!(
                "branch {branch} is forked, with {count} heads: {heads}; `cambria merge` joins them"
            ));
        }
        Ok(())
    }

    /// Writes the records for some moves, and returns what they really changed.
    pub(crate) fn move_branches(
        &self,
        tx: &Tx,
        wanted: &[BranchMove],
        why: &str,
        stamp: &Stamp,
    ) -> Result<Vec<BranchMove>> {
        let mut made = Vec::new();
        for wanted in wanted {
            made.extend(self.move_branch(
                tx,
                wanted,
                Record::new(Subject::branch(&wanted.branch), None, why, stamp),
            )?);
        }
        if let [old, new] = &made[..]
            && old.to.is_empty()
            && new.from.is_empty()
        {
            // It is a rename, which the workspaces on the branch follow.
            tx.rename_workspaces_branch(&old.branch, &new.branch)?;
        }
        Ok(made)
    }

    /// Moves a branch from one head to another, and only from that one, past its gate if that is here.
    pub(crate) fn land_on(
        &self,
        tx: &Tx,
        branch: &BranchName,
        [from, to]: [Option<ArtifactId>; 2],
        why: &str,
        stamp: &Stamp,
    ) -> Result<()> {
        let to = Vec::from_iter(to);
        let wanted =
            BranchMove { branch: branch.to_owned(), from: Vec::new(), to, is_private: None };
        self.move_past_gate(tx, from.as_slice(), &wanted, why, stamp)
    }

    /// Makes any move of a branch, but only from exactly these heads, past its gate if that is here.
    pub(crate) fn move_past_gate(
        &self,
        tx: &Tx,
        heads: &[ArtifactId],
        wanted: &BranchMove,
        why: &str,
        stamp: &Stamp,
    ) -> Result<()> {
        let branch = &wanted.branch;
        if self.gate(branch)?.is_some_and(|gate| !gate.here) {
            return Err(Error::new(
                Code::Gated,
                format!("{branch} is gated, and another repository lands on it"),
            )
            .hint("`cambria submit` queues a change there"));
        }
        if self.heads_of(branch)? != heads {
            return Err(Error::new(Code::Moved, format!("{branch} moved meanwhile"))
                .hint("run the command again"));
        }
        self.write_move(tx, wanted, Record::new(Subject::branch(branch), None, why, stamp))
            .map(drop)
    }

    /// Keeps a head that `branch` can't have on a branch of its own, and returns that.
    pub(crate) fn rescue(
        &self,
        tx: &Tx,
        branch: &BranchName,
        head: ArtifactId,
    ) -> Result<BranchName> {
        let rescue = BranchName::new(format!("rescue/{branch}-{}", head.short()));
        let model = Record::unstamped(Subject::branch(&rescue), None, "rescue");
        self.move_branch(tx, &BranchMove::to(&rescue, head), model).map(|_| rescue)
    }

    /// Puts git's head of a gated branch on one from which it can be submitted, and returns that.
    pub(crate) fn keep_incoming(
        &self,
        tx: &Tx,
        branch: &BranchName,
        head: ArtifactId,
    ) -> Result<BranchName> {
        let incoming = BranchName::new(format!("{INCOMING}{branch}"));
        let model = Record::unstamped(Subject::branch(&incoming), None, "import");
        self.move_branch(tx, &BranchMove::to(&incoming, head), model).map(|_| incoming)
    }

    /// Makes one move, with records that say what `model` says of who, when and why. Returns the
    /// heads that the branch lost and gained, unless it stays as it was.
    pub(crate) fn move_branch(
        &self,
        tx: &Tx,
        wanted: &BranchMove,
        model: Record,
    ) -> Result<Option<BranchMove>> {
        let is_new = self.live(&model.subject)?.is_empty();
        let made = self.write_move(tx, wanted, model)?;
        made.iter().try_for_each(|made| self.refuse_gated(&made.branch, is_new))?;
        Ok(made)
    }

    fn write_move(
        &self,
        tx: &Tx,
        wanted: &BranchMove,
        model: Record,
    ) -> Result<Option<BranchMove>> {
        let mut live = self.live(&model.subject)?;
        let is_private =
            wanted.is_private.map_or_else(|| self.continues_private(&live, &wanted.to), Ok)?;
        if !is_private {
            self.notice_sharing(&model.subject, &wanted.to)?;
        }
        // A shared record can't name a private one, which peers would wait for in vain.
        live.retain(|live| live.is_private == is_private);
        let built_on = [&wanted.from[..], &wanted.to[..]].concat();
        let (mut replaced, mut after) = (Vec::new(), wanted.to.clone());
        for live in &live {
            match live.record.checkin() {
                Some(head) if !self.is_behind(head, &built_on)? => after.push(head),
                _ => replaced.push(live.id),
            }
        }
        let (before, after) = (self.independent(&values(&live))?, self.independent(&after)?);
        if before == after {
            return Ok(None);
        }
        let deletion = wanted.to.is_empty().then_some(None);
        for head in wanted.to.iter().copied().map(Some).chain(deletion) {
            let mut record = model.clone().giving(head);
            record.replace(replaced.iter().copied());
            self.put_record(tx, record, is_private)?;
        }
        let only = |these: &[ArtifactId], others: &[ArtifactId]| {
            these.iter().copied().filter(|id| !others.contains(id)).collect()
        };
        let (from, to) = (only(&before, &after), only(&after, &before));
        Ok(Some(BranchMove {
            branch: wanted.branch.clone(),
            from,
            to,
            is_private: Some(is_private),
        }))
    }
}
