//! A change as one row of a list.

use super::links::{self, Link};
use super::wording;
use crate::manifest::Date;
use crate::service::{BoardEntry, Change, ChangeStatus, Decision, Reason, WorkState};

/// A row names at most so many of a change's paths.
const NAMED_PATHS: usize = 3;

/// A word or two on how something stands, with the class that colours it.
#[derive(Clone, Copy)]
pub struct Badge {
    pub text: &'static str,
    pub tone: &'static str,
}

impl Badge {
    pub const REVIEW: Self = Self::new("Needs review", "review");
    pub const CONFLICT: Self = Self::new("Conflict", "warn");
    pub const REJECTED: Self = Self::new("Sent back", "bad");

    pub const fn new(text: &'static str, tone: &'static str) -> Self {
        Self { text, tone }
    }

    pub fn of_verdict(verdict: Decision) -> Self {
        match verdict {
            Decision::Approved => Self::new("Approved", "good"),
            Decision::ChangesRequested => Self::new("Changes requested", "bad"),
        }
    }

    /// For a change of which only its record is known.
    pub fn of_change(change: &Change) -> Self {
        match (change.status, change.rejection.as_ref().map(|rejection| rejection.reason)) {
            (ChangeStatus::Landed, _) => Self::new("Landed", "good"),
            (ChangeStatus::Abandoned, _) => Self::new("Abandoned", "plain"),
            (ChangeStatus::Testing, _) => Self::of_state(WorkState::Testing),
            (ChangeStatus::Ready, _) if change.queued => Self::of_state(WorkState::Queued),
            (ChangeStatus::Ready, _) => Self::of_state(WorkState::Ready),
            (ChangeStatus::Draft, None | Some(Reason::Cancelled)) => {
                Self::of_state(WorkState::Draft)
            }
            (ChangeStatus::Draft, Some(Reason::Unapproved)) => Self::of_state(WorkState::Held),
            (ChangeStatus::Draft, Some(_)) => Self::REJECTED,
        }
    }

    pub fn of_state(state: WorkState) -> Self {
        match state {
            WorkState::Draft => Self::new("Draft", "plain"),
            WorkState::Ready => Self::new("Ready", "busy"),
            WorkState::Queued => Self::new("Queued", "busy"),
            WorkState::Testing => Self::new("Testing", "busy"),
            WorkState::Held => Self::new("Held", "plain"),
            WorkState::Rejected => Self::REJECTED,
        }
    }
}

pub struct ChangeRow {
    pub id: String,
    pub link: Link,
    pub title: String,
    pub agent: String,
    pub model: Option<String>,
    pub target: String,
    pub badges: Vec<Badge>,
    pub open_comments: usize,
    pub paths: Vec<String>,
    pub more_paths: usize,
    pub date: Option<Date>,
}

impl ChangeRow {
    pub fn of_open(BoardEntry { change, conflicts }: &BoardEntry) -> Self {
        let activity = &change.activity;
        let is_in_queue = matches!(activity.state, WorkState::Queued | WorkState::Testing);
        let badges = [
            change.private.then_some(Badge::new("Private", "plain")),
            activity.idle.then_some(Badge::new("Idle", "plain")),
            (!conflicts.is_empty()).then_some(Badge::CONFLICT),
            activity.verdict.filter(|_| !is_in_queue).map(Badge::of_verdict),
            Some(if change.awaits_review {
                Badge::REVIEW
            } else {
                Badge::of_state(activity.state)
            }),
        ];
        Self {
            id: activity.change.to_string(),
            link: links::change(&activity.change),
            title: activity.title.clone(),
            agent: activity.agent.clone(),
            model: activity.model.clone(),
            target: change.target.to_string(),
            badges: badges.into_iter().flatten().collect(),
            open_comments: activity.open_comments,
            paths: activity.paths.iter().take(NAMED_PATHS).map(wording::path).collect(),
            more_paths: activity.paths.len().saturating_sub(NAMED_PATHS),
            date: activity.last_active,
        }
    }

    pub fn of(change: &Change) -> Self {
        Self {
            id: change.id.clone(),
            link: links::change(&change.id),
            title: change.title.clone(),
            agent: change.author.clone(),
            model: None,
            target: change.target.clone(),
            badges: vec![Badge::of_change(change)],
            open_comments: 0,
            paths: Vec::new(),
            more_paths: 0,
            date: change.date,
        }
    }
}
