//! Submitting changes, driving the queue, and gating branches.

use std::slice;
use std::sync::Arc;
use std::time::Duration;

use super::open_change::OpenChange;
use super::{Environment, Hooks, Service, StartChange, WhichChange, WorkIn};
use crate::changes::{Change, Changes, EarlyConflict, IfUnedited};
use crate::error::{Code, IoContext, Result};
use crate::names::{BranchName, ChangeId};
use crate::next::Next;
use crate::queue::{Machine, Queue, QueueEntry, Runner, Stopper, TestOutput, Until};
use crate::settings::Settings;
use crate::store::{Flakiness, Priority, Role};
use crate::vcs::{Gate, GateClaim};

/// A change to test and land.
#[derive(Clone, Debug)]
pub struct Submit {
    /// The change. In a workspace that is bound to none, a message starts one of its edits.
    pub change: WhichChange,
    /// The check-in's message; by default the last version's, or the title.
    pub message: Option<String>,
    /// What to do about the changes that it depends on.
    pub dependencies: Dependencies,
    /// What to do once it is queued.
    pub then: AfterSubmit,
    /// How soon it is to be tested, with those that go first.
    pub priority: Priority,
    /// Whether git's hooks run.
    pub hooks: Hooks,
}

/// What a submit does about the changes that its own depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dependencies {
    /// Each must have landed or be queued.
    MustBeAhead,
    /// Those that are drafts go first.
    SubmitToo,
}

impl Dependencies {
    /// What the flag `with_deps` asks for.
    pub fn of_flag(with_deps: bool) -> Self {
        if with_deps { Self::SubmitToo } else { Self::MustBeAhead }
    }
}

/// What a submit does once its change is queued.
#[derive(Clone, Copy, Debug)]
pub enum AfterSubmit {
    /// Nothing.
    Return,
    /// If another repository has the gate, it syncs with that.
    Deliver,
    /// It waits for the result, for so long at most.
    Wait(Option<Duration>),
}

/// A change that was submitted, as it is now.
pub struct SubmitOutcome {
    /// The change.
    pub change: Change,
    /// Its conflicts with other changes, and with its target.
    pub conflicts: Vec<EarlyConflict>,
}

/// What is to become of a branch's gate.
#[derive(Clone, Debug)]
pub enum GateMove {
    /// This repository keeps it.
    Here,
    /// The repository with this id keeps it.
    To(String),
    /// The branch has none.
    Remove,
}

/// A runner that works as these settings and this environment say.
pub fn runner(settings: &Settings, environment: &Arc<dyn Environment>) -> Result<Runner> {
    // Inside a workspace, a test's tools would find that one's settings and packages above them.
    let directory = environment
        .path_setting(settings, "queue.directory")
        .unwrap_or_else(|| environment.cache_directory().join("queue"));
    let directory = std::path::absolute(&directory).at("find", &directory)?;
    let mut runner = Runner::new(directory, environment.clock(settings, None));
    runner.machine = Machine {
        home: environment.home(),
        variables: environment.variables(),
        withheld: environment.secret_variables(),
        hidden: Vec::from_iter(environment.user_settings_file()),
    };
    Ok(runner)
}

impl Service<'_> {
    /// Captures and seals a change, and queues it. If anything is refused, nothing is queued. For a
    /// change that is queued or has landed already, this only asks for the result.
    pub fn submit(&self, request: Submit) -> Result<Change> {
        let stamp = self.contributor()?;
        let message = request.message.as_deref();
        let started = self.start_change_to_submit(&request.change, message)?;
        let change = self.own_change(started.as_ref().unwrap_or(&request.change))?;
        let id = change.id();
        let mut submitted = change.record.describe(self.repo())?;
        let unlanded = Changes::of(self.repo()).unlanded_deps(&change.record)?;
        let stack_ids: Vec<_> = unlanded.iter().map(|dep| dep.id()).chain([id]).collect();
        if submitted.landed.is_none() {
            change.record.refuse_unlandable()?;
            let stack = self.drafts_below(&change, request.dependencies)?;
            // To start a change is to capture it, and another scan would find no more.
            let uncaptured = started.is_none().then_some(&change);
            stack.iter().chain(uncaptured).try_for_each(|change| change.capture(&stamp))?;
            for dep in &stack {
                if let Some(changed) =
                    self.pass_git_hooks(dep, None, None, request.hooks, &stamp)?
                {
                    Changes::of(self.repo()).seal(dep.id(), Some(&changed), None, &stamp)?;
                }
            }
            let message = self.pass_git_hooks(&change, message, None, request.hooks, &stamp)?;
            let below: Vec<_> = stack.iter().map(|dep| dep.id()).collect();
            submitted = Queue::of(self.repo()).submit(
                &below,
                id,
                message.as_deref(),
                request.priority,
                &stamp,
            )?;
        }
        match request.then {
            AfterSubmit::Return => {}
            AfterSubmit::Deliver if !Queue::of(self.repo()).lands_elsewhere(id)? => {
                self.notice_if_unapproved(&id.into())?
            }
            // The change is queued, whatever comes of this.
            AfterSubmit::Deliver => {
                if let Err(error) = self.sync_with_gate() {
                    self.notice(format!("it reaches the gate with the next sync: {error}"));
                }
            }
            AfterSubmit::Wait(patience) => {
                let result = self.wait_for_landing(id, patience, Stopper::default())?;
                change.free_workspace();
                self.notice_already_there(&stack_ids)?;
                return Changes::of(self.repo()).with_additions(result);
            }
        }
        Ok(submitted)
    }

    /// The changes that must be queued together with this one.
    fn drafts_below(
        &self,
        change: &OpenChange,
        dependencies: Dependencies,
    ) -> Result<Vec<OpenChange<'_>>> {
        let mut stack = Vec::new();
        for dep in Changes::of(self.repo()).unlanded_deps(&change.record)? {
            if dep.is_closed() || dep.submission().is_some() {
                continue;
            }
            // Another's change may stand ahead in the queue, but only they put it there.
            let wait = format!("submit again once {} has submitted {}", dep.author(), dep.id());
            match (self.own_change(&dep.id().into()), dependencies) {
                (Err(error), Dependencies::SubmitToo) if error.code == Code::Forbidden => {
                    return Err(error.hint(wait));
                }
                (Err(error), Dependencies::MustBeAhead) if error.code == Code::Forbidden => {
                    return Err(change.record.waits_for(&dep).hint(wait));
                }
                (own, Dependencies::SubmitToo) => stack.push(own?),
                // The queue refuses it, with the hint to submit both.
                (_, Dependencies::MustBeAhead) => {}
            }
        }
        Ok(stack)
    }

    fn notice_already_there(&self, ids: &[&ChangeId]) -> Result<()> {
        for id in ids {
            let Change { already_there, target, .. } = Changes::of(self.repo()).get(id)?;
            if already_there {
                self.notice(format!(
                    "the work of the change {id} was already on {target}, so it added no check-in"
                ));
            }
        }
        Ok(())
    }

    /// Makes a change of the workspace's edits, if its change is meant and it has none.
    fn start_change_to_submit(
        &self,
        which: &WhichChange,
        message: Option<&str>,
    ) -> Result<Option<WhichChange>> {
        let WhichChange::Bound = which else { return Ok(None) };
        let unbound = match self.bound_change() {
            Err(error) if error.code == Code::NotFound => error,
            found => return found.map(|_| None),
        };
        let Some(message) = message else {
            return Err(unbound.hint(
                "`cambria submit -m TITLE` makes one of the edits here, and `cambria submit ID` names one",
            ).meaning(Next::StartChange));
        };
        let title = message.trim().lines().next().unwrap_or_default().to_owned();
        let request = StartChange { title, work_in: WorkIn::ThisWorkspace, ..Default::default() };
        Ok(Some(WhichChange::Id(self.start_change_or(request, IfUnedited::Refuse)?.id)))
    }

    /// Waits until a change has left the queue, for `patience` at most, or until it is stopped.
    /// Meanwhile it drives the queue if nothing else does, or syncs with the gate if that is elsewhere.
    pub fn wait_for_landing(
        &self,
        id: &ChangeId,
        patience: Option<Duration>,
        stopper: Stopper,
    ) -> Result<Change> {
        let runner = Runner { stopper, ..self.runner()? };
        runner.wait(self.repo(), id, patience, &|| self.sync_with_gate())
    }

    /// What has come of a submission so far. If its change has closed, the caller's workspace for it
    /// is freed. Nothing is captured.
    pub fn outcome_of(&self, which: &WhichChange) -> Result<SubmitOutcome> {
        let change = self.open_change(which)?;
        Ok(SubmitOutcome {
            change: Changes::of(self.repo())
                .with_additions(change.record.describe(self.repo())?)?,
            conflicts: self
                .visible_conflicts(Changes::of(self.repo()).early_conflicts(Some(change.id()))?)?,
        })
    }

    /// Captures a change, and says whether it now differs from what was last submitted.
    pub fn is_edited_since_submit(&self, which: &WhichChange) -> Result<bool> {
        let change = self.own_change(which)?;
        if change.record.is_closed() {
            return Ok(false);
        }
        change.capture(&self.contributor()?)?;
        Queue::of(self.repo()).is_edited_since_submit(&change.record)
    }

    /// Takes a change out of the queue, and back to draft.
    pub fn cancel(&self, which: &WhichChange) -> Result<Change> {
        Queue::of(self.repo()).cancel(self.own_change(which)?.id(), &self.contributor()?)
    }

    /// The queued changes, by target and then in order.
    pub fn queue(&self) -> Result<Vec<QueueEntry>> {
        self.of_visible_changes(Queue::of(self.repo()).entries()?, |entry| {
            slice::from_ref(&entry.change)
        })
    }

    /// What a change's last test has printed, after the byte `from` if that is still the test `run`.
    pub fn test_output(
        &self,
        which: &WhichChange,
        run: Option<i64>,
        from: u64,
    ) -> Result<TestOutput> {
        Queue::of(self.repo()).test_output(self.find_change(which)?.id(), run, from)
    }

    /// How many of the last tests were flaky.
    pub fn flakiness(&self) -> Result<Flakiness> {
        let mut flakiness = Queue::of(self.repo()).flakiness()?;
        flakiness.flaky = self.of_visible_changes(flakiness.flaky, slice::from_ref)?;
        Ok(flakiness)
    }

    /// Whether a change waits in the queue.
    pub fn is_queued(&self, id: &ChangeId) -> Result<bool> {
        Ok(self.repo().store.queued(id)?.is_some())
    }

    /// Whether a change is queued for another repository to land.
    pub fn lands_elsewhere(&self, id: &ChangeId) -> Result<bool> {
        Queue::of(self.repo()).lands_elsewhere(id)
    }

    /// Whether a change waits in this repository's queue, while nothing drives that.
    pub fn is_stalled(&self, id: &ChangeId) -> Result<bool> {
        Ok(self.is_queued(id)?
            && !Queue::of(self.repo()).lands_elsewhere(id)?
            && !Queue::of(self.repo()).has_runner()?)
    }

    /// Whether something drives the queue.
    pub fn has_runner(&self) -> Result<bool> {
        Queue::of(self.repo()).has_runner()
    }

    /// Tests and lands what is queued, with at most `jobs` tests at once, and goes on waiting for more.
    pub fn run_queue(&self, jobs: Option<u32>) -> Result<()> {
        Runner { jobs, ..self.runner()? }.run(self.repo(), Until::Stopped)
    }

    /// Likewise, but only until nothing is left to land.
    pub fn drain_queue(&self, jobs: Option<u32>) -> Result<()> {
        Runner { jobs, ..self.runner()? }.run(self.repo(), Until::Empty)?;
        self.free_workspace_of_closed_change();
        Ok(())
    }

    fn runner(&self) -> Result<Runner> {
        self.caller.require(Role::Agent)?;
        self.local_place()?;
        runner(self.connection.settings(), &self.connection.environment)
    }

    /// Gates a branch, hands its gate over or removes it. Only the repository that has a gate moves it.
    pub fn move_gate(&self, branch: &BranchName, to: GateMove) -> Result<Option<Gate>> {
        self.repo().set_gate(branch, self.keeper(to)?.as_deref(), GateClaim::Own, &self.admin()?)
    }

    /// Likewise, although another repository has the gate, because that one is lost.
    pub fn force_gate(&self, branch: &BranchName, to: GateMove) -> Result<Option<Gate>> {
        self.repo().set_gate(
            branch,
            self.keeper(to)?.as_deref(),
            GateClaim::KeeperIsLost,
            &self.admin()?,
        )
    }

    fn keeper(&self, to: GateMove) -> Result<Option<String>> {
        match to {
            GateMove::Here => self.repo().id().map(Some),
            GateMove::To(repository) => Ok(Some(repository)),
            GateMove::Remove => Ok(None),
        }
    }
}
