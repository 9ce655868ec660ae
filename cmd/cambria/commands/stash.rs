//! `stash`.

use clap::Subcommand;

use super::prelude::*;
use super::workspace_output::show_outcome;
use crate::patch::Format;

/// Put this workspace's edits aside, or bring them back
#[derive(Args)]
#[command(
    args_conflicts_with_subcommands = true,
    after_help = "Example:
  cambria stash -m \"Half a parser\"
  cambria stash list
  cambria stash pop"
)]
pub struct Stash {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    push: Push,
}

#[derive(Args)]
struct Push {
    /// What the edits are
    #[arg(short, long, value_name = "MSG")]
    message: Option<String>,
    #[arg(short = 'u', long, hide = true)]
    include_untracked: bool,
    /// Only these files and directories
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

#[derive(Args)]
struct Which {
    /// The stash's number; 0 is the newest
    #[arg(value_name = "N", default_value = "0", value_parser = number)]
    number: usize,
}

fn number(text: &str) -> Result<usize, std::num::ParseIntError> {
    text.strip_prefix("stash@{").and_then(|rest| rest.strip_suffix('}')).unwrap_or(text).parse()
}

#[derive(Subcommand)]
enum Action {
    /// Put edits aside, new files included; this is the default
    Push(Push),
    /// List the stashes, newest first
    List,
    /// Show a stash's edits
    Show {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        format: Format,
        #[arg(short, long, hide = true)]
        patch: bool,
    },
    /// Merge a stash into the files
    Apply(Which),
    /// Merge a stash into the files, and drop it unless there are conflicts
    Pop(Which),
    /// Drop a stash
    Drop(Which),
    /// Drop every stash
    Clear,
}

impl Run for Stash {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let dropped = match self.action.unwrap_or(Action::Push(self.push)) {
            Action::Push(push) => {
                let stash = service.stash(&cx.filter(&push.paths)?, push.message.as_deref())?;
                return out.summary(&stash, format_args!("Stashed: {}", subject(&stash.message)));
            }
            Action::List => {
                let stashes = service.stashes()?;
                return out.result(&stashes, |out| {
                    stashes.iter().enumerate().try_for_each(|(number, stash)| {
                        out.line(format_args!(
                            "{number}  on {}: {}",
                            one_line(&stash.branch),
                            subject(&stash.message)
                        ))
                    })
                });
            }
            Action::Show { which, format, .. } => {
                let diff = service.stash_diff(which.number)?;
                out.page(cx.settings()?);
                return format.show(&diff, out);
            }
            Action::Apply(which) => {
                return show_outcome(&service.apply_stash(which.number)?, out);
            }
            Action::Pop(which) => {
                return show_outcome(&service.pop_stash(which.number)?, out);
            }
            Action::Drop(which) => service.drop_stash(which.number)?,
            Action::Clear => service.clear_stashes()?,
        };
        out.summary(&dropped, format_args!("Dropped {}", counted(dropped.len(), "stash")))
    }
}
