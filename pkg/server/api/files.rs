//! The files of a check-in, a change or a view, and content by its hash.

use std::ops::ControlFlow;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::caller::{Caller, Source, filter};
use super::page::{Page, Paging, no_page};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{Entry, Mode, RepoPath};
use crate::ops::{Appended, NewOperation};
use crate::store::OpType;
use crate::vcs::{Draft, Hit, Search};

#[derive(Deserialize, JsonSchema)]
pub struct Listing<S> {
    #[serde(flatten)]
    source: S,
    /// Only these files and directories.
    #[serde(default)]
    path: Vec<String>,
    #[serde(flatten)]
    paging: Paging,
}

pub fn list<S: Source>(
    caller: &Caller,
    Listing { source, path, paging }: Listing<S>,
) -> Result<Page<Entry>> {
    let after = paging
        .after
        .as_ref()
        .map(|after| RepoPath::from_json(after).map_err(|_| no_page(after)))
        .transpose()?;
    let entries = caller.repo.tree(source.files(caller)?)?.entries_after(
        caller.repo,
        &filter(&path)?,
        after.as_ref(),
        paging.limit() + 1,
    )?;
    paging.first_of(entries.into_iter().map(Ok), |last| last.path.to_json())
}

#[derive(Deserialize, JsonSchema)]
pub struct File<S> {
    #[serde(flatten)]
    source: S,
    /// The file, from the root.
    path: String,
}

pub fn read<S: Source>(caller: &Caller, File { source, path }: File<S>) -> Result<ArtifactId> {
    let (files, path) = (source.files(caller)?, RepoPath::from_json(&path)?);
    caller
        .repo
        .file_in(files, &path, "these files")?
        .map_err(|error| error.hint("the route without a path lists the files"))
}

#[derive(Deserialize, JsonSchema)]
pub struct Searching<S> {
    #[serde(flatten)]
    source: S,
    /// A regular expression, which is matched against each line.
    pattern: String,
    /// Whether that is plain text instead.
    #[serde(default)]
    fixed: bool,
    /// Whether case doesn't count.
    #[serde(default)]
    ignore_case: bool,
    /// Whether only whole words count.
    #[serde(default)]
    word: bool,
    /// Only these files and directories.
    #[serde(default)]
    path: Vec<String>,
    #[serde(flatten)]
    paging: Paging,
}

pub fn search<S: Source>(
    caller: &Caller,
    Searching { source, pattern, fixed, ignore_case, word, path, paging }: Searching<S>,
) -> Result<Page<Hit>> {
    let search =
        Search { pattern, fixed, ignore_case, word, paths: filter(&path)?, ..Search::default() };
    let (passed, mut seen, mut hits) =
        (paging.cursor::<u32>()?.unwrap_or(0) as usize, 0, Vec::new());
    let take = &mut |hit| {
        seen += 1;
        hits.extend((seen > passed).then_some(Ok(hit)));
        Ok(if hits.len() > paging.limit() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    };
    source.files(caller)?.map_or(Ok(()), |files| caller.repo.search(files, &search, take))?;
    paging.first_of(hits, |_| (passed + paging.limit()).to_string())
}

#[derive(Deserialize, JsonSchema)]
pub struct Named {
    /// The artifact's hash.
    uuid: ArtifactId,
}

pub fn blob(caller: &Caller, Named { uuid }: Named) -> Result<ArtifactId> {
    caller.readable(uuid)
}

/// Content that is stored. Unless an operation names it, gc removes it after its grace period.
#[derive(Serialize, JsonSchema)]
pub struct Blob {
    uuid: ArtifactId,
    size: usize,
}

pub fn upload(caller: &Caller, _: super::history::Nothing, content: &[u8]) -> Result<Blob> {
    let (_kept, draft) = (caller.repo.store.hold_off_gc()?, Draft::new(caller.repo));
    let (uuid, prepared) = (draft.add(content.to_vec()), draft.prepare());
    caller.repo.store.write(|tx| {
        prepared.store(tx).and_then(|()| tx.note_upload(&caller.identity.agent, uuid))
    })?;
    Ok(Blob { uuid, size: content.len() })
}

#[derive(Deserialize, JsonSchema)]
pub struct Edited {
    /// The change's id, or the start of it.
    id: String,
    /// The file, from the root.
    path: String,
    /// What the file must hold now, which is its ETag.
    base_hash: Option<ArtifactId>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Written {
    #[serde(flatten)]
    file: Edited,
    /// The file's mode, if it is to change.
    mode: Option<Mode>,
}

pub fn put(caller: &Caller, Written { file, mode }: Written, content: &[u8]) -> Result<Appended> {
    let Edited { id, path, base_hash } = file;
    let id = caller.own_change(&id)?;
    let write = NewOperation { base_hash, mode, ..caller.repo.writing(&id, &path, content)? };
    super::changes::appended(caller, &id, &[write])
}

pub fn delete(caller: &Caller, Edited { id, path, base_hash }: Edited) -> Result<Appended> {
    let deletion = NewOperation {
        op_type: Some(OpType::Delete),
        path: Some(path),
        base_hash,
        ..NewOperation::default()
    };
    super::changes::appended(caller, &caller.own_change(&id)?, &[deletion])
}
