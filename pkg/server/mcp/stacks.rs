//! The tool that rearranges stacks. It is one for all their commands, to keep the list short.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::replies::brief;
use super::session::Call;
use super::tool::{Effect, Tool};
use crate::error::{Error, Result};
use crate::os::hold;
use crate::server::paths::filter;
use crate::service::{ChangeStatus, Restacked, SplitChange, SquashChange, WhichChange};

/// restack: rebase all that depends on your change. absorb: move its edits into the changes below that wrote those
/// lines. split: move `paths` to a new change below, called `title`. squash: join it to the change below, or `with`.
/// undo: take the last of these back.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Stack {
    action: Action,
    paths: Option<Vec<String>>,
    title: Option<String>,
    with: Option<String>,
    change: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Action {
    Restack,
    Absorb,
    Split,
    Squash,
    Undo,
}

impl Tool for Stack {
    const NAME: &str = "stack";
    const EFFECT: Effect = Effect::Replaces;

    fn call(self, call: &Call) -> Result<Value> {
        let service = &call.service;
        let change = call.change(self.change)?;
        let paths = filter(&self.paths.unwrap_or_default())?;
        let with = self.with.filter(|id| !id.is_empty()).map(WhichChange::Id);
        let may_close = matches!(self.action, Action::Squash | Action::Undo);
        let reply = call.once(|| {
            let restacked = match (self.action, self.title) {
                (Action::Restack, _) => service.restack(&change),
                (Action::Absorb, _) => service.absorb(&change),
                (Action::Undo, _) => service.undo_rewrite(&change),
                (Action::Squash, _) => service.squash(SquashChange { change, with }),
                (Action::Split, Some(message)) if !paths.is_everything() => {
                    service.split(SplitChange { change, paths, message })
                }
                (Action::Split, _) => {
                    Err(Error::usage("split needs paths and a title").hint("give both"))
                }
            };
            restacked.map(reply)
        })?;
        // The change that the other tools mean may be the one that this has closed.
        let mut current = hold(&call.session.current);
        if may_close
            && let Some(id) = current.as_deref()
            && service.change(&id.into())?.status == ChangeStatus::Abandoned
        {
            *current = reply["change"].as_str().map(str::to_owned);
        }
        Ok(reply)
    }
}

fn reply(Restacked { change, rewritten, skipped, absorbed }: Restacked) -> Value {
    let mut reply = brief(&change);
    reply["rewritten"] = json!(rewritten);
    if skipped.iter().any(|skipped| !skipped.conflicts.is_empty()) {
        reply["hint"] = "call rebase for the change that conflicts, and then restack it".into();
    }
    if !skipped.is_empty() {
        reply["skipped"] = skipped.into_iter().map(|skipped| skipped.reason).collect();
    }
    if !absorbed.is_empty() {
        reply["absorbed"] = json!(absorbed);
    }
    reply
}
