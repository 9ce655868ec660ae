//! How stacks of changes are shown.

use std::collections::{BTreeMap, BTreeSet};

use cambria::internal::{Change, ChangeStatus, Restacked, StackStanding};

use super::change_output::change_line;
use super::prelude::*;

/// Lists changes, with each under the open one that it depends on.
pub fn show_stacks(changes: &[Change], out: &mut Output) -> Result<()> {
    out.result(&changes, |out| {
        let is_open = |change: &&Change| {
            !matches!(change.status, ChangeStatus::Landed | ChangeStatus::Abandoned)
        };
        let open: BTreeSet<_> = changes.iter().filter(is_open).map(|change| &change.id).collect();
        let mut above = BTreeMap::<_, Vec<_>>::new();
        let mut bottoms = Vec::new();
        for change in changes {
            match change.deps.iter().find(|dep| open.contains(dep) && is_open(&change)) {
                Some(below) => above.entry(below).or_default().push(change),
                None => bottoms.push(change),
            }
        }
        // Each waits with what is drawn before it, and before the lines of those above it.
        let mut pending: Vec<_> =
            bottoms.into_iter().rev().map(|it| (it, String::new(), String::new())).collect();
        while let Some((change, branch, trunk)) = pending.pop() {
            let others = change.deps.iter().filter(|dep| open.contains(dep)).skip(1);
            let others: String =
                others.map(|dep| format!(" (also on {})", one_line(dep))).collect();
            out.line(format_args!("{branch}{}{others}", change_line(change, out)))?;
            let next = above.remove(&change.id).unwrap_or_default();
            for (from_end, change) in next.into_iter().rev().enumerate() {
                let [fork, stem] =
                    if from_end == 0 { ["└─ ", "   "] } else { ["├─ ", "│  "] };
                pending.push((change, format!("{trunk}{fork}"), format!("{trunk}{stem}")));
            }
        }
        // Peers that each added a dependency may have closed a circle, which has no bottom.
        above.into_values().flatten().try_for_each(|change| out.line(change_line(change, out)))
    })
}

pub fn show_restacked(restacked: &Restacked, out: &mut Output) -> Result<()> {
    out.result(restacked, |out| describe(restacked, out))
}

/// Likewise, for a command that has failed if a change conflicts.
pub fn show_restack(restacked: &Restacked, out: &mut Output) -> Result<()> {
    let Some(error) = restacked.failure() else { return show_restacked(restacked, out) };
    out.failed_result(restacked, error, |out| describe(restacked, out))
}

fn describe(restacked: &Restacked, out: &mut Output) -> Result<()> {
    out.line(change_line(&restacked.change, out))?;
    for absorbed in &restacked.absorbed {
        out.line(one_line(&format!("Absorbed into {}: {}", absorbed.change, absorbed.path)))?;
    }
    if !restacked.rewritten.is_empty() {
        out.line(one_line(&format!("Rewrote {}", restacked.rewritten.join(", "))))?;
    } else if restacked.skipped.is_empty() {
        out.line("All that depends on it is up to date")?;
    }
    for skipped in &restacked.skipped {
        out.line(one_line(&format!("Skipped {}: {}", skipped.change, skipped.reason)))?;
    }
    Ok(())
}

/// Says what the workspace's change stands on, and how to catch up with that.
pub fn show_stack_standing(standing: &StackStanding, out: &mut Output) -> Result<()> {
    for below in &standing.below {
        let id = out.colours.paint(UUID, one_line(&below.id));
        out.line(format_args!("It builds on {id} {}", subject(&below.title)))?;
    }
    if standing.has_moved {
        out.line("The change was rewritten elsewhere. `cambria update` brings that into the files.")
    } else if let Some(outdated) = standing.outdated.as_deref().map(one_line) {
        out.line(format_args!(
            "{outdated} has a new version. `cambria change restack {outdated}` moves all above it there."
        ))
    } else if standing.below.is_empty() {
        Ok(())
    } else {
        out.line("`cambria submit --with-deps` submits the stack up to here.")
    }
}
