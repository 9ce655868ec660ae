//! The list of changes: those that are open, in some trouble, or closed.

use askama::Template;

use super::links::{Link, Pager};
use super::page::Page;
use super::summary::ChangeRow;
use super::visit::{Answer, Visit};
use super::wording;
use crate::error::{Error, Result};
use crate::service::{BoardEntry, ChangeStatus, WorkState};

const PAGE_SIZE: usize = 50;

enum Among {
    Open(fn(&BoardEntry) -> bool),
    Closed(ChangeStatus),
}

struct Filter {
    /// What the address calls it.
    key: &'static str,
    name: &'static str,
    among: Among,
    if_empty: &'static str,
}

const FILTERS: [Filter; 6] = [
    Filter {
        key: "open",
        name: "Open",
        among: Among::Open(|_| true),
        if_empty: "No change is open",
    },
    Filter {
        key: "review",
        name: "To review",
        among: Among::Open(|entry| entry.change.awaits_review),
        if_empty: "No change waits for a review",
    },
    Filter {
        key: "conflicts",
        name: "Conflicts",
        among: Among::Open(|entry| !entry.conflicts.is_empty()),
        if_empty: "No open change has a conflict",
    },
    Filter {
        key: "rejected",
        name: "Sent back",
        among: Among::Open(|entry| entry.change.activity.state == WorkState::Rejected),
        if_empty: "The queue has sent no open change back",
    },
    Filter {
        key: "landed",
        name: "Landed",
        among: Among::Closed(ChangeStatus::Landed),
        if_empty: "No change has landed yet",
    },
    Filter {
        key: "abandoned",
        name: "Abandoned",
        among: Among::Closed(ChangeStatus::Abandoned),
        if_empty: "No change was abandoned",
    },
];

#[derive(Template)]
#[template(path = "change_list.html")]
struct ChangeList<'a> {
    /// Each filter, with how many open changes it has.
    tabs: Vec<(&'static Filter, Link, Option<usize>)>,
    chosen: &'static Filter,
    can_search: bool,
    /// How many changes there was no time to look into.
    unchecked: usize,
    words: &'a str,
    rows: Vec<ChangeRow>,
    pager: Pager,
}

pub fn show(visit: &Visit) -> Result<Answer> {
    let key = visit.fields.get("show").unwrap_or("open");
    let filters: &'static [Filter] = &FILTERS;
    let chosen = filters.iter().find(|filter| filter.key == key).ok_or_else(|| {
        Error::usage(format!("there is no list of {key:?} changes"))
            .hint("choose one under Changes")
    })?;
    let words = visit.fields.get("q").unwrap_or_default();
    let mut glance = visit.service.glance(&visit.hosted.board, visit.deadline)?;
    glance.entries.retain(|entry| mentions(entry, words));
    let (rows, pager) = match chosen.among {
        Among::Open(takes) => {
            let taken = glance.entries.iter().filter(|entry| takes(entry));
            let (entries, pager) = visit.page_of(taken, PAGE_SIZE)?;
            (entries.into_iter().map(ChangeRow::of_open).collect(), pager)
        }
        Among::Closed(status) => {
            let skip = visit.skip()?;
            let found = visit.service.latest_changes(status, skip as u32, PAGE_SIZE as u32 + 1)?;
            let rows = found.iter().take(PAGE_SIZE).flatten().map(ChangeRow::of).collect();
            (rows, Pager::new(&visit.here, skip, PAGE_SIZE, found.len() > PAGE_SIZE))
        }
    };
    let tab = |filter: &'static Filter| {
        let link = Link::to("changes").with("show", filter.key);
        let Among::Open(takes) = filter.among else { return (filter, link, None) };
        let count = glance.entries.iter().filter(|entry| takes(entry)).count();
        (filter, link.with_any("q", visit.fields.get("q")), Some(count))
    };
    let can_search = matches!(chosen.among, Among::Open(_));
    let list = ChangeList {
        tabs: filters.iter().map(tab).collect(),
        chosen,
        can_search,
        unchecked: glance.unchecked,
        words,
        rows,
        pager,
    };
    Ok(Page::new("Changes", "Changes", &list)
        .live(&visit.here)
        .polling_if(glance.is_unsettled)
        .into())
}

/// Whether each of the words is in a change's title, its agent's name, its id or its target.
fn mentions(BoardEntry { change, .. }: &BoardEntry, words: &str) -> bool {
    let activity = &change.activity;
    let texts = [activity.title.as_str(), &activity.agent, &activity.change, &change.target];
    words
        .split_whitespace()
        .map(str::to_lowercase)
        .all(|word| texts.iter().any(|text| text.to_lowercase().contains(&word)))
}
