//! The first page: what needs a person, who is doing what, the queue, and what has landed.

use std::collections::BTreeSet;

use askama::Template;

use super::links::{self, Link};
use super::page::Page;
use super::queue::Lane;
use super::summary::{Badge, ChangeRow};
use super::visit::{Answer, Visit};
use super::{history, revision, wording};
use crate::error::{Result, counted};
use crate::manifest::Date;
use crate::service::{BoardEntry, Checkin, EarlyConflict, ListHistory, Parents, Reason, WorkState};

/// How many of each kind the page shows. Each list leads on to the whole.
const MOST_CONCERNS: usize = 4;
const MOST_AGENTS: usize = 40;
const MOST_QUEUED: usize = 8;
const MOST_LANDINGS: usize = 8;

#[derive(Template)]
#[template(path = "now.html")]
struct Now {
    concerns: Vec<Concerns>,
    /// How many changes there was no time to look into.
    unchecked: usize,
    changes: Vec<ChangeRow>,
    change_count: usize,
    agent_count: usize,
    lanes: Vec<Lane>,
    queue_length: usize,
    landings: Vec<Checkin>,
    branch: String,
}

/// Things of one kind that need a person.
struct Concerns {
    first: Vec<Concern>,
    count: usize,
    /// The list of them all, and its name.
    all: Link,
    name: &'static str,
}

struct Concern {
    id: String,
    badge: Badge,
    link: Link,
    title: String,
    agent: String,
    why: String,
    date: Option<Date>,
}

impl Concern {
    fn new(entry: &BoardEntry, badge: Badge, link: Link, why: String) -> Self {
        let change = &entry.change.activity;
        let id = format!("{}-{}", badge.tone, change.change);
        let title = change.title.clone();
        Self { id, badge, link, title, agent: change.agent.clone(), why, date: change.last_active }
    }
}

impl Concerns {
    fn new(filter: &str, name: &'static str, all: impl Iterator<Item = Concern>) -> Option<Self> {
        let mut first: Vec<_> = all.collect();
        let count = first.len();
        first.truncate(MOST_CONCERNS);
        (count > 0).then(|| Self {
            first,
            count,
            all: Link::to("changes").with("show", filter),
            name,
        })
    }
}

pub fn show(visit: &Visit) -> Result<Answer> {
    let service = &visit.service;
    let queue = service.queue()?;
    let lanes = Lane::all(visit, &queue[..queue.len().min(MOST_QUEUED)])?;
    let head = revision::default_head(service)?;
    let mut landings = Vec::new();
    if let Some(head) = &head {
        let request = ListHistory {
            parents: Parents::First,
            limit: Some(MOST_LANDINGS),
            ..history::everything_behind(vec![head.uuid.to_string()])
        };
        landings = service.history(request)?.checkins.collect::<Result<_>>()?;
    }
    // This comes last, since it takes whatever time is left.
    let glance = service.glance(&visit.hosted.board, visit.deadline)?;
    let entries = &glance.entries;
    let concerns = [
        Concerns::new("review", "reviews that wait", entries.iter().rev().filter_map(review)),
        Concerns::new("conflicts", "conflicts", conflicts(entries)),
        Concerns::new(
            "rejected",
            "changes that were sent back",
            entries.iter().filter_map(rejection),
        ),
    ];
    // The most active are shown, but by name, so that no row jumps to the top with each save.
    let mut changes: Vec<_> = entries.iter().take(MOST_AGENTS).map(ChangeRow::of_open).collect();
    changes.sort_by(|one, other| (&one.agent, &one.id).cmp(&(&other.agent, &other.id)));
    let now = Now {
        concerns: concerns.into_iter().flatten().collect(),
        unchecked: glance.unchecked,
        changes,
        change_count: entries.len(),
        agent_count: entries
            .iter()
            .map(|entry| &entry.change.activity.agent)
            .collect::<BTreeSet<_>>()
            .len(),
        lanes,
        queue_length: queue.len(),
        landings,
        branch: head.map(|head| head.branch).unwrap_or_default(),
    };
    let polls = glance.is_unsettled || !queue.is_empty();
    Ok(Page::new("Now", "Now", &now).live(&visit.here).polling_if(polls).into())
}

fn review(entry: &BoardEntry) -> Option<Concern> {
    let activity = Some(&entry.change.activity).filter(|_| entry.change.awaits_review)?;
    let mut why = counted(activity.paths.len(), "file");
    if activity.open_comments > 0 {
        why += &format!(", {}", counted(activity.open_comments, "open comment"));
    }
    if activity.state == WorkState::Held {
        why += "; it is queued as soon as it has its approvals";
    }
    Some(Concern::new(entry, Badge::new("Review", "review"), links::change(&activity.change), why))
}

/// One for each change that has any, but only one for two that clash with each other alone.
fn conflicts(entries: &[BoardEntry]) -> impl Iterator<Item = Concern> {
    let mut told = BTreeSet::new();
    entries.iter().filter_map(move |entry| {
        let mut is_news = |conflict: &&EarlyConflict| {
            told.insert((BTreeSet::from_iter(conflict.changes.clone()), conflict.path.clone()))
        };
        let new: Vec<_> = entry.conflicts.iter().filter(|conflict| is_news(conflict)).collect();
        let first = new.first()?;
        let other = first.changes.get(1).filter(|_| first.checkin.is_none());
        let other = match entries.iter().find(|entry| Some(&entry.change.activity.change) == other)
        {
            Some(other) => {
                format!(
                    "“{}” by {}",
                    other.change.activity.title,
                    wording::name(&other.change.activity.agent)
                )
            }
            None => format!("what has landed on {}", entry.change.target),
        };
        let mut why = format!("{} clashes with {other}", wording::path(&first.path));
        if new.len() > 1 {
            why += &format!(", and {}", counted(new.len() - 1, "other conflict"));
        }
        let link = links::change(&entry.change.activity.change).join("conflicts");
        Some(Concern::new(entry, Badge::CONFLICT, link, why))
    })
}

fn rejection(entry: &BoardEntry) -> Option<Concern> {
    let rejection = entry
        .change
        .rejection
        .as_ref()
        .filter(|_| entry.change.activity.state == WorkState::Rejected)?;
    let page = links::change(&entry.change.activity.change);
    let link = match rejection.reason {
        Reason::TestFailed | Reason::TimedOut => page.join("test"),
        Reason::Conflict => page.join("conflicts"),
        _ => page,
    };
    let why = rejection.lines.last().unwrap_or(&rejection.message);
    Some(Concern::new(entry, Badge::REJECTED, link, super::test_output::plain(why)))
}
