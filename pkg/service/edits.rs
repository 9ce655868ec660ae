//! Editing a change by operations, and reading the oplog.

use std::slice;

use super::open_change::OpenChange;
use super::{Service, WhichChange};
use crate::changes::{Appended, Bindings, Captured, Changes, NewOperation, Oplog};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Mode, RepoPath, Stamp};
use crate::names::ChangeId;
use crate::next::Next;
use crate::store::{OpQuery, OpType, Operation, Tx};
use crate::text::replace_once;
use crate::vcs::Draft;

/// The largest file in which a text can be replaced.
const MAX_EDITED_BYTES: u64 = 32 << 20;

/// An edit of one file of a change.
#[derive(Clone, Debug)]
pub struct EditFile<'a> {
    /// The change.
    pub change: WhichChange,
    /// The file.
    pub path: RepoPath,
    /// What to do to it.
    pub edit: FileEdit<'a>,
    /// What the file must hold now, or the edit is stale.
    pub base_hash: Option<ArtifactId>,
}

/// What to do to a file.
#[derive(Clone, Debug)]
pub enum FileEdit<'a> {
    /// Give it this content, whether or not it exists.
    Write {
        /// Its whole content.
        content: &'a [u8],
        /// Its mode, if that is to change.
        mode: Option<Mode>,
    },
    /// Replace a text that is in it exactly once, in the file's own encoding and line ends.
    Replace {
        /// The text that is there.
        old: &'a str,
        /// What takes its place.
        new: &'a str,
    },
    /// Delete it.
    Delete,
    /// Give it this path.
    Rename(RepoPath),
}

impl Service<'_> {
    /// Appends a batch of operations to a change: all of them, or none. No workspace is looked at.
    pub fn append(&self, which: &WhichChange, batch: &[NewOperation]) -> Result<Appended> {
        let stamp = self.contributor()?;
        let change = self.own_change(which)?;
        for content in batch.iter().filter_map(|operation| operation.content_hash) {
            self.refuse_hidden_content(content)?;
        }
        self.append_to(&change, batch, &stamp)
    }

    /// Edits one file of a change. If the caller has a workspace for the change, the edit builds on
    /// what is on the disk there, and shows in its files.
    pub fn edit_file(&self, request: EditFile) -> Result<Appended> {
        let stamp = self.contributor()?;
        let change = self.own_change(&request.change)?;
        change.capture(&stamp)?;
        let operation = self.operation_for(change.id(), request)?;
        let appended = self.append_to(&change, &[operation], &stamp)?;
        change.update_files().map(|()| appended)
    }

    fn operation_for(&self, change: &ChangeId, request: EditFile) -> Result<NewOperation> {
        let EditFile { path, edit, base_hash, .. } = request;
        let repo = self.repo();
        let plain = |op_type, path: &RepoPath| NewOperation {
            op_type: Some(op_type),
            path: Some(path.to_json()),
            base_hash,
            ..NewOperation::default()
        };
        Ok(match edit {
            FileEdit::Write { content, mode } => NewOperation {
                base_hash,
                mode,
                ..Oplog::of(repo).write_operation(change, &path, content)?
            },
            FileEdit::Replace { old, new } => {
                let held = Changes::of(repo).file(change, &path)?;
                let files = Changes::of(repo).files(change, None)?;
                let content = self.read_through_filter(files, &path, held, MAX_EDITED_BYTES)?;
                let content =
                    replace_once(&content, old, new).map_err(|error| error.about(&path))?;
                // If another edit comes between the read and the write, this one must not undo it.
                let base_hash = base_hash.or(Some(held));
                NewOperation {
                    base_hash,
                    ..Oplog::of(repo).write_operation(change, &path, &content)?
                }
            }
            FileEdit::Delete => plain(OpType::Delete, &path),
            FileEdit::Rename(new) => {
                NewOperation { old_path: Some(path.to_json()), ..plain(OpType::Rename, &new) }
            }
        })
    }

    /// Takes back the caller's last operation on a change, or its last choice of a side for conflicts.
    pub fn undo_edit(&self, which: &WhichChange) -> Result<Appended> {
        let stamp = self.contributor()?;
        let change = self.own_change(which)?;
        change.capture(&stamp)?;
        let undone =
            self.appending(|also| Oplog::of(self.repo()).undo(&change.record, &stamp, also))?;
        change.update_files().map(|()| undone)
    }

    fn append_to(
        &self,
        change: &OpenChange,
        batch: &[NewOperation],
        stamp: &Stamp,
    ) -> Result<Appended> {
        let git = self.git_rules()?;
        self.appending(|also| {
            Oplog::of(self.repo()).append_by_rules(change.id(), batch, git.as_ref(), stamp, also)
        })
    }

    /// Runs `append`, and gives it what must be done in its transaction.
    fn appending(
        &self,
        append: impl FnOnce(&dyn Fn(&Tx, &[Operation]) -> Result<()>) -> Result<Appended>,
    ) -> Result<Appended> {
        // Conflicts are looked for after the commit, so a first reply has none.
        let appended = append(&|tx, operations| {
            let first = Appended { operations: operations.to_vec(), conflicts: Vec::new() };
            self.keep_first_reply(tx, &first)
        })?;
        Ok(Appended { conflicts: self.visible_conflicts(appended.conflicts)?, ..appended })
    }

    /// Stores content for an operation to name by its hash. Until one does, only the caller can
    /// read it, and gc removes it after its grace period.
    pub fn upload(&self, content: &[u8]) -> Result<ArtifactId> {
        let stamp = self.contributor()?;
        let store = &self.repo().store;
        let _kept = store.hold_off_gc()?;
        let draft = Draft::new(self.repo());
        let uuid = draft.add(content.to_vec());
        // Compression comes first, so the write lock is held only for the inserts.
        let prepared = draft.prepare();
        store.write(|tx| {
            prepared.store(tx)?;
            tx.note_upload(stamp.actor(), uuid)
        })?;
        Ok(uuid)
    }

    /// Records the workspace's edits as a waypoint, and as operations of its change.
    pub fn capture(&self) -> Result<Captured> {
        Bindings::of(self.workspace()?).capture(&self.contributor()?)
    }

    /// The operations of this repository's oplog, oldest first.
    pub fn operations(&self, query: &OpQuery) -> Result<Vec<Operation>> {
        if let Some(id) = &query.change {
            self.find_change(&id.as_str().into())?;
        }
        let mut query = query.clone();
        let mut visible = Vec::new();
        // Operations that the caller may not see leave gaps, which further rounds fill.
        loop {
            let found = Oplog::of(self.repo()).query(&query)?;
            let is_last_round = query.limit.is_none_or(|limit| found.len() < limit as usize);
            query.since = found.last().and_then(|last| last.seq).unwrap_or(query.since);
            let shown = self.of_visible_changes(found, |op| slice::from_ref(&op.change_id))?;
            query.limit = query.limit.map(|limit| limit - shown.len() as u32);
            visible.extend(shown);
            if is_last_round || query.limit == Some(0) {
                return Ok(visible);
            }
        }
    }

    /// The operation with this seq.
    pub fn operation(&self, seq: i64) -> Result<Operation> {
        let query =
            OpQuery { since: seq.saturating_sub(1), until: Some(seq), ..OpQuery::default() };
        self.operations(&query)?.pop().ok_or_else(|| {
            Error::new(Code::NotFound, format!("no operation has the seq {seq}"))
                .suggest(Next::ListOperations)
        })
    }

    /// The operations that a change's last version lists, on whichever peer they were made; with
    /// `version`, only those that were made for that one.
    pub fn sealed_operations(
        &self,
        which: &WhichChange,
        version: Option<u32>,
    ) -> Result<Vec<Operation>> {
        let mut listed =
            Changes::of(self.repo()).sealed_operations(self.find_change(which)?.id(), None)?;
        listed.retain(|operation| version.is_none_or(|version| operation.version == version));
        Ok(listed)
    }

    /// Like [`Self::operations`]. But a change that was made on a peer has nothing in this oplog, so
    /// a query for the whole of one gets what its last version lists.
    pub fn operations_from_anywhere(&self, query: &OpQuery) -> Result<Vec<Operation>> {
        let found = self.operations(query)?;
        match query {
            OpQuery {
                change: Some(id),
                version,
                since: 0,
                until: None,
                path: None,
                agent: None,
                limit: None,
            } if found.is_empty() => self.sealed_operations(&id.as_str().into(), *version),
            _ => Ok(found),
        }
    }

    /// The seq of the oplog's last entry, which may be the move of a branch; 0 if there is none.
    pub fn oplog_head(&self) -> Result<i64> {
        Oplog::of(self.repo()).head()
    }
}
