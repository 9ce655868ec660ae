//! The files of a check-in, a change or a view, and content by its hash.

use std::ops::ControlFlow;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::arguments::Nothing;
use super::page::{Page, Paging, no_page};
use super::sources::NamesSource;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{Entry, Mode, RepoPath};
use crate::server::paths::filter;
use crate::service::{Appended, EditFile, FileEdit, Hit, Search, Service, WhichChange};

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

pub fn list<S: NamesSource>(service: &Service, request: Listing<S>) -> Result<Page<Entry>> {
    let Listing { source, path, paging } = request;
    let cursor = |after: &String| RepoPath::from_json(after).map_err(|_| no_page(after));
    let after = paging.after.as_ref().map(cursor).transpose()?;
    let source = source.source(service)?;
    let entries =
        service.page_of_files(&source, &filter(&path)?, after.as_ref(), paging.wanted())?;
    paging.first_of(entries.into_iter().map(Ok), |last| last.path.to_json())
}

#[derive(Deserialize, JsonSchema)]
pub struct File<S> {
    #[serde(flatten)]
    source: S,
    /// The file, from the root.
    path: String,
}

pub fn read<S: NamesSource>(service: &Service, request: File<S>) -> Result<ArtifactId> {
    service.file(&request.source.source(service)?, &RepoPath::from_json(&request.path)?)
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

/// The cursor is the number of hits that earlier pages had.
pub fn search<S: NamesSource>(service: &Service, request: Searching<S>) -> Result<Page<Hit>> {
    let Searching { source, pattern, fixed, ignore_case, word, path, paging } = request;
    let search =
        Search { pattern, fixed, ignore_case, word, paths: filter(&path)?, ..Search::default() };
    let passed = paging.cursor::<u32>()?.unwrap_or(0) as usize;
    let mut seen = 0;
    let mut hits = Vec::new();
    service.search(&source.source(service)?, &search, &mut |hit| {
        seen += 1;
        hits.extend((seen > passed).then_some(Ok(hit)));
        Ok(if hits.len() < paging.wanted() {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        })
    })?;
    paging.first_of(hits, |_| (passed + paging.limit()).to_string())
}

#[derive(Deserialize, JsonSchema)]
pub struct Named {
    /// The artifact's hash.
    uuid: ArtifactId,
}

pub fn blob(service: &Service, Named { uuid }: Named) -> Result<ArtifactId> {
    service.readable(uuid)
}

/// Content that is stored. Unless an operation names it, gc removes it after its grace period.
#[derive(Serialize, JsonSchema)]
pub struct Blob {
    uuid: ArtifactId,
    size: usize,
}

pub fn upload(service: &Service, _: Nothing, content: &[u8]) -> Result<Blob> {
    Ok(Blob { uuid: service.upload(content)?, size: content.len() })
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

impl Edited {
    fn edit(self, service: &Service, edit: FileEdit) -> Result<Appended> {
        service.edit_file(EditFile {
            change: WhichChange::Id(self.id),
            path: RepoPath::from_json(&self.path)?,
            edit,
            base_hash: self.base_hash,
        })
    }
}

pub fn put(service: &Service, Written { file, mode }: Written, content: &[u8]) -> Result<Appended> {
    file.edit(service, FileEdit::Write { content, mode })
}

pub fn delete(service: &Service, file: Edited) -> Result<Appended> {
    file.edit(service, FileEdit::Delete)
}
