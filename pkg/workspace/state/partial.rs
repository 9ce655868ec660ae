//! A workspace that has only some paths on its disk, like git's sparse checkout.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Node, PathFilter, RepoPath};
use crate::vcs::Repo;
use crate::workspace::ignore::IGNORE_FILES;

/// The paths that a workspace has on its disk, and its edits to the others.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PartialCheckout {
    /// The files and directories that were asked for; none for the whole tree.
    pub paths: Vec<RepoPath>,
    /// What stands at other paths, where that differs from the base.
    pub carried: BTreeMap<RepoPath, Option<Node>>,
}

impl PartialCheckout {
    /// Refuses a path inside a file or a link of `base`, where nothing could ever be checked in.
    pub fn of(paths: &PathFilter, repo: &Repo, base: Option<ArtifactId>) -> Result<Self> {
        let base = repo.tree(base)?;
        let is_outermost =
            |path: &&RepoPath| !path.directories().any(|directory| paths.matches(directory));
        let paths: Vec<_> = paths.chosen().iter().filter(is_outermost).cloned().collect();
        for path in &paths {
            for above in path.directories() {
                if base.get(repo, above)?.is_some() {
                    let above = RepoPath::new(above)?;
                    return Err(Error::new(
                        Code::InvalidPath,
                        format!("{path} lies inside {above}, which is no directory"),
                    )
                    .hint(format!("name {above} itself")));
                }
            }
        }
        Ok(Self { paths, ..Self::default() })
    }

    /// All that is on the disk: its paths, and the ignore files above them.
    pub fn held(&self) -> PathFilter {
        let above = self.paths.iter().flat_map(|path| {
            path.directories()
                .map(|directory| &path.as_bytes()[..=directory.len()])
                .chain([&b""[..]])
        });
        let rules = above.flat_map(|prefix| {
            IGNORE_FILES.map(|name| RepoPath::new([prefix, name.as_bytes()].concat()))
        });
        rules.flatten().chain(self.paths.iter().cloned()).collect()
    }

    pub fn refuse_outside(&self, path: &RepoPath) -> Result<()> {
        if self.held().matches(path.as_bytes()) {
            return Ok(());
        }
        Err(Error::new(Code::InvalidPath, format!("this workspace doesn't hold {path}"))
            .hint("`cambria workspace widen PATH` brings it in"))
    }
}
