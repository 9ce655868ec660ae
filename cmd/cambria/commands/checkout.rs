//! `checkout`.

use cambria::internal::CheckedOut;

use super::prelude::*;
use super::reset::Restore;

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
    /// A branch to go to; with any other REV the workspace stays on its branch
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
        let rev = self.rev.as_deref().unwrap_or("@");
        let done = match (&self.new, &self.directory) {
            (Some(new), _) => {
                let at = self.rev.as_ref().map(|rev| cx.resolve(rev)).transpose()?;
                cx.workspace()?.checkout_new(new, at, self.private, &cx.stamp()?)
            }
            (_, Some(directory)) => return add_workspace(rev, directory, &self.part, cx, out),
            _ => cx.workspace()?.checkout(rev, self.force),
        };
        let done = done.map_err(|error| match error.code {
            Code::UnknownRev if cx.directory.join(rev).exists() => {
                error.hint("to bring back a file as it was checked in, use `cambria restore PATH`")
            }
            _ => error,
        })?;
        show_checked_out(&done, out)
    }
}

fn add_workspace(
    rev: &str,
    directory: &std::path::Path,
    part: &[PathBuf],
    cx: &Context,
    out: &mut Output,
) -> Result<()> {
    let shown = one_line(&directory.to_string_lossy());
    // To git's users, this is how a file is brought back.
    if let (Ok(checkin), Ok(path)) =
        (cx.resolve(rev), cx.workspace().and_then(|_| cx.path(directory)))
        && !cx.repo()?.files(checkin, &[path].into_iter().collect())?.is_empty()
    {
        return Err(Error::new(
            Code::AlreadyExists,
            format!("{rev} has {shown}, which is no place for a new workspace"),
        )
        .hint(format!("`cambria restore --source {rev} {shown}` brings it back")));
    }
    let done = cx.place()?.add_workspace(rev, directory, &cx.filter(part)?)?;
    out.summary(
        &done,
        format_args!("Made a workspace in {shown}, on {}", standing(&done.branch, done.uuid, out)),
    )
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
