//! The queue, lane by lane, with what its tests are printing.

use askama::Template;

use super::links::{self, Link, Pager};
use super::page::Page;
use super::summary::Badge;
use super::visit::{Answer, Visit};
use super::{test_output, wording};
use crate::error::Result;
use crate::service::{Flakiness, Priority, QueueEntry, QueueState};

const PAGE_SIZE: usize = 100;

#[derive(Template)]
#[template(path = "queue.html")]
struct Queue<'a> {
    lanes: Vec<Lane>,
    length: usize,
    flakiness: Flakiness,
    pager: Pager,
    form_key: &'a str,
    here: &'a Link,
}

/// The queued changes that have one target, and are in the same lanes.
pub struct Lane {
    pub target: String,
    /// Empty if the repository has no lanes.
    pub name: String,
    pub rows: Vec<QueueRow>,
}

pub struct QueueRow {
    pub entry: QueueEntry,
    pub link: Link,
    pub badge: Badge,
    pub priority: Option<&'static str>,
    pub wait: Option<String>,
    /// The last line that its test has printed, while that runs.
    pub printed: Option<String>,
    pub may_cancel: bool,
}

impl Lane {
    pub fn all(visit: &Visit, entries: &[QueueEntry]) -> Result<Vec<Self>> {
        let has_lanes = entries.iter().flat_map(|entry| &entry.lanes).any(|lane| lane != "*");
        let mut lanes = Vec::<Self>::new();
        for entry in entries {
            let names = entry.lanes.iter().filter(|_| has_lanes);
            let names: Vec<_> =
                names.map(|lane| if lane == "*" { "other paths" } else { lane }).collect();
            let name = names.join(" + ");
            let row = QueueRow::new(visit, entry)?;
            let target = entry.target.to_string();
            match lanes.iter_mut().find(|lane| lane.target == target && lane.name == name) {
                Some(lane) => lane.rows.push(row),
                None => lanes.push(Self { target, name, rows: vec![row] }),
            }
        }
        Ok(lanes)
    }
}

impl QueueRow {
    fn new(visit: &Visit, entry: &QueueEntry) -> Result<Self> {
        let which = (&entry.change).into();
        let page = links::change(&entry.change);
        let is_testing = entry.state == QueueState::Testing;
        // One change that can't be looked into mustn't hide the queue.
        let output = is_testing.then(|| visit.service.test_output(&which, None, 0).ok()).flatten();
        let last_line = |text: &str| {
            let line = text.lines().rfind(|line| !line.trim().is_empty())?;
            Some(test_output::plain(line).chars().take(200).collect())
        };
        Ok(Self {
            link: if is_testing { page.join("test") } else { page },
            badge: badge(entry.state),
            priority: match entry.priority {
                Priority::High => Some("high priority"),
                Priority::Normal => None,
                Priority::Low => Some("low priority"),
            },
            wait: entry.expected_wait.filter(|&seconds| seconds > 0).map(wording::duration),
            printed: output.and_then(|output| last_line(&output.text)),
            may_cancel: visit.service.may_steer(&which).unwrap_or(false),
            entry: entry.clone(),
        })
    }
}

pub fn badge(state: QueueState) -> Badge {
    match state {
        QueueState::Waiting => Badge::new("Waiting", "plain"),
        QueueState::Elsewhere => Badge::new("Lands elsewhere", "plain"),
        QueueState::Batched => Badge::new("In a batch", "busy"),
        QueueState::Testing => Badge::new("Testing", "busy"),
        QueueState::Passed => Badge::new("Passed", "good"),
        QueueState::Blocked => Badge::new("Blocked", "warn"),
    }
}

pub fn show(visit: &Visit) -> Result<Answer> {
    let all = visit.service.queue()?;
    let length = all.len();
    let (entries, pager) = visit.page_of(all, PAGE_SIZE)?;
    let queue = Queue {
        lanes: Lane::all(visit, &entries)?,
        length,
        flakiness: visit.service.flakiness()?,
        pager,
        form_key: &visit.viewer.form_key,
        here: &visit.here,
    };
    Ok(Page::new("Queue", "Queue", &queue).live(&visit.here).polling_if(length > 0).into())
}
