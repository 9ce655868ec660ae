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
        let service = cx.service()?;
        let overlay = match self.action {
            Action::List => return show_changes(&service.overlays()?, out),
            Action::New { title, paths } => {
                let paths = paths.iter().map(|path| cx.path(path)).collect::<Result<_>>()?;
                service.new_overlay(&title, paths)?
            }
            Action::On(which) => service.overlay_on(&which.id)?,
            Action::Off(which) => service.overlay_off(&which.id)?,
            Action::Share(which) => service.share_overlay(&which.id)?,
        };
        show_change(&overlay, out)
    }
}
