//! `view`.

use cambria::internal::{Policy, Snapshot, ViewBase};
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
        let repo = cx.repo()?;
        let snapshot = |name: &str| repo.snapshot(&repo.view(name)?);
        let warned = |name: &str| {
            snapshot(name).inspect(|snapshot| conflicts(snapshot).for_each(|line| cx.notice(line)))
        };
        let view = match self.action {
            Action::New { name, changes, base, seq, policy } => {
                repo.new_view(&name, base_of(cx, base, seq)?, policy, &changes, &cx.stamp()?)?
            }
            Action::Add { name, changes } => repo.add_to_view(&name, &changes, &cx.stamp()?)?,
            Action::Remove { name, id } => repo.remove_from_view(&name, &id, &cx.stamp()?)?,
            Action::List => {
                let views = repo.views()?;
                return out
                    .result(&views, |out| views.iter().try_for_each(|view| out.line(line(view))));
            }
            Action::Show(Named { name }) => {
                return show(&repo.view(&name)?, &snapshot(&name)?, out);
            }
            Action::Ls(Named { name }) => {
                let files = repo.files(warned(&name)?.uuid, &Default::default())?;
                return out
                    .result(&files, |out| files.iter().try_for_each(|file| out.line(&file.path)));
            }
            Action::Cat { name, path } => {
                return super::files::print(
                    cx,
                    repo.file(warned(&name)?.uuid, &cx.path(&path)?)?,
                    out,
                );
            }
            Action::Diff { name, format } => {
                let snapshot = warned(&name)?;
                out.page(cx.settings()?);
                return format.show(
                    &repo.diff(snapshot.base_uuid, snapshot.uuid, &Default::default())?,
                    out,
                );
            }
            Action::Checkout { name, directory } => {
                let snapshot = match directory {
                    Some(directory) => cx.place()?.checkout_view_in(&directory, &name)?,
                    None => cx.workspace()?.checkout_view(&name)?,
                };
                return show(&repo.view(&name)?, &snapshot, out);
            }
            Action::Delete(Named { name }) => {
                repo.delete_view(&name, &cx.stamp()?)?;
                return out.summary(
                    &json!({ "name": name }),
                    format_args!("Deleted the view {}", one_line(&name)),
                );
            }
        };
        out.summary(&view, line(&view))
    }
}

fn base_of(cx: &Context, rev: Option<String>, seq: Option<i64>) -> Result<ViewBase> {
    let Some(rev) = rev else {
        return Ok(ViewBase::branch(&cx.place()?.branch()?, seq));
    };
    let is_branch = seq.is_some() || cx.repo()?.heads()?.iter().any(|head| head.branch == rev);
    if is_branch {
        Ok(ViewBase::branch(&rev, seq))
    } else {
        cx.resolve(&rev).map(ViewBase::checkin)
    }
}

fn line(view: &cambria::internal::View) -> String {
    let base = [view.base.branch.clone(), view.base.uuid.map(|uuid| uuid.short())]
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

fn conflicts(snapshot: &Snapshot) -> impl Iterator<Item = String> {
    snapshot.conflicts.iter().map(|conflict| {
        one_line(&format!(
            "{} conflict in {}, from {}",
            conflict.kind,
            place(&conflict.path, &conflict.keys),
            conflict.change
        ))
    })
}

fn show(view: &cambria::internal::View, snapshot: &Snapshot, out: &mut Output) -> Result<()> {
    #[derive(serde::Serialize)]
    struct Both<'a> {
        #[serde(flatten)]
        view: &'a cambria::internal::View,
        #[serde(flatten)]
        snapshot: &'a Snapshot,
    }
    out.result(&Both { view, snapshot }, |out| {
        out.line(line(view))?;
        out.line(format_args!("  is now {}", out.colours.paint(UUID, snapshot.uuid.short())))?;
        conflicts(snapshot).try_for_each(|line| out.line(format_args!("  {line}")))
    })
}
