//! The tools that only look.

use std::ops::ControlFlow;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::replies::{
    MAX_ITEMS, MAX_LINE_BYTES, MAX_TEXT_BYTES, brief, first_few, shortened, with_conflicts,
    with_feedback, with_unresolved,
};
use super::session::Call;
use super::tool::{Effect, Tool};
use crate::error::{Code, Result};
use crate::manifest::RepoPath;
use crate::server::paths::filter;
use crate::service::{Change, Checkin, Hit, LogQuery, Search, Source, readable};
use crate::text::{Audience, is_binary, shown_as_text};

const MAX_FILE_BYTES: u64 = 32 << 20;
const MAX_PATHS: usize = 500;

/// The files to look at: a REV's, the change's, or with no change the branch's.
fn source(call: &Call, rev: Option<String>, change: Option<String>) -> Result<Source> {
    match rev {
        Some(rev) => call.service.resolve(&rev).map(Source::Checkin),
        None => Ok(call.change_if_any(change).map_or(Source::Branch, Source::Work)),
    }
}

/// Show where a change stands: its status, the files that it edits, its conflicts with others, what a rebase left
/// unresolved, open comments, its place in the queue, and why it was sent back if it was.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Status {
    change: Option<String>,
}

impl Tool for Status {
    const NAME: &str = "status";
    const EFFECT: Effect = Effect::Reads;

    fn call(self, call: &Call) -> Result<Value> {
        let service = &call.service;
        let Some(change) = call.change_if_any(self.change) else {
            let branch = service.current_branch()?;
            return Ok(
                json!({ "change": null, "branch": branch, "queued": service.queue()?.len() }),
            );
        };
        let report = service.change_report(&change)?;
        let mut reply = with_conflicts(brief(&report.change), &report.conflicts);
        reply["edits"] = json!(first_few(&report.edits));
        reply["edit_count"] = report.edits.len().into();
        if let Some(entry) = report.queued {
            reply["queue"] = json!({ "position": entry.position, "state": entry.state });
        }
        Ok(with_unresolved(with_feedback(reply, &service.feedback(&change)?), &report.unresolved))
    }
}

/// List the newest open changes of all agents, and the branches.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ListChanges {}

impl Tool for ListChanges {
    const NAME: &str = "list_changes";
    const EFFECT: Effect = Effect::Reads;

    fn call(self, call: &Call) -> Result<Value> {
        let open = call.service.open_changes()?;
        let line = |change: &Change| {
            json!({
                "change": change.id,
                "title": shortened(&change.title, MAX_LINE_BYTES),
                "author": shortened(&change.author, MAX_LINE_BYTES),
                "status": change.status,
                "deps": first_few(&change.deps),
            })
        };
        let mut branches: Vec<_> =
            call.service.heads()?.into_iter().map(|head| head.branch).collect();
        branches.dedup();
        Ok(json!({
            "changes": open.iter().rev().take(MAX_ITEMS).map(line).collect::<Vec<_>>(),
            "branches": first_few(&branches),
            "truncated": open.len().max(branches.len()) > MAX_ITEMS,
        }))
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
    change: Option<String>,
}

impl Tool for ListFiles {
    const NAME: &str = "list_files";
    const EFFECT: Effect = Effect::Reads;

    fn call(self, call: &Call) -> Result<Value> {
        let after = self.after.as_deref().map(RepoPath::from_json).transpose()?;
        let source = source(call, self.rev, self.change)?;
        let paths = filter(self.path.as_slice())?;
        let found = call.service.page_of_files(&source, &paths, after.as_ref(), MAX_PATHS + 1)?;
        let mut room = MAX_TEXT_BYTES;
        let fits = |path: &&RepoPath| {
            room.checked_sub(path.as_bytes().len()).map(|left| room = left).is_some()
        };
        let paths: Vec<_> =
            found.iter().take(MAX_PATHS).map(|entry| &entry.path).take_while(fits).collect();
        Ok(json!({ "paths": paths, "next": paths.last().filter(|_| paths.len() < found.len()) }))
    }
}

/// Read a text file as your change has it. A long file comes in parts: `next_line` says where to go on.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReadFile {
    /// From the project's root.
    path: String,
    /// The first line to read, from 1.
    line: Option<usize>,
    /// The most lines to read.
    lines: Option<usize>,
    /// A branch, tag or uuid to look at, in place of your change.
    rev: Option<String>,
    change: Option<String>,
}

impl Tool for ReadFile {
    const NAME: &str = "read_file";
    const EFFECT: Effect = Effect::Reads;

    fn call(self, call: &Call) -> Result<Value> {
        let path = RepoPath::from_json(&self.path)?;
        let source = source(call, self.rev, self.change)?;
        let content = shown_as_text(call.service.read_to_edit(&source, &path, MAX_FILE_BYTES)?);
        if is_binary(&content) {
            return Ok(json!({ "path": path, "binary": true, "size": content.len() }));
        }
        let content = readable(&content);
        let first = self.line.unwrap_or(1).max(1);
        let mut rest = content.split_inclusive('\n').skip(first - 1).peekable();
        let mut text = String::new();
        let mut count = 0;
        // The first line is taken however long it is, or a reader could never get past it.
        while let Some(line) = rest.next_if(|line| {
            count < self.lines.unwrap_or(usize::MAX)
                && (count == 0 || text.len() + line.len() <= MAX_TEXT_BYTES)
        }) {
            text += &shortened(line, MAX_TEXT_BYTES);
            count += 1;
        }
        let next_line = rest.peek().map(|_| first + count);
        Ok(json!({ "path": path, "content": text, "next_line": next_line }))
    }
}

/// Find the lines that match a regular expression, in your change's files or any revision's. It uses an index,
/// so it is quick in a large project. At most 100 hits come back, each as path:line:text.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Grep {
    pattern: String,
    /// Take the pattern as plain text.
    #[serde(default)]
    fixed: bool,
    #[serde(default)]
    ignore_case: bool,
    /// Only this file or directory.
    path: Option<String>,
    /// A branch, tag or uuid to look at, in place of your change.
    rev: Option<String>,
    change: Option<String>,
}

impl Tool for Grep {
    const NAME: &str = "search";
    const EFFECT: Effect = Effect::Reads;

    fn call(self, call: &Call) -> Result<Value> {
        let Self { pattern, fixed, ignore_case, path, rev, change } = self;
        let paths = filter(path.as_slice())?;
        let search = Search { pattern, fixed, ignore_case, paths, ..Search::default() };
        let mut hits = Vec::new();
        let searched =
            call.service.search(&source(call, rev, change)?, &search, &mut |hit: Hit| {
                let text = shortened(readable(hit.text()).trim_end(), MAX_LINE_BYTES);
                hits.push(match hit.line {
                    Some(line) => format!("{}:{line}:{text}", hit.path),
                    None => format!("{}: binary file matches", hit.path),
                });
                Ok(if hits.len() > MAX_ITEMS {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                })
            });
        searched.map_err(|error| match error.code {
            Code::InvalidPattern => error.hint("to look for that very text, set fixed to true"),
            _ => error,
        })?;
        Ok(json!({ "hits": first_few(&hits), "truncated": hits.len() > MAX_ITEMS }))
    }
}

/// Show the edits of a change, yours or another agent's, as a unified diff. If that is cut short, ask for one path at a time.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ShowDiff {
    /// Only this file or directory.
    path: Option<String>,
    /// A check-in to show against its first parent, in place of a change.
    rev: Option<String>,
    /// Only what is new since you last reviewed it.
    unread: Option<bool>,
    change: Option<String>,
}

impl Tool for ShowDiff {
    const NAME: &str = "diff";
    const EFFECT: Effect = Effect::Reads;

    fn call(self, call: &Call) -> Result<Value> {
        let service = &call.service;
        let paths = filter(self.path.as_slice())?;
        let diff = match self.rev {
            Some(rev) => service.diff(None, service.resolve(&rev)?, &paths)?,
            None if self.unread == Some(true) => {
                service.unread_diff(&call.change(self.change)?, None)?
            }
            None => service.change_diff(&call.change(self.change)?, None, None)?,
        };
        let mut changes =
            diff.changes().iter().filter(|change| paths.matches(change.path.as_bytes()));
        let mut patch = String::new();
        while patch.len() <= MAX_TEXT_BYTES
            && let Some(change) = changes.next()
        {
            patch += &readable(&diff.patch(change, Audience::People)?);
        }
        let is_truncated = patch.len() > MAX_TEXT_BYTES;
        Ok(json!({ "diff": shortened(&patch, MAX_TEXT_BYTES), "truncated": is_truncated }))
    }
}

/// List the newest check-ins, one line each, with its uuid, user and subject.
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
    const EFFECT: Effect = Effect::Reads;

    fn call(self, call: &Call) -> Result<Value> {
        let heads = match self.rev {
            Some(rev) => call.service.resolve_all(&rev)?,
            None => call.service.current_heads()?,
        };
        let query = LogQuery { heads, paths: filter(self.path.as_slice())?, ..LogQuery::default() };
        let line = |checkin: Checkin| {
            let subject = checkin.comment.lines().next().unwrap_or_default();
            let agent = checkin.agent.map(|agent| format!(" ({agent})")).unwrap_or_default();
            let line = format!("{} {}{agent}: {subject}", checkin.uuid.short(), checkin.user);
            shortened(&line, MAX_LINE_BYTES)
        };
        let log = call.service.log(&query)?.take(self.limit.unwrap_or(20).min(MAX_ITEMS));
        let lines = log.map(|checkin| checkin.map(line)).collect::<Result<Vec<_>>>()?;
        Ok(json!({ "checkins": lines }))
    }
}

/// List where your change really conflicts with another open change, or with what has landed on its target.
/// Look at the other side with diff; after it lands, rebase.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Conflicts {
    change: Option<String>,
}

impl Tool for Conflicts {
    const NAME: &str = "conflicts";
    const EFFECT: Effect = Effect::Reads;

    fn call(self, call: &Call) -> Result<Value> {
        let report = call.service.change_report(&call.change(self.change)?)?;
        let reply = with_conflicts(json!({ "change": report.change.id }), &report.conflicts);
        Ok(with_unresolved(reply, &report.unresolved))
    }
}
