//! A change's page: where it stands and what can be done to it, above one of its tabs.

use std::collections::BTreeSet;
use std::time::Instant;

use askama::Template;

use super::diff::{DiffPage, Remarks};
use super::html::Html;
use super::links::{self, Link};
use super::page::Page;
use super::summary::{Badge, ChangeRow, is_rejected};
use super::visit::{Answer, Visit};
use super::{test_output, wording};
use crate::error::Result;
use crate::service::{Change, ChangeReport, ChangeStatus, WhichChange};

/// Of the changes that build on this one, its stack shows at most so many.
const MOST_ABOVE: usize = 20;

#[derive(Template)]
#[template(path = "change.html")]
struct ChangePage<'a> {
    report: &'a ChangeReport,
    change: &'a Change,
    link: Link,
    /// Where its forms lead back to.
    back: Link,
    badge: Badge,
    /// With this change in it, and the top first; empty if it stands alone.
    stack: Vec<ChangeRow>,
    /// How many changes below it would have to be submitted with it.
    drafts_below: usize,
    may_steer: bool,
    form_key: &'a str,
    tab: &'a str,
    body: Html,
}

#[derive(Template)]
#[template(path = "change_diff.html")]
struct ChangeDiff<'a> {
    change: &'a Change,
    link: Link,
    from: Option<u32>,
    to: Option<u32>,
    has_unsealed_work: bool,
    /// What has come since the version that is shown.
    newer: Option<Link>,
    /// The message of that version, if it says more than the title.
    message: Option<&'a str>,
    view: Option<&'a str>,
    diff: Html,
}

fn report(visit: &Visit) -> Result<ChangeReport> {
    visit.service.change_report(&WhichChange::Id(visit.subject()))
}

pub fn diff(visit: &Visit) -> Result<Answer> {
    let report = report(visit)?;
    let change = &report.change;
    let which = change.id.as_str().into();
    let is_closed = change.status.is_closed();
    // A closed change keeps only its last version, and a page that was open as it closed goes on to that.
    let is_kept = |number: &u32| !is_closed || *number == change.version;
    let from = visit.number("from")?.filter(is_kept);
    let to = visit.number("to")?.filter(is_kept);
    let has_unsealed_work = match change.version {
        0 => !report.edits.is_empty(),
        last => {
            !is_closed && !visit.service.change_diff(&which, Some(last), None)?.changes().is_empty()
        }
    };
    // What is being read stays as it is when a new version comes. Only unsealed work is followed.
    let shown = to.or(Some(change.version).filter(|&last| last > 0 && !has_unsealed_work));
    let pinned = visit.here.with_any("from", from).with_any("to", shown);
    let link = links::change(&change.id);
    let files = |path: &_| {
        Link::to_path("files", Some(path)).with("change", &change.id).with_any("version", shown)
    };
    let page = DiffPage { here: &pinned, file_link: &files, remarks: Remarks::default() };
    let version = change.versions.iter().find(|version| Some(version.version) == shown);
    let message = version.map(|version| version.message.trim());
    let body = ChangeDiff {
        change,
        from,
        to: shown,
        has_unsealed_work,
        newer: to
            .filter(|&to| to < change.version || has_unsealed_work)
            .map(|to| link.with("from", to)),
        message: message.filter(|message| *message != change.title.trim()),
        view: visit.fields.get("view"),
        diff: page.show(visit, &visit.service.change_diff(&which, from, shown)?)?,
        link,
    };
    Ok(frame(visit, &report, "diff", Html::of(&body))?.live(&pinned).into())
}

pub fn conflicts(visit: &Visit) -> Result<Answer> {
    let report = report(visit)?;
    let body = super::conflicts::show(visit, &report)?;
    Ok(frame(visit, &report, "conflicts", body)?.into())
}

pub fn test(visit: &Visit) -> Result<Answer> {
    let report = report(visit)?;
    let body = test_output::show(visit, &report.change)?;
    Ok(frame(visit, &report, "test", body)?.polling_if(report.change.queued).into())
}

pub fn timeline(visit: &Visit) -> Result<Answer> {
    let report = report(visit)?;
    let body = super::timeline::show(visit, &report.change)?;
    Ok(frame(visit, &report, "timeline", body)?.into())
}

fn frame(visit: &Visit, report: &ChangeReport, tab: &str, body: Html) -> Result<Page> {
    let change = &report.change;
    let which = change.id.as_str().into();
    let mut below = visit.service.dependencies(&which)?;
    // A long chain that has landed is history. Only its top is still of interest.
    below.retain(|dep| dep.status != ChangeStatus::Landed || change.deps.contains(&dep.id));
    let mut stack = changes_above(visit, change)?;
    if !stack.is_empty() || !below.is_empty() {
        stack.extend([change].into_iter().chain(below.iter().rev()).map(ChangeRow::of));
    }
    let page = ChangePage {
        report,
        change,
        link: links::change(&change.id),
        back: visit.here.without("from").without("to"),
        badge: Badge::of_change(change.status, change.queued, change.rejection.as_ref()),
        stack,
        drafts_below: below.iter().filter(|dep| !dep.queued && !dep.status.is_closed()).count(),
        may_steer: !change.status.is_closed() && visit.service.may_steer(&which)?,
        form_key: &visit.viewer.form_key,
        tab,
        body,
    };
    Ok(Page::new("Changes", &change.title, &page).live(&visit.here))
}

/// The open changes that build on one, directly or not, the furthest first.
fn changes_above(visit: &Visit, change: &Change) -> Result<Vec<ChangeRow>> {
    // No time is spent on their conflicts.
    let open = visit.service.glance(&visit.hosted.board, Instant::now())?.entries;
    let mut reached = BTreeSet::from([change.id.as_str()]);
    let mut above = Vec::new();
    while above.len() < MOST_ABOVE
        && let Some(next) = open.iter().find(|entry| {
            !reached.contains(entry.change.id.as_str())
                && entry.change.deps.iter().any(|dep| reached.contains(dep.as_str()))
        })
    {
        reached.insert(&next.change.id);
        above.push(ChangeRow::of_open(next));
    }
    above.reverse();
    Ok(above)
}
