//! The rows that describe workspaces and their steps. They live beside the check-ins so that a
//! workspace's base moves in the transaction that makes the check-in.

use std::path::PathBuf;

use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::names::{BranchName, ChangeId};
use crate::os;
use crate::store::connection::{Store, Tx};
use crate::store::value::{Row, params, stored_as_number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkspaceId(pub i64);
stored_as_number!(WorkspaceId);

impl WorkspaceId {
    /// The workspace whose `.cambria` holds the repository. A bare repository has none.
    pub const HOME: Self = Self(0);
    /// It owns the steps that ran with no workspace.
    const NONE: Self = Self(-1);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StepId(pub i64);
stored_as_number!(StepId);

/// The `step` of the pins that belong to a workspace as it is now.
const NOW: StepId = StepId(0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepStatus {
    Done = 0,
    Undone = 1,
}

/// A workspace's row. Its JSON means something only to the workspace module.
#[derive(Clone, Debug)]
pub struct WorkspaceRow {
    pub branch: BranchName,
    pub base: Option<ArtifactId>,
    pub state: String,
    pub pending: Option<String>,
}

impl WorkspaceRow {
    fn crc(&self) -> u32 {
        let (base, pending) =
            (self.base.as_ref().map(|base| &base.as_bytes()[..]), self.pending.as_deref());
        let parts = [
            self.branch.as_bytes(),
            base.unwrap_or_default(),
            self.state.as_bytes(),
            pending.unwrap_or_default().as_bytes(),
        ];
        crc32fast::hash(&parts.join(&0))
    }
}

pub struct StepRow {
    pub id: StepId,
    /// None once it can be neither undone nor redone.
    pub status: Option<StepStatus>,
    /// JSON, unless that is damaged.
    pub detail: Option<String>,
}

impl StepRow {
    fn from_row(row: &Row) -> Result<Self> {
        let is_status = |status: &StepStatus| row.get(1) == Ok(*status as u8);
        let is_whole = |detail: &String| row.get(3) == Ok(crc32fast::hash(detail.as_bytes()));
        Ok(Self {
            id: row.get(0)?,
            status: [StepStatus::Done, StepStatus::Undone].into_iter().find(is_status),
            detail: row.get(2).ok().filter(is_whole),
        })
    }
}

fn damaged(what: &str, workspace: WorkspaceId) -> Error {
    Error::damaged(format!("{what} of workspace {} is damaged", workspace.0))
        .hint("`cambria rebuild` mends that, and changes none of your files")
}

/// An artifact that gc must keep for a workspace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pin {
    Checkin(ArtifactId),
    /// A manifest that is no part of history, such as that of a stash or a waypoint.
    FileList(ArtifactId),
    File(ArtifactId),
}

impl Store {
    pub fn workspace(&self, id: WorkspaceId) -> Result<Option<WorkspaceRow>> {
        let read = |row: &Row| {
            let found = WorkspaceRow {
                branch: row.get(0)?,
                base: row.get(1)?,
                state: row.get(2)?,
                pending: row.get(3)?,
            };
            Ok::<_, Error>((row.get::<u32>(4)? == found.crc()).then_some(found))
        };
        self.row(
            "SELECT branch, base, state, pending, crc FROM workspace WHERE id = ?",
            params![id],
            |row| read(row).ok().flatten().ok_or_else(|| damaged("the state", id)),
        )
    }

    pub fn has_workspace(&self, id: WorkspaceId) -> Result<bool> {
        Ok(self
            .value::<WorkspaceId>("SELECT id FROM workspace WHERE id = ?", params![id])?
            .is_some())
    }

    /// All of a workspace's steps, oldest first.
    pub fn steps(&self, workspace: WorkspaceId) -> Result<Vec<StepRow>> {
        let sql = "SELECT id, status, detail, crc FROM step WHERE workspace = ? ORDER BY id";
        self.rows(sql, params![workspace], StepRow::from_row)
    }

    /// The details of the steps, of any workspace or of none, that are done and have a change's id
    /// in them. The newest is first.
    pub fn done_steps_mentioning(&self, change: &ChangeId) -> Result<Vec<String>> {
        let sql = "SELECT id, status, detail, crc FROM step WHERE status = 0 AND detail LIKE ? ORDER BY id DESC";
        let steps = self.rows(sql, params![format!("%{change}%")], StepRow::from_row)?;
        Ok(steps.into_iter().filter_map(|step| step.detail).collect())
    }

    pub fn workspace_ids(&self) -> Result<Vec<WorkspaceId>> {
        self.values("SELECT id FROM workspace ORDER BY id", &[])
    }

    pub fn workspace_root(&self, id: WorkspaceId) -> Result<Option<PathBuf>> {
        let root: Option<Vec<u8>> =
            self.value("SELECT root FROM workspace WHERE id = ?", params![id])?;
        Ok(root.map(|root| os::path_of(&root).to_owned()))
    }

    /// The further workspaces, each with the directory in which it was last used.
    pub fn workspace_roots(&self) -> Result<Vec<(WorkspaceId, PathBuf)>> {
        self.rows("SELECT id, root FROM workspace WHERE root IS NOT NULL ORDER BY id", &[], |row| {
            Ok((row.get(0)?, os::path_of(&row.get::<Vec<u8>>(1)?).to_owned()))
        })
    }

    pub fn workspace_key(&self, id: WorkspaceId) -> Result<Option<String>> {
        self.value("SELECT key FROM workspace_key WHERE workspace = ?", params![id])
    }

    /// The step that `undo` would take back, or that `redo` would do again.
    pub fn next_step(
        &self,
        workspace: WorkspaceId,
        status: StepStatus,
    ) -> Result<Option<(StepId, String)>> {
        let sql = match status {
            StepStatus::Done => {
                "SELECT id, status, detail, crc FROM step WHERE workspace = ? AND status = 0 ORDER BY id DESC"
            }
            StepStatus::Undone => {
                "SELECT id, status, detail, crc FROM step WHERE workspace = ? AND status = 1 ORDER BY id"
            }
        };
        self.row(sql, params![workspace], |row| {
            let StepRow { id, detail, .. } = StepRow::from_row(row)?;
            Ok((id, detail.ok_or_else(|| damaged("a step", workspace))?))
        })
    }

    /// What workspaces and changes need as they are now, and for steps and waypoints after `time`.
    pub fn pins(&self, time: i64) -> Result<Vec<Pin>> {
        let sql = "SELECT DISTINCT hash, kind FROM needed WHERE hash IS NOT NULL AND (time IS NULL OR time > ?)";
        self.rows(sql, params![time], |row| {
            Ok(match row.get::<u8>(1)? {
                0 => Pin::Checkin(row.get(0)?),
                1 => Pin::FileList(row.get(0)?),
                _ => Pin::File(row.get(0)?),
            })
        })
    }
}

impl Tx<'_> {
    /// Adds a workspace at `root`, or with none the one that holds the repository.
    pub fn add_workspace(
        &self,
        root: Option<&std::path::Path>,
        branch: &BranchName,
    ) -> Result<WorkspaceId> {
        if !self.is_sqlite() {
            return Err(Error::new(
                Code::NoWorkspace,
                "a repository in PostgreSQL has no workspaces",
            )
            .hint("clone it from one of its servers"));
        }
        let id = root.is_none().then_some(WorkspaceId::HOME);
        let sql = "INSERT INTO workspace VALUES (?, ?, ?, NULL, ?, NULL, ?) RETURNING id";
        let row = WorkspaceRow {
            branch: branch.to_owned(),
            base: None,
            state: "{}".to_owned(),
            pending: None,
        };
        self.insert(sql, params![id, root.map(os::bytes_of), branch, row.state, row.crc()])
    }

    pub fn move_workspace(&self, id: WorkspaceId, root: &std::path::Path) -> Result<()> {
        self.run("UPDATE workspace SET root = ? WHERE id = ?", params![os::bytes_of(root), id])
    }

    pub fn set_workspace_key(&self, id: WorkspaceId, key: &str) -> Result<()> {
        let sql = "INSERT INTO workspace_key (workspace, key) VALUES (?, ?)
                   ON CONFLICT (workspace) DO UPDATE SET key = excluded.key";
        self.run(sql, params![id, key])
    }

    pub fn remove_workspace(&self, id: WorkspaceId) -> Result<()> {
        let all = [
            "DELETE FROM pin WHERE workspace = ?",
            "DELETE FROM step WHERE workspace = ?",
            "DELETE FROM workspace_key WHERE workspace = ?",
            "DELETE FROM workspace WHERE id = ?",
        ];
        all.iter().try_for_each(|sql| self.run(sql, params![id]))
    }

    pub fn rename_workspaces_branch(&self, old: &str, new: &str) -> Result<()> {
        for id in self.values("SELECT id FROM workspace WHERE branch = ?", params![old])? {
            self.workspace(id)?.map_or(Ok(()), |row| {
                self.set_row(id, &WorkspaceRow { branch: new.into(), ..row })
            })?;
        }
        Ok(())
    }

    pub fn save_workspace(&self, id: WorkspaceId, row: &WorkspaceRow, pins: &[Pin]) -> Result<()> {
        self.set_row(id, row)?;
        self.pin(id, NOW, pins)
    }

    fn set_row(&self, id: WorkspaceId, row: &WorkspaceRow) -> Result<()> {
        let sql = "UPDATE workspace SET branch = ?, base = ?, state = ?, pending = ?, crc = ? WHERE id = ?";
        self.run(sql, params![row.branch, row.base, row.state, row.pending, row.crc(), id])
    }

    /// Drops a damaged step. No other can be undone or redone past the gap, so none can at all.
    pub fn drop_step(&self, workspace: WorkspaceId, step: StepId) -> Result<()> {
        self.run("DELETE FROM step WHERE id = ?", params![step])?;
        self.run("UPDATE step SET status = 2 WHERE workspace = ?", params![workspace])
    }

    /// Removes the pins that workspaces can make again.
    pub fn clear_pins(&self) -> Result<()> {
        self.run("DELETE FROM pin WHERE workspace <> ?", params![WorkspaceId::NONE])
    }

    /// Adds a step. Those that were undone can't be redone after it, but keep their pins.
    pub fn add_step(&self, workspace: WorkspaceId, detail: &str, pins: &[Pin]) -> Result<()> {
        self.run(
            "UPDATE step SET status = 2 WHERE workspace = ? AND status = 1",
            params![workspace],
        )?;
        self.insert_step(workspace, detail, pins)
    }

    pub fn add_step_of_no_workspace(&self, detail: &str, pins: &[Pin]) -> Result<()> {
        self.insert_step(WorkspaceId::NONE, detail, pins)
    }

    fn insert_step(&self, workspace: WorkspaceId, detail: &str, pins: &[Pin]) -> Result<()> {
        let sql = "INSERT INTO step (workspace, time, status, detail, crc) VALUES (?, ?, 0, ?, ?) RETURNING id";
        self.pin(
            workspace,
            self.insert(
                sql,
                params![workspace, os::now(), detail, crc32fast::hash(detail.as_bytes())],
            )?,
            pins,
        )
    }

    pub fn update_step(
        &self,
        workspace: WorkspaceId,
        step: StepId,
        status: StepStatus,
        detail: &str,
        pins: &[Pin],
    ) -> Result<()> {
        let sql = "UPDATE step SET status = ?, detail = ?, crc = ?, time = ? WHERE id = ?";
        self.run(
            sql,
            params![status as u8, detail, crc32fast::hash(detail.as_bytes()), os::now(), step],
        )?;
        self.pin(workspace, step, pins)
    }

    pub fn pin(&self, workspace: WorkspaceId, step: StepId, pins: &[Pin]) -> Result<()> {
        self.run("DELETE FROM pin WHERE workspace = ? AND step = ?", params![workspace, step])?;
        for &pin in pins {
            let (kind, id) = match pin {
                Pin::Checkin(id) => (0u8, id),
                Pin::FileList(id) => (1, id),
                Pin::File(id) => (2, id),
            };
            self.existing_rid(id)?;
            let row = params![workspace, step, id, kind];
            self.run("INSERT INTO pin VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", row)?;
        }
        Ok(())
    }
}
