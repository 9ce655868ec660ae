//! The history index: what `log` and `blame` have worked out, kept for the next time.
//!
//! All of it is about check-ins, which never change, so it can't go stale. What it lacks is worked out
//! again, and a part that is damaged is dropped.

mod messages;
mod paths;

use serde::{Deserialize, Serialize};

use super::Repo;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::store::{Rid, Vertex};
pub(super) use messages::MessageIndex;
pub(super) use paths::PathIndex;

/// A check-in's number, with the start of its id, since a restored backup may give the number to
/// another. A whole id would take more room than most messages do.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Key(i64, u32);

impl Key {
    fn new(number: i64, id: ArtifactId) -> Self {
        let [a, b, c, d, ..] = *id.as_bytes();
        Self(number, u32::from_le_bytes([a, b, c, d]))
    }

    fn of(checkin: &Vertex) -> Self {
        Self::new(checkin.rid.0, checkin.id)
    }

    /// None if the check-in has gone.
    fn find(self, repo: &Repo) -> Option<Vertex> {
        let id = repo.store.id_at(Rid(self.0)).ok()??;
        repo.store.vertex(id).ok()?.filter(|checkin| Self::of(checkin) == self)
    }
}

impl Repo {
    /// Whether the index is undamaged, and says only what is so. What can't be worked out again
    /// passes, since that is damage of another kind, or will never be asked for.
    pub(super) fn is_history_index_right(&self) -> Result<bool> {
        Ok(messages::are_right(self)? && paths::are_right(self))
    }
}
