//! `change`.

use std::collections::BTreeMap;

use cambria::internal::{
    ChangeEdit, Hooks, IfDraft, Keep, OnConflicts, RebaseChange, Rebased, ResolveChange,
    SealChange, SealUpTo, Source, SplitChange, SquashChange, StartChange, WhichChange, WorkIn,
};
use clap::Subcommand;
use serde_json::Value;

use super::change_output::{show_change, show_changes, show_details};
use super::prelude::*;
use super::stack_output::{show_restack, show_restacked, show_stacks};
use super::which_change::Which;
use super::workspace_output::show_conflicts;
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

fn side(word: &str) -> Result<Keep, &'static str> {
    serde_json::from_value(word.into()).map_err(|_| "write change or target")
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
        target: Option<BranchName>,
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
    /// List the changes, each under the one that it depends on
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
        /// Don't run git's pre-commit and commit-msg hooks
        #[arg(long)]
        no_verify: bool,
    },
    /// Make a new version on the newest target or dependency
    Rebase {
        #[command(flatten)]
        which: Which,
        /// Move it although it conflicts, and leave the conflicts in its files until they are resolved
        #[arg(long)]
        markers: bool,
    },
    /// Settle conflicts that a rebase left in a change, by keeping one side; with no path, list them
    Resolve {
        /// Files and directories
        #[arg(value_name = "PATH", requires = "keep")]
        paths: Vec<PathBuf>,
        /// The side: change or target
        #[arg(long, value_name = "SIDE", value_parser = side, requires = "paths")]
        keep: Option<Keep>,
        /// The change; by default, this workspace's
        #[arg(long, value_name = "ID")]
        change: Option<String>,
    },
    /// Seal a change, and rebase all that depends on it
    Restack(Which),
    /// Move each edit into the change below that wrote those lines
    Absorb(Which),
    /// Move the edits of some paths into a new change below
    Split {
        /// Files and directories
        #[arg(value_name = "PATH", required = true)]
        paths: Vec<PathBuf>,
        /// The new change's message; its first line is the title
        #[arg(short, long, value_name = "TITLE", allow_hyphen_values = true)]
        message: String,
        /// The change; by default, this workspace's
        #[arg(long, value_name = "ID")]
        change: Option<String>,
    },
    /// Join a change with this workspace's, or else with the one below it; the lower one stays
    Squash {
        #[command(flatten)]
        which: Which,
        /// Join it with this change
        #[arg(long, alias = "into", value_name = "ID")]
        with: Option<String>,
    },
    /// Take back the last restack, absorb, split or squash of a change, wherever it ran
    Undo(Which),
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
    /// Close the changes that are idle and remove their workspaces, keeping their edits
    Prune(super::agents::Prune),
    /// Open a change that was pruned again
    Reopen(Which),
    #[command(flatten)]
    Review(super::review::Action),
    /// Change its title, target, dependencies or metadata
    Edit {
        #[command(flatten)]
        which: Which,
        /// A new title
        #[arg(long)]
        title: Option<String>,
        /// A new target
        #[arg(long, value_name = "BRANCH")]
        target: Option<BranchName>,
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
        /// Start from the last version that you commented on, judged or marked as read
        #[arg(long, conflicts_with = "from")]
        unread: bool,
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
        let service = cx.service()?;
        let change = match self.action {
            Action::List { open: true, .. } => return show_stacks(&service.open_changes()?, out),
            Action::List { .. } => return show_stacks(&service.changes()?, out),
            Action::Show(which) => {
                let change = which.into();
                let feedback = service.feedback(&change)?;
                return show_details(
                    &service.change(&change)?,
                    &service.unresolved(&change)?,
                    &feedback,
                    out,
                );
            }
            Action::Deps(which) => return show_changes(&service.dependencies(&which.into())?, out),
            Action::Cat { id, path } => {
                let change = WhichChange::Id(id);
                let path = cx.path(&path)?;
                if let Some((uuid, content)) = service.drafted_file(&change, &path)? {
                    return super::files::print_parts(uuid, out, |sink| sink(&content));
                }
                return super::files::print(
                    cx,
                    service.file(&Source::Change(change, None), &path)?,
                    out,
                );
            }
            Action::Diff { which, from, unread, to, format } => {
                let change = which.into();
                let diff = if unread {
                    service.unread_diff(&change, to)
                } else {
                    service.change_diff(&change, from, to)
                }?;
                out.page(cx.settings()?);
                return format.show(&diff, out);
            }
            Action::Rebase { which, markers } => {
                let on_conflicts = if markers { OnConflicts::Move } else { OnConflicts::Stop };
                let request = RebaseChange { change: which.into(), on_conflicts };
                return show_rebased(&service.rebase_change(request)?, out);
            }
            Action::Restack(which) => return show_restack(&service.restack(&which.into())?, out),
            Action::Absorb(which) => return show_restacked(&service.absorb(&which.into())?, out),
            Action::Undo(which) => {
                return show_restacked(&service.undo_rewrite(&which.into())?, out);
            }
            Action::Split { paths, message, change } => {
                let paths = cx.filter(&paths)?;
                let request = SplitChange { change: change.into(), paths, message };
                return show_restacked(&service.split(request)?, out);
            }
            Action::Squash { which, with } => {
                let with = with
                    .or_else(|| service.bound_change().ok().map(Into::into))
                    .map(WhichChange::Id);
                let request = SquashChange { change: which.into(), with };
                return show_restacked(&service.squash(request)?, out);
            }
            Action::Resolve { paths, keep, change } => {
                let change = change.into();
                let paths = cx.filter(&paths)?;
                let left = match keep {
                    Some(keep) => service.resolve_change(ResolveChange { change, paths, keep })?,
                    None => service.unresolved(&change)?,
                };
                return out.result(&json!({ "unresolved": left }), |out| match left[..] {
                    [] => out.line("No conflict is left"),
                    _ => show_conflicts(&left, out),
                });
            }
            Action::New { title, target, deps, metadata, workspace, paths, detach } => {
                let work_in = match workspace {
                    Some(directory) => {
                        WorkIn::NewWorkspace { directory, paths: cx.filter(&paths)? }
                    }
                    None if detach || cx.connection()?.root().is_none() => WorkIn::NoWorkspace,
                    None => WorkIn::ThisWorkspace,
                };
                let metadata = BTreeMap::from_iter(metadata);
                service.start_change(StartChange { title, target, deps, metadata, work_in })?
            }
            Action::Seal { which, message, until, waypoint, no_verify } => {
                let up_to = match (waypoint, until) {
                    (Some(id), _) => SealUpTo::Waypoint(id),
                    (_, Some(seq)) => SealUpTo::Operation(seq),
                    _ => SealUpTo::Now,
                };
                service.seal(SealChange {
                    change: which.into(),
                    message: message.given()?,
                    up_to,
                    hooks: Hooks::of_flag(no_verify),
                })?
            }
            Action::Ready(which) => service.mark_ready(&which.into())?,
            Action::Test { which, pass, fail, output } => {
                let change = which.into();
                let output = output.unwrap_or_default();
                match (pass, fail) {
                    (true, _) => service.pass_test(&change, &output)?,
                    (_, true) => service.fail_test(&change, &output)?,
                    _ => service.begin_test(&change)?,
                }
            }
            Action::Land(which) => service.land(&which.into(), IfDraft::Refuse)?,
            Action::Abandon(which) => service.abandon(&which.into())?,
            Action::Prune(prune) => return prune.run(cx, out),
            Action::Reopen(which) => service.reopen(&which.into())?,
            Action::Review(action) => return action.run(cx, out),
            Action::Edit { which, title, target, deps, remove_deps, metadata } => {
                let metadata = BTreeMap::from_iter(metadata);
                let edit = ChangeEdit { title, target, add_deps: deps, remove_deps, metadata };
                service.edit_change(&which.into(), &edit)?
            }
            Action::Switch { id, workspace: Some(directory), paths } => {
                let work_in = WorkIn::NewWorkspace { directory, paths: cx.filter(&paths)? };
                service.switch_change(&id, work_in)?
            }
            Action::Switch { id, .. } => service.switch_change(&id, WorkIn::ThisWorkspace)?,
            Action::Leave => service.leave_change()?,
        };
        show_change(&change, out)
    }
}

fn show_rebased(rebased: &Rebased, out: &mut Output) -> Result<()> {
    let Some(error) = rebased.failure() else { return show_change(&rebased.change, out) };
    let mut result = json!(rebased.change);
    result["conflicts"] = json!(rebased.conflicts);
    out.failed_result(&result, error, |out| show_conflicts(&rebased.conflicts, out))
}
