//! `capture`, `watch` and `conflicts`.

use cambria::internal::{Captured, WatchNews, WatchOptions, WhichChange};

use super::change_output::{notice_conflicts, show_operations};
use super::prelude::*;

/// Record this workspace's edits as a waypoint, and as operations of its change
#[derive(Args)]
#[command(after_help = "Example:\n  cambria capture")]
pub struct Capture {}

impl Run for Capture {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let captured = cx.service()?.capture()?;
        out.result(&captured, |out| show_captured(&captured, cx, out))
    }
}

fn show_captured(captured: &Captured, cx: &Context, out: &mut Output) -> Result<()> {
    show_operations(&captured.operations, out)?;
    notice_conflicts(&captured.conflicts, cx);
    // A change's operations name its new files already.
    if let Some(files) = captured.additions.summary().filter(|_| captured.change.is_none()) {
        out.line(format_args!("New: {}", one_line(&files)))?;
    }
    captured.additions.link_warning().iter().for_each(|warning| cx.notice(warning));
    match captured.waypoint {
        Some(id) => out.line(format_args!("Captured waypoint {id}")),
        None => out.line("Nothing new to capture"),
    }
}

/// Capture on every save; while it runs, no command scans the tree
#[derive(Args)]
#[command(after_help = "Example:\n  cambria watch\n  cambria watch --follow --share --json")]
pub struct Watch {
    /// Also merge in what others land, and what changes in this workspace's view
    #[arg(long)]
    follow: bool,
    /// Scan four times a second, for a file system that gives no events
    #[arg(long)]
    poll: bool,
    /// Also send the change's unsealed edits to the peer, and hear of conflicts with work there
    #[arg(long)]
    share: bool,
}

impl Run for Watch {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let options = WatchOptions { follow: self.follow, poll: self.poll, share: self.share };
        cx.service()?.watch(&options, |news| {
            if let WatchNews::Captured(Captured { skipped, .. }) = &news
                && let Some(first) = skipped.first()
            {
                let skipped = counted(skipped.len(), "new file");
                cx.notice(format!("left out {skipped}, such as {first}: over 64 MiB, or over 5,000 at once; `cambria capture` takes them"));
            }
            out.result(&news, |out| match &news {
                WatchNews::Watching { scanning: true } => out.line("Watching, by scanning"),
                WatchNews::Captured(captured) => show_captured(captured, cx, out),
                WatchNews::Followed { uuid } => out.line(format_args!("Took in others' work; now at {}", uuid.map(|id| id.short()).unwrap_or_default())),
                WatchNews::Blocked { paths } => {
                    paths.iter().try_for_each(|path| out.line(format_args!("Not following: {path} conflicts; `cambria update` shows how")))
                }
                WatchNews::Shared { change } => out.line(format_args!("Shared the draft of {}", one_line(change))),
                WatchNews::Conflict(conflict) => out.line(out.colours.paint(BAD, one_line(&conflict.to_string()))),
                WatchNews::Failed { error } => out.line(one_line(&format!("Failed: {error}; {}", error.hint.as_deref().unwrap_or_default()))),
                _ => out.line("Watching"),
            })?;
            out.flush()
        })
    }
}

/// List where open changes really conflict with each other, or with what has landed
#[derive(Args)]
#[command(after_help = "Example:\n  cambria conflicts\n  cambria conflicts --change 4f1c")]
pub struct Conflicts {
    /// Only this change's
    #[arg(long, value_name = "ID")]
    change: Option<String>,
}

impl Run for Conflicts {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let conflicts = cx.service()?.early_conflicts(self.change.map(WhichChange::Id).as_ref())?;
        out.result(&conflicts, |out| {
            conflicts.iter().try_for_each(|conflict| out.line(one_line(&conflict.to_string())))
        })
    }
}
