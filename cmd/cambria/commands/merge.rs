//! `merge`, `update` and `merge-tree`.

use cambria::internal::{self, IfUnrelated, MergeMode};

use super::prelude::*;
use super::workspace_output::{show_checked_in, show_outcome};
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
        let service = cx.service()?;
        if self.abort {
            return show_outcome(&service.abort()?, out);
        }
        let message = self.message.given()?;
        if self.finish {
            return show_checked_in(&service.finish_merge(message)?, out);
        }
        let mode = match self {
            Self { no_commit: true, .. } => MergeMode::NoCommit,
            Self { ff_only: true, .. } => MergeMode::FastForwardOnly,
            Self { squash: true, .. } => MergeMode::Squash,
            Self { no_ff: true, .. } => MergeMode::NoFastForward,
            _ => MergeMode::Usual,
        };
        let if_unrelated =
            if self.allow_unrelated { IfUnrelated::Allow } else { IfUnrelated::Refuse };
        let request = internal::Merge { rev: self.rev, mode, message, if_unrelated };
        show_outcome(&service.merge(request)?, out)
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
        let service = cx.service()?;
        let outcome = if self.abort { service.abort() } else { service.update() }?;
        show_outcome(&outcome, out)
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
        let preview = cx.service()?.preview_merge(&self.ours, &self.theirs)?;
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
