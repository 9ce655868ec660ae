//! `reset` and `restore`.

use cambria::internal::ResetMode;

use super::prelude::*;
use super::workspace_output::show_checked_out;

/// Move this workspace and its branch to another check-in
#[derive(Args)]
#[command(after_help = "Example:\n  cambria reset @~\n  cambria reset --hard main")]
pub struct Reset {
    /// Where to; the files stay as they are
    #[arg(default_value = "@")]
    rev: String,
    /// Replace the files too, and set all edits aside for `undo`
    #[arg(long)]
    hard: bool,
    #[arg(long, alias = "mixed", hide = true, conflicts_with = "hard")]
    soft: bool,
}

impl Run for Reset {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let mode = if self.hard { ResetMode::ReplaceFiles } else { ResetMode::KeepFiles };
        show_checked_out(&cx.service()?.reset(&self.rev, mode)?, out)
    }
}

/// Bring files back as they were checked in, and set their edits aside for `undo`
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria restore src/lexer.rs\n  cambria restore --source v1 docs"
)]
pub struct Restore {
    /// Files and directories
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,
    /// Take them from this check-in, and not from the base
    #[arg(short, long, visible_alias = "rev", value_name = "REV")]
    pub source: Option<String>,
}

impl Run for Restore {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let done = cx.service()?.restore(&cx.filter(&self.paths)?, self.source.as_deref())?;
        out.summary(&done, format_args!("Restored {}", counted(done.files, "file")))
    }
}
