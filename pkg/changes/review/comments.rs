//! Comments, in threads.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use super::Reviews;
use super::anchor::Anchor;
use super::entry::{Entry, Kind};
use crate::changes::change::Changes;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Date, RepoPath, Stamp};
use crate::next::Next;
use crate::vcs::{Author, Draft};

/// A comment to make.
#[derive(Clone, Debug, Default)]
pub struct NewComment {
    /// What it says. One that resolves or reopens a thread may say nothing.
    pub text: String,
    /// Where it goes.
    pub thread: Thread,
}

/// The thread that a new comment is in. One that exists is named by the id of any of its comments.
#[derive(Clone, Debug)]
pub enum Thread {
    /// One that it starts.
    New {
        /// The file that it is on; with none, it is on the whole change.
        path: Option<RepoPath>,
        /// The line of that file, from 1.
        line: Option<usize>,
        /// The version that those are in; by default, what the change's diff shows.
        version: Option<u32>,
    },
    /// This one, which stays open or resolved.
    Reply(String),
    /// This one, which it resolves.
    Resolve(String),
    /// This one, which it opens again.
    Reopen(String),
}

impl Thread {
    /// The thread of this comment, with whether it is resolved from now on if that is to change.
    pub fn answering(comment: String, resolved: Option<bool>) -> Self {
        match resolved {
            Some(true) => Self::Resolve(comment),
            Some(false) => Self::Reopen(comment),
            None => Self::Reply(comment),
        }
    }
}

impl Default for Thread {
    fn default() -> Self {
        Self::New { path: None, line: None, version: None }
    }
}

/// A comment. A reply has the place and the state of its thread.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Comment {
    /// Its id.
    pub id: String,
    /// Who made it.
    #[serde(flatten)]
    pub author: Author,
    /// When.
    pub date: Option<Date>,
    /// What it says.
    pub text: String,
    /// The comment that started its thread, if it is a reply.
    pub reply_to: Option<String>,
    /// The file that it is on.
    pub path: Option<RepoPath>,
    /// Where its line is in the last version; none once it is outdated.
    pub line: Option<usize>,
    /// Where that line was when the thread began.
    pub original_line: Option<usize>,
    /// The number of the version that it was made on.
    pub version: u32,
    /// Whether it was made on edits that hadn't yet been sealed as that version. Until they are,
    /// `line` is where it is in those.
    pub draft: bool,
    /// Whether its thread is resolved.
    pub resolved: bool,
    /// Whether its line has since been edited, or its file removed.
    pub outdated: bool,
}

impl Reviews<'_> {
    /// Adds a comment, and returns it. One that says nothing returns the thread's first.
    pub fn comment(
        &self,
        change: &ChangeRecord,
        new: &NewComment,
        stamp: &Stamp,
    ) -> Result<Comment> {
        let text = new.text.trim();
        let mut version = change.last_version();
        let mut thread_id = None;
        let mut reply = |id: &str, resolved| {
            let thread = *thread_id.insert(self.thread_of(change, id)?);
            Ok::<_, Error>(Kind::Reply { thread, resolved })
        };
        let kind = match &new.thread {
            Thread::Resolve(id) => reply(id, Some(true))?,
            Thread::Reopen(id) => reply(id, Some(false))?,
            _ if text.is_empty() => {
                return Err(
                    Error::usage("a comment needs some text").hint("say what you have noticed")
                );
            }
            Thread::Reply(id) => reply(id, None)?,
            Thread::New { path: None, line: Some(_), .. } => {
                return Err(Error::usage("a line is in a file").hint("give the path too"));
            }
            Thread::New { path, line, version: number } => {
                let draft = Draft::new(self.repo);
                let files = Changes::of(self.repo).shown_layer(&draft, change, *number)?;
                if number.is_some() {
                    version = Some(change.version_to_review(*number)?);
                }
                let sealed = version.map(|(_, uuid)| draft.tree(Some(uuid))).transpose()?;
                let anchor = path.as_ref().map(|path| Anchor::new(&draft, &files, path, *line));
                Kind::Comment {
                    anchor: anchor.transpose()?,
                    is_on_draft: sealed != Some(files.tree),
                }
            }
        };
        let id = self.repo.store.write(|tx| self.add(tx, change, version, kind, text, stamp))?;
        let shown = thread_id.filter(|_| text.is_empty()).unwrap_or(id).short();
        let comments = self.comments(change)?;
        comments
            .into_iter()
            .find(|comment| comment.id == shown)
            .ok_or_else(|| no_comment(change, &shown))
    }

    /// The first comment of the thread that has the one whose id starts with `prefix`.
    fn thread_of(&self, change: &ChangeRecord, prefix: &str) -> Result<ArtifactId> {
        let thread = |entry: &Entry| match entry.statement.kind {
            _ if prefix.is_empty() || !entry.id.to_string().starts_with(prefix) => None,
            Kind::Comment { .. } => Some(entry.id),
            Kind::Reply { thread, .. } => Some(thread),
            _ => None,
        };
        match self.entries(change.id())?.iter().filter_map(thread).collect::<Vec<_>>()[..] {
            [thread] => Ok(thread),
            [] => Err(no_comment(change, prefix)),
            _ => Err(Error::new(
                Code::AmbiguousRev,
                format!("several comments' ids start with {prefix:?}"),
            )
            .hint("give more of the id")),
        }
    }

    /// A change's comments: thread by thread, each in the order in which it was written.
    pub fn comments(&self, change: &ChangeRecord) -> Result<Vec<Comment>> {
        let entries = self.entries(change.id())?;
        let mut replies = BTreeMap::<_, Vec<_>>::new();
        for entry in &entries {
            if let Kind::Reply { thread, resolved } = entry.statement.kind {
                replies.entry(thread).or_default().push((entry, resolved));
            }
        }
        let draft = Draft::new(self.repo);
        let mut comments = Vec::new();
        for entry in &entries {
            let Kind::Comment { anchor, is_on_draft } = &entry.statement.kind else { continue };
            let replies = replies.remove(&entry.id).unwrap_or_default();
            let mut first = Comment {
                resolved: replies.iter().rev().find_map(|&(_, resolved)| resolved).unwrap_or(false),
                draft: *is_on_draft,
                ..described(change, entry)
            };
            first.version = first.version.saturating_add(u32::from(*is_on_draft));
            if let Some(anchor) = anchor {
                let made_on = entry.statement.version;
                let files = match change.last_version() {
                    Some((_, last)) if !is_on_draft || made_on != Some(last) => {
                        draft.version_layer(last)?
                    }
                    _ => Changes::of(self.repo).shown_layer(&draft, change, None)?,
                };
                let place = anchor.follow(&draft, made_on, &files)?;
                first.outdated = place.is_none();
                first.line = place.as_ref().and_then(|place| place.line);
                first.path = Some(place.map_or_else(|| anchor.path.clone(), |place| place.path));
                first.original_line = anchor.line;
            }
            comments.push(first.clone());
            for (reply, _) in replies.into_iter().filter(|(reply, _)| !reply.text.is_empty()) {
                let Comment { id, author, date, text, version, draft, .. } =
                    described(change, reply);
                let reply_to = Some(first.id.clone());
                comments.push(Comment {
                    id,
                    author,
                    date,
                    text,
                    version,
                    draft,
                    reply_to,
                    ..first.clone()
                });
            }
        }
        Ok(comments)
    }

    /// The comments of the threads that aren't resolved.
    pub fn open_comments(&self, change: &ChangeRecord) -> Result<Vec<Comment>> {
        let mut comments = self.comments(change)?;
        comments.retain(|comment| !comment.resolved);
        Ok(comments)
    }
}

/// An entry, as an open comment on the whole change.
fn described(change: &ChangeRecord, entry: &Entry) -> Comment {
    Comment {
        id: entry.id.short(),
        author: entry.author.clone(),
        date: entry.date,
        text: entry.text.clone(),
        reply_to: None,
        path: None,
        line: None,
        original_line: None,
        version: change.number_of(entry.statement.version).unwrap_or(entry.statement.number),
        draft: false,
        resolved: false,
        outdated: false,
    }
}

fn no_comment(change: &ChangeRecord, id: &str) -> Error {
    Error::new(Code::NotFound, format!("the change {} has no comment {id:?}", change.id()))
        .suggest(Next::ListComments(change.id().clone()))
}
