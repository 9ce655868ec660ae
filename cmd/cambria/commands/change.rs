//! `change`.

use std::collections::BTreeMap;

use cambria::internal::{ChangeEdit, ChangeStatus, NewChange};
use clap::Subcommand;
use serde_json::Value;

use super::change_output::{show_change, show_changes, show_details};
use super::merge::show_conflicts;
use super::prelude::*;
use crate::editor::Message;
use crate::patch::Format;

/// Start, seal and look at units of work
#[derive(Args)]
#[command(after_help = "Example:
  cambria change new \"Speed up the lexer\" --workspace ../lexer
  cambria change seal -m \"Look ahead less\"
  cambria change show")]
pub struct Change {
    #[command(subcommand)]
    action: Action,
}

#[derive(Args)]
pub struct Which {
    /// The change's id, or the start of it; by default, this workspace's change
    id: Option<String>,
}

impl Which {
    pub fn id(&self, cx: &Context) -> Result<String> {
        match &self.id {
            Some(id) => Ok(cx.repo()?.change(id)?.id),
            None => cx.workspace()?.bound_change(),
        }
    }

    pub fn is_named(&self) -> bool {
        self.id.is_some()
    }

    /// Its id, after capturing this workspace if that is where it is worked on.
    pub fn captured(&self, cx: &Context) -> Result<String> {
        let id = self.id(cx)?;
        if let Ok(workspace) = cx.workspace()
            && (is_bound(cx, &id) || workspace.overlays()?.contains(&id))
        {
            super::capture::notice_conflicts(&workspace.capture(&cx.stamp()?)?.conflicts, cx);
        }
        Ok(id)
    }
}

fn is_bound(cx: &Context, id: &str) -> bool {
    cx.workspace().and_then(|workspace| workspace.bound_change()).is_ok_and(|bound| bound == id)
}

/// `KEY=VALUE`; an empty value removes the key.
fn pair(text: &str) -> Result<(String, Value), &'static str> {
    let (key, value) =
        text.split_once('=').filter(|(key, _)| !key.is_empty()).ok_or("write it as KEY=VALUE")?;
    Ok((key.to_owned(), Some(value).filter(|value| !value.is_empty()).into()))
}

#[derive(Subcommand)]
enum Action {
    /// Start a change in this workspace, with the edits that are there, or in a new one
    New {
        /// What it is for
        title: String,
        /// The branch that it is to land on; by default, this workspace's
        #[arg(long, value_name = "BRANCH")]
        target: Option<String>,
        /// A change that it builds on, and that must land first
        #[arg(long = "dep", value_name = "ID")]
        deps: Vec<String>,
        /// Metadata
        #[arg(long = "meta", value_name = "KEY=VALUE", value_parser = pair)]
        metadata: Vec<(String, Value)>,
        /// Make a workspace for it here
        #[arg(long, value_name = "DIR")]
        workspace: Option<PathBuf>,
        /// Give that workspace only these files and directories
        #[arg(long = "path", value_name = "PREFIX", num_args = 1.., requires = "workspace")]
        paths: Vec<PathBuf>,
        /// Bind no workspace; edit it with `op append`
        #[arg(long, conflicts_with = "workspace")]
        detach: bool,
    },
    /// List the changes
    List {
        /// Only drafts, and those that are ready or under test
        #[arg(long)]
        open: bool,
        #[arg(long, hide = true)]
        all: bool,
    },
    /// Show a change and its versions
    Show(Which),
    /// Capture, and make a version from the operations so far
    Seal {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        message: Message,
        /// Only up to this operation
        #[arg(long, value_name = "SEQ")]
        until: Option<i64>,
        /// Only up to this waypoint
        #[arg(long, value_name = "N", conflicts_with = "until")]
        waypoint: Option<i64>,
    },
    /// Make a new version on the newest target or dependency
    Rebase(Which),
    /// Seal, and say that the change may land
    Ready(Which),
    /// Begin the test of a change that is ready, or record how it went
    Test {
        #[command(flatten)]
        which: Which,
        /// It passed
        #[arg(long, group = "result")]
        pass: bool,
        /// It failed, which sends the change back to draft
        #[arg(long, group = "result")]
        fail: bool,
        /// What the test printed
        #[arg(long, value_name = "TEXT", requires = "result", allow_hyphen_values = true)]
        output: Option<String>,
    },
    /// Land a change that is ready with no test; on a gated branch, this is recorded as a bypass
    Land(Which),
    /// Close a change for good; a workspace keeps its edits
    Abandon(Which),
    /// Change its title, target, dependencies or metadata
    Edit {
        #[command(flatten)]
        which: Which,
        /// A new title
        #[arg(long)]
        title: Option<String>,
        /// A new target
        #[arg(long, value_name = "BRANCH")]
        target: Option<String>,
        /// Add a dependency
        #[arg(long = "dep", value_name = "ID")]
        deps: Vec<String>,
        /// Remove a dependency
        #[arg(long = "remove-dep", value_name = "ID")]
        remove_deps: Vec<String>,
        /// Set metadata; an empty value removes the key
        #[arg(long = "meta", value_name = "KEY=VALUE", value_parser = pair)]
        metadata: Vec<(String, Value)>,
    },
    /// List all that a change depends on, in the order of landing
    Deps(Which),
    /// Show a change's edits, or how two of its versions differ
    Diff {
        #[command(flatten)]
        which: Which,
        /// The old version; by default, the base
        #[arg(long, value_name = "N")]
        from: Option<u32>,
        /// The new version; by default, all operations so far
        #[arg(long, value_name = "N")]
        to: Option<u32>,
        #[command(flatten)]
        format: Format,
    },
    /// Print a file as a change has it so far
    Cat {
        /// The change
        id: String,
        /// The file
        path: PathBuf,
    },
    /// Go on with a change in this workspace, or in a new one
    Switch {
        /// The change
        id: String,
        /// Make a workspace for it here
        #[arg(long, value_name = "DIR")]
        workspace: Option<PathBuf>,
        /// Give that workspace only these files and directories
        #[arg(long = "path", value_name = "PREFIX", num_args = 1.., requires = "workspace")]
        paths: Vec<PathBuf>,
    },
    /// Capture, take the change's edits out of the files, and free this workspace
    Leave,
}

impl Run for Change {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let (place, repo) = (cx.place()?, cx.repo()?);
        let change = match self.action {
            Action::List { open, .. } => {
                let mut changes = repo.changes()?;
                changes.retain(|change| {
                    !open
                        || !matches!(change.status, ChangeStatus::Landed | ChangeStatus::Abandoned)
                });
                return show_changes(&changes, out);
            }
            Action::Show(which) => return show_details(&repo.change(&which.id(cx)?)?, out),
            Action::Deps(which) => return show_changes(&repo.change_chain(&which.id(cx)?)?, out),
            Action::Cat { id, path } => {
                return super::files::print(cx, repo.change_file(&id, &cx.path(&path)?)?, out);
            }
            Action::Diff { which, from, to, format } => {
                let diff = repo.change_diff(&which.captured(cx)?, from, to)?;
                out.page(cx.settings()?);
                return format.show(&diff, out);
            }
            Action::Rebase(which) => return rebase(&which.id(cx)?, cx, out),
            Action::New { title, target, deps, metadata, workspace, paths, detach } => {
                let mut request = NewChange::default();
                (request.title, request.deps, request.metadata) =
                    (title, deps, BTreeMap::from_iter(metadata));
                request.target =
                    target.or(cx.workspace().ok().map(|here| here.branch()).transpose()?);
                match (workspace, cx.workspace()) {
                    (Some(directory), _) => place.new_change_in(
                        &directory,
                        &cx.filter(&paths)?,
                        &request,
                        &cx.stamp()?,
                    )?,
                    (None, Ok(here)) if !detach => here.new_change(&request, &cx.stamp()?)?,
                    (None, _) => repo.new_change(&request, &cx.stamp()?)?,
                }
            }
            Action::Seal { which, message, until, waypoint } => {
                let until = waypoint
                    .map(|id| repo.waypoint(id))
                    .transpose()?
                    .map(|waypoint| waypoint.seq)
                    .or(until);
                repo.seal(&which.captured(cx)?, message.given()?.as_deref(), until, &cx.stamp()?)?
            }
            Action::Ready(which) => {
                let (id, stamp) = (which.captured(cx)?, cx.stamp()?);
                repo.seal(&id, None, None, &stamp)?;
                repo.set_change_status(&id, ChangeStatus::Ready, &stamp)?
            }
            Action::Test { which, pass: false, fail: false, .. } => {
                repo.set_change_status(&which.id(cx)?, ChangeStatus::Testing, &cx.stamp()?)?
            }
            Action::Test { which, pass, output, .. } => {
                repo.report_test(&which.id(cx)?, pass, &output.unwrap_or_default(), &cx.stamp()?)?
            }
            Action::Land(which) => repo.land(&which.id(cx)?, &cx.stamp()?)?,
            Action::Abandon(which) => {
                repo.set_change_status(&which.id(cx)?, ChangeStatus::Abandoned, &cx.stamp()?)?
            }
            Action::Edit { which, title, target, deps, remove_deps, metadata } => {
                let mut edit = ChangeEdit::default();
                (edit.title, edit.target, edit.metadata) =
                    (title, target, BTreeMap::from_iter(metadata));
                (edit.add_deps, edit.remove_deps) = (deps, remove_deps);
                repo.edit_change(&which.id(cx)?, &edit, &cx.stamp()?)?
            }
            Action::Switch { id, workspace: Some(directory), paths } => {
                place.switch_change_in(&directory, &cx.filter(&paths)?, &id, &cx.stamp()?)?
            }
            Action::Switch { id, workspace: None, .. } => {
                cx.workspace()?.switch_change(&id, &cx.stamp()?)?
            }
            Action::Leave => cx.workspace()?.leave_change(&cx.stamp()?)?,
        };
        cx.settle(place);
        show_change(&change, out)
    }
}

fn rebase(id: &str, cx: &Context, out: &mut Output) -> Result<()> {
    let ((change, conflicts), hint) = match is_bound(cx, id) {
        true => (
            cx.workspace()?.rebase_change(&cx.stamp()?)?,
            "resolve them with `cambria resolve`, then run `cambria change seal`".to_owned(),
        ),
        false => (
            cx.repo()?.rebase_change(id, false, &cx.stamp()?)?,
            format!(
                "nothing was changed; to resolve them, run `cambria change switch {id}` and rebase there"
            ),
        ),
    };
    if conflicts.is_empty() {
        return show_change(&change, out);
    }
    let mut result = json!(change);
    result["conflicts"] = json!(conflicts);
    let error = Error::new(
        Code::Conflict,
        format!("the rebase has {}", counted(conflicts.len(), "conflict")),
    )
    .hint(hint);
    out.failed_result(&result, error, |out| show_conflicts(&conflicts, out))
}
