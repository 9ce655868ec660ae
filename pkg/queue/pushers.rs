//! What a token may bring by sync, apart from what a gate defends.
//!
//! A record that is refused stays out, and its sender is told at each sync until it is taken back there.

use super::Queue;
use crate::changes::{ChangeRecord, ChangeStatus, Changes, Reviews, Views};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::Subject;
use crate::names::{BranchName, ChangeId};
use crate::store::{Role, Tx, Voucher};
use crate::vcs::{Arrival, Revisions, Standpoint, qualified};

/// A shorter name may be an everyday word that only happens to start some uuid.
const SHORTEST_UUID: usize = 8;

/// The token that pushes some records.
#[derive(Clone, Debug)]
pub struct Pusher {
    pub name: String,
    pub role: Role,
    /// The most open changes that it may have.
    pub changes: Option<u32>,
}

fn refusal(why: String) -> Result<()> {
    Err(Error::new(Code::Forbidden, why))
}

impl Queue<'_> {
    /// Runs `enter`, which makes some records of one subject live, and fails if their pusher may not
    /// do that. The caller then takes the write back.
    pub(super) fn vet<T>(
        &self,
        tx: &Tx,
        pusher: &Pusher,
        arrivals: &[&Arrival],
        enter: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let subject = &arrivals[0].record.subject;
        let is_new = tx.tips_of(subject)?.is_empty();
        if pusher.role < Role::Admin {
            self.refuse_shadow(arrivals, is_new)?;
        }
        let entered = match (subject.kind(), pusher.role) {
            (Subject::CHANGE, _) => {
                self.vet_change(pusher, &subject.name().into(), is_new, enter)?
            }
            (Subject::DEFAULT, role) if role < Role::Admin => {
                return Err(Error::new(
                    Code::Forbidden,
                    "only an admin chooses the default branch",
                ));
            }
            (Subject::REVIEW, role) => {
                let voucher =
                    Voucher { token: Some(pusher.name.clone()), is_agent: role == Role::Agent };
                for arrival in arrivals {
                    Reviews::of(self.repo).vouch_for_pushed(
                        tx,
                        arrival.tip,
                        &arrival.record,
                        &voucher,
                    )?;
                }
                enter()?
            }
            (_, Role::Agent) => {
                self.refuse_agent(pusher, arrivals, is_new).and_then(|()| enter())?
            }
            _ => enter()?,
        };
        let mut whole = arrivals.iter().filter(|arrival| arrival.lacking.is_empty());
        whole.try_for_each(|arrival| tx.add_brought(arrival.tip, subject, &pusher.name, is_new))?;
        Ok(entered)
    }

    fn vet_change<T>(
        &self,
        pusher: &Pusher,
        id: &ChangeId,
        is_new: bool,
        enter: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let changes = Changes::of(self.repo);
        let token = &pusher.name;
        if pusher.role > Role::Agent && (pusher.changes.is_none() || !is_new) {
            return enter();
        }
        let before = ChangeRecord::read(self.repo, id)?;
        if !is_new && (before.0.is_private || !changes.belongs_to(&before, token)?) {
            refusal(format!("it isn't a change of the token {token}"))?;
        }
        let entered = enter()?;
        let after = ChangeRecord::read(self.repo, id)?;
        if is_new && !after.is_closed() {
            changes.refuse_one_more(token, pusher.changes)?;
        }
        if pusher.role > Role::Agent {
            return Ok(entered);
        }
        let author = after.author();
        let has_landed =
            |record: &ChangeRecord| (record.status() == ChangeStatus::Landed, record.landing());
        if has_landed(&before) != has_landed(&after) {
            refusal("an agent's change lands only through the queue there".to_owned())?;
        } else if !is_new && author != before.author() {
            refusal("an agent can't give a change another author".to_owned())?;
        } else if is_new
            && author != *token
            && self.repo.store.tokens()?.iter().any(|it| it.name == author)
        {
            refusal(format!("its author, {author}, is another token there"))?;
        }
        Ok(entered)
    }

    /// Beside its changes, an agent has its views and its signatures.
    fn refuse_agent(&self, pusher: &Pusher, arrivals: &[&Arrival], is_new: bool) -> Result<()> {
        let store = &self.repo.store;
        let subject = &arrivals[0].record.subject;
        let is_own = |record: ArtifactId| {
            store.bringer_of(record).is_ok_and(|it| it.as_ref() == Some(&pusher.name))
        };
        let is_allowed = match subject.kind() {
            Subject::VIEW => {
                is_new
                    || store.first_bringer(subject)?.as_ref() == Some(&pusher.name)
                    || Views::of(self.repo)
                        .get(subject.name())
                        .is_ok_and(|it| it.owner == pusher.name)
            }
            Subject::SIGNATURE => {
                arrivals.iter().all(|it| it.withdraws_only(self.repo, is_own).unwrap_or(false))
            }
            _ => false,
        };
        if is_allowed {
            return Ok(());
        }
        refusal(format!(
            "the token {} is an agent's, which may bring only its own changes, views, reviews and signatures",
            pusher.name
        ))
    }

    /// Refuses a new name that means something else here already.
    fn refuse_shadow(&self, arrivals: &[&Arrival], is_new: bool) -> Result<()> {
        let subject = &arrivals[0].record.subject;
        let name = subject.name();
        match subject.kind() {
            Subject::BRANCH | Subject::TAG
                if arrivals.iter().any(|it| it.record.checkin().is_some()) =>
            {
                self.refuse_shadowing_name(subject)
            }
            Subject::CHANGE
                if is_new
                    && self.repo.store.changes_starting(name)?.iter().any(|id| id != name) =>
            {
                refusal("its id is the start of another change's".to_owned())
            }
            _ => Ok(()),
        }
    }

    /// Refuses a branch or a tag that isn't here, if its name is a REV here all the same.
    pub fn refuse_shadowing_name(&self, subject: &Subject) -> Result<()> {
        let repo = self.repo;
        let name = subject.name();
        let is_branch = !repo.shared_heads_of(&BranchName::new(name))?.is_empty();
        let is_tag = repo.has_tag(name)?;
        let (is_here, is_other_kind) =
            if subject.kind() == Subject::TAG { (is_tag, is_branch) } else { (is_branch, is_tag) };
        let is_id =
            name.len() >= SHORTEST_UUID && name.bytes().all(|byte| byte.is_ascii_hexdigit());
        let revisions = Revisions { repo, standpoint: Standpoint::Bare };
        if !is_here
            && (is_other_kind
                || (is_id || qualified(name).is_some()) && revisions.resolve_all(name).is_ok())
        {
            return Err(Error::new(
                Code::Forbidden,
                format!("{name} already names something else there"),
            )
            .hint("give it another name"));
        }
        Ok(())
    }
}
