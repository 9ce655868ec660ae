//! Unsealed work that one repository shows to others.
//!
//! A shared draft is no history. Here it is one row for each change and origin, which the next takes
//! the place of, and it is only ever read: nothing can seal it, build on it or land it.

use std::collections::{BTreeMap, BTreeSet};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Changes;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{Date, Edit, Node, RepoPath, Stamp};
use crate::names::ChangeId;
use crate::store::{DraftFile, DraftRow, EventType, Work};
use crate::vcs::{Author, Draft, Layer};

/// A draft is sent again on every save, so it must stay small. Files that don't fit are left out.
const MAX_FILE_BYTES: u64 = 2 << 20;
pub const MAX_DRAFT_BYTES: usize = 8 << 20;
const MAX_FILES: usize = 4096;
/// A client names its origin itself, and could otherwise fill the store.
const MAX_ORIGINS: usize = 8;

/// A change's unsealed work, as it travels.
#[derive(Clone, Serialize, Deserialize)]
pub struct SharedDraft {
    pub change: ChangeId,
    /// The id of the repository in which it was saved.
    pub origin: String,
    /// Higher in each later draft from there.
    pub serial: i64,
    #[serde(flatten)]
    pub about: About,
    pub files: BTreeMap<RepoPath, SharedFile>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct About {
    pub base: Option<ArtifactId>,
    /// The version that it continues. A later version supersedes it.
    pub version: Option<ArtifactId>,
    pub author: Author,
    pub date: Date,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SharedFile {
    /// None if it is deleted.
    pub node: Option<Node>,
    /// In base64. It may be left out if the last draft had it.
    pub content: Option<String>,
}

/// The paths that a change edits, each with whether it deletes that.
pub type EditedPaths = Vec<(RepoPath, bool)>;

/// Whether edits at these paths could conflict: at one file, between a file and a folder, or where
/// one side may have moved a folder that the other adds to.
fn may_meet(
    (one, is_deleted): (&RepoPath, bool),
    (other, is_other_deleted): (&RepoPath, bool),
) -> bool {
    let share_a_folder =
        || one.directories().any(|folder| other.directories().any(|it| it == folder));
    one.is_within(other)
        || other.is_within(one)
        || (is_deleted || is_other_deleted) && share_a_folder()
}

fn unfit(problem: impl std::fmt::Display) -> Error {
    Error::new(Code::BadTransfer, format!("a shared draft {problem}"))
        .hint("start `cambria watch --share` again")
}

impl Changes<'_> {
    /// A change's work as a draft to share, and the paths that were left out as too large. Contents
    /// that the peer `has` from the last draft are only named.
    pub fn draft_to_share(
        &self,
        work: &Work,
        has: &IdSet,
        stamp: &Stamp,
    ) -> Result<(SharedDraft, Vec<RepoPath>)> {
        let draft = Draft::new(self.repo);
        let mut files = BTreeMap::new();
        let mut left_out = Vec::new();
        let mut room = MAX_DRAFT_BYTES;
        for edit in draft.tree(work.base)?.changes_to(&draft, &draft.tree(work.files)?)? {
            let id = edit.new.and_then(Node::artifact);
            let content = id.map_or(Ok(Some(Bytes::new())), |id| draft.read(id, MAX_FILE_BYTES))?;
            let Some(content) = content.filter(|it| it.len() <= room && files.len() < MAX_FILES)
            else {
                left_out.push(edit.path);
                continue;
            };
            room -= content.len();
            let content = id.filter(|id| !has.contains(id)).map(|_| BASE64.encode(content));
            files.insert(edit.path, SharedFile { node: edit.new, content });
        }
        let version =
            ChangeRecord::read(self.repo, &work.change)?.last_version().map(|(_, uuid)| uuid);
        let shared = SharedDraft {
            change: work.change.clone(),
            origin: self.repo.id()?,
            serial: jiff::Timestamp::now().as_millisecond(),
            about: About {
                base: work.base,
                version,
                author: Author::acting(stamp),
                date: stamp.date,
            },
            files,
        };
        Ok((shared, left_out))
    }

    /// A draft that is kept here, to pass on.
    pub fn kept_draft(&self, row: DraftRow) -> Result<Option<SharedDraft>> {
        let Ok(about) = serde_json::from_str(&row.about) else { return Ok(None) };
        let shared = |file: DraftFile| {
            (file.path, SharedFile { node: file.node, content: Some(BASE64.encode(file.content)) })
        };
        let files = self
            .repo
            .store
            .shared_files(&row.change, &row.origin)?
            .into_iter()
            .map(shared)
            .collect();
        Ok(Some(SharedDraft {
            change: row.change,
            origin: row.origin,
            serial: row.serial,
            about,
            files,
        }))
    }

    /// Keeps a draft in place of its origin's last. It fails as stale if it only names a content
    /// that this didn't have.
    pub fn keep_draft(&self, shared: &SharedDraft) -> Result<()> {
        let SharedDraft { change, origin, serial, about, .. } = shared;
        let files = self.checked_files(shared)?;
        // What can't be laid on its base would fail every later look for conflicts.
        layer_of(&Draft::new(self.repo), about.base, &files)?;
        let row = DraftRow {
            change: change.clone(),
            origin: origin.clone(),
            serial: *serial,
            about: json!(about).to_string(),
        };
        self.repo.store.write(|tx| {
            ChangeRecord::read(self.repo, change)?.refuse_closed()?;
            let mut others = tx.shared_drafts(Some(change))?;
            others.retain(|other| other.origin != *origin);
            for old in others.iter().rev().skip(MAX_ORIGINS - 1) {
                tx.remove_draft(change, &old.origin)?;
            }
            tx.emit(
                EventType::DraftShared,
                &json!({ "change": change, "by": about.author.actor() }),
            )?;
            tx.replace_draft(&row, &files)
        })
    }

    fn checked_files(&self, shared: &SharedDraft) -> Result<Vec<DraftFile>> {
        let store = &self.repo.store;
        if shared.files.len() > MAX_FILES
            || shared.origin.len() > 64
            || json!(shared.about).to_string().len() > 4096
        {
            return Err(unfit("is too large"));
        }
        let earlier = store.shared_files(&shared.change, &shared.origin)?;
        let earlier: BTreeMap<_, _> = earlier
            .iter()
            .filter_map(|file| Some((file.node?.artifact()?, &file.content)))
            .collect();
        let purged = store.purged()?;
        let mut files = Vec::new();
        let mut room = MAX_DRAFT_BYTES;
        for (path, SharedFile { node, content }) in &shared.files {
            let id = node.and_then(Node::artifact);
            let content = match (id, content) {
                (None, _) => Vec::new(),
                (Some(id), _) if purged.contains(&id) => continue,
                (Some(id), None) => {
                    earlier.get(&id).map(|&content| content.clone()).ok_or_else(|| {
                        Error::new(
                            Code::Stale,
                            format!("the last draft didn't have this content of {path}"),
                        )
                        .hint("send it whole")
                    })?
                }
                (Some(id), Some(content)) => BASE64
                    .decode(content)
                    .ok()
                    .filter(|content| self.repo.algorithm().hash(content) == id)
                    .ok_or_else(|| {
                        unfit(format_args!("has other content for {path} than it names"))
                    })?,
            };
            room = room.checked_sub(content.len()).ok_or_else(|| unfit("is too large"))?;
            files.push(DraftFile { path: path.clone(), node: *node, content });
        }
        Ok(files)
    }

    /// The shared draft that shows where a change stands, if one does. Unsealed work that was done
    /// here comes first.
    pub fn standing_draft(&self, change: &ChangeId) -> Result<Option<(DraftRow, About)>> {
        let rows = self.repo.store.shared_drafts(Some(change))?;
        if rows.is_empty() {
            return Ok(None);
        }
        let record = ChangeRecord::read(self.repo, change)?;
        if record.is_closed() || self.has_unsealed_work(&record)? {
            return Ok(None);
        }
        for row in rows.into_iter().rev() {
            let Ok(about) = serde_json::from_str::<About>(&row.about) else { continue };
            // Nothing holds its base, which gc may have taken after a rewind.
            let has_base = about
                .base
                .map_or(Ok(true), |base| self.repo.store.vertex(base).map(|it| it.is_some()))?;
            if has_base && about.version == record.last_version().map(|(_, uuid)| uuid) {
                return Ok(Some((row, about)));
            }
        }
        Ok(None)
    }

    /// The edits of that draft. Their contents are read into `draft`, which must not be stored.
    pub fn shared_layer(&self, draft: &Draft, change: &ChangeId) -> Result<Option<Layer>> {
        let Some((row, about)) = self.standing_draft(change)? else { return Ok(None) };
        layer_of(draft, about.base, &self.repo.store.shared_files(change, &row.origin)?).map(Some)
    }

    /// What a reader is shown of a change: a version, or else its shared draft or its work here.
    pub fn shown_layer(
        &self,
        draft: &Draft,
        record: &ChangeRecord,
        version: Option<u32>,
    ) -> Result<Layer> {
        let shared = if version.is_none() { self.shared_layer(draft, record.id())? } else { None };
        shared.map_or_else(|| self.layer_of(draft, record, version), Ok)
    }

    /// The paths that each change with a shared draft edits there.
    pub fn shared_paths(&self) -> Result<BTreeMap<ChangeId, EditedPaths>> {
        let mut paths = BTreeMap::<_, Vec<_>>::new();
        for (change, path, is_deleted) in self.repo.store.shared_paths()? {
            paths.entry(change).or_default().push((path, is_deleted));
        }
        Ok(paths)
    }

    /// Some paths that a change edits here, each with whether it deletes that.
    pub fn edited_paths(&self, work: &Work, paths: &[RepoPath]) -> Result<EditedPaths> {
        let files = self.repo.tree(work.files)?;
        paths
            .iter()
            .map(|path| Ok((path.clone(), files.get(self.repo, path.as_bytes())?.is_none())))
            .collect()
    }
}

/// Those among `drafts` that may conflict with the edits at `paths`.
pub fn drafts_near(
    drafts: &BTreeMap<ChangeId, EditedPaths>,
    paths: &EditedPaths,
) -> BTreeSet<ChangeId> {
    let is_near = |(theirs, is_deleted): &(RepoPath, bool)| {
        paths.iter().any(|(ours, is_ours_deleted)| {
            may_meet((ours, *is_ours_deleted), (theirs, *is_deleted))
        })
    };
    drafts
        .iter()
        .filter(|(_, theirs)| theirs.iter().any(is_near))
        .map(|(id, _)| id.clone())
        .collect()
}

fn layer_of(draft: &Draft, base: Option<ArtifactId>, files: &[DraftFile]) -> Result<Layer> {
    let edit = |file: &DraftFile| {
        draft.note_in_memory(file.content.clone().into());
        Edit { path: file.path.clone(), node: file.node }
    };
    let edits: Vec<_> = files.iter().map(edit).collect();
    Ok(Layer { base, tree: draft.apply(&draft.tree(base)?, edits)? })
}
