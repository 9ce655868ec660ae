//! `workspace`.

use cambria::internal::WorkspaceInfo;
use clap::Subcommand;

use super::prelude::*;
use super::workspace_output::show_checked_out;

/// List this repository's workspaces, change which paths this one holds, or remove or reconnect one
#[derive(Args)]
#[command(after_help = "Example:
  cambria workspace list
  cambria workspace widen docs
  cambria workspace remove ../review")]
pub struct Workspace {
    #[command(subcommand)]
    action: Action,
}

#[derive(Args)]
struct Paths {
    /// Files and directories; the root stands for the whole tree
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
}

#[derive(Subcommand)]
enum Action {
    /// List them
    List,
    /// Bring more paths into this one
    Widen(Paths),
    /// Keep only these paths in this one; edits elsewhere still count
    Narrow(Paths),
    /// Capture one and remove it; its ignored files stay
    Remove {
        /// Its directory
        #[arg(value_name = "DIR")]
        directory: PathBuf,
    },
    /// Reconnect workspaces after both they and this repository have moved, and list them
    Repair {
        /// Where they are now
        #[arg(value_name = "DIR")]
        roots: Vec<PathBuf>,
    },
}

impl Run for Workspace {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let done = match self.action {
            Action::List => return list(&service.workspaces()?, out),
            Action::Remove { directory } => return remove(&directory, cx, out),
            Action::Repair { roots } => return list(&service.repair_workspaces(&roots)?, out),
            Action::Widen(Paths { paths }) => service.widen(&cx.filter(&paths)?)?,
            Action::Narrow(Paths { paths }) => service.narrow(&cx.filter(&paths)?)?,
        };
        show_checked_out(&done, out)
    }
}

pub fn list(workspaces: &[WorkspaceInfo], out: &mut Output) -> Result<()> {
    out.result(&workspaces, |out| {
        for info in workspaces {
            let part = (!info.paths.is_empty()).then(|| format!("only {}", listed(&info.paths)));
            let on = info
                .change
                .as_deref()
                .into_iter()
                .chain(info.view.as_deref())
                .chain(part.as_deref())
                .fold(info.branch.to_string(), |on, more| format!("{on}, {more}"));
            let gone = if info.exists { "" } else { " is gone" };
            out.line(one_line(&format!("{} {} ({on}){gone}", info.id, info.root.display())))?;
        }
        Ok(())
    })
}

pub fn remove(directory: &std::path::Path, cx: &Context, out: &mut Output) -> Result<()> {
    let removed = cx.service()?.remove_workspace(directory)?;
    let back = removed
        .waypoint
        .map(|id| format!("; `cambria waypoint merge {id}` brings its edits back"))
        .unwrap_or_default();
    out.summary(&removed, format_args!("Removed {}{back}", one_line(&directory.to_string_lossy())))
}
