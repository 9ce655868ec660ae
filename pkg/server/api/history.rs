//! Branches, check-ins and their differences.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::caller::{Caller, OfRev, filter};
use super::page::{Page, Paging, no_page};
use crate::error::Result;
use crate::hash::Algorithm;
use crate::store::Role;
use crate::vcs::{Checkin, Diff, Gate, Head, LogQuery, PathChange, PathPatch};

/// A page of a diff ends early once its patches have this many bytes.
const MAX_PAGE_BYTES: usize = 8 << 20;

#[derive(Deserialize, JsonSchema)]
pub struct Nothing {}

/// A repository, as one caller sees it.
#[derive(Serialize, JsonSchema)]
pub struct Repository {
    /// What gates call it.
    id: String,
    /// The hash that names its artifacts.
    hash: Algorithm,
    default_branch: String,
    gates: Vec<Gate>,
    /// Who the caller's changes and operations are put down to.
    agent: String,
    role: Role,
    /// The seq of the oplog's last entry.
    seq: i64,
    /// The id of the last event.
    event: i64,
}

pub fn repository(Caller { repo, identity, .. }: &Caller, _: Nothing) -> Result<Repository> {
    Ok(Repository {
        id: repo.id()?,
        hash: repo.algorithm(),
        default_branch: repo.default_branch()?,
        gates: repo.gates()?,
        agent: identity.agent.clone(),
        role: identity.role,
        seq: repo.oplog_head()?,
        event: repo.store.last_event()?,
    })
}

pub fn heads(caller: &Caller, paging: Paging) -> Result<Page<Head>> {
    paging.slice_of(caller.repo.heads()?.into_iter().filter(|head| !head.private))
}

pub fn checkin(caller: &Caller, request: OfRev) -> Result<Checkin> {
    caller.repo.checkin(caller.resolve(&request.rev)?)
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
    #[serde(flatten)]
    paging: Paging,
}

/// The cursor names the first head, so that the pages fit together although the branch moves.
pub fn log(caller: &Caller, Log { rev, path, author, paging }: Log) -> Result<Page<Checkin>> {
    let (head, passed) = match (&paging.after, rev) {
        (Some(after), _) => {
            let cursor = after
                .split_once('-')
                .and_then(|(head, passed)| Some((head, passed.parse::<u32>().ok()?)));
            cursor
                .ok_or_else(|| no_page(after))
                .and_then(|(head, passed)| Ok((caller.resolve(head)?, passed as usize)))?
        }
        (None, Some(rev)) => (caller.resolve(&rev)?, 0),
        (None, None) if caller.repo.heads()?.is_empty() => return paging.slice_of([]),
        (None, None) => (caller.resolve(&caller.repo.default_branch()?)?, 0),
    };
    let log = caller.repo.log(&LogQuery {
        heads: vec![head],
        paths: filter(&path)?,
        author,
        ..LogQuery::default()
    })?;
    paging.first_of(log.skip(passed), |_| format!("{head}-{}", passed + paging.limit()))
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

pub fn diff(
    caller: &Caller,
    Between { from, to, path, paging }: Between,
) -> Result<Page<PathPatch>> {
    let to = caller.resolve(&to)?;
    let from = from.map(|from| caller.resolve(&from)).transpose()?.or(caller
        .repo
        .checkin(to)?
        .parents
        .first()
        .copied());
    patches(&caller.repo.diff(from, to, &filter(&path)?)?, &paging)
}

pub fn patches(diff: &Diff, paging: &Paging) -> Result<Page<PathPatch>> {
    let (passed, mut bytes, mut items) = (paging.cursor()?.unwrap_or(0), 0, Vec::new());
    let rest: &[PathChange] = diff.changes().get(passed..).unwrap_or_default();
    while let Some(change) =
        rest.get(items.len()).filter(|_| items.len() < paging.limit() && bytes < MAX_PAGE_BYTES)
    {
        let patch = diff.path_patch(change)?;
        bytes += patch.patch.as_ref().or(patch.patch_base64.as_ref()).map_or(0, String::len);
        items.push(patch);
    }
    Ok(Page { next: (items.len() < rest.len()).then(|| (passed + items.len()).to_string()), items })
}
