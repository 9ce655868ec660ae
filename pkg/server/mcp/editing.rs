//! The tools that make a change and edit it.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::hints::spell;
use super::replies::{brief, first_few, with_unresolved};
use super::session::Call;
use super::tool::{Effect, Tool};
use crate::error::{Code, Error, Result};
use crate::manifest::{PathFilter, RepoPath};
use crate::next::Next;
use crate::os::hold;
use crate::server::paths::filter;
use crate::service::{
    self, Appended, ChangeEdit, FileEdit, Keep, OnConflicts, RebaseChange, ResolveChange, WorkIn,
};

/// Start a change: one unit of work, which the other tools then mean by default. With no workspace, you edit it
/// through edit_file, and no file on the disk changes. With one, you can also edit and build there with your own tools.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StartChange {
    /// What it is for, in one line. It becomes the check-in's message.
    title: String,
    /// "." to work in the current workspace, with the edits that are there; or a new directory to check out into.
    workspace: Option<PathBuf>,
    /// The branch that it is to land on; by default, the current one.
    target: Option<String>,
    /// Ids of changes that it builds on, and that must land first.
    #[serde(default)]
    deps: Vec<String>,
}

impl Tool for StartChange {
    const NAME: &str = "start_change";
    // In the current workspace, the edits of the change before it leave the files.
    const EFFECT: Effect = Effect::Replaces;

    fn call(self, call: &Call) -> Result<Value> {
        let work_in = match self.workspace {
            None => WorkIn::NoWorkspace,
            Some(nothing) if nothing.as_os_str().is_empty() => WorkIn::NoWorkspace,
            Some(directory) if is_here(call, &directory) => WorkIn::ThisWorkspace,
            Some(directory) => WorkIn::NewWorkspace { directory, paths: PathFilter::default() },
        };
        let Self { title, target, deps, .. } = self;
        let request = service::StartChange {
            title,
            target: target.map(Into::into),
            deps,
            work_in,
            ..Default::default()
        };
        let start = || call.service.start_change(request).map_err(in_another_directory);
        let mut reply = call.once(|| Ok(brief(&start()?)))?;
        // After a kill, the reply that was kept is the service's own.
        if let Some(id) = reply["id"].as_str() {
            reply = brief(&call.service.change(&id.into())?);
        }
        *hold(&call.session.current) = reply["change"].as_str().map(str::to_owned);
        Ok(reply)
    }
}

/// What stands in the way in a directory takes a shell to clear, but an agent can work elsewhere.
fn in_another_directory(error: Error) -> Error {
    use Code::{AlreadyExists, Conflict, InProgress, NoWorkspace, WouldOverwrite};
    let is_about_directory =
        matches!(error.code, AlreadyExists | Conflict | InProgress | NoWorkspace | WouldOverwrite);
    let needs_shell = error.hint.as_ref().is_some_and(|hint| hint.contains("`cambria"));
    if is_about_directory && needs_shell && error.next.is_none() {
        return error.suggest(Next::UseOwnWorkspace);
    }
    error
}

/// Whether a directory is the server's own workspace, however it is spelled.
fn is_here(call: &Call, directory: &Path) -> bool {
    directory == Path::new(".")
        || directory.canonicalize().is_ok_and(|real| Some(&*real) == call.root)
}

/// Edit one file of your change, in one of four ways: replace old_text with new_text; give its whole content,
/// which also creates it; delete it; or rename it. The reply's `conflicts` says if another agent edits the same lines.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EditFile {
    /// From the project's root.
    path: String,
    /// Text that occurs exactly once in the file.
    old_text: Option<String>,
    new_text: Option<String>,
    content: Option<String>,
    #[serde(default)]
    delete: bool,
    rename_to: Option<String>,
    change: Option<String>,
}

impl Tool for EditFile {
    const NAME: &str = "edit_file";
    const EFFECT: Effect = Effect::Replaces;

    fn call(self, call: &Call) -> Result<Value> {
        let change = call.change(self.change)?;
        let edit =
            match (&self.old_text, &self.new_text, &self.content, self.delete, &self.rename_to) {
                (Some(old), Some(new), None, false, None) => FileEdit::Replace { old, new },
                (None, None, Some(text), false, None) => {
                    FileEdit::Write { content: text.as_bytes(), mode: None }
                }
                (None, None, None, true, None) => FileEdit::Delete,
                (None, None, None, false, Some(new)) => FileEdit::Rename(RepoPath::from_json(new)?),
                _ => {
                    return Err(Error::usage(
                        "an edit is one of: old_text with new_text, content, delete, rename_to",
                    )
                    .hint("give just one of those"));
                }
            };
        let path = RepoPath::from_json(&self.path)?;
        let request = service::EditFile { change, path, edit, base_hash: None };
        edit_once(call, || call.service.edit_file(request))
    }
}

/// The reply is kept as the service gives it, since that also keeps one in the edit's transaction.
fn edit_once(call: &Call, edit: impl FnOnce() -> Result<Appended>) -> Result<Value> {
    let kept = call.once(|| Ok(json!(edit()?)))?;
    // Release 1 kept the tool's own reply. And to take back a resolve may need no operation.
    let Some(operation) = kept["operations"].get(0) else { return Ok(kept) };
    Ok(json!({
        "seq": operation["seq"],
        "op_type": operation["op_type"],
        "path": operation["path"],
        "conflicts": kept["conflicts"].as_array().map(|conflicts| first_few(conflicts)),
    }))
}

/// Take back your last edit of one file, or your last resolve. Each further call takes back the one before.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Undo {
    change: Option<String>,
}

impl Tool for Undo {
    const NAME: &str = "undo";
    const EFFECT: Effect = Effect::Replaces;

    fn call(self, call: &Call) -> Result<Value> {
        let change = call.change(self.change)?;
        let reply = edit_once(call, || call.service.undo_edit(&change))?;
        Ok(with_unresolved(reply, &call.service.unresolved(&change)?))
    }
}

/// Change your change's title, its target, or the changes that it depends on. Then rebase, to get their edits.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EditChange {
    title: Option<String>,
    target: Option<String>,
    #[serde(default)]
    add_deps: Vec<String>,
    #[serde(default)]
    remove_deps: Vec<String>,
    change: Option<String>,
}

impl Tool for EditChange {
    const NAME: &str = "edit_change";
    const EFFECT: Effect = Effect::Replaces;
    const IS_IDEMPOTENT: bool = true;

    fn call(self, call: &Call) -> Result<Value> {
        let Self { title, target, add_deps, remove_deps, change } = self;
        let change = call.change(change)?;
        let edit = ChangeEdit {
            title,
            target: target.map(Into::into),
            add_deps,
            remove_deps,
            ..ChangeEdit::default()
        };
        call.once(|| {
            let edited = call.service.edit_change(&change, &edit)?;
            if !edited.queued {
                // This may be what a rejection asked for.
                call.forget_submission(&edited.id);
            }
            Ok(brief(&edited))
        })
    }
}

/// Move your change onto the newest target or dependency, as is needed after a conflict with what has landed.
/// Files that conflict are listed in `unresolved`. Text gets markers (<<<<<<<, =======, >>>>>>>): edit those away.
/// For the others, call resolve. Then submit again.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Rebase {
    change: Option<String>,
}

impl Tool for Rebase {
    const NAME: &str = "rebase";
    const EFFECT: Effect = Effect::Replaces;
    const IS_IDEMPOTENT: bool = true;

    fn call(self, call: &Call) -> Result<Value> {
        let change = call.change(self.change)?;
        call.once(|| {
            let request = RebaseChange { change, on_conflicts: OnConflicts::Move };
            let rebased = call.service.rebase_change(request)?;
            let mut reply = with_unresolved(brief(&rebased.change), &rebased.conflicts);
            if let Some(next) = &rebased.next {
                reply["hint"] = spell(next).into();
            }
            Ok(reply)
        })
    }
}

/// Settle a conflict that rebase left `unresolved`, by keeping one side's whole file.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Resolve {
    /// A file or a directory.
    path: String,
    keep: Keep,
    change: Option<String>,
}

impl Tool for Resolve {
    const NAME: &str = "resolve";
    const EFFECT: Effect = Effect::Replaces;
    const IS_IDEMPOTENT: bool = true;

    fn call(self, call: &Call) -> Result<Value> {
        let change = call.change(self.change)?;
        let request = ResolveChange { change, paths: filter(&[self.path])?, keep: self.keep };
        call.once(|| Ok(with_unresolved(json!({}), &call.service.resolve_change(request)?)))
    }
}
