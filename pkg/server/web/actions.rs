//! The forms that review and steer a change. Each leads back to the page that it was on.

use super::links;
use super::visit::{Answer, Visit};
use crate::error::{Error, Result};
use crate::manifest::RepoPath;
use crate::service::{
    AfterSubmit, Decision, Dependencies, GiveVerdict, Hooks, NewComment, OnConflicts, Priority,
    RebaseChange, Signing, Submit, Thread, WhichChange,
};

fn which(visit: &Visit) -> WhichChange {
    WhichChange::Id(visit.subject())
}

fn finish(visit: &Visit) -> Result<Answer> {
    visit.service.deliver(&which(visit))?;
    let page = visit.fields.get("back").map(str::to_owned);
    Ok(Answer::Redirect(page.unwrap_or_else(|| links::change(visit.subject()).to_string())))
}

/// A browser sends each line end of a form as CRLF.
fn text(visit: &Visit) -> String {
    visit.fields.get("text").unwrap_or_default().replace("\r\n", "\n")
}

pub fn comment(visit: &Visit) -> Result<Answer> {
    let fields = visit.fields;
    let thread = match fields.get("reply") {
        Some(id) => Thread::answering(id.to_owned(), fields.get("resolved").map(|it| it == "yes")),
        None => Thread::New {
            path: fields.get("path").map(RepoPath::from_json).transpose()?,
            line: visit.number("line")?,
            version: visit.number("version")?,
        },
    };
    visit.service.comment(&which(visit), &NewComment { text: text(visit), thread })?;
    finish(visit)
}

pub fn review(visit: &Visit) -> Result<Answer> {
    let decision = match visit.fields.get("verdict") {
        Some("approve") => Decision::Approved,
        Some("request-changes") => Decision::ChangesRequested,
        _ => {
            return Err(
                Error::usage("a review needs a verdict").hint("press Approve or Request changes")
            );
        }
    };
    visit.service.give_verdict(GiveVerdict {
        change: which(visit),
        version: visit.number("version")?,
        decision,
        text: text(visit),
        signing: Signing::Unsigned,
    })?;
    finish(visit)
}

pub fn submit(visit: &Visit) -> Result<Answer> {
    let priority = match visit.fields.get("priority") {
        Some("high") => Priority::High,
        Some("low") => Priority::Low,
        _ => Priority::Normal,
    };
    visit.service.submit(Submit {
        change: which(visit),
        message: None,
        dependencies: Dependencies::of_flag(visit.fields.has("with_deps")),
        then: AfterSubmit::Return,
        priority,
        hooks: Hooks::Run,
    })?;
    finish(visit)
}

pub fn cancel(visit: &Visit) -> Result<Answer> {
    visit.service.cancel(&which(visit))?;
    finish(visit)
}

pub fn rebase(visit: &Visit) -> Result<Answer> {
    let request = RebaseChange { change: which(visit), on_conflicts: OnConflicts::Stop };
    visit.service.rebase_change(request)?.failure().map_or_else(|| finish(visit), Err)
}

pub fn abandon(visit: &Visit) -> Result<Answer> {
    visit.service.abandon(&which(visit))?;
    finish(visit)
}
