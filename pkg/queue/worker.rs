//! One runner's time on one repository: taking tests by lease, running them, and reporting results.
//!
//! Another runner takes a test over when the first is gone, or has let the lease run out. A result
//! counts only under the current lease, so one that wakes late lands nothing.

use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::sync::{Arc, Mutex};
use std::thread;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::Queue;
use super::policy::Policy;
use super::runner::{DRIVING, LEASE, Runner};
use super::scheduler::{Attempt, Setback, State};
use super::surroundings::Confinement;
use super::test_run::{Signal, TestResult, TestRun};
use super::transcript::Transcript;
use crate::changes::Changes;
use crate::error::{Code, Error, Result};
use crate::names::ChangeId;
use crate::next::Next;
use crate::os;
use crate::store::{Hold, Queued, Tx};
use crate::vcs::{Draft, Repo};

/// How often a runner looks for itself, if nothing wakes it.
const TICK: Duration = Duration::from_millis(250);
const RENEWAL: Duration = Duration::from_secs(3);

pub struct Worker<'a> {
    runner: &'a Runner,
    repo: &'a Repo,
    /// Its number among the runners that are alive, once it has driven.
    seat: Option<(i64, Hold)>,
    pub driving: Option<Hold>,
    pub runs: Vec<RunningTest>,
    renewed: Instant,
    /// When the tests' output was last stored.
    shown: Instant,
    /// What was last found wrong with the settings.
    remarks: Vec<String>,
    wake: Sender<()>,
    woken: Receiver<()>,
    _listener: crate::store::Listener,
}

/// A test under way. Dropping it ends the test.
pub struct RunningTest {
    change: ChangeId,
    lease: i64,
    signal: Sender<Signal>,
    thread: Option<JoinHandle<()>>,
    ended: Receiver<Result<Option<TestResult>>>,
    verdict: Option<TestResult>,
    began: Instant,
    transcript: Arc<Mutex<Transcript>>,
    /// How many bytes of that others can see.
    shown: u64,
}

impl RunningTest {
    fn show_output(&self, tx: &Tx) -> Result<u64> {
        let mut transcript = os::hold(&self.transcript);
        let length = transcript.length;
        tx.set_test_output(self.lease, length, transcript.tail()).map(|()| length)
    }
}

impl Drop for RunningTest {
    fn drop(&mut self) {
        _ = self.signal.send(Signal::Cancelled);
        _ = self.thread.take().map(JoinHandle::join);
    }
}

fn seat_name(number: i64) -> String {
    format!("runner-{number}")
}

impl<'a> Worker<'a> {
    pub fn new(runner: &'a Runner, repo: &'a Repo) -> Self {
        let (wake, woken) = channel();
        let _listener = repo.store.listen({
            let wake = wake.clone();
            move || _ = wake.send(())
        });
        Self {
            runner,
            repo,
            seat: None,
            driving: None,
            runs: Vec::new(),
            renewed: Instant::now(),
            shown: Instant::now(),
            remarks: Vec::new(),
            wake,
            woken,
            _listener,
        }
    }

    pub fn drive(&mut self) -> Result<()> {
        self.driving = Some(self.repo.store.hold_shared(DRIVING)?);
        let mut numbers = 0..;
        while self.seat.is_none()
            && let Some(number) = numbers.next()
        {
            self.seat = self.repo.store.try_hold(&seat_name(number))?.map(|hold| (number, hold));
        }
        Ok(())
    }

    pub fn wait_for_news(&self) {
        _ = self.woken.recv_timeout(TICK);
        self.woken.try_iter().for_each(drop);
    }

    /// Does all that there is to do now, short of starting tests. Returns the changes that are still queued.
    pub fn advance(&mut self) -> Result<Vec<Queued>> {
        // The settings may be edited while a runner goes on for months.
        let remarks = self.repo.follow_settings()?;
        for remark in remarks.iter().filter(|remark| !self.remarks.contains(remark)) {
            // A server has nobody to give a notice to but its log.
            tracing::warn!(event = "setting_questioned", remark);
        }
        self.remarks = remarks;
        let policy = Policy::of(self.repo)?;
        self.report(&policy)?;
        // A commit that git has made is built on, and git sees a landing with no further command.
        self.exchange_git_refs();
        let left = Queue::of(self.repo).advance(&policy, &(self.runner.stamp)()?)?;
        self.exchange_git_refs();
        self.keep_leases()?;
        self.show_outputs().map(|()| left)
    }

    /// Stores what the tests under way have printed, for whoever follows them from anywhere.
    fn show_outputs(&mut self) -> Result<()> {
        let has_news = |run: &&mut RunningTest| os::hold(&run.transcript).length > run.shown;
        let mut runs: Vec<_> = self.runs.iter_mut().filter(has_news).collect();
        if runs.is_empty() || self.shown.elapsed() < TICK {
            return Ok(());
        }
        self.shown = Instant::now();
        self.repo.store.write(|tx| {
            runs.iter_mut().try_for_each(|run| run.show_output(tx).map(|length| run.shown = length))
        })
    }

    /// Trouble with git holds up no landing. The next command in a workspace tells of it.
    fn exchange_git_refs(&self) {
        if let Err(error) = Changes::of(self.repo).exchange_git_refs(&*self.runner.stamp) {
            tracing::debug!(event = "git_side_behind", %error);
        }
    }

    pub fn start_tests(&mut self, queued: &[Queued]) -> Result<()> {
        let policy = Policy::of(self.repo)?;
        queued.iter().try_for_each(|queued| self.start_test(queued, &policy))
    }

    /// Stores the results of the tests that have ended.
    fn report(&mut self, policy: &Policy) -> Result<()> {
        for at in (0..self.runs.len()).rev() {
            let run = &mut self.runs[at];
            match run.ended.try_recv() {
                Ok(Ok(verdict)) => run.verdict = verdict,
                // That says nothing about the change.
                Ok(Err(error)) if error.is_passing() => return Err(error),
                Ok(Err(error)) => run.verdict = Some(Err(Setback::refusal(&error))),
                Err(TryRecvError::Disconnected) if run.verdict.is_none() => {
                    return Err(Error::new(
                        Code::Io,
                        format!("the test of {} ended with no result", run.change),
                    )
                    .suggest(Next::RunQueue));
                }
                Err(_) => {}
            }
            let Some(verdict) = &run.verdict else { continue };
            self.repo.store.write(|tx| {
                let is_ours = tx.lease(&run.change)?.is_some_and(|lease| lease.id == run.lease);
                let attempt = tx.queued(&run.change)?.as_ref().and_then(Attempt::of);
                let Some(mut attempt) = attempt.filter(|_| is_ours) else { return Ok(()) };
                run.show_output(tx)?;
                tx.end_test_run(
                    run.lease,
                    verdict.is_ok(),
                    run.began.elapsed().as_millis() as i64,
                )?;
                attempt.finish(verdict.clone(), policy);
                Attempt::save(Some(&attempt), tx, &run.change)
            })?;
            self.runs.remove(at);
        }
        Ok(())
    }

    /// Ends the tests that are no longer wanted from this runner, and renews the others.
    fn keep_leases(&mut self) -> Result<()> {
        for at in (0..self.runs.len()).rev() {
            if self
                .repo
                .store
                .lease(&self.runs[at].change)?
                .is_none_or(|lease| lease.id != self.runs[at].lease)
            {
                self.runs.remove(at);
            }
        }
        if !self.runs.is_empty() && self.renewed.elapsed() > RENEWAL {
            self.repo.store.write(|tx| {
                self.runs.iter().try_for_each(|run| tx.renew_lease(run.lease, LEASE))
            })?;
            self.renewed = Instant::now();
        }
        Ok(())
    }

    /// Starts a change's test, if one is wanted and no runner that is alive and well has it.
    fn start_test(&mut self, queued: &Queued, policy: &Policy) -> Result<()> {
        let store = &self.repo.store;
        let change = &queued.change;
        let has_room = self.runner.jobs.is_none_or(|jobs| self.runs.len() < jobs as usize);
        let (
            Some(&(seat, _)),
            Some(Attempt {
                candidate: Some(candidate),
                test: Some(command),
                state: State::Testing { .. },
                ..
            }),
        ) = (self.seat.as_ref(), Attempt::of(queued))
        else {
            return Ok(());
        };
        if !has_room
            || self.runs.iter().any(|run| run.change == *change)
            || policy.lanes.is_empty() && Some(&command) != policy.test.as_ref()
        {
            return Ok(());
        }
        let old = store.lease(change)?;
        if let Some(old) = old.filter(|old| !old.has_expired && old.runner != seat)
            && store.try_hold(&seat_name(old.runner))?.is_none()
        {
            return Ok(());
        }
        policy.confinement.iter().try_for_each(Confinement::refuse_unavailable)?;
        let lease = i64::from_le_bytes(os::random()?);
        let files = Draft::new(self.repo).file_list(self.repo.tree(Some(candidate))?);
        let subject = self.repo.algorithm().hash(format!("{files} {command}").as_bytes());
        let is_granted = store.write(|tx| {
            let is_free = tx.lease(change)? == old && tx.queued(change)?.as_ref() == Some(queued);
            if is_free {
                tx.grant_lease(change, lease, seat, LEASE)?;
                tx.add_test_run(change, lease, subject)?;
            }
            Ok::<_, Error>(is_free)
        })?;
        if is_granted {
            let directory = self.runner.directory.join(self.repo.id()?);
            self.start(
                TestRun {
                    change: change.clone(),
                    target: queued.target.clone(),
                    candidate,
                    command,
                    policy: policy.clone(),
                    directory,
                    machine: self.runner.machine.clone(),
                    transcript: Arc::default(),
                },
                lease,
            );
        }
        Ok(())
    }

    fn start(&mut self, test: TestRun, lease: i64) {
        let (signal, signals) = channel();
        let (end, ended) = channel();
        let change = test.change.clone();
        let transcript = Arc::clone(&test.transcript);
        let own_signal = signal.clone();
        let wake = self.wake.clone();
        let location = self.repo.store.location();
        let thread = thread::spawn(move || {
            _ = end.send(
                Repo::open(&location)
                    .map_err(|error| {
                        if error.is_passing() {
                            error
                        } else {
                            Error { code: Code::Unavailable, ..error }
                        }
                    })
                    .and_then(|repo| test.run(repo, (own_signal, signals))),
            );
            _ = wake.send(());
        });
        self.runs.push(RunningTest {
            change,
            lease,
            signal,
            thread: Some(thread),
            ended,
            verdict: None,
            began: Instant::now(),
            transcript,
            shown: 0,
        });
    }
}
