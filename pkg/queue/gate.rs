//! Taking in a peer's records at a gate.
//!
//! Refusing a record would leave two peers apart for ever. So the gate takes in a stray move of its
//! branch, a forged landing or a move of the gate itself, and in the same transaction replaces it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::Queue;
use super::pushers::Pusher;
use crate::changes::{ChangeRecord, ChangeStatus, Changes, Reviews};
use crate::error::{Code, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Record, Subject};
use crate::names::{BranchName, ChangeId};
use crate::store::Tx;
use crate::vcs::{Arrival, CHANGE_KEY};

/// The flag of a gate's record that answers another's claim.
const OVERRULES: &str = "overrules";

/// How records came.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Trust {
    /// Pushed with leave to write.
    #[default]
    Writer,
    /// Pushed by an admin.
    Admin,
    /// From a peer that this repository's owner chose.
    Pulled,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Accepted {
    /// Artifacts that a record still waits for.
    pub lacking: Vec<ArtifactId>,
    /// What didn't stand, for the sender to read.
    pub overruled: Vec<String>,
}

impl Queue<'_> {
    /// Makes each of these records live if nothing that it needs is missing, and otherwise leaves
    /// it waiting. If anything is invalid, none of them takes effect.
    pub fn accept(
        &self,
        tips: &[ArtifactId],
        trust: Trust,
        pusher: Option<&Pusher>,
    ) -> Result<Accepted> {
        let _kept = self.repo.store.hold_off_gc()?;
        let (arrivals, lacking) = self.repo.arrivals(tips)?;
        // Gates go first, since they decide about the rest, and a landing needs its branch.
        let mut subjects = BTreeMap::<_, Vec<_>>::new();
        for arrival in &arrivals {
            let subject = &arrival.record.subject;
            subjects.entry((subject.kind() != Subject::GATE, subject)).or_default().push(arrival);
        }
        let enter = |tx: &Tx, subject: &Subject, arrivals: &[&Arrival]| {
            let enter = || self.enter_subject(tx, subject, arrivals, trust);
            let Some(pusher) = pusher else { return enter() };
            // A write within a write is taken back alone, so the other subjects still come.
            match self.repo.store.write(|tx| self.vet(tx, pusher, arrivals, enter)) {
                Err(error) if error.code == Code::Forbidden => {
                    Ok(Some(format!("the {subject} was left as it is there: {error}")))
                }
                entered => entered,
            }
        };
        let enter_all = |tx: &Tx| {
            let entered =
                subjects.iter().map(|(&(_, subject), arrivals)| enter(tx, subject, arrivals));
            let all = || entered.filter_map(Result::transpose).collect();
            let moves_branches =
                subjects.keys().any(|(_, subject)| subject.kind() == Subject::BRANCH);
            if trust == Trust::Writer && moves_branches {
                self.repo.keeping_default(tx, all)
            } else {
                all()
            }
        };
        let mut reviewed = BTreeSet::new();
        let enter_and_announce = |tx: &Tx| {
            let mut overruled: Vec<String> = enter_all(tx)?;
            let reviews = Reviews::of(self.repo);
            for Arrival { tip, record, .. } in &arrivals {
                let is_review =
                    matches!(record.subject.kind(), Subject::REVIEW | Subject::SIGNATURE);
                // Only now is it known which of them have taken effect.
                if is_review && tx.is_shared(*tip)? {
                    reviewed.extend(reviews.announce_arrival(tx, *tip, record)?);
                    overruled.extend(reviews.lack_of_proof(*tip, record)?);
                }
            }
            Ok(overruled)
        };
        let overruled = if subjects.is_empty() {
            Vec::new()
        } else {
            self.repo.store.write(enter_and_announce)?
        };
        Changes::of(self.repo).take_in_received()?;
        reviewed.iter().try_for_each(|change| self.release_if_approved(change))?;
        Ok(Accepted { lacking, overruled })
    }

    fn enter_subject(
        &self,
        tx: &Tx,
        subject: &Subject,
        arrivals: &[&Arrival],
        trust: Trust,
    ) -> Result<Option<String>> {
        let name = subject.name();
        let enter = || arrivals.iter().try_for_each(|arrival| self.repo.enter(tx, arrival));
        let overruled = match subject.kind() {
            Subject::GATE if self.repo.keeps_gate(&BranchName::new(name))? => {
                self.defend_gate(tx, subject, trust, enter)?
            }
            Subject::GATE if trust == Trust::Writer => Some(format!(
                "the gate of {name} was left as it is there: only an admin's push moves one"
            )),
            Subject::BRANCH if self.repo.keeps_gate(&BranchName::new(name))? => {
                self.defend_branch(tx, &BranchName::new(name), enter)?
            }
            // Whoever could take a verdict back could get a change past a request for changes.
            Subject::REVIEW if arrivals.iter().any(|it| !it.record.replaces().is_empty()) => {
                let mut added = arrivals.iter().filter(|it| it.record.replaces().is_empty());
                added.try_for_each(|arrival| self.repo.enter(tx, arrival))?;
                Some(format!(
                    "the {subject} was only added to there: nothing replaces a comment or a verdict"
                ))
            }
            Subject::CHANGE => self.defend_landing(tx, &ChangeId::new(name), enter)?,
            _ => enter().map(|()| None)?,
        };
        self.repo.note_move(tx, subject).map(|()| overruled)
    }

    fn defend_gate(
        &self,
        tx: &Tx,
        subject: &Subject,
        trust: Trust,
        enter: impl Fn() -> Result<()>,
    ) -> Result<Option<String>> {
        let own = Some(self.repo.id()?);
        let before = self.repo.live(subject)?;
        enter()?;
        let live = self.repo.live(subject)?;
        let is_new = |id| !before.iter().any(|old| old.id == id);
        let Some(claim) = live.iter().find(|live| is_new(live.id) && live.record.keeper() != own)
        else {
            return Ok(None);
        };
        let is_replaced = live.iter().all(|live| is_new(live.id));
        let since = |record: &Record| record.details.date.map(|date| date.seconds());
        // Two that each took the gate unknown to the other must not overrule each other for ever.
        let yields = match trust {
            Trust::Admin => is_replaced,
            Trust::Pulled if claim.record.details.extras.contains_key(OVERRULES) => true,
            Trust::Pulled => {
                !is_replaced
                    && claim.record.keeper().is_some()
                    && before.iter().all(|old| since(&claim.record) < since(&old.record))
            }
            Trust::Writer => false,
        };
        let keeper = if yields { claim.record.keeper() } else { own };
        if !yields || live.len() > 1 {
            let mut record = Record::unstamped(subject.clone(), None, "settle the gate")
                .kept_by(keeper.as_deref());
            record.set_flag(OVERRULES);
            record.replace(live.iter().map(|live| live.id));
            self.repo.put_record(tx, record, false)?;
        }
        if yields {
            self.repo
                .notice(format!("this repository no longer has the gate of {}", subject.name()));
        }
        Ok((!yields).then(|| {
            format!(
                "a move of the gate of {} was overruled: only an admin moves one",
                subject.name()
            )
        }))
    }

    fn defend_branch(
        &self,
        tx: &Tx,
        branch: &BranchName,
        enter: impl Fn() -> Result<()>,
    ) -> Result<Option<String>> {
        let before = self.repo.newest_head(branch)?;
        enter()?;
        let after = self.repo.heads_of(branch)?;
        let kept = before.or(after.first().copied());
        if after == kept.as_slice() {
            return Ok(None);
        }
        let mut record = Record::unstamped(
            Subject::branch(branch),
            kept,
            "overrule a move that bypassed the queue",
        );
        record.replace(
            tx.tips_of(&record.subject)?.iter().filter(|tip| !tip.is_private).map(|tip| tip.id),
        );
        self.repo.put_record(tx, record, false)?;
        let mut told = format!("{branch} is gated, so a move of it was overruled");
        for stray in after {
            if !self.repo.is_behind(stray, kept.as_slice())? {
                let rescue = self.repo.rescue(tx, branch, stray)?;
                told += &format!("; its check-ins are kept on {rescue}");
            }
        }
        Ok(Some(told))
    }

    fn defend_landing(
        &self,
        tx: &Tx,
        id: &ChangeId,
        enter: impl Fn() -> Result<()>,
    ) -> Result<Option<String>> {
        let landing = |record: &ChangeRecord| {
            let is_gated = record.status() == ChangeStatus::Landed
                && self.repo.keeps_gate(&record.target())?;
            Ok::<_, crate::error::Error>(is_gated.then(|| (record.target(), record.landing())))
        };
        if !self.repo.gates()?.iter().any(|gate| gate.here) {
            return enter().map(|()| None);
        }
        let before = ChangeRecord::read(self.repo, id)?;
        enter()?;
        let mut after = ChangeRecord::read(self.repo, id)?;
        match (landing(&before)?, landing(&after)?) {
            (old, new) if old == new => return Ok(None),
            // It landed before there was a gate, and its record has come only now.
            (None, Some((target, Some((checkin, _)))))
                if self.has_landed(id, checkin, &target)? =>
            {
                return Ok(None);
            }
            _ => after.restore_landing(self.repo, tx, &before)?,
        }
        Ok(Some(format!(
            "only the gate of {} lands on it, so the change {id} is {} again",
            after.target(),
            after.status()
        )))
    }

    fn has_landed(&self, id: &ChangeId, checkin: ArtifactId, target: &BranchName) -> Result<bool> {
        Ok(self.repo.store.vertex(checkin)?.is_some()
            && self
                .repo
                .manifest(checkin)?
                .details
                .extras
                .get(CHANGE_KEY)
                .is_some_and(|named| named == id.as_str())
            && self.repo.is_behind(checkin, &self.repo.heads_of(target)?)?)
    }
}
