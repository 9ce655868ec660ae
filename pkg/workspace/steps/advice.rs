//! What to tell a user whom a paused command, a gate or a change has stopped.
//!
//! The way on depends on all three at once. `checkin` finishes a merge, but not on a gated branch;
//! `submit` gets past a gate, but not in the middle of a rebase. Advice that knew only one of them
//! would send the user from one refusal to the other and back.
//!
//! Code that holds the workspace passes its refusal through [`LockedWorkspace::unless_paused`]. Code
//! that knows of no workspace only suggests a [`Next`], and [`Workspace::allowing_for_pause`] checks
//! that on its way out to the user.

use super::lock::{LockedWorkspace, Purpose};
use crate::error::{Code, Error, Result, some_of};
use crate::next::Next;
use crate::store::ChangeStatus;
use crate::vcs::BranchMove;
use crate::workspace::Workspace;
use crate::workspace::state::binding::Binding;
use crate::workspace::state::paused_command::{Continuation, PausedCommand};

/// How a workspace's edits get into history.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    /// It checks them in, and so moves its branch.
    Checkin,
    /// Its branch is gated.
    Queue,
    /// It is bound to a change.
    Change,
    /// It stands on a view.
    View,
}

impl Workspace {
    /// The error, with the way past a paused command in place of a step that this would refuse.
    pub(crate) fn allowing_for_pause(&self, error: Error) -> Error {
        let Some((next, state)) = error.next.as_ref().zip(self.state().ok()) else { return error };
        let is_blocked = state.notes.pause.is_some()
            && next.needs_unpaused_workspace(state.notes.binding.change.as_ref());
        if !is_blocked {
            return error;
        }
        match self.lock(Purpose::Look) {
            Ok(locked) => locked.unless_paused(error),
            // The first failure is the one to tell.
            Err(_) => error,
        }
    }
}

impl LockedWorkspace<'_> {
    pub fn route(&self) -> Route {
        let binding = &self.state.notes.binding;
        if binding.change.is_some() {
            Route::Change
        } else if binding.view.is_some() {
            Route::View
        } else if matches!(self.repo.gate(&self.state.branch), Ok(Some(_))) {
            Route::Queue
        } else {
            // A gate that can't be read is reported when the branch is to move.
            Route::Checkin
        }
    }

    /// A workspace stays on a closed change while a command is paused, or its files can't follow.
    fn is_change_closed(&self, binding: &Binding) -> bool {
        let status = binding.change.as_ref().and_then(|id| self.repo.store.work(id).ok()??.status);
        status.is_some_and(ChangeStatus::is_closed)
    }

    /// How to finish a paused command, or give it up.
    pub fn advice(&self, pause: &PausedCommand) -> String {
        let command = pause.command.as_str();
        let has_own_abort = matches!(command, "rebase" | "cherry-pick" | "revert" | "update");
        let abort = if has_own_abort { command } else { "merge" };
        let give_up = format!("`cambria {abort} --abort` gives up");
        let finish = match (&pause.continuation, self.route()) {
            (Continuation::Nothing, _) => String::new(),
            (Continuation::Checkin { .. }, Route::Checkin) => {
                "`cambria checkin` finishes it; ".to_owned()
            }
            (Continuation::Checkin { .. }, Route::Change) => {
                if self.is_change_closed(&self.state.notes.binding) {
                    return format!("the change that it was for is closed; {give_up}");
                }
                format!("{}; ", Next::CaptureMerge)
            }
            (Continuation::Checkin { other: Some(_), .. }, Route::Queue) => format!(
                "{} is gated, so `cambria submit -m TITLE` queues the merge, \
                 and `cambria checkin --branch NAME` finishes it on another branch; ",
                self.state.branch
            ),
            (Continuation::Checkin { .. }, _) => "`cambria submit -m TITLE` queues it; ".to_owned(),
            (Continuation::Replay(replay), route)
                if route == Route::Checkin || !replay.checks_in() =>
            {
                format!("`cambria {command} --continue` goes on; ")
            }
            (Continuation::Replay(_), _) => {
                return format!("it can't move {} any more; {give_up}", self.state.branch);
            }
        };
        let resolve = if pause.conflicts.is_empty() {
            ""
        } else {
            "edit each file and run `cambria resolve PATH`, or take a side with --ours or --theirs; "
        };
        format!("{resolve}{finish}{give_up}")
    }

    /// The refusal of a command that can't run while `pause` lasts.
    pub fn in_progress(&self, pause: &PausedCommand) -> Error {
        let message = format!("`{}` hasn't finished in this workspace", pause.command);
        self.advising(Error::new(Code::InProgress, message), pause)
    }

    /// Gives an error the advice for `pause`, and says which step that begins with if a tool can take it.
    fn advising(&self, error: Error, pause: &PausedCommand) -> Error {
        let error = error.hint(self.advice(pause));
        if self.route() != Route::Change || self.is_change_closed(&self.state.notes.binding) {
            return error;
        }
        match pause.continuation {
            _ if !pause.conflicts.is_empty() => error.meaning(Next::ResolveInWorkspace),
            Continuation::Checkin { .. } => error.meaning(Next::CaptureMerge),
            _ => error,
        }
    }

    pub fn refuse_paused(&self) -> Result<()> {
        self.state.notes.pause.as_ref().map_or(Ok(()), |pause| Err(self.in_progress(pause)))
    }

    pub fn refuse_conflicts(&self) -> Result<()> {
        let pause = self.state.notes.pause.as_ref();
        let Some(pause) = pause.filter(|pause| !pause.conflicts.is_empty()) else { return Ok(()) };
        let paths = some_of(pause.conflicts.iter().map(|conflict| &conflict.path));
        let message = format!("there are unresolved conflicts in {paths}");
        Err(self.advising(Error::new(Code::Conflict, message), pause))
    }

    /// Refuses to move the branch of a workspace that is on a change or a view.
    pub fn refuse_bound(&self) -> Result<()> {
        self.refuse_bound_by(&self.state.notes.binding)
    }

    /// The same, for a binding that the workspace is about to have.
    pub fn refuse_bound_by(&self, binding: &Binding) -> Result<()> {
        let Err(mut error) = binding.refuse_moving() else { return Ok(()) };
        if self.is_change_closed(binding) {
            error = error.hint("that change is closed; `cambria update` frees the workspace, or says what is in the way");
        }
        Err(self.unless_paused(error))
    }

    /// Refuses to begin what could only end by moving a branch that this workspace can't move.
    pub fn refuse_moving(&self) -> Result<()> {
        self.refuse_bound()?;
        self.repo.refuse_gated_branch(&self.state.branch)
    }

    /// Hardly any hint can be followed while a command is paused, so that comes first.
    pub fn unless_paused(&self, error: Error) -> Error {
        let Some(pause) = &self.state.notes.pause else { return error };
        error.hint(format!("`{}` hasn't finished here: {}", pause.command, self.advice(pause)))
    }

    /// Gives a refusal to move the branch the hint that suits the refused command.
    pub fn suggesting(&self, error: Error, instead: &str) -> Error {
        match error.code {
            Code::Gated | Code::InProgress => self.unless_paused(error.hint(instead)),
            _ => error,
        }
    }

    /// A plain `submit` queues for the workspace's own branch, so a refusal at the gate of another
    /// needs advice that names that one.
    pub(super) fn past_another_gate(&self, error: Error, refused: &[BranchMove]) -> Error {
        let is_gated = |branch: &_| matches!(self.repo.gate(branch), Ok(Some(_)));
        match refused.iter().map(|moved| &moved.branch).find(|branch| is_gated(branch)) {
            Some(branch) if error.code == Code::Gated && *branch != self.state.branch => error
                .hint(format!(
                    "`cambria change new TITLE --target {branch}` starts a change for it with this \
                     workspace's edits, and `cambria submit --branch BRANCH --target {branch}` \
                     queues a whole branch"
                )),
            _ => error,
        }
    }

    /// How to get edits out of the way of a command that would overwrite them.
    pub(super) fn how_to_make_way(&self) -> &'static str {
        match (&self.state.notes.pause, self.route()) {
            (Some(_), _) => "set them aside with `cambria restore PATH`, then try again",
            (None, Route::Checkin) => "check them in, or run `cambria stash`, then try again",
            (None, _) => "run `cambria stash`, then try again",
        }
    }
}
