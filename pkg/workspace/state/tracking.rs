//! A workspace's own exceptions to the ignore rules, which `add`, `forget` and merges make.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use serde::{Deserialize, Serialize};

use crate::manifest::{Node, PathFilter, RepoPath};

/// Where this workspace departs from what the ignore rules and the disk would say.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TrackingOverrides {
    /// Ignored files and directories that the next check-in takes in.
    pub added: BTreeSet<RepoPath>,
    /// Tracked files that the next check-in drops, though they are still there.
    pub forgotten: BTreeSet<RepoPath>,
    /// Files and directories that count as ignored here, whatever the rules say.
    pub local: BTreeSet<RepoPath>,
    /// What a merge put at paths where the disk can't show it: a submodule's commit, a mode, a file
    /// that is left out, or one whose edits git overlooks.
    pub assumed: BTreeMap<RepoPath, Node>,
    /// The commit that each submodule stayed on when a step changed its link.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub left_behind: BTreeMap<RepoPath, Node>,
}

impl TrackingOverrides {
    pub fn adds_inside(&self, directory: &[u8]) -> bool {
        let prefix = [directory, b"/"].concat();
        let mut later =
            self.added.range::<[u8], _>((Bound::Included(&prefix[..]), Bound::Unbounded));
        later.next().is_some_and(|path| path.as_bytes().starts_with(&prefix))
    }

    /// Drops the overrides that a check-in of `paths` has carried out.
    pub fn checked_in(&mut self, paths: &PathFilter) {
        self.added.retain(|path| !paths.matches(path.as_bytes()));
        self.forgotten.retain(|path| !paths.matches(path.as_bytes()));
        self.assumed.retain(|path, _| !paths.matches(path.as_bytes()));
    }
}
