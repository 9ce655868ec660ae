//! `undo` and `redo`.

use cambria::internal::Undone;

use super::checkout::standing;
use super::prelude::*;

/// Take back the last command that changed files or moved a branch
#[derive(Args)]
#[command(after_help = "Example:\n  cambria undo")]
pub struct Undo {
    /// Set later edits that are in the way aside for `redo`
    #[arg(short, long)]
    force: bool,
}

/// Do again what `undo` took back
#[derive(Args)]
#[command(after_help = "Example:\n  cambria redo")]
pub struct Redo {
    /// Set later edits that are in the way aside for `undo`
    #[arg(short, long)]
    force: bool,
}

impl Run for Undo {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        show("Undid", &cx.workspace()?.undo(self.force, &cx.stamp()?)?, out)
    }
}

impl Run for Redo {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        show("Redid", &cx.workspace()?.redo(self.force, &cx.stamp()?)?, out)
    }
}

fn show(verb: &str, done: &Undone, out: &mut Output) -> Result<()> {
    let standing = standing(&done.branch, done.uuid, out);
    out.summary(done, format_args!("{verb} `{}`; now on {standing}", one_line(&done.command)))
}
