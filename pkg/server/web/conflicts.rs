//! A change's conflicts, each with what the two sides have done at that place.

use askama::Template;

use super::diff::clashing_edits;
use super::html::Html;
use super::links::{self, Link, Pager};
use super::visit::Visit;
use super::wording;
use crate::error::{Code, Result};
use crate::service::{Change, Conflict, EarlyConflict};

const PAGE_SIZE: usize = 10;

#[derive(Template)]
#[template(path = "conflicts.html")]
struct Conflicts<'a> {
    id: &'a str,
    later: Option<Link>,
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

/// `between` has its conflicts with other work, if they were found in time.
pub fn show(
    visit: &Visit,
    change: &Change,
    left: &[Conflict],
    between: Option<&[EarlyConflict]>,
) -> Result<Html> {
    let later = between.is_none().then(|| visit.here.with("wait", 1));
    let between = between.unwrap_or_default();
    let (indexes, pager) = visit.page_of(0..left.len() + between.len(), PAGE_SIZE)?;
    let clash = |index: usize| match index.checked_sub(left.len()) {
        None => unresolved(visit, &left[index], &change.target),
        Some(index) => early(visit, &between[index], &change.target),
    };
    let clashes = indexes.into_iter().map(clash).collect::<Result<_>>()?;
    Ok(Html::of(&Conflicts { id: &change.id, later, clashes, pager }))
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
