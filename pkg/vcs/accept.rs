//! Letting a peer's records take effect, once all that they reach has arrived and is valid.

use super::Repo;
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{Held, Record, Subject};
use crate::store::{RecordState, Tx};

/// A peer's live record, with the ones behind it that are new here.
struct Arrival {
    tip: ArtifactId,
    record: Record,
    new: Vec<ArtifactId>,
    /// The records behind those that are in effect already.
    replaced: Vec<ArtifactId>,
    lacking: Vec<ArtifactId>,
}

impl Repo {
    /// Makes each of these records live if nothing that it needs is missing, and otherwise leaves
    /// it waiting. Returns what is missing. If anything is invalid, none of them takes effect.
    pub(crate) fn accept(&self, tips: &[ArtifactId]) -> Result<Vec<ArtifactId>> {
        let _kept = self.store.hold_off_gc()?;
        let mut lacking = self.lacking(tips.iter().copied())?;
        let mut arrivals = Vec::new();
        for &tip in tips {
            if !lacking.contains(&tip) && !self.is_in_effect(tip)? {
                arrivals.push(self.arrival(tip)?);
            }
        }
        if arrivals.is_empty() {
            return Ok(lacking);
        }
        let heads: Vec<_> = arrivals.iter().flat_map(|new| new.record.held_checkins()).collect();
        if !self.index_arrived(&heads)?.is_empty() {
            for arrival in &mut arrivals {
                let heads: Vec<_> = arrival.record.held_checkins().collect();
                arrival.lacking.extend(self.index_arrived(&heads)?);
            }
        }
        self.store.write(|tx| arrivals.iter().try_for_each(|arrival| self.enter(tx, arrival)))?;
        lacking.extend(arrivals.into_iter().flat_map(|arrival| arrival.lacking));
        Ok(lacking)
    }

    fn index_arrived(&self, heads: &[ArtifactId]) -> Result<Vec<ArtifactId>> {
        self.index(heads, |batch| {
            self.store.write(|tx| batch.iter().try_for_each(|links| tx.link(links)))
        })
    }

    fn is_in_effect(&self, record: ArtifactId) -> Result<bool> {
        Ok(self.store.record_state(record)?.is_some_and(|state| state != RecordState::Waiting))
    }

    fn arrival(&self, tip: ArtifactId) -> Result<Arrival> {
        let record = self.record(tip)?;
        let files = record.held().filter_map(Held::file);
        let (mut new, mut replaced, mut lacking) = (vec![tip], Vec::new(), self.lacking(files)?);
        let (mut stack, mut seen) = (record.replaces().to_vec(), IdSet::default());
        while let Some(id) = stack.pop() {
            let state = self.store.record_state(id)?;
            if !seen.insert(id) {
                continue;
            } else if !self.store.has(id)? || state == Some(RecordState::Private) {
                lacking.push(id);
                continue;
            }
            let earlier = self.record(id)?;
            check_subject(tip, &record.subject, &earlier.subject)?;
            if state == Some(RecordState::Shared) {
                replaced.push(id);
            } else {
                new.push(id);
                stack.extend(earlier.replaces());
            }
        }
        Ok(Arrival { tip, record, new, replaced, lacking })
    }

    fn enter(&self, tx: &Tx, arrival: &Arrival) -> Result<()> {
        // Another sync may have brought it, or its successor, since it was checked.
        if self.is_in_effect(arrival.tip)? {
            return Ok(());
        }
        if !arrival.lacking.is_empty() {
            return tx.set_waiting(arrival.tip, &arrival.lacking);
        }
        for &id in &arrival.new {
            tx.set_record_state(id, RecordState::Shared)?;
        }
        for &id in arrival.new.iter().chain(&arrival.replaced) {
            tx.remove_tip(&arrival.record.subject, id)?;
        }
        let subject = &arrival.record.subject;
        tx.add_tip(subject, arrival.tip)?;
        if subject.kind() == Subject::CHANGE {
            tx.set_unseen(subject.name(), true)?;
        }
        self.note_move(tx, subject)
    }
}

fn check_subject(tip: ArtifactId, subject: &Subject, earlier: &Subject) -> Result<()> {
    if subject == earlier {
        return Ok(());
    }
    let message = format!("record {} of {subject} replaces one of {earlier}", tip.short());
    Err(Error::new(Code::InvalidArtifact, message).hint("run `cambria verify` where it came from"))
}
