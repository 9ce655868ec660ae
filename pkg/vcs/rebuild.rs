//! Deriving every shared table again, from the artifacts and the list of records alone.

use serde::Serialize;

use super::Repo;
use crate::error::{Error, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::Subject;
use crate::store::{Pin, RecordState, Tx, missing};

/// What a rebuild found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Rebuilt {
    /// The check-ins in the index.
    pub checkins: usize,
    /// The live records.
    pub tips: usize,
}

/// What the records in effect come to, whatever order they arrived in.
#[derive(Default)]
pub(super) struct Standing {
    pub tips: Vec<(Subject, ArtifactId)>,
    /// The check-ins that live records hold.
    pub held: Vec<ArtifactId>,
    /// The check-ins that workspaces need.
    pub pinned: Vec<ArtifactId>,
    /// The check-ins that replaced records name, which may never have come here.
    pub named: Vec<ArtifactId>,

    pub faults: Vec<Error>,
}

impl Standing {
    /// The check-ins that must be whole.
    pub fn needed(&self) -> Vec<ArtifactId> {
        [&self.held[..], &self.pinned[..]].concat()
    }
}

impl Repo {
    /// Fills the derived tables, which are empty.
    pub(crate) fn index_all(&self, tx: &Tx) -> Result<Rebuilt> {
        self.store.drop_history_index()?;
        self.shorten_oversize_records(tx)?;
        let mut standing = self.standing()?;
        if let Some(fault) = standing.faults.pop() {
            return Err(fault);
        }
        for (subject, id) in &standing.tips {
            tx.add_tip(subject, *id)?;
        }
        if let Some(&lost) = self.index_in(tx, &standing.needed())?.first() {
            return Err(missing(lost));
        }
        for id in standing.named {
            // The reflog is the better for it, but nothing depends on it.
            _ = self.index_in(tx, &[id]);
        }
        Ok(Rebuilt { checkins: tx.link_counts()?[0], tips: standing.tips.len() })
    }

    /// Notes again what the waiting records lack.
    pub(crate) fn note_phantoms(&self) -> Result<()> {
        for (record, _) in
            self.store.records()?.into_iter().filter(|&(_, state)| state == RecordState::Waiting)
        {
            // Only a sync makes it live, since a gate may overrule it.
            for arrival in
                self.arrivals(&[record]).map(|(arrivals, _)| arrivals).unwrap_or_default()
            {
                self.store.write(|tx| tx.set_waiting(record, &arrival.lacking))?;
            }
        }
        Ok(())
    }

    fn index_in(&self, tx: &Tx, heads: &[ArtifactId]) -> Result<Vec<ArtifactId>> {
        self.index(heads, |batch| batch.iter().try_for_each(|links| tx.link(links)))
    }

    pub(super) fn standing(&self) -> Result<Standing> {
        let (mut standing, mut in_effect, mut replaced) =
            (Standing::default(), Vec::new(), IdSet::default());
        for (id, state) in self.store.records()? {
            match self.record(id) {
                _ if state == RecordState::Waiting => {}
                Ok(record) => {
                    replaced.extend(record.replaces());
                    in_effect.push((id, record));
                }
                Err(fault) => standing.faults.push(fault),
            }
        }
        for (id, record) in in_effect {
            if replaced.remove(&id) {
                standing.named.extend(record.held_checkins());
                continue;
            }
            standing.held.extend(record.held_checkins());
            let lost = self.lacking(record.details.attachments.values().copied())?;
            standing.faults.extend(lost.into_iter().map(|id| missing(id).about(&record.subject)));
            standing.tips.push((record.subject, id));
        }
        let lost =
            |id| Error::damaged(format!("record {id} is replaced by another, but isn't here"));
        standing.faults.extend(replaced.into_iter().map(lost));
        standing.tips.sort_unstable();
        standing.pinned.extend(self.store.pins(i64::MIN)?.into_iter().filter_map(
            |pin| match pin {
                Pin::Checkin(id) => Some(id),
                Pin::FileList(_) | Pin::File(_) => None,
            },
        ));
        Ok(standing)
    }
}
