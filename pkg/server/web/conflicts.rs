//! A change's conflicts, each with what the two sides have done at that place.

use askama::Template;

use super::diff::clashing_edits;
use super::html::Html;
use super::links::{self, Link, Pager};
use super::visit::Visit;
use super::wording;
use crate::error::{Code, Result};
use crate::service::{ChangeReport, Conflict, EarlyConflict};

const PAGE_SIZE: usize = 10;

#[derive(Template)]
#[template(path = "conflicts.html")]
struct Conflicts<'a> {
    id: &'a str,
    clashes: Vec<Clash>,
    pager: Pager,
}

struct Clash {
    path: String,
    kind: String,
    keys: Vec<String>,
    /// Who is on the other side, and where to see all of that.
    other: String,
    other_link: Option<Link>,
    /// Whether a rebase has left it in the files.
    is_unresolved: bool,
    /// None if the viewer may not see the other side.
    sides: Option<[Html; 2]>,
}

pub fn show(visit: &Visit, report: &ChangeReport) -> Result<Html> {
    let count = report.unresolved.len() + report.conflicts.len();
    let (indexes, pager) = visit.page_of(0..count, PAGE_SIZE)?;
    let target = &report.change.target;
    let clash = |index: usize| match index.checked_sub(report.unresolved.len()) {
        None => unresolved(visit, &report.unresolved[index], target),
        Some(index) => early(visit, &report.conflicts[index], target),
    };
    let clashes = indexes.into_iter().map(clash).collect::<Result<_>>()?;
    Ok(Html::of(&Conflicts { id: &report.change.id, clashes, pager }))
}

fn unresolved(visit: &Visit, conflict: &Conflict, target: &str) -> Result<Clash> {
    let sides = visit.service.sides_of_unresolved(conflict)?;
    Ok(Clash {
        path: wording::path(&conflict.path),
        kind: conflict.kind.to_string(),
        keys: conflict.keys.iter().map(ToString::to_string).collect(),
        other: target.to_owned(),
        other_link: None,
        is_unresolved: true,
        sides: Some(clashing_edits(visit, &sides, &conflict.path)?),
    })
}

fn early(visit: &Visit, conflict: &EarlyConflict, target: &str) -> Result<Clash> {
    let mut clash = Clash {
        path: wording::path(&conflict.path),
        kind: conflict.kind.to_string(),
        keys: conflict.keys.iter().map(ToString::to_string).collect(),
        other: format!("What has landed on {target}"),
        other_link: conflict.checkin.map(links::checkin),
        is_unresolved: false,
        sides: None,
    };
    let sides = match visit.service.sides_of_early_conflict(conflict) {
        // The other change may stand on a private branch.
        Err(error) if error.code == Code::Forbidden => return Ok(clash),
        sides => sides?,
    };
    if let Some(id) = conflict.changes.get(1).filter(|_| conflict.checkin.is_none()) {
        let other = visit.service.change(&id.into())?;
        clash.other = format!("“{}” by {}", other.title, wording::name(&other.author));
        clash.other_link = Some(links::change(id));
    }
    Ok(Clash { sides: Some(clashing_edits(visit, &sides, &conflict.path)?), ..clash })
}
