//! `view`.

use cambria::internal::{NewView, Policy, Source, ViewNow};
use clap::Subcommand;

use super::prelude::*;
use crate::patch::Format;

/// See several changes together, on a base, without landing them
#[derive(Args)]
#[command(after_help = "Example:
  cambria view new preview 4f1c 09ab@2 --policy last_write
  cambria view diff preview --stat
  cambria view checkout preview ../preview")]
pub struct View {
    #[command(subcommand)]
    action: Action,
}

#[derive(Args)]
struct Named {
    /// The view
    name: String,
}

pub fn change_and_version(text: &str) -> Result<(String, Option<u32>), std::num::ParseIntError> {
    let (id, version) =
        text.split_once('@').map_or((text, None), |(id, version)| (id, Some(version)));
    Ok((id.to_owned(), version.map(|version| version.trim_start_matches('v').parse()).transpose()?))
}

fn policy(text: &str) -> Result<Policy, serde_json::Error> {
    serde_json::from_value(text.replace('-', "_").into())
}

#[derive(Subcommand)]
enum Action {
    /// Make a view
    New {
        /// Its name
        name: String,
        /// Changes, lowest first; ID@N pins one to a version
        #[arg(value_name = "ID", value_parser = change_and_version)]
        changes: Vec<(String, Option<u32>)>,
        /// A branch to follow, or any other REV to stay at; by default, this workspace's branch
        #[arg(long, value_name = "REV")]
        base: Option<String>,
        /// Stay at the branch as it was at this seq of the oplog
        #[arg(long)]
        seq: Option<i64>,
        /// On a conflict: warn (markers), last_write or manual (an error)
        #[arg(long, default_value = "warn", value_parser = policy)]
        policy: Policy,
    },
    /// Lay changes on top
    Add {
        /// The view
        name: String,
        /// Changes; ID@N pins one to a version
        #[arg(value_name = "ID", required = true, value_parser = change_and_version)]
        changes: Vec<(String, Option<u32>)>,
    },
    /// Take a change out
    Remove {
        /// The view
        name: String,
        /// The change
        id: String,
    },
    /// List the views
    List,
    /// Show a view, its conflicts, and a uuid that works as a REV for it as it is now
    Show(Named),
    /// List its files
    Ls(Named),
    /// Print one of its files
    Cat {
        /// The view
        name: String,
        /// The file
        path: PathBuf,
    },
    /// Show how it differs from its base
    Diff {
        /// The view
        name: String,
        #[command(flatten)]
        format: Format,
    },
    /// Put this workspace on it, or make a new one
    Checkout {
        /// The view
        name: String,
        /// Make a workspace for it here
        #[arg(value_name = "DIR")]
        directory: Option<PathBuf>,
    },
    /// Delete a view
    Delete(Named),
}

impl Run for View {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let view = match self.action {
            Action::New { name, changes, base, seq, policy } => {
                service.new_view(NewView { name, base, seq, policy, changes })?
            }
            Action::Add { name, changes } => service.add_to_view(&name, &changes)?,
            Action::Remove { name, id } => service.remove_from_view(&name, &id)?,
            Action::List => {
                let views = service.views()?;
                return out
                    .result(&views, |out| views.iter().try_for_each(|view| out.line(line(view))));
            }
            Action::Show(Named { name }) => return show(&service.view(&name)?, out),
            Action::Ls(Named { name }) => {
                let files = service.files(&Source::View(name), &Default::default())?;
                return out
                    .result(&files, |out| files.iter().try_for_each(|file| out.line(&file.path)));
            }
            Action::Cat { name, path } => {
                let content = service.file(&Source::View(name), &cx.path(&path)?)?;
                return super::files::print(cx, content, out);
            }
            Action::Diff { name, format } => {
                let diff = service.view_diff(&name)?;
                out.page(cx.settings()?);
                return format.show(&diff, out);
            }
            Action::Checkout { name, directory } => {
                return show(&service.checkout_view(&name, directory.as_deref())?, out);
            }
            Action::Delete(Named { name }) => {
                service.delete_view(&name)?;
                return out.summary(
                    &json!({ "name": name }),
                    format_args!("Deleted the view {}", one_line(&name)),
                );
            }
        };
        out.summary(&view, line(&view))
    }
}

fn line(view: &cambria::internal::View) -> String {
    let base =
        [view.base.branch.clone().map(String::from), view.base.uuid.map(|uuid| uuid.short())]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" at ");
    let pinned =
        |version: Option<u32>| version.map(|number| format!("@{number}")).unwrap_or_default();
    let overlays: String = view
        .overlays
        .iter()
        .map(|overlay| format!(" + {}{}", overlay.change, pinned(overlay.version)))
        .collect();
    one_line(&format!("{}: {base}{overlays} ({})", view.name, view.policy))
}

fn show(now: &ViewNow, out: &mut Output) -> Result<()> {
    out.result(now, |out| {
        out.line(line(&now.view))?;
        out.line(format_args!("  is now {}", out.colours.paint(UUID, now.snapshot.uuid.short())))?;
        let mut conflicts = now.snapshot.conflicts.iter();
        conflicts.try_for_each(|conflict| out.line(one_line(&format!("  {conflict}"))))
    })
}
