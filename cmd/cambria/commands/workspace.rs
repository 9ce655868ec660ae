//! `workspace`.

use clap::Subcommand;

use super::prelude::*;

/// List this repository's workspaces, or remove one
#[derive(Args)]
#[command(after_help = "Example:\n  cambria workspace list\n  cambria workspace remove ../review")]
pub struct Workspace {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// List them
    List,
    /// Capture one and remove it; its ignored files stay
    Remove {
        /// Its directory
        #[arg(value_name = "DIR")]
        directory: PathBuf,
    },
}

impl Run for Workspace {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let Action::Remove { directory } = self.action else {
            let workspaces = cx.repo()?.workspaces()?;
            return out.result(&workspaces, |out| {
                for info in &workspaces {
                    let on = info
                        .change
                        .iter()
                        .chain(&info.view)
                        .fold(info.branch.clone(), |on, more| format!("{on}, {more}"));
                    out.line(one_line(&format!(
                        "{} {} ({on}){}",
                        info.id,
                        info.root.display(),
                        if info.exists { "" } else { " is gone" }
                    )))?;
                }
                Ok(())
            });
        };
        let removed = cx.repo()?.remove_workspace(&directory, &cx.stamp()?)?;
        if removed.has_leftovers {
            cx.notice(format!(
                "{} stays, with the files in it that aren't stored, such as ignored ones",
                directory.display()
            ));
        }
        removed
            .stashes
            .iter()
            .for_each(|id| cx.notice(format!("a stash of it is now waypoint {id}")));
        let back = removed
            .waypoint
            .map(|id| format!("; `cambria waypoint merge {id}` brings its edits back"))
            .unwrap_or_default();
        out.summary(
            &removed,
            format_args!("Removed {}{back}", one_line(&directory.to_string_lossy())),
        )
    }
}
