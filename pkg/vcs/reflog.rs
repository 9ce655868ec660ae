//! Where a branch or tag has been: its chain of records.

use std::collections::BinaryHeap;

use serde::Serialize;

use super::Repo;
use super::log::readable;
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdMap};
use crate::manifest::{Date, Subject};

/// One move of a branch or tag.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Move {
    /// The record that says so.
    pub record: ArtifactId,
    /// Where it went; none if it was deleted.
    pub uuid: Option<ArtifactId>,
    /// Whether this repository has that check-in.
    pub available: bool,
    /// Who moved it.
    pub user: String,
    /// When.
    pub date: Option<Date>,
    /// The command that did.
    pub comment: String,
}

impl Repo {
    /// The moves of the branch, or else the tag, with this name, each before those that it replaced.
    pub fn reflog(&self, name: &str) -> Result<Vec<Move>> {
        let mut tips = self.store.tips_of(&Subject::branch(name))?;
        if tips.is_empty() {
            tips = self.store.tips_of(&Subject::tag(name.strip_prefix("tag/").unwrap_or(name)))?;
        }
        if tips.is_empty() {
            return Err(Error::new(
                Code::UnknownRev,
                format!("no branch or tag has ever been called {name:?}"),
            )
            .hint("`cambria heads` lists the branches"));
        }
        let (mut records, mut successors) = (IdMap::default(), IdMap::<usize>::default());
        let mut stack: Vec<_> = tips.iter().map(|tip| tip.id).collect();
        while let Some(id) = stack.pop() {
            let record = self.record(id)?;
            for &replaced in record.replaces() {
                stack.extend(
                    (*successors.entry(replaced).and_modify(|count| *count += 1).or_insert(1) == 1)
                        .then_some(replaced),
                );
            }
            records.insert(id, record);
        }
        let dated = |id: ArtifactId| (records[&id].details.date.map(Date::seconds), id);
        let (mut ready, mut moves) =
            (tips.iter().map(|tip| dated(tip.id)).collect::<BinaryHeap<_>>(), Vec::new());
        while let Some((_, id)) = ready.pop() {
            let (record, uuid) = (&records[&id], records[&id].checkin());
            moves.push(Move {
                record: id,
                uuid,
                available: uuid
                    .map(|uuid| self.store.vertex(uuid))
                    .transpose()?
                    .flatten()
                    .is_some(),
                user: readable(&record.details.user),
                date: record.details.date,
                comment: readable(&record.details.comment),
            });
            for &replaced in record.replaces() {
                ready.extend(
                    (*successors.entry(replaced).and_modify(|count| *count -= 1).or_default() == 0)
                        .then(|| dated(replaced)),
                );
            }
        }
        Ok(moves)
    }
}
