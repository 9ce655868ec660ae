//! Branches, check-ins and their differences.

use schemars::JsonSchema;
use serde::Deserialize;

use super::arguments::Nothing;
use super::page::{Page, Paging, no_page};
use super::sources::OfRev;
use crate::error::Result;
use crate::server::paths::filter;
use crate::service::{Checkin, Diff, Head, LogQuery, Overview, PathPatch, Service};

/// A page of a diff ends early once its patches have this many bytes.
const MAX_PAGE_BYTES: usize = 8 << 20;

pub fn repository(service: &Service, _: Nothing) -> Result<Overview> {
    service.overview()
}

pub fn heads(service: &Service, paging: Paging) -> Result<Page<Head>> {
    paging.slice_of(service.heads()?)
}

pub fn checkin(service: &Service, request: OfRev) -> Result<Checkin> {
    service.checkin_details(service.resolve(&request.rev)?)
}

#[derive(Deserialize, JsonSchema)]
pub struct Log {
    /// Where to start; by default, the default branch.
    rev: Option<String>,
    /// Only check-ins that changed these files and directories.
    #[serde(default)]
    path: Vec<String>,
    /// Only check-ins whose user holds this text.
    author: Option<String>,
    /// Only check-ins of which this agent wrote some.
    agent: Option<String>,
    #[serde(flatten)]
    paging: Paging,
}

/// The cursor names the first head, so that the pages fit together although the branch moves.
pub fn log(
    service: &Service,
    Log { rev, path, author, agent, paging }: Log,
) -> Result<Page<Checkin>> {
    let (head, passed) = match (&paging.after, rev) {
        (Some(after), _) => {
            let (head, passed) = after.split_once('-').ok_or_else(|| no_page(after))?;
            let passed = passed.parse::<u32>().map_err(|_| no_page(after))?;
            (service.resolve(head)?, passed as usize)
        }
        (None, Some(rev)) => (service.resolve(&rev)?, 0),
        (None, None) if service.heads()?.is_empty() => return paging.slice_of([]),
        (None, None) => (service.resolve(&service.default_branch()?)?, 0),
    };
    let query =
        LogQuery { heads: vec![head], paths: filter(&path)?, author, agent, ..LogQuery::default() };
    paging.first_of(service.log(&query)?.skip(passed), |_| {
        format!("{head}-{}", passed + paging.limit())
    })
}

#[derive(Deserialize, JsonSchema)]
pub struct Between {
    /// The old check-in; by default, the first parent of the new one.
    from: Option<String>,
    /// The new check-in.
    #[schemars(example = &"main")]
    to: String,
    /// Only these files and directories.
    #[serde(default)]
    path: Vec<String>,
    #[serde(flatten)]
    paging: Paging,
}

pub fn diff(service: &Service, request: Between) -> Result<Page<PathPatch>> {
    let to = service.resolve(&request.to)?;
    let from = request.from.map(|from| service.resolve(&from)).transpose()?;
    patches(&service.diff(from, to, &filter(&request.path)?)?, &request.paging)
}

pub fn patches(diff: &Diff, paging: &Paging) -> Result<Page<PathPatch>> {
    let passed: usize = paging.cursor()?.unwrap_or(0);
    let rest = diff.changes().get(passed..).unwrap_or_default();
    let mut items = Vec::new();
    let mut bytes = 0;
    while let Some(change) =
        rest.get(items.len()).filter(|_| items.len() < paging.limit() && bytes < MAX_PAGE_BYTES)
    {
        let patch = diff.path_patch(change)?;
        bytes += patch.patch.as_ref().or(patch.patch_base64.as_ref()).map_or(0, String::len);
        items.push(patch);
    }
    Ok(Page { next: (items.len() < rest.len()).then(|| (passed + items.len()).to_string()), items })
}
