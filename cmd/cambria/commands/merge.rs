//! `merge`, `update` and `merge-tree`.

use cambria::internal::{Conflict, Ending, MergeMode, NewCheckin, NewMerge, Outcome};

use super::checkout::standing;
use super::prelude::*;
use crate::editor::Message;
use crate::patch::Format;

/// Merge in a branch or check-in, or join a forked branch's heads
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria merge parser\n  cambria merge --squash parser\n  cambria merge"
)]
#[command(group = clap::ArgGroup::new("mode"))]
pub struct Merge {
    /// What to merge; by default, the other heads of this branch
    rev: Option<String>,
    #[command(flatten)]
    message: Message,
    /// Leave the result for the next check-in
    #[arg(long, group = "mode")]
    no_commit: bool,
    /// Only move forward, and fail if that isn't possible
    #[arg(long, group = "mode")]
    ff_only: bool,
    /// Check in, even if moving forward would do
    #[arg(long, conflicts_with_all = ["ff_only", "squash"])]
    no_ff: bool,
    /// Leave the result for the next check-in, which will have only one parent
    #[arg(long, group = "mode")]
    squash: bool,
    /// Go on although the two histories have nothing in common
    #[arg(long, alias = "allow-unrelated-histories")]
    allow_unrelated: bool,
    /// Give up the merge in progress
    #[arg(long, group = "mode", conflicts_with = "rev")]
    abort: bool,
    /// Check in the merge in progress, as `checkin` does
    #[arg(long = "continue", group = "mode", conflicts_with = "rev")]
    finish: bool,
    #[arg(long, hide = true)]
    no_edit: bool,
}

impl Run for Merge {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let workspace = cx.workspace()?;
        if self.abort {
            return show_outcome(&workspace.abort()?, out);
        } else if self.finish {
            let mut request = NewCheckin::default();
            (request.message, request.only_merge) = (self.message.given()?, true);
            return super::checkin::show_checked_in(
                &workspace.checkin(&request, &cx.stamp()?)?,
                out,
            );
        }
        let modes = [
            (self.no_commit, MergeMode::NoCommit),
            (self.ff_only, MergeMode::FastForwardOnly),
            (self.squash, MergeMode::Squash),
            (self.no_ff, MergeMode::NoFastForward),
        ];
        let mut request = NewMerge::default();
        request.mode = modes
            .into_iter()
            .find_map(|(is_chosen, mode)| is_chosen.then_some(mode))
            .unwrap_or_default();
        (request.rev, request.message, request.allow_unrelated) =
            (self.rev, self.message.given()?, self.allow_unrelated);
        show_outcome(&workspace.merge(&request, &cx.stamp()?)?, out)
    }
}

/// Move to the head of this branch, and merge your edits into it
#[derive(Args)]
#[command(after_help = "Example:\n  cambria update")]
pub struct Update {
    /// Give up an update that left conflicts
    #[arg(long)]
    abort: bool,
}

impl Run for Update {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        show_outcome(
            &if self.abort { cx.workspace()?.abort() } else { cx.workspace()?.update() }?,
            out,
        )
    }
}

/// Show what merging two check-ins would change in the first, and change nothing
#[derive(Args)]
#[command(after_help = "Example:\n  cambria merge-tree main parser --stat")]
pub struct MergeTree {
    /// The check-in to merge into
    ours: String,
    /// The check-in to merge
    theirs: String,
    #[command(flatten)]
    format: Format,
}

impl Run for MergeTree {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let preview =
            cx.repo()?.preview_merge(cx.resolve(&self.ours)?, cx.resolve(&self.theirs)?)?;
        if out.is_json {
            return out.json(&json!({ "conflicts": preview.conflicts, "changes": self.format.describe(&preview.diff)? }));
        }
        preview.conflicts.iter().for_each(|conflict| {
            cx.notice(format!(
                "{} conflict in {}",
                conflict.kind,
                place(&conflict.path, &conflict.keys)
            ))
        });
        out.page(cx.settings()?);
        self.format.show(&preview.diff, out)
    }
}

pub fn show_conflicts(conflicts: &[Conflict], out: &mut Output) -> Result<()> {
    for conflict in conflicts {
        let others = conflict.written.iter().filter(|path| **path != conflict.path).take(2);
        let others: Vec<_> = others.map(ToString::to_string).collect();
        let others = if others.is_empty() {
            String::new()
        } else {
            format!(" (see {})", others.join(" and "))
        };
        let kind = out.colours.paint(BAD, format!("{:14}", conflict.kind.to_string()));
        out.line(format_args!("  {kind} {}{others}", place(&conflict.path, &conflict.keys)))?;
    }
    Ok(())
}

/// Describes how a command that merges ended. Conflicts make it fail.
pub fn show_outcome(outcome: &Outcome, out: &mut Output) -> Result<()> {
    let standing = standing(&outcome.branch, outcome.uuid, out);
    let advice = outcome.advice.as_deref().unwrap_or_default();
    let line = match outcome.result {
        Ending::Conflicted => {
            let error = Error::new(
                Code::Conflict,
                format!("stopped at {}", counted(outcome.conflicts.len(), "conflict")),
            );
            return out.failed_result(outcome, error.hint(advice), |out| {
                show_conflicts(&outcome.conflicts, out)
            });
        }
        Ending::UpToDate => format!("Nothing to do; on {standing}"),
        Ending::CheckedIn => format!("Checked in; now on {standing}"),
        Ending::Applied => format!("The result is in the files, and not checked in. {advice}"),
        Ending::Aborted => format!("Gave up; back on {standing}"),
        _ => format!("Now on {standing}"),
    };
    out.summary(outcome, line.trim_end())
}
