//! `status`.

use cambria::internal::{self, Among, ChangeKind, Service, StatusReport};

use super::prelude::*;
use super::review_output::show_feedback;
use super::stack_output::show_stack_standing;
use super::workspace_output::{kind_word, show_conflicts};
use crate::patch::{letter, route};
use crate::pathspecs;

/// Show the branch, and what a check-in would record
#[derive(Args)]
#[command(after_help = "Example:\n  cambria status\n  cambria status --json src")]
pub struct Status {
    /// Look only at these files and directories
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Print only a letter and a path for each change
    #[arg(short, long)]
    short: bool,
    /// Alone, the same; with =v1, in git's own columns
    #[arg(long, value_name = "VERSION", num_args = 0..=1, require_equals = true, value_parser = ["v1", "1"])]
    porcelain: Option<Option<String>>,
    /// Start such a list with the branch
    #[arg(short, long)]
    branch: bool,
    #[arg(short, long, hide = true, num_args = 0..=1, default_missing_value = "all", value_parser = ["all", "normal", "no"])]
    untracked_files: Option<String>,
}

/// The two columns that git would give a change that isn't staged, or for a rename one that is.
fn gits_columns(kind: ChangeKind) -> &'static str {
    match kind {
        ChangeKind::Added => "??",
        ChangeKind::Deleted => " D",
        ChangeKind::Renamed => "R ",
        ChangeKind::Conflicted => "UU",
        _ => " M",
    }
}

impl Status {
    fn show_briefly(&self, status: &internal::Status, out: &mut Output) -> Result<()> {
        if self.branch {
            out.line(format_args!("## {}", one_line(&status.branch)))?;
        }
        status.changes.iter().try_for_each(|change| match self.porcelain {
            Some(Some(_)) => {
                out.line(format_args!("{} {}", gits_columns(change.kind), route(change)))
            }
            _ => out.line(format_args!("{} {}", letter(change.kind), route(change))),
        })
    }
}

impl Run for Status {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let paths = pathspecs::expand(cx, &self.paths, Among::Workspace)?;
        let mut report = service.status_report(&paths)?;
        if self.untracked_files.as_deref() == Some("no") {
            report.status.changes.retain(|change| change.kind != ChangeKind::Added);
        }
        let StatusReport { status, early_conflicts, comments, reviews } = &report;
        out.result(&report, |out| {
            if self.short || self.porcelain.is_some() {
                return self.show_briefly(status, out);
            }
            show_standing(status, &service, out)?;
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
            show_feedback(comments, reviews, out)?;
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

fn show_standing(status: &internal::Status, service: &Service, out: &mut Output) -> Result<()> {
    let colours = out.colours;
    let base = status.parents.first();
    let branch = colours.paint(NAME, one_line(&status.branch));
    match base {
        Some(&base) => {
            let uuid = colours.paint(UUID, base.short());
            let message = service.checkin_details(base)?.comment;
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
            subject(&service.change(&id.as_str().into())?.title)
        ))?;
    }
    if let Some(standing) = service.stack_standing()?.filter(|_| status.in_progress.is_none()) {
        show_stack_standing(&standing, out)?;
        // A change on another stands on that one's version, and isn't meant to be at the head.
        if !standing.below.is_empty() || standing.has_moved {
            return Ok(());
        }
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
