//! The forms that steer a change. Each leads back to the page that it was on.

use super::links;
use super::visit::{Answer, Visit};
use crate::error::Result;
use crate::service::{
    AfterSubmit, Dependencies, Hooks, OnConflicts, Priority, RebaseChange, Submit, WhichChange,
};

fn which(visit: &Visit) -> WhichChange {
    WhichChange::Id(visit.subject())
}

fn back(visit: &Visit) -> Answer {
    let page = visit.fields.get("back").map(str::to_owned);
    Answer::Redirect(page.unwrap_or_else(|| links::change(visit.subject()).to_string()))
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
    Ok(back(visit))
}

pub fn cancel(visit: &Visit) -> Result<Answer> {
    visit.service.cancel(&which(visit))?;
    Ok(back(visit))
}

pub fn rebase(visit: &Visit) -> Result<Answer> {
    let request = RebaseChange { change: which(visit), on_conflicts: OnConflicts::Stop };
    visit.service.rebase_change(request)?.failure().map_or_else(|| Ok(back(visit)), Err)
}

pub fn abandon(visit: &Visit) -> Result<Answer> {
    visit.service.abandon(&which(visit))?;
    Ok(back(visit))
}
