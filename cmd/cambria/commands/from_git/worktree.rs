//! `worktree`, which is git's word for a further workspace.

use cambria::internal::BranchAction;
use clap::Subcommand;

use crate::commands::checkout::add_workspace;
use crate::commands::prelude::*;
use crate::commands::workspace::{list, remove};

/// Make, list or remove further workspaces
#[derive(Args)]
#[command(after_help = "Example:
  cambria worktree add ../review main
  cambria worktree add -b parser ../parser")]
pub struct Worktree {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Make one, as `checkout REV DIR` does
    Add(Add),
    /// List them
    List,
    /// Capture one and remove it; its ignored files stay
    Remove {
        /// Its directory
        #[arg(value_name = "DIR")]
        directory: PathBuf,
    },
    /// Forget those whose directories are gone
    Prune,
}

#[derive(Args)]
struct Add {
    /// A new or empty directory
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// What it starts on; by default the branch that is named like DIR, which is made if need be
    rev: Option<String>,
    /// Make this branch for it, at REV or at the base
    #[arg(short = 'b', value_name = "NAME")]
    new: Option<String>,
    /// Make no branch
    #[arg(short, long, conflicts_with = "new")]
    detach: bool,
}

impl Add {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let start = self.rev.clone().unwrap_or("@".to_owned());
        let last_name = self.directory.file_name().unwrap_or_default().to_string_lossy();
        let branch = match self.new {
            Some(name) => name,
            None if self.detach || self.rev.is_some() => {
                return add_workspace(start, self.directory, &[], cx, out);
            }
            None if service.heads()?.iter().any(|head| head.branch == last_name) => {
                return add_workspace(last_name.into_owned(), self.directory, &[], cx, out);
            }
            None => last_name.into_owned(),
        };
        service.change_branch(&branch, &BranchAction::Create(service.resolve(&start)?))?;
        add_workspace(branch.clone(), self.directory, &[], cx, out).inspect_err(|_| {
            // Left there, it would be in the way of a second try. The first failure is the one to tell.
            _ = service.change_branch(&branch, &BranchAction::Delete);
        })
    }
}

impl Run for Worktree {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        match self.action {
            Action::Add(add) => add.run(cx, out),
            Action::List => list(&service.workspaces()?, out),
            Action::Remove { directory } => remove(&directory, cx, out),
            Action::Prune => {
                let gone = service.workspaces()?.into_iter().filter(|info| !info.exists);
                let removed = gone.map(|info| service.remove_workspace(&info.root));
                let removed = removed.collect::<Result<Vec<_>>>()?;
                out.summary(
                    &removed,
                    format_args!("Forgot {}", counted(removed.len(), "workspace")),
                )
            }
        }
    }
}
