//! `overlay`.

use clap::Subcommand;

use super::change_output::{show_change, show_changes};
use super::prelude::*;

/// Keep notes or local settings in a workspace, apart from the code that lands
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria overlay new \"My notes\" notes .env\n  cambria overlay on 4f1c"
)]
pub struct Overlay {
    #[command(subcommand)]
    action: Action,
}

#[derive(Args)]
struct Which {
    /// The overlay's id, or the start of it
    id: String,
}

#[derive(Subcommand)]
enum Action {
    /// Make a private overlay that owns these paths, and switch it on
    New {
        /// What it is for
        title: String,
        /// Files and directories, ignored or not
        #[arg(value_name = "PATH", required = true)]
        paths: Vec<PathBuf>,
    },
    /// List the overlays
    List,
    /// Switch one on here
    On(Which),
    /// Capture one, and switch it off here
    Off(Which),
    /// Capture and seal one, and let it travel to peers
    Share(Which),
}

impl Run for Overlay {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let overlay = match self.action {
            Action::List => {
                let mut changes = cx.repo()?.changes()?;
                changes.retain(|change| change.overlay.is_some());
                return show_changes(&changes, out);
            }
            Action::New { title, paths } => {
                let paths = paths.iter().map(|path| cx.path(path)).collect::<Result<_>>()?;
                cx.workspace()?.new_overlay(&title, paths, &cx.stamp()?)?
            }
            Action::On(which) => cx.workspace()?.overlay_on(&which.id, &cx.stamp()?)?,
            Action::Off(which) => cx.workspace()?.overlay_off(&which.id, &cx.stamp()?)?,
            Action::Share(which) => {
                if let Ok(workspace) = cx.workspace() {
                    workspace.capture(&cx.stamp()?)?;
                }
                cx.repo()?.share_overlay(&which.id, &cx.stamp()?)?
            }
        };
        show_change(&overlay, out)
    }
}
