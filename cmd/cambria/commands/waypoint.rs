//! `waypoint`.

use clap::Subcommand;

use super::prelude::*;
use super::workspace_output::show_outcome;
use crate::patch::Format;

/// Look at what captures have recorded, and go back to it
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria waypoint list\n  cambria waypoint diff 12\n  cambria waypoint restore 11"
)]
pub struct Waypoint {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Args)]
struct Numbered {
    /// The waypoint, of this workspace or any other
    #[arg(value_name = "N")]
    id: i64,
}

#[derive(Subcommand)]
enum Action {
    /// List this workspace's waypoints, newest first; this is the default
    List {
        /// Those of every workspace, removed ones too
        #[arg(long)]
        all: bool,
    },
    /// Show how a waypoint differs from the one before it, or the second from the first
    Diff {
        /// One waypoint or two
        #[arg(value_name = "N", required = true, num_args = 1..=2)]
        ids: Vec<i64>,
        #[command(flatten)]
        format: Format,
    },
    /// Capture, and go back to a waypoint's edits
    Restore(Numbered),
    /// Merge in all the edits up to a waypoint
    Merge(Numbered),
    /// Merge in only the edits that a waypoint added
    Pick(Numbered),
}

impl Run for Waypoint {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        match self.action.unwrap_or(Action::List { all: false }) {
            Action::List { all } => {
                let waypoints = if all { service.all_waypoints() } else { service.waypoints() }?;
                out.page(cx.settings()?);
                out.result(&waypoints, |out| {
                    for waypoint in &waypoints {
                        let diff = service.waypoint_diff(None, waypoint.id)?;
                        let paths: Vec<_> = diff
                            .changes()
                            .iter()
                            .take(3)
                            .map(|change| change.path.to_string())
                            .collect();
                        let more = if diff.changes().len() > 3 { ", ..." } else { "" };
                        let owner = one_line(waypoint.change.as_deref().unwrap_or("no change"));
                        let note = out.colours.paint(
                            FAINT,
                            format!("{} workspace {}, {owner}", waypoint.date, waypoint.workspace),
                        );
                        out.line(format_args!(
                            "{} {note}  {}{more}",
                            out.colours.paint(UUID, waypoint.id),
                            paths.join(", ")
                        ))?;
                    }
                    Ok(())
                })
            }
            Action::Diff { ids, format } => {
                let diff = service.waypoint_diff(ids.get(1).map(|_| ids[0]), ids[ids.len() - 1])?;
                out.page(cx.settings()?);
                format.show(&diff, out)
            }
            Action::Restore(Numbered { id }) => show_outcome(&service.restore_waypoint(id)?, out),
            Action::Merge(Numbered { id }) => show_outcome(&service.merge_waypoint(id)?, out),
            Action::Pick(Numbered { id }) => show_outcome(&service.pick_waypoint(id)?, out),
        }
    }
}
