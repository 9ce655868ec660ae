//! A change as one row of a list.

use super::links::{self, Link};
use super::wording;
use crate::manifest::Date;
use crate::service::{BoardEntry, Change, ChangeStatus, Reason, Rejection};

/// A draft that nobody has touched for so many seconds is idle.
const IDLE_AFTER: i64 = 3600;

/// A word or two on how something stands, with the class that colours it.
#[derive(Clone, Copy)]
pub struct Badge {
    pub text: &'static str,
    pub tone: &'static str,
}

impl Badge {
    pub fn new(text: &'static str, tone: &'static str) -> Self {
        Self { text, tone }
    }

    pub fn of_change(status: ChangeStatus, is_queued: bool, rejection: Option<&Rejection>) -> Self {
        match status {
            ChangeStatus::Landed => Self::new("Landed", "good"),
            ChangeStatus::Abandoned => Self::new("Abandoned", "plain"),
            ChangeStatus::Testing => Self::new("Testing", "busy"),
            ChangeStatus::Ready => Self::new(if is_queued { "Queued" } else { "Ready" }, "busy"),
            ChangeStatus::Draft if is_rejected(rejection) => Self::new("Sent back", "bad"),
            ChangeStatus::Draft => Self::new("Draft", "plain"),
        }
    }
}

/// Whether the queue has sent a change back. To be cancelled or edited is no failure.
pub fn is_rejected(rejection: Option<&Rejection>) -> bool {
    rejection.is_some_and(|rejection| rejection.reason != Reason::Cancelled)
}

pub struct ChangeRow {
    pub id: String,
    pub link: Link,
    pub title: String,
    pub agent: String,
    pub target: String,
    pub badges: Vec<Badge>,
    pub paths: Vec<String>,
    pub more_paths: usize,
    pub date: Option<Date>,
}

impl ChangeRow {
    pub fn of_open(BoardEntry { change, conflicts }: &BoardEntry) -> Self {
        let is_old = |date: Date| crate::os::now() - date.seconds() > IDLE_AFTER;
        let is_idle = !change.queued && change.last_active.is_some_and(is_old);
        let badges = [
            change.private.then(|| Badge::new("Private", "plain")),
            is_idle.then(|| Badge::new("Idle", "plain")),
            (!conflicts.is_empty()).then(|| Badge::new("Conflict", "warn")),
            Some(Badge::of_change(change.status, change.queued, change.rejection.as_ref())),
        ];
        Self {
            id: change.id.to_string(),
            link: links::change(&change.id),
            title: change.title.clone(),
            agent: change.agent.clone(),
            target: change.target.to_string(),
            badges: badges.into_iter().flatten().collect(),
            paths: change.paths.iter().map(wording::path).collect(),
            more_paths: change.path_count - change.paths.len(),
            date: change.last_active,
        }
    }

    pub fn of(change: &Change) -> Self {
        Self {
            id: change.id.clone(),
            link: links::change(&change.id),
            title: change.title.clone(),
            agent: change.author.clone(),
            target: change.target.clone(),
            badges: vec![Badge::of_change(change.status, change.queued, change.rejection.as_ref())],
            paths: Vec::new(),
            more_paths: 0,
            date: change.date,
        }
    }
}
