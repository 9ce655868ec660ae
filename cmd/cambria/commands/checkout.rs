//! `checkout`.

use cambria::internal::{AddWorkspace, IfEdited, Sharing, StartBranch};

use super::prelude::*;
use super::reset::Restore;
use super::workspace_output::{show_checked_out, standing};

/// Switch to a branch or check-in, or make a further workspace
#[derive(Args)]
#[command(
    visible_alias = "switch",
    after_help = "Example:
  cambria checkout main
  cambria checkout -b parser
  cambria checkout main ../review
  cambria checkout main ../lexer --path src/lexer tests"
)]
pub struct Checkout {
    /// A branch to go to, or - for the last one; with any other REV the workspace stays on its branch
    #[arg(required_unless_present_any = ["new", "paths"])]
    rev: Option<String>,
    /// Make a workspace of this repository here, and leave this one as it is
    #[arg(value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Give that workspace only these files and directories
    #[arg(long = "path", value_name = "PREFIX", num_args = 1.., requires = "directory")]
    part: Vec<PathBuf>,
    /// Make this branch, at REV or at the base, and go to it
    #[arg(short = 'b', short_alias = 'c', long = "create", value_name = "NAME", conflicts_with_all = ["directory", "force"])]
    new: Option<String>,
    /// Keep the new branch in this repository
    #[arg(long, requires = "new")]
    private: bool,
    /// Set all edits aside for `undo`, and give up any merge in progress
    #[arg(short, long, conflicts_with = "directory")]
    force: bool,
    #[arg(last = true, hide = true, conflicts_with_all = ["directory", "new"])]
    paths: Vec<PathBuf>,
}

impl Run for Checkout {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        if !self.paths.is_empty() {
            return Restore { paths: self.paths, source: self.rev }.run(cx, out);
        }
        let service = cx.service()?;
        if let Some(name) = self.new {
            let sharing = if self.private { Sharing::Private } else { Sharing::Shared };
            let done = service.start_branch(StartBranch { name, at: self.rev, sharing })?;
            return show_checked_out(&done, out);
        }
        let rev = self.rev.unwrap_or("@".to_owned());
        let Some(directory) = self.directory else {
            let if_edited = if self.force { IfEdited::SetAside } else { IfEdited::Refuse };
            return show_checked_out(&service.checkout(&rev, if_edited)?, out);
        };
        add_workspace(rev, directory, &self.part, cx, out)
    }
}

/// Makes a further workspace, which holds only `part` if that is given.
pub fn add_workspace(
    rev: String,
    directory: PathBuf,
    part: &[PathBuf],
    cx: &Context,
    out: &mut Output,
) -> Result<()> {
    let shown = one_line(&directory.to_string_lossy());
    let path_here = cx.path(&directory).ok();
    let paths = cx.filter(part)?;
    let done = cx.service()?.add_workspace(AddWorkspace { rev, directory, path_here, paths })?;
    let standing = standing(&done.branch, done.uuid, out);
    out.summary(&done, format_args!("Made a workspace in {shown}, on {standing}"))
}
