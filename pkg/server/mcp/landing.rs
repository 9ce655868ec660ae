//! The tools that submit or give up, and wait.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Tool;
use super::escort::Escort;
use super::session::{MAX_ITEMS, Session, brief, warned};
use crate::error::Result;
use crate::ops::ChangeStatus;
use crate::os::hold;
use crate::store::EventType;

const LONGEST_WAIT: u64 = 600;

/// Submit your change to the queue, which tests it on top of the target and lands it if it passes. The reply's status
/// is `landed`; or `draft`, with the rejection and the test's output; or it is still `queued`, and you call this again.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Submit {
    /// The check-in's message; by default, the change's title.
    message: Option<String>,
    /// First submit the changes that it depends on.
    #[serde(default)]
    with_deps: bool,
    /// The most seconds to wait for the result: 50 by default, and 0 not to wait.
    wait: Option<u64>,
    /// A change's id; by default, the one that you started last.
    change: Option<String>,
}

impl Tool for Submit {
    const NAME: &str = "submit";
    const WRITES: bool = true;

    fn call(self, session: &Session) -> Result<Value> {
        let (repo, work) = (session.repo(), session.work(self.change)?);
        let (id, files) = (&work.id, repo.change_files(&work.id, None)?);
        // To ask again is to ask for the result, which may have come between the two calls.
        let escort = hold(&session.agent.escorts).remove(id).filter(|escort| escort.files == files);
        if escort.is_none() && repo.change(id)?.landed.is_none() {
            session.once(|| {
                repo.submit(id, self.message.as_deref(), self.with_deps, &session.stamp)
                    .map(|_| Value::Null)
            })?;
            if repo.lands_elsewhere(id)? {
                (session.agent.exchange)(repo)?;
            }
        }
        let files = repo.change_files(id, None)?;
        let escort = escort.unwrap_or_else(|| Escort::start(session.agent, id, files));
        let patience = Duration::from_secs(self.wait.unwrap_or(50).min(LONGEST_WAIT));
        let (goes_on, change) = (escort.wait(session, id, patience)?, repo.change(id)?);
        if goes_on && change.queued {
            hold(&session.agent.escorts).insert(id.clone(), escort);
        }
        work.update_files()?;
        Ok(warned(brief(&repo.with_additions(change)?), &repo.early_conflicts(Some(id))?))
    }
}

/// Give up a change for good, also one that is queued, so that other agents are no longer warned of conflicts with it.
/// If it has a workspace, the edits stay in the files there.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Abandon {
    /// A change's id; by default, the one that you started last.
    change: Option<String>,
}

impl Tool for Abandon {
    const NAME: &str = "abandon";
    const WRITES: bool = true;

    fn call(self, session: &Session) -> Result<Value> {
        let (repo, work) = (session.repo(), session.work(self.change)?);
        let reply = session.once(|| {
            Ok(brief(&repo.set_change_status(&work.id, ChangeStatus::Abandoned, &session.stamp)?))
        })?;
        work.update_files().map(|()| reply)
    }
}

/// Wait until something happens in the repository, such as a landing or a new conflict, and return those events.
/// Each call goes on where the last one ended, so none is missed.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct WaitForEvents {
    /// Only events after this id.
    since: Option<i64>,
    /// Only these types; by default change_landed, change_rejected and conflict_detected.
    #[serde(rename = "type")]
    types: Option<Vec<EventType>>,
    /// The most seconds to wait: 30 by default.
    wait: Option<u64>,
}

impl Tool for WaitForEvents {
    const NAME: &str = "wait_for_events";
    const WRITES: bool = false;

    fn call(self, session: &Session) -> Result<Value> {
        let types = self.types.unwrap_or(vec![
            EventType::ChangeLanded,
            EventType::ChangeRejected,
            EventType::ConflictDetected,
        ]);
        let since = self.since.unwrap_or(session.agent.event.load(Ordering::Relaxed));
        let deadline =
            Instant::now() + Duration::from_secs(self.wait.unwrap_or(30).min(LONGEST_WAIT));
        let is_wanted = || !session.runner.stopper.is_stopped();
        let (mut events, next) = session
            .repo()
            .wait_for_events(since, &types, || is_wanted() && Instant::now() < deadline)?;
        let next = events.get(MAX_ITEMS - 1).map_or(next, |last| last.id);
        events.truncate(MAX_ITEMS);
        if is_wanted() {
            session.agent.event.store(next, Ordering::Relaxed);
        }
        Ok(json!({ "events": events, "next": next }))
    }
}
