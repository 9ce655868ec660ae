//! The waypoints that captures leave: each is a workspace's files at one time.

use crate::error::{Code, Error, Result};
use crate::manifest::Tree;
use crate::store::{Waypoint, WorkspaceId};
use crate::vcs::{Diff, Draft, Repo};

/// The waypoints of all of a repository's workspaces.
#[derive(Clone, Copy)]
pub struct Waypoints<'r> {
    repo: &'r Repo,
}

impl<'r> Waypoints<'r> {
    pub fn of(repo: &'r Repo) -> Self {
        Self { repo }
    }
}

impl<'r> Waypoints<'r> {
    /// The waypoints of every workspace, removed ones too, newest first.
    pub fn all(&self) -> Result<Vec<Waypoint>> {
        self.repo.store.waypoints(None)
    }

    /// One waypoint.
    pub fn get(&self, id: i64) -> Result<Waypoint> {
        self.repo.store.waypoint(id)?.ok_or_else(|| {
            Error::new(Code::NotFound, format!("there is no waypoint {id}"))
                .hint("`cambria waypoint list --all` lists them")
        })
    }

    /// How the waypoint `to` differs from `from`, by default from the one before it.
    pub fn diff(&self, from: Option<i64>, to: i64) -> Result<Diff<'r>> {
        let draft = Draft::new(self.repo);
        let to = self.get(to)?;
        let old = from.map_or_else(
            || files_before(&draft, &to),
            |from| draft.tree(Some(self.get(from)?.files)),
        )?;
        let changes = old.changes_to(&draft, &draft.tree(Some(to.files))?)?;
        Diff::new(draft, &changes)
    }
}

/// The files just before a waypoint's own edits, on its base.
pub fn files_before(draft: &Draft, waypoint: &Waypoint) -> Result<Tree> {
    let workspace = WorkspaceId(waypoint.workspace);
    match draft.repo.store.last_waypoint(workspace, waypoint.change.as_deref(), waypoint.id)? {
        Some(last) => draft.rebased(&draft.layer(last.base, Some(last.files))?, waypoint.base),
        None => draft.tree(waypoint.base),
    }
}
