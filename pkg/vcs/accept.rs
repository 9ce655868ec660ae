//! Letting a peer's records take effect, once all that they reach has arrived and is valid.

use super::Repo;
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{Held, Record, Subject};
use crate::names::ChangeId;
use crate::store::{RecordState, Tx};

/// A peer's live record, with the ones behind it that are new here.
pub struct Arrival {
    pub tip: ArtifactId,
    pub record: Record,
    new: Vec<ArtifactId>,
    /// The records behind those that are in effect already.
    replaced: Vec<ArtifactId>,
    pub lacking: Vec<ArtifactId>,
}

impl Arrival {
    /// Whether it takes back only records that `is_own` picks. A signature is known by its statement,
    /// so a new record that repeats one and is replaced at once would take it back too.
    pub fn withdraws_only(&self, repo: &Repo, is_own: impl Fn(ArtifactId) -> bool) -> Result<bool> {
        let statement = |id| {
            let mut details = repo.record(id)?.details;
            details.extras.remove("signature");
            Ok::<_, Error>(details)
        };
        let passed =
            self.new.iter().skip(1).map(|&id| statement(id)).collect::<Result<Vec<_>>>()?;
        for live in repo.live(&self.record.subject)?.iter().filter(|live| !is_own(live.id)) {
            if passed.contains(&statement(live.id)?) {
                return Ok(false);
            }
        }
        Ok(self.replaced.iter().all(|&id| is_own(id)))
    }
}

impl Repo {
    /// Checks and indexes all that these records reach. Returns those that aren't in effect yet, and
    /// what is missing.
    pub(crate) fn arrivals(&self, tips: &[ArtifactId]) -> Result<(Vec<Arrival>, Vec<ArtifactId>)> {
        let mut lacking = self.lacking(tips.iter().copied())?;
        let mut arrivals = Vec::new();
        for &tip in tips {
            if self.store.has(tip)? && !self.is_in_effect(tip)? {
                arrivals.push(self.arrival(tip)?);
            }
        }
        if arrivals.is_empty() {
            return Ok((arrivals, lacking));
        }
        let heads: Vec<_> = arrivals.iter().flat_map(|new| new.record.held_checkins()).collect();
        if !self.index_arrived(&heads)?.is_empty() {
            for arrival in &mut arrivals {
                let heads: Vec<_> = arrival.record.held_checkins().collect();
                arrival.lacking.extend(self.index_arrived(&heads)?);
            }
        }
        lacking.extend(arrivals.iter().flat_map(|arrival| &arrival.lacking));
        Ok((arrivals, lacking))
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

    /// Makes a record live, or if it lacks anything leaves it waiting.
    pub(crate) fn enter(&self, tx: &Tx, arrival: &Arrival) -> Result<()> {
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
            tx.set_unseen(&ChangeId::new(subject.name()), true)?;
        }
        Ok(())
    }
}

fn check_subject(tip: ArtifactId, subject: &Subject, earlier: &Subject) -> Result<()> {
    if subject == earlier {
        return Ok(());
    }
    let message = format!("record {} of {subject} replaces one of {earlier}", tip.short());
    Err(Error::new(Code::InvalidArtifact, message).hint("run `cambria verify` where it came from"))
}
