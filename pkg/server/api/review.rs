//! Comments and verdicts, and who is at work on what.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use super::arguments::{Patience, malformed};
use super::changes::Which;
use super::page::{Page, Paging};
use crate::error::Result;
use crate::manifest::RepoPath;
use crate::service::{
    Activity, Comment, Decision, GiveVerdict, IDLE_AFTER, NewComment, Review, Service, Signing,
    Thread,
};

pub fn comments(service: &Service, request: Which<Paging>) -> Result<Page<Comment>> {
    request.rest.slice_of(service.comments(&request.change())?)
}

#[derive(Deserialize, JsonSchema)]
pub struct Commenting {
    /// What it says. One that resolves or reopens a thread may say nothing.
    #[serde(default)]
    text: String,
    /// The file that it is on.
    path: Option<String>,
    /// The line of that file.
    #[schemars(range(min = 1, max = u32::MAX))]
    line: Option<usize>,
    /// The version that has that line; by default, what the change's diff shows.
    #[schemars(range(max = u32::MAX))]
    version: Option<u32>,
    /// The comment that it answers.
    reply: Option<String>,
    /// With reply, whether the thread is resolved now; by default it stays as it is.
    resolved: Option<bool>,
}

pub fn comment(service: &Service, request: Which<Commenting>) -> Result<Comment> {
    let change = request.change();
    let Commenting { text, path, line, version, reply, resolved } = request.rest;
    let thread = match (reply, resolved) {
        (Some(_), _) if path.is_some() || line.is_some() => {
            return Err(malformed("a reply has the place of its thread, and no path or line"));
        }
        (Some(id), resolved) => Thread::answering(id, resolved),
        (None, Some(_)) => return Err(malformed("resolved needs the comment's id as reply")),
        (None, None) => Thread::New {
            path: path.as_deref().map(RepoPath::from_json).transpose()?,
            line,
            version,
        },
    };
    service.comment(&change, &NewComment { text, thread })
}

pub fn reviews(service: &Service, request: Which<Patience>) -> Result<(Page<Review>, bool)> {
    let (items, is_pending) = service.reviews_so_far(&request.change())?;
    Ok((Page { items, next: None }, is_pending))
}

#[derive(Deserialize, JsonSchema)]
pub struct Reviewing {
    /// With none, the version is only marked as read.
    verdict: Option<Decision>,
    /// What is said with the verdict.
    #[serde(default)]
    text: String,
    /// The version that was read; by default, the last.
    #[schemars(range(max = u32::MAX))]
    version: Option<u32>,
}

pub fn review(service: &Service, request: Which<Reviewing>) -> Result<Page<Review>> {
    let change = request.change();
    let Reviewing { verdict, text, version } = request.rest;
    let items = match verdict {
        Some(decision) => service.give_verdict(GiveVerdict {
            change,
            version,
            decision,
            text,
            signing: Signing::Unsigned,
        })?,
        None if text.is_empty() => {
            service.mark_read(&change, version).and_then(|()| service.reviews(&change))?
        }
        None => return Err(malformed("a text needs a verdict; without one, it is a comment")),
    };
    Ok(Page { items, next: None })
}

#[derive(Deserialize, JsonSchema)]
pub struct Overseeing {
    /// After how many seconds with no edit a change counts as idle; by default, an hour's.
    #[schemars(range(max = u32::MAX))]
    idle: Option<u32>,
    #[serde(flatten)]
    paging: Paging,
}

pub fn agents(
    service: &Service,
    Overseeing { idle, paging }: Overseeing,
) -> Result<Page<Activity>> {
    paging.slice_of(
        service.agents(idle.map_or(IDLE_AFTER, |seconds| Duration::from_secs(seconds.into())))?,
    )
}
