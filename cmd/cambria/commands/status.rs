//! `status`.

use cambria::internal::{ChangeKind, PathChange};

use super::merge::show_conflicts;
use super::prelude::*;
use crate::patch::{letter, route};

/// Show the branch, and what a check-in would record
#[derive(Args)]
#[command(after_help = "Example:\n  cambria status\n  cambria status --json src")]
pub struct Status {
    /// Look only at these files and directories
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Print only a letter and a path for each change
    #[arg(short, long, alias = "porcelain")]
    short: bool,
}

#[derive(serde::Serialize)]
struct Full<'a> {
    #[serde(flatten)]
    status: &'a cambria::internal::Status,
    /// Those of its change with other changes, as of the last capture.
    early_conflicts: &'a [cambria::internal::EarlyConflict],
}

pub fn kind_word(kind: ChangeKind) -> String {
    format!("{kind:?}").to_lowercase()
}

impl Run for Status {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let status = cx.workspace()?.status(&cx.filter(&self.paths)?)?;
        let early_conflicts = status
            .change
            .as_deref()
            .map_or(Ok(Vec::new()), |id| cx.repo()?.early_conflicts(Some(id)))?;
        out.result(&Full { status: &status, early_conflicts: &early_conflicts }, |out| {
            if self.short {
                let line =
                    |change: &PathChange| format!("{} {}", letter(change.kind), route(change));
                return status.changes.iter().try_for_each(|change| out.line(line(change)));
            }
            show_standing(&status, cx, out)?;
            for change in &status.changes {
                let style = match change.kind {
                    ChangeKind::Added => GOOD,
                    ChangeKind::Deleted | ChangeKind::Conflicted => BAD,
                    _ => NAME,
                };
                let kind = out.colours.paint(style, format!("{:10}", kind_word(change.kind)));
                out.line(format_args!("  {kind} {}", route(change)))?;
            }
            if status.changes.is_empty() {
                out.line("Nothing has changed.")?;
            }
            if let Some((command, advice)) = status.in_progress.as_ref().zip(status.advice.as_ref())
            {
                out.line(format_args!("In the middle of `{command}`: {advice}."))?;
                show_conflicts(&status.conflicts, out)?;
            }
            early_conflicts.iter().try_for_each(|conflict| {
                out.line(out.colours.paint(BAD, one_line(&conflict.to_string())))
            })?;
            if let Some(first) = status.local.first() {
                let more = status.local.len() - 1;
                let more = if more > 0 { format!(" and {more} more") } else { String::new() };
                out.line(format_args!(
                    "Kept out of check-ins here: {first}{more}. `cambria add PATH` tracks one."
                ))?;
            }
            Ok(())
        })
    }
}

fn show_standing(status: &cambria::internal::Status, cx: &Context, out: &mut Output) -> Result<()> {
    let (colours, base) = (out.colours, status.parents.first());
    let branch = colours.paint(NAME, one_line(&status.branch));
    match base {
        Some(&base) => {
            let (uuid, message) =
                (colours.paint(UUID, base.short()), cx.repo()?.checkin(base)?.comment);
            out.line(format_args!("On {branch} at {uuid} {}", subject(&message)))?;
        }
        None => out.line(format_args!("On {branch}, before the first check-in"))?,
    }
    if !status.paths.is_empty() {
        out.line(format_args!("It holds only {}.", listed(&status.paths)))?;
    }
    status
        .view
        .iter()
        .try_for_each(|view| out.line(format_args!("That is the view {}.", one_line(view))))?;
    for (role, id) in status
        .change
        .iter()
        .map(|id| ("Working on", id))
        .chain(status.overlays.iter().map(|id| ("With the overlay", id)))
    {
        out.line(format_args!(
            "{role} {} {}",
            colours.paint(UUID, one_line(id)),
            subject(&cx.repo()?.change(id)?.title)
        ))?;
    }
    let heads: Vec<_> = status.heads.iter().map(ArtifactId::short).collect();
    match &status.heads[..] {
        _ if status.in_progress.is_some() || status.view.is_some() => Ok(()),
        [] if base.is_some() => {
            out.line("The branch has been deleted. A check-in here starts it again.")
        }
        [head] if Some(head) != base => out
            .line(format_args!("The branch's head is {}. `cambria update` goes there.", heads[0])),
        [_, _, ..] => out.line(format_args!(
            "The branch is forked: {}. `cambria merge` joins its heads.",
            heads.join(", ")
        )),
        _ => Ok(()),
    }
}
