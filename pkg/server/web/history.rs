//! History: the graph, one path's past, a check-in, and the branches and tags.

use std::collections::BTreeMap;

use askama::Template;

use super::diff::{DiffPage, Remarks};
use super::files::{Place, find, no_history};
use super::graph::{Graph, Slice};
use super::html::Html;
use super::links::{self, Link, Pager};
use super::page::Page;
use super::revision::Revision;
use super::visit::{Answer, Visit};
use super::wording;
use crate::error::{Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{PathFilter, RepoPath};
use crate::service::{Checkin, Detail, ListHistory, LogQuery, Parents, Renames, Service, StartAt};

const PAGE_SIZE: usize = 50;
/// With more lines than this leaving a page of the graph, the next one's address doesn't name them.
const MOST_LANES_IN_ADDRESS: usize = 40;

#[derive(Template)]
#[template(path = "history.html")]
struct History<'a> {
    /// For a path, the bar above its pages.
    place: Option<Html>,
    revision: &'a Revision,
    visit: &'a Visit<'a>,
    rows: Vec<HistoryRow>,
    graph_width: usize,
    later: Option<Link>,
    pager: Pager,
}

struct HistoryRow {
    checkin: Checkin,
    slice: Option<Slice>,
    names: Vec<Name>,
}

#[derive(Clone)]
struct Name {
    text: String,
    /// `branch` or `tag`.
    kind: &'static str,
}

#[derive(Template)]
#[template(path = "checkin.html")]
struct CheckinPage {
    checkin: Checkin,
    /// Its message after the first line.
    body: String,
    /// The change that it landed, if that is here.
    change: Option<Link>,
    names: Vec<Name>,
    diff: Html,
}

#[derive(Template)]
#[template(path = "branches.html")]
struct Branches<'a> {
    shows_tags: bool,
    words: &'a str,
    rows: Vec<NameRow>,
    pager: Pager,
}

struct NameRow {
    name: String,
    notes: Vec<&'static str>,
    checkin: Checkin,
    /// A REV that means it, even if it is forked or has a namesake.
    rev: String,
}

/// The request for all check-ins at or behind some REVs.
pub fn everything_behind(revs: Vec<String>) -> ListHistory {
    ListHistory {
        revs,
        start: StartAt::Revs,
        paths: PathFilter::default(),
        renames: Renames::Follow,
        author: None,
        agent: None,
        text: None,
        messages: Vec::new(),
        period: i64::MIN..=i64::MAX,
        parent_counts: 0..=usize::MAX,
        parents: Parents::All,
        left_out: Vec::new(),
        skip: 0,
        limit: None,
        detail: Detail::Checkins,
    }
}

/// The branches and tags that stand at each check-in.
fn names(service: &Service) -> Result<BTreeMap<ArtifactId, Vec<Name>>> {
    let mut names = BTreeMap::<_, Vec<_>>::new();
    for head in service.heads()? {
        names.entry(head.uuid).or_default().push(Name { text: head.branch, kind: "branch" });
    }
    for tag in service.tags()? {
        names.entry(tag.uuid).or_default().push(Name { text: tag.name, kind: "tag" });
    }
    Ok(names)
}

pub fn list(visit: &Visit) -> Result<Answer> {
    let Some(revision) = Revision::of(visit)? else { return Ok(no_history("History", visit)) };
    let head = revision.checkin.ok_or_else(|| {
        Error::usage("a change has no history of its own").hint("its Timeline lists its operations")
    })?;
    let path = visit.path()?;
    let message = visit.fields.get("message").map(|words| {
        regex::RegexBuilder::new(&regex::escape(words)).case_insensitive(true).build().map_err(
            |_| Error::usage("those words are too many to look for").hint("give a few of them"),
        )
    });
    let request = ListHistory {
        start: if visit.fields.has("all") { StartAt::AllNames } else { StartAt::Revs },
        paths: path.iter().cloned().collect(),
        author: visit.fields.get("author").map(str::to_owned),
        agent: visit.fields.get("agent").map(str::to_owned),
        messages: Vec::from_iter(message.transpose()?),
        ..everything_behind(vec![head.to_string()])
    };
    let is_whole = path.is_none()
        && request.author.is_none()
        && request.agent.is_none()
        && request.messages.is_empty();
    let skip = visit.skip()?;
    let here = visit.here.clone();
    let is_newest = is_whole && skip == 0;
    let list = move |service: &Service| rows(service, request, is_whole, &here, skip);
    // Any other page may have to walk the whole history.
    let listed = if is_newest { Some(list(&visit.service)?) } else { visit.in_time(list)? };
    let later = visit.later(&visit.here).filter(|_| listed.is_none());
    let (rows, pager) = listed.unwrap_or_default();
    // A file that is gone has a history too.
    let is_file = |path: &RepoPath| matches!(find(visit, &revision, path), Ok(Some(_)));
    let history = History {
        place: path.as_ref().map(|path| Place::show(visit, &revision, Some(path), is_file(path))),
        revision: &revision,
        visit,
        graph_width: rows
            .iter()
            .filter_map(|row| Some(row.slice.as_ref()?.width))
            .max()
            .unwrap_or(0),
        rows,
        later,
        pager,
    };
    let title =
        format!("History of {}", path.as_ref().map_or(revision.name.clone(), wording::path));
    let page = Page::new("History", title, &history);
    Ok(Answer::Page(if is_newest { page.live(&visit.here) } else { page }))
}

/// One page of check-ins. Only a list that leaves none out has a graph.
fn rows(
    service: &Service,
    request: ListHistory,
    has_graph: bool,
    here: &Link,
    skip: usize,
) -> Result<(Vec<HistoryRow>, Pager)> {
    let can_resume = has_graph && request.start == StartAt::Revs;
    let mut graph = Graph::default();
    let (passed, mut checkins) = match here.query().get("lanes").filter(|_| can_resume) {
        // A later page goes on where the lines of the one before it ended, and so needn't walk that.
        Some(lanes) => {
            let lanes: Vec<_> = lanes.split('.').take(MOST_LANES_IN_ADDRESS).collect();
            let used: Vec<_> = lanes.iter().copied().filter(|lane| !lane.is_empty()).collect();
            let heads = service.resolve_together(&used)?;
            let mut awaited = heads.iter().copied();
            graph.lanes = lanes
                .iter()
                .map(|lane| if lane.is_empty() { None } else { awaited.next() })
                .collect();
            let log = service.log(&LogQuery { heads, ..LogQuery::default() })?;
            (0, Box::new(log) as Box<dyn Iterator<Item = _>>)
        }
        None => (skip, service.history(request)?.checkins),
    };
    let mut names = names(service)?;
    let mut rows = Vec::new();
    for (at, checkin) in checkins.by_ref().take(passed + PAGE_SIZE).enumerate() {
        let checkin = checkin?;
        let slice = has_graph.then(|| graph.add(checkin.uuid, &checkin.parents));
        if at >= passed {
            let names = names.remove(&checkin.uuid).unwrap_or_default();
            rows.push(HistoryRow { checkin, slice, names });
        }
    }
    let mut pager = Pager::new(&here.without("lanes"), skip, PAGE_SIZE, checkins.next().is_some());
    if can_resume && graph.lanes.len() <= MOST_LANES_IN_ADDRESS {
        let lanes: Vec<_> =
            graph.lanes.iter().map(|lane| lane.map(|id| id.short()).unwrap_or_default()).collect();
        pager.next = pager.next.map(|next| next.with("lanes", lanes.join(".")));
    }
    Ok((rows, pager))
}

pub fn checkin(visit: &Visit) -> Result<Answer> {
    let shown = visit.service.show(&visit.subject(), &PathFilter::default())?;
    let checkin = shown.checkin;
    let file_link = |path: &_| Link::to_path("files", Some(path)).with("rev", checkin.uuid);
    // The REV may be a branch, which could move while the files are being fetched.
    let pinned = visit
        .here
        .query()
        .pairs()
        .iter()
        .fold(links::checkin(checkin.uuid), |link, (name, value)| link.with(name, value));
    let diff = DiffPage {
        here: &pinned,
        file_link: &file_link,
        remarks: Remarks::default(),
        controls: Html::default(),
    }
    .show(visit, &shown.diff)?;
    let body =
        checkin.comment.trim().split_once('\n').map_or("", |(_, rest)| rest).trim().to_owned();
    let names = names(&visit.service)?.remove(&checkin.uuid).unwrap_or_default();
    let is_here = |id: &&String| visit.service.change(&id.as_str().into()).is_ok();
    let change = checkin.change.as_ref().filter(is_here).map(links::change);
    let title = wording::subject(&checkin.comment);
    Ok(Page::new("History", title, &CheckinPage { checkin, body, change, names, diff }).into())
}

pub fn branches(visit: &Visit) -> Result<Answer> {
    let service = &visit.service;
    let shows_tags = visit.fields.has("tags");
    let mut all = Vec::new();
    if shows_tags {
        let mut tags = service.tags()?;
        tags.sort_by_key(|tag| std::cmp::Reverse(tag.date.map(|date| date.seconds())));
        all.extend(
            tags.into_iter().map(|tag| {
                (tag.name, tag.uuid, Vec::from_iter(tag.milestone.then_some("milestone")))
            }),
        );
    } else {
        let overview = service.overview()?;
        let mut heads = service.heads()?;
        heads.sort_by_key(|head| head.branch != overview.default_branch);
        for heads in heads.chunk_by(|one, other| one.branch == other.branch) {
            let branch = &heads[0].branch;
            let notes = [
                (*branch == overview.default_branch, "default"),
                (overview.gates.iter().any(|gate| gate.branch.as_str() == branch), "gated"),
                (heads[0].private, "private"),
                (heads.len() > 1, "forked"),
            ];
            let notes: Vec<_> =
                notes.into_iter().filter_map(|(holds, note)| holds.then_some(note)).collect();
            all.extend(heads.iter().map(|head| (branch.clone(), head.uuid, notes.clone())));
        }
    }
    let words = visit.fields.get("q").unwrap_or_default();
    all.retain(|(name, ..)| name.to_lowercase().contains(&words.trim().to_lowercase()));
    let names = names(service)?;
    let (named, pager) = visit.page_of(all, PAGE_SIZE)?;
    let row = |(name, uuid, notes): (String, ArtifactId, _)| {
        let is_namesake = |other: &&Name| other.text == name;
        let is_clear = names.values().flatten().filter(is_namesake).count() == 1;
        let rev = if is_clear { name.clone() } else { uuid.to_string() };
        Ok(NameRow { name, notes, checkin: service.checkin_details(uuid)?, rev })
    };
    let rows = named.into_iter().map(row).collect::<Result<_>>()?;
    let page = Page::new(
        "Branches",
        if shows_tags { "Tags" } else { "Branches" },
        &Branches { shows_tags, words, rows, pager },
    );
    Ok(page.live(&visit.here).into())
}
