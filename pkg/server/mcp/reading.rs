//! The tools that only look.

use std::ops::ControlFlow;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Tool;
use super::session::{MAX_ITEMS, MAX_TEXT_BYTES, Session, brief, first_few, shortened, warned};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::server::api::filter;
use crate::text::{Audience, is_binary, shown_as_text};
use crate::vcs::{LogQuery, Search, readable};

pub const MAX_FILE_BYTES: u64 = 32 << 20;
const MAX_LINE_BYTES: usize = 200;

/// A manifest of the files to look at: a REV's, the change's, or with no change the base's.
fn files_of(
    session: &Session,
    rev: Option<String>,
    change: Option<String>,
) -> Result<Option<ArtifactId>> {
    let resolve = |rev: &str| session.place.revisions()?.resolve(rev).map(Some);
    match rev {
        Some(rev) => resolve(&rev),
        None => match session
            .work_if_any(change)?
            .map(|work| session.repo().change_record(&work.id))
            .transpose()?
        {
            Some(record) if record.is_closed() => session.repo().newest_head(&record.target()),
            Some(record) => session.repo().change_files(record.id(), None),
            None => session.repo().newest_head(&session.place.branch()?),
        },
    }
}

/// Show where a change stands: its status, the files that it edits, its conflicts, its place in the queue,
/// and why it was sent back if it was.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Status {
    /// A change's id; by default, the one that you started last.
    change: Option<String>,
}

impl Tool for Status {
    const NAME: &str = "status";
    const WRITES: bool = false;

    fn call(self, session: &Session) -> Result<Value> {
        let (repo, Some(work)) = (session.repo(), session.work_if_any(self.change)?) else {
            return Ok(
                json!({ "change": null, "branch": session.place.branch()?, "queued": session.repo().queue()?.len() }),
            );
        };
        let (mut reply, diff) =
            (brief(&repo.change(&work.id)?), repo.change_diff(&work.id, None, None)?);
        (reply["edits"], reply["edit_count"]) =
            (json!(first_few(diff.changes())), diff.changes().len().into());
        if let Some(entry) = repo.queue()?.iter().find(|entry| entry.change == work.id) {
            reply["queue"] = json!({ "position": entry.position, "state": entry.state });
        }
        Ok(warned(reply, &repo.early_conflicts(Some(&work.id))?))
    }
}

/// List the paths of the files, in order, 500 at a time.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ListFiles {
    /// Only this directory.
    path: Option<String>,
    /// The `next` of the call before, for the rest.
    after: Option<String>,
    /// A branch, tag or uuid to look at, in place of your change.
    rev: Option<String>,
    /// A change's id; by default, the one that you started last.
    change: Option<String>,
}

impl Tool for ListFiles {
    const NAME: &str = "list_files";
    const WRITES: bool = false;

    fn call(self, session: &Session) -> Result<Value> {
        let (repo, after) =
            (session.repo(), self.after.as_deref().map(RepoPath::from_json).transpose()?);
        let found = repo.tree(files_of(session, self.rev, self.change)?)?.entries_after(
            repo,
            &filter(self.path.as_slice())?,
            after.as_ref(),
            501,
        )?;
        let mut room = MAX_TEXT_BYTES;
        let fits = |path: &&RepoPath| {
            room.checked_sub(path.as_bytes().len()).map(|left| room = left).is_some()
        };
        let paths: Vec<_> =
            found.iter().take(500).map(|entry| &entry.path).take_while(fits).collect();
        Ok(json!({ "paths": paths, "next": paths.last().filter(|_| paths.len() < found.len()) }))
    }
}

/// Read a text file as your change has it. A long file comes in parts: `next_line` says where to go on.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReadFile {
    /// The file, from the project's root.
    path: String,
    /// The first line to read, from 1.
    line: Option<usize>,
    /// The most lines to read.
    lines: Option<usize>,
    /// A branch, tag or uuid to look at, in place of your change.
    rev: Option<String>,
    /// A change's id; by default, the one that you started last.
    change: Option<String>,
}

impl Tool for ReadFile {
    const NAME: &str = "read_file";
    const WRITES: bool = false;

    fn call(self, session: &Session) -> Result<Value> {
        let (repo, path) = (session.repo(), RepoPath::from_json(&self.path)?);
        let node =
            repo.tree(files_of(session, self.rev, self.change)?)?.get(repo, path.as_bytes())?;
        let uuid = node.and_then(|node| node.artifact()).ok_or_else(|| {
            Error::new(Code::NotFound, format!("there is no file {path}"))
                .hint("list_files lists them")
        })?;
        let content = shown_as_text(repo.store.read(uuid, MAX_FILE_BYTES)?);
        if is_binary(&content) {
            return Ok(json!({ "path": path, "binary": true, "size": content.len() }));
        }
        let (content, first) = (readable(&content), self.line.unwrap_or(1).max(1));
        let (mut rest, mut text, mut count) =
            (content.split_inclusive('\n').skip(first - 1).peekable(), String::new(), 0);
        while let Some(line) = rest.next_if(|line| {
            count < self.lines.unwrap_or(usize::MAX)
                && (count == 0 || text.len() + line.len() <= MAX_TEXT_BYTES)
        }) {
            text += &shortened(line, MAX_TEXT_BYTES);
            count += 1;
        }
        Ok(
            json!({ "path": path, "content": text, "next_line": rest.peek().map(|_| first + count) }),
        )
    }
}

/// Find the lines that match a regular expression, in your change's files or any revision's. It uses an index,
/// so it is quick in a large project. At most 100 hits come back, each as path:line:text.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Grep {
    /// A regular expression.
    pattern: String,
    /// Take the pattern as plain text.
    #[serde(default)]
    fixed: bool,
    /// Ignore case.
    #[serde(default)]
    ignore_case: bool,
    /// Only this file or directory.
    path: Option<String>,
    /// A branch, tag or uuid to look at, in place of your change.
    rev: Option<String>,
    /// A change's id; by default, the one that you started last.
    change: Option<String>,
}

impl Tool for Grep {
    const NAME: &str = "search";
    const WRITES: bool = false;

    fn call(self, session: &Session) -> Result<Value> {
        let Self { pattern, fixed, ignore_case, path, rev, change } = self;
        let (search, mut hits) = (
            Search {
                pattern,
                fixed,
                ignore_case,
                paths: filter(path.as_slice())?,
                ..Search::default()
            },
            Vec::new(),
        );
        let take = &mut |hit: crate::vcs::Hit| {
            let text = shortened(readable(hit.text()).trim_end(), MAX_LINE_BYTES);
            hits.push(hit.line.map_or(format!("{}: binary file matches", hit.path), |line| {
                format!("{}:{line}:{text}", hit.path)
            }));
            Ok(if hits.len() > MAX_ITEMS {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        };
        files_of(session, rev, change)?
            .map_or(Ok(()), |files| session.repo().search(files, &search, take))?;
        Ok(json!({ "hits": first_few(&hits), "truncated": hits.len() > MAX_ITEMS }))
    }
}

/// Show a change's edits as a unified diff. If that is cut short, ask for one path at a time.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ShowDiff {
    /// Only this file or directory.
    path: Option<String>,
    /// A check-in to show against its first parent, in place of your change.
    rev: Option<String>,
    /// A change's id, yours or another agent's; by default, the one that you started last.
    change: Option<String>,
}

impl Tool for ShowDiff {
    const NAME: &str = "diff";
    const WRITES: bool = false;

    fn call(self, session: &Session) -> Result<Value> {
        let (repo, paths, mut patch) =
            (session.repo(), filter(self.path.as_slice())?, String::new());
        let diff = match self.rev.map(|rev| session.place.revisions()?.resolve(&rev)).transpose()? {
            Some(checkin) => {
                repo.diff(repo.checkin(checkin)?.parents.first().copied(), checkin, &paths)?
            }
            None => repo.change_diff(&session.work(self.change)?.id, None, None)?,
        };
        let mut changes =
            diff.changes().iter().filter(|change| paths.matches(change.path.as_bytes()));
        while patch.len() <= MAX_TEXT_BYTES
            && let Some(change) = changes.next()
        {
            patch += &readable(&diff.patch(change, Audience::People)?);
        }
        Ok(
            json!({ "diff": shortened(&patch, MAX_TEXT_BYTES), "truncated": patch.len() > MAX_TEXT_BYTES }),
        )
    }
}

/// List the newest check-ins, one line each.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ShowLog {
    /// Where to start; by default, the head of the branch.
    rev: Option<String>,
    /// Only those that changed this file or directory.
    path: Option<String>,
    /// How many; 20 by default, and 100 at most.
    limit: Option<usize>,
}

impl Tool for ShowLog {
    const NAME: &str = "log";
    const WRITES: bool = false;

    fn call(self, session: &Session) -> Result<Value> {
        let heads = self.rev.map_or_else(
            || session.repo().heads_of(&session.place.branch()?),
            |rev| session.place.revisions()?.resolve_all(&rev),
        )?;
        let log = session.repo().log(&LogQuery {
            heads,
            paths: filter(self.path.as_slice())?,
            ..LogQuery::default()
        })?;
        let line = |checkin: Result<crate::vcs::Checkin>| {
            let checkin = checkin?;
            Ok(shortened(
                &format!(
                    "{} {}: {}",
                    checkin.uuid.short(),
                    checkin.user,
                    checkin.comment.lines().next().unwrap_or_default()
                ),
                MAX_LINE_BYTES,
            ))
        };
        Ok(
            json!({ "checkins": log.take(self.limit.unwrap_or(20).min(MAX_ITEMS)).map(line).collect::<Result<Vec<_>>>()? }),
        )
    }
}

/// List where your change really conflicts with another open change, or with what has landed on its target.
/// Look at the other side with diff; after it lands, rebase.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Conflicts {
    /// A change's id; by default, the one that you started last.
    change: Option<String>,
}

impl Tool for Conflicts {
    const NAME: &str = "conflicts";
    const WRITES: bool = false;

    fn call(self, session: &Session) -> Result<Value> {
        let id = session.work(self.change)?.id;
        Ok(warned(json!({ "change": id }), &session.repo().early_conflicts(Some(&id))?))
    }
}
