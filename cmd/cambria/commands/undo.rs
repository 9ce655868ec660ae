//! `undo` and `redo`.

use cambria::internal::{IfEdited, Undone};

use super::prelude::*;
use super::workspace_output::standing;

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
        show("Undid", &cx.service()?.undo(if_edited(self.force))?, out)
    }
}

impl Run for Redo {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        show("Redid", &cx.service()?.redo(if_edited(self.force))?, out)
    }
}

fn if_edited(force: bool) -> IfEdited {
    if force { IfEdited::SetAside } else { IfEdited::Refuse }
}

fn show(verb: &str, done: &Undone, out: &mut Output) -> Result<()> {
    let standing = standing(&done.branch, done.uuid, out);
    out.summary(done, format_args!("{verb} `{}`; now on {standing}", one_line(&done.command)))
}
