//! The tool that comments, gives verdicts and waits for them.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::landing::LONGEST_WAIT;
use super::replies::with_feedback;
use super::session::Call;
use super::tool::{Effect, Tool};
use crate::error::{Error, Result};
use crate::manifest::RepoPath;
use crate::service::{Decision, GiveVerdict, NewComment, Signing, Thread, WhichChange};

/// Comment on a change or a line, answer a comment, or give a verdict on another's change. Returns the open comments and verdicts.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Review {
    text: Option<String>,
    path: Option<String>,
    line: Option<usize>,
    /// The id of the comment to answer.
    reply: Option<String>,
    /// With reply, resolves or reopens its thread.
    resolved: Option<bool>,
    #[schemars(with = "Option<String>", extend("enum" = ["approved", "changes_requested", null]))]
    verdict: Option<Decision>,
    /// The most seconds to wait for a verdict.
    wait: Option<u64>,
    change: Option<String>,
}

impl Tool for Review {
    const NAME: &str = "review";
    const EFFECT: Effect = Effect::Adds;
    const SYNCS: bool = true;

    fn call(self, call: &Call) -> Result<Value> {
        let service = &call.service;
        let id = service.change(&call.change(self.change.clone())?)?.id;
        let change = WhichChange::Id(id.clone());
        let wait = self.wait.filter(|&seconds| seconds > 0);
        call.once(|| self.say(call, &change).map(|()| Value::Null))?;
        let mut reply = json!({ "change": id });
        if let Some(seconds) = wait {
            call.end_turn();
            let patience = Duration::from_secs(seconds.min(LONGEST_WAIT));
            let (_, is_pending) =
                service.wait_for_verdict(&change, Some(patience), || call.may_wait())?;
            if is_pending {
                reply["hint"] = "no verdict has come yet; call review with wait again".into();
            }
        }
        Ok(with_feedback(reply, &service.feedback(&change)?))
    }
}

impl Review {
    fn say(self, call: &Call, change: &WhichChange) -> Result<()> {
        let service = &call.service;
        // Some models fill every argument in, and write "" or 0 where they have nothing to say.
        let given = |text: Option<String>| text.filter(|text| !text.is_empty());
        let text = self.text.unwrap_or_default();
        let line = self.line.filter(|&line| line > 0);
        let thread = match (given(self.reply), given(self.path)) {
            (Some(id), _) => Some(Thread::answering(id, self.resolved)),
            (None, _) if self.resolved == Some(true) => {
                return Err(Error::usage("resolved names no comment").hint("give its id as reply"));
            }
            (None, None) if line.is_none() && (self.verdict.is_some() || text.is_empty()) => None,
            (None, path) => Some(Thread::New {
                path: path.as_deref().map(RepoPath::from_json).transpose()?,
                line,
                version: None,
            }),
        };
        if thread.is_none() && self.verdict.is_none() {
            return Ok(());
        }
        let verdicts_text = if thread.is_some() { String::new() } else { text.clone() };
        if let Some(thread) = thread {
            service.comment(change, &NewComment { text, thread })?;
        }
        if let Some(decision) = self.verdict {
            let change = change.clone();
            service.give_verdict(GiveVerdict {
                change,
                version: None,
                decision,
                text: verdicts_text,
                signing: Signing::Unsigned,
            })?;
        }
        service.deliver_review(change)
    }
}
