//! `checkout`.

use cambria::CheckedOut;

use super::prelude::*;

/// Switch this workspace to a branch or check-in, or make a further workspace
#[derive(Args)]
#[command(
    visible_alias = "switch",
    after_help = "Example:\n  cambria checkout main\n  cambria checkout main ../review"
)]
pub struct Checkout {
    /// A branch to go to; with any other REV the workspace stays on its branch
    rev: String,
    /// Make a workspace of this repository here, and leave this one as it is
    #[arg(value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Set all edits aside for `undo`
    #[arg(short, long, conflicts_with = "directory")]
    force: bool,
}

impl Run for Checkout {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let done = match &self.directory {
            Some(directory) => cx.place()?.add_workspace(&self.rev, directory),
            None => cx.workspace()?.checkout(&self.rev, self.force),
        };
        let done = done.map_err(|error| match error.code {
            Code::UnknownRev if cx.directory.join(&self.rev).exists() => {
                error.hint("to bring back a file as it was checked in, use `cambria restore PATH`")
            }
            _ => error,
        })?;
        show_checked_out(&done, out)
    }
}

pub fn standing(branch: &str, base: Option<ArtifactId>, out: &Output) -> String {
    let branch = out.colours.paint(NAME, one_line(branch));
    match base {
        Some(base) => format!("{branch} at {}", out.colours.paint(UUID, base.short())),
        None => format!("{branch}, before the first check-in"),
    }
}

pub fn show_checked_out(done: &CheckedOut, out: &mut Output) -> Result<()> {
    let standing = standing(&done.branch, done.uuid, out);
    out.summary(done, format_args!("On {standing}: {} changed", counted(done.files, "file")))
}
