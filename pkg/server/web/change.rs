//! A change's page: where it stands and what can be done to it, above one of its tabs.

use std::collections::BTreeSet;
use std::time::Instant;

use askama::Template;

use super::diff::DiffPage;
use super::html::Html;
use super::links::{self, Link};
use super::page::Page;
use super::review::{Forms, Reading, may_review};
use super::summary::{Badge, ChangeRow};
use super::visit::{Answer, Attempt, Job, Visit};
use super::{markdown, test_output, wording};
use crate::error::{Result, some_of};
use crate::service::{
    BoardEntry, Change, ChangeStatus, Conflict, EarlyConflict, PathChange, QueueEntry, Rejection,
    Review, WhichChange, WorkState,
};

/// Of the changes that build on this one, its stack shows at most so many.
const MOST_ABOVE: usize = 20;

#[derive(Template)]
#[template(path = "change.html")]
struct ChangePage<'a> {
    change: &'a Change,
    file_count: usize,
    conflict_count: Option<usize>,
    queued: Option<QueueEntry>,
    link: Link,
    /// Where the forms that steer it lead back to.
    back: Link,
    badges: Vec<Badge>,
    is_held: bool,
    /// Why it last left the queue, unless it has been sealed since.
    rejection: Option<&'a Rejection>,
    reviews: Vec<Review>,
    open_comments: usize,
    /// With this change in it, and the top first; empty if it stands alone.
    stack: Vec<ChangeRow>,
    /// How many changes below it would have to be submitted with it.
    drafts_below: usize,
    may_steer: bool,
    form_key: &'a str,
    tab: Tab<'a>,
}

struct Tab<'a> {
    name: &'static str,
    body: Html,
    /// A verdict can be given only beside the diff that it is on.
    verdict: Option<Forms<'a>>,
}

#[derive(Template)]
#[template(path = "change_diff.html")]
struct ChangeDiff<'a> {
    link: &'a Link,
    to: Option<u32>,
    /// The paths whose edits are only on its workspace's disk.
    uncaptured: Option<String>,
    /// What has come since the version that is shown.
    newer: Option<Link>,
    /// The message of the version that is shown, if it says more than the title.
    message: Option<&'a str>,
    diff: Html,
    discussion: Html,
}

#[derive(Template)]
#[template(path = "versions.html")]
struct Versions<'a> {
    change: &'a Change,
    link: &'a Link,
    from: Option<u32>,
    to: Option<u32>,
    has_unsealed_work: bool,
    /// The version that the viewer reviewed last, if a later one is shown whole.
    last_read: Option<u32>,
    view: Option<&'a str>,
}

impl Tab<'_> {
    fn new(name: &'static str, body: Html) -> Self {
        Self { name, body, verdict: None }
    }
}

/// What every tab needs of the change.
struct Subject {
    change: Change,
    /// How its files differ from its base.
    edits: Vec<PathChange>,
    /// What its last rebase left to be resolved.
    unresolved: Vec<Conflict>,
}

impl Subject {
    fn of(visit: &Visit) -> Result<Self> {
        let which = WhichChange::Id(visit.subject());
        Ok(Self {
            change: visit.service.change(&which)?,
            edits: visit.service.change_diff(&which, None, None)?.changes().to_vec(),
            unresolved: visit.service.unresolved(&which)?,
        })
    }
}

/// A change of many files may have to be merged with a thousand others.
fn seek_conflicts(visit: &Visit) -> Job<Vec<EarlyConflict>> {
    let which = WhichChange::Id(visit.subject());
    visit.start(move |service| service.early_conflicts(Some(&which)))
}

pub fn diff(visit: &Visit) -> Result<Answer> {
    let service = &visit.service;
    let subject = Subject::of(visit)?;
    let change = &subject.change;
    let which = change.id.as_str().into();
    let is_closed = change.status.is_closed();
    // A closed change keeps only its last version, and a page that was open as it closed goes on to that.
    let from = visit.number("from")?.filter(|_| !is_closed);
    let to = visit.number("to")?.filter(|_| !is_closed);
    let unsealed = match change.version {
        _ if change.status == ChangeStatus::Landed => Vec::new(),
        0 => subject.edits.clone(),
        last => service.change_diff(&which, Some(last), None)?.changes().to_vec(),
    };
    let has_unsealed_work = !unsealed.is_empty();
    // What is being read stays as it is when a new version comes. Only unsealed work is followed.
    let shown = to.or(Some(change.version).filter(|&last| last > 0 && !has_unsealed_work));
    let pinned = visit.here.with_any("from", from).with_any("to", shown);
    let whole = pinned.without("file").without("context").without("skip");

    let diff = service.change_diff(&which, from, shown)?;
    let reading = Reading {
        change,
        version: shown,
        files: diff.changes(),
        unsealed: &unsealed,
        page: &whole,
    };
    let (remarks, discussion) = reading.comments(visit)?;
    let file_link = |path: &_| {
        Link::to_path("files", Some(path)).with("change", &change.id).with_any("version", shown)
    };
    // To scan a workspace may take long, and the script asks again at once.
    let uncaptured = match visit.attempt {
        Attempt::FirstScreen => Vec::new(),
        _ => service.uncaptured_paths(&which)?,
    };
    let is_kept = |read: &u32| change.versions.iter().any(|version| version.version == *read);
    let is_behind = |read: &u32| from.is_none() && *read < shown.unwrap_or(u32::MAX);
    let link = links::change(&change.id);
    let version = change.versions.iter().find(|version| Some(version.version) == shown);
    let controls = Html::of(&Versions {
        change,
        link: &link,
        from,
        to: shown,
        has_unsealed_work,
        last_read: service.last_read(&which)?.filter(is_kept).filter(is_behind),
        view: visit.fields.get("view"),
    });
    let body = ChangeDiff {
        link: &link,
        to: shown,
        uncaptured: (!uncaptured.is_empty()).then(|| some_of(&uncaptured)),
        newer: to
            .filter(|&to| to < change.version || has_unsealed_work)
            .map(|to| link.with("from", to)),
        message: version
            .map(|it| it.message.trim())
            .filter(|message| *message != change.title.trim()),
        diff: DiffPage { here: &pinned, file_link: &file_link, remarks, controls }
            .show(visit, &diff)?,
        discussion,
    };
    let verdict = (may_review(visit) && !is_closed && change.version > 0).then(|| Forms {
        change: link.clone(),
        key: &visit.viewer.form_key,
        back: &whole,
        version: shown.or(Some(change.version)),
    });
    let tab = Tab { verdict, ..Tab::new("diff", Html::of(&body)) };
    // When the script fetches one file of the diff, it keeps nothing else of the page.
    let is_part = visit.attempt == Attempt::Last && visit.fields.has("file");
    let has_time = visit.attempt != Attempt::FirstScreen || Instant::now() < visit.deadline;
    let early = (has_time && !is_part).then(|| seek_conflicts(visit).reply_by(visit.deadline));
    Ok(frame(visit, &subject, early.transpose()?.flatten(), tab)?.live(&pinned).into())
}

pub fn conflicts(visit: &Visit) -> Result<Answer> {
    let subject = Subject::of(visit)?;
    let early = seek_conflicts(visit).reply_by(visit.deadline)?;
    let body =
        super::conflicts::show(visit, &subject.change, &subject.unresolved, early.as_deref())?;
    Ok(frame(visit, &subject, early, Tab::new("conflicts", body))?.into())
}

pub fn test(visit: &Visit) -> Result<Answer> {
    let subject = Subject::of(visit)?;
    let tab = Tab::new("test", test_output::show(visit, &subject.change)?);
    let early = seek_conflicts(visit).reply_by(visit.deadline)?;
    Ok(frame(visit, &subject, early, tab)?.polling_if(subject.change.queued).into())
}

pub fn timeline(visit: &Visit) -> Result<Answer> {
    let subject = Subject::of(visit)?;
    let tab = Tab::new("timeline", super::timeline::show(visit, &subject.change)?);
    let early = seek_conflicts(visit).reply_by(visit.deadline)?;
    Ok(frame(visit, &subject, early, tab)?.into())
}

/// `early` has the change's conflicts, if they were found in time.
fn frame(
    visit: &Visit,
    subject: &Subject,
    early: Option<Vec<EarlyConflict>>,
    tab: Tab,
) -> Result<Page> {
    let service = &visit.service;
    let change = &subject.change;
    let which = change.id.as_str().into();
    let is_open = !change.status.is_closed();
    let summary = is_open.then(|| service.summary(&which)).transpose()?;
    let state = summary.as_ref().map(|summary| summary.activity.state);
    let mut badges = vec![state.map_or_else(|| Badge::of_change(change), Badge::of_state)];
    if let Some(summary) = &summary {
        badges.extend(summary.activity.verdict.map(Badge::of_verdict));
        badges.extend(summary.awaits_review.then_some(Badge::REVIEW));
    }

    let mut below = service.dependencies(&which)?;
    // A long chain that has landed is history. Only its top is still of interest.
    below.retain(|dep| dep.status != ChangeStatus::Landed || change.deps.contains(&dep.id));
    // A first screen spends no time on the other changes. If they aren't known yet, they come with
    // the script's refresh.
    let deadline =
        if visit.attempt == Attempt::FirstScreen { Instant::now() } else { visit.deadline };
    let mut stack = changes_above(change, &service.known_changes(&visit.hosted.board, deadline)?);
    if !stack.is_empty() || !below.is_empty() {
        stack.extend([change].into_iter().chain(below.iter().rev()).map(ChangeRow::of));
    }

    let queue = if change.queued { service.queue()? } else { Vec::new() };
    let (open_comments, reviews) = service.feedback(&which)?;
    let page = ChangePage {
        change,
        file_count: subject.edits.len(),
        conflict_count: early.map(|early| early.len() + subject.unresolved.len()),
        queued: queue.into_iter().find(|entry| entry.change.as_str() == change.id),
        link: links::change(&change.id),
        back: visit.here.without("from").without("to"),
        badges,
        is_held: state == Some(WorkState::Held),
        rejection: change.rejection.as_ref().filter(|_| state != Some(WorkState::Draft)),
        reviews,
        open_comments: open_comments.iter().filter(|comment| comment.reply_to.is_none()).count(),
        stack,
        drafts_below: below.iter().filter(|dep| !dep.queued && !dep.status.is_closed()).count(),
        may_steer: is_open && service.may_steer(&which)?,
        form_key: &visit.viewer.form_key,
        tab,
    };
    Ok(Page::new("Changes", &change.title, &page).live(&visit.here))
}

/// The open changes that build on one, directly or not, the furthest first.
fn changes_above(change: &Change, open: &[BoardEntry]) -> Vec<ChangeRow> {
    let mut reached = BTreeSet::from([change.id.as_str()]);
    let mut above = Vec::new();
    while above.len() < MOST_ABOVE
        && let Some(next) = open.iter().find(|entry| {
            !reached.contains(entry.change.activity.change.as_str())
                && entry.change.deps.iter().any(|dep| reached.contains(dep.as_str()))
        })
    {
        reached.insert(&next.change.activity.change);
        above.push(ChangeRow::of_open(next));
    }
    above.reverse();
    above
}
