//! What is remembered between the commands of a `bisect`.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::hash::ArtifactId;

/// What a `bisect` that is under way has been told.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Bisection {
    /// Where the workspace stood before.
    pub origin: Option<ArtifactId>,
    pub bad: Option<ArtifactId>,
    pub good: Vec<ArtifactId>,
    pub skipped: BTreeSet<ArtifactId>,
}

impl Bisection {
    pub fn checkins(&self) -> impl Iterator<Item = ArtifactId> {
        self.origin.iter().chain(&self.bad).chain(&self.good).copied()
    }
}
