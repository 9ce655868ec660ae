//! The tools that submit or give up, and that hear from others.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::hints::after_submit;
use super::replies::{MAX_ITEMS, brief, end_of, with_conflicts};
use super::session::Call;
use super::tool::{Effect, Tool};
use super::waiter::Waiter;
use crate::error::{Code, Error, Result};
use crate::os::hold;
use crate::service::{
    self, AfterSubmit, Dependencies, EventType, Priority, SubmitBranch, WhichChange,
};

pub const LONGEST_WAIT: u64 = 600;

/// Submit your change to the queue, which tests it on top of the target and lands it if it passes. The reply's status
/// is `landed`; or `draft`, with the rejection and the test's output; or it is still `queued`, with its output so far: call this again.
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
    change: Option<String>,
    /// Instead of a change, a branch to merge with its history.
    branch: Option<String>,
    priority: Option<Priority>,
}

impl Tool for Submit {
    const NAME: &str = "submit";
    // A landing replaces the target's files, and a second call submits again what was sent back.
    const EFFECT: Effect = Effect::Replaces;
    const SYNCS: bool = true;

    fn call(self, call: &Call) -> Result<Value> {
        let service = &call.service;
        let patience = Duration::from_secs(self.wait.unwrap_or(50).min(LONGEST_WAIT));
        let is_of_branch = self.branch.as_ref().is_some_and(|branch| !branch.is_empty());
        let (id, waiter) =
            if is_of_branch { self.queue_branch(call)? } else { self.queue_change(call)? };
        let change = WhichChange::Id(id.clone());
        let waiter = waiter.unwrap_or_else(|| Waiter::start(call.session, &id));
        call.end_turn();
        let waiter = waiter.wait(call, &id, patience)?;
        let outcome = service.outcome_of(&change)?;
        if outcome.change.queued {
            hold(&call.session.waiters).extend(waiter.map(|waiter| (id, waiter)));
        }
        let mut reply = with_conflicts(brief(&outcome.change), &outcome.conflicts);
        if outcome.change.queued {
            // In a clone, the test runs elsewhere.
            let printed = service.test_output(&change, None, 0).unwrap_or_default().text;
            if !printed.is_empty() {
                reply["test_output"] = end_of(&printed).into();
            }
            let entry =
                service.queue()?.into_iter().find(|it| it.change == outcome.change.id.as_str());
            entry
                .and_then(|it| it.expected_wait)
                .into_iter()
                .for_each(|it| reply["expected_wait"] = it.into());
        }
        if is_of_branch && outcome.change.queued {
            // The branch itself would be submitted anew, if it has been sent back by then.
            reply["hint"] = "call submit with this change to go on waiting".into();
        } else if let Some(hint) = after_submit(&outcome.change) {
            reply["hint"] = hint.into();
        }
        Ok(reply)
    }
}

impl Submit {
    /// Returns the change's id, and its waiter if this only asks for the result.
    fn queue_change(self, call: &Call) -> Result<(String, Option<Waiter>)> {
        let service = &call.service;
        let id = service.change(&call.change(self.change)?)?.id;
        let change = WhichChange::Id(id.clone());
        // To ask again is to ask for the result, which may have come between the two calls.
        let waiter = hold(&call.session.waiters).remove(&id);
        if waiter.is_some() && !service.is_edited_since_submit(&change)? {
            return Ok((id, waiter));
        }
        let request = service::Submit {
            change,
            message: self.message,
            dependencies: Dependencies::of_flag(self.with_deps),
            then: AfterSubmit::Deliver,
            priority: self.priority.unwrap_or_default(),
            hooks: service::Hooks::Run,
        };
        // The key covers the submission, and not the result, which is still to come.
        call.once(|| service.submit(request).map(|_| Value::Null))?;
        Ok((id, None))
    }

    /// Likewise, for the change that merges the branch.
    fn queue_branch(self, call: &Call) -> Result<(String, Option<Waiter>)> {
        if self.with_deps || self.change.is_some_and(|id| !id.is_empty()) {
            return Err(Error::usage("a branch is submitted by itself")
                .hint("leave out change and with_deps"));
        }
        let request = SubmitBranch {
            branch: self.branch.unwrap_or_default().into(),
            target: None,
            message: self.message,
            then: AfterSubmit::Deliver,
            priority: self.priority.unwrap_or_default(),
        };
        let id = call.once(|| Ok(call.service.submit_branch(request)?.id.into()))?;
        let id = id.as_str().unwrap_or_default().to_owned();
        call.forget_submission(&id);
        Ok((id, None))
    }
}

/// Take your change out of the queue, and back to draft.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Cancel {
    change: Option<String>,
}

impl Tool for Cancel {
    const NAME: &str = "cancel";
    const EFFECT: Effect = Effect::Replaces;
    const IS_IDEMPOTENT: bool = true;

    fn call(self, call: &Call) -> Result<Value> {
        let change = call.change(self.change)?;
        call.once(|| {
            let cancelled = call.service.cancel(&change)?;
            call.forget_submission(&cancelled.id);
            Ok(brief(&cancelled))
        })
    }
}

/// Give up your change for good, so that other agents are no longer warned of conflicts with it.
/// If it has a workspace, the edits stay in the files there.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Abandon {
    change: Option<String>,
}

impl Tool for Abandon {
    const NAME: &str = "abandon";
    const EFFECT: Effect = Effect::Replaces;
    const IS_IDEMPOTENT: bool = true;

    fn call(self, call: &Call) -> Result<Value> {
        let change = call.change(self.change)?;
        call.once(|| {
            let abandoned = call.service.abandon(&change)?;
            call.forget_submission(&abandoned.id);
            Ok(brief(&abandoned))
        })
    }
}

/// In a clone, fetch what others have landed and sealed. No file changes until you rebase.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pull {}

impl Tool for Pull {
    const NAME: &str = "pull";
    const EFFECT: Effect = Effect::Adds;
    const IS_IDEMPOTENT: bool = true;
    const SYNCS: bool = true;

    fn call(self, call: &Call) -> Result<Value> {
        let without_peer = |error: Error| match error.code {
            Code::NotFound => {
                error.hint("only a clone has to pull; here the tools see all there is")
            }
            _ => error,
        };
        call.once(|| {
            let pulled = call.service.pull().map_err(without_peer)?;
            let mut reply = json!({ "received": pulled.synced.received });
            pulled.host.iter().for_each(|host| reply["host"] = json!(host));
            Ok(reply)
        })
    }
}

/// Wait until something happens in the repository, such as a landing or a new conflict, and return those events.
/// Each call goes on where the last one ended, so none is missed.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct WaitForEvents {
    /// Only events after this id.
    since: Option<i64>,
    /// By default change_landed, change_rejected and conflict_detected.
    #[serde(rename = "type")]
    types: Option<Vec<EventType>>,
    /// The most seconds to wait: 30 by default.
    wait: Option<u64>,
}

impl Tool for WaitForEvents {
    const NAME: &str = "wait_for_events";
    const EFFECT: Effect = Effect::Reads;

    fn call(self, call: &Call) -> Result<Value> {
        let usual =
            [EventType::ChangeLanded, EventType::ChangeRejected, EventType::ConflictDetected];
        let types = self.types.unwrap_or(usual.to_vec());
        let since = self.since.unwrap_or(call.session.event.load(Ordering::Relaxed));
        let patience = Duration::from_secs(self.wait.unwrap_or(30).min(LONGEST_WAIT));
        let deadline = Instant::now() + patience;
        call.end_turn();
        let goes_on = || call.may_wait() && Instant::now() < deadline;
        let (mut events, next) = call.service.wait_for_events(since, &types, goes_on)?;
        let next = events.get(MAX_ITEMS - 1).map_or(next, |last| last.id);
        events.truncate(MAX_ITEMS);
        // The reply to a cancelled call is never read, so its events must come again.
        if !call.stopper.is_stopped() {
            // A `since` that lies ahead must not make later calls miss all until then.
            call.session.event.store(next.min(call.service.last_event()?), Ordering::Relaxed);
        }
        Ok(json!({ "events": events, "next": next }))
    }
}
