//! One run of the test command, on one candidate.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::leftovers::Unlanded;
use super::policy::Policy;
use super::scheduler::Setback;
use super::surroundings::{Machine, Surroundings};
use super::transcript::Transcript;
use crate::changes::{Reason, Rejection};
use crate::error::{IoContext, Result};
use crate::git::make_test_checkout;
use crate::hash::ArtifactId;
use crate::names::{BranchName, ChangeId};
use crate::os::{ProcessGroup, hold};
use crate::settings::Patterns;
use crate::vcs::Repo;
use crate::workspace::TestFolder;

/// Waits for a line, and runs `$1` beside a shell that kills the whole group when standard input
/// closes. So a test dies with its runner, even one that is killed outright.
const GUARDED: &str = r#"read -r _ || exit; exec 3<&0 </dev/null; ( (read -r _ <&3; kill -KILL 0) >/dev/null 2>&1 & ); exec sh -c "$1" 3<&-"#;
/// How long to wait for the output of a process that has left the group.
const LAST_WORDS: Duration = Duration::from_secs(1);
/// So many of the lines that say what failed are in a rejection's message too.
const LINES_IN_MESSAGE: usize = 3;

pub struct TestRun {
    pub change: ChangeId,
    pub target: BranchName,
    pub candidate: ArtifactId,
    pub command: String,
    pub policy: Policy,
    /// Where the test folders are.
    pub directory: PathBuf,
    pub machine: Machine,
    /// What it has printed so far.
    pub transcript: Arc<Mutex<Transcript>>,
}

/// What ends the wait for a test.
pub enum Signal {
    Exited(io::Result<ExitStatus>),
    Cancelled,
}

/// A test's output if it passed.
pub type TestResult = Result<String, Setback>;

impl TestRun {
    /// Gives no verdict if it is cancelled.
    pub fn run(
        &self,
        repo: Repo,
        (signal, signals): (Sender<Signal>, Receiver<Signal>),
    ) -> Result<Option<TestResult>> {
        let folder = TestFolder::claim(&self.directory)?;
        let root = folder.root();
        let unlanded = Unlanded::of(&repo, self.candidate, &self.target)?;
        let mut kept = self.policy.keep.clone();
        if !unlanded.may_build_on(&repo, &folder)? {
            kept.get_or_insert_with(Patterns::default);
            folder.remove_beside("tools")?;
        }
        folder.fill(&repo, self.candidate, kept.as_ref())?;
        if repo.wants_git_side()? {
            make_test_checkout(&repo, root, self.candidate)?;
        }
        let confinement = self.policy.confinement.as_ref();
        let surroundings =
            Surroundings::new(&repo, &self.machine, confinement, [root, &folder.beside("tools")])?;
        // A test may take long, and a shared database has only so many connections.
        drop(repo);
        if signals.try_recv().is_ok() {
            return Ok(None);
        }
        tracing::debug!(event = "test_started", change = %self.change, candidate = %self.candidate, folder = ?root);
        let ending =
            self.execute(root, &surroundings, signal, &signals).at("run the test in", root)?;
        let output = String::from_utf8_lossy(hold(&self.transcript).tail()).into_owned();
        let rejection = match ending {
            Ok(Signal::Exited(status)) => match status.at("wait for the test in", root)? {
                status if status.success() => {
                    unlanded.note_passed(&folder);
                    return Ok(Some(Ok(output)));
                }
                status => self.rejection(Reason::TestFailed, format!("its test failed ({status})")),
            },
            Err(RecvTimeoutError::Timeout) => {
                let seconds = self.policy.timeout.as_secs();
                self.rejection(Reason::TimedOut, format!("its test timed out after {seconds} s"))
            }
            Ok(Signal::Cancelled) | Err(RecvTimeoutError::Disconnected) => return Ok(None),
        };
        Ok(Some(Err(Setback { rejection, output: Some(output) })))
    }

    fn rejection(&self, reason: Reason, mut message: String) -> Rejection {
        let mut transcript = hold(&self.transcript);
        let lines = transcript.failure_lines();
        if !lines.is_empty() {
            message += &format!(": {}", lines[..lines.len().min(LINES_IN_MESSAGE)].join(" | "));
        }
        if let Some((confinement, denial)) =
            self.policy.confinement.as_ref().zip(transcript.denial.as_ref())
        {
            let network = if confinement.has_network { "" } else { ", and has no network" };
            message += &format!(
                "; the sandbox may be why it says {denial:?}: a test writes only in its folder, in $TMPDIR \
                 and where queue.caches says, can't read the store or logins{network}"
            );
        }
        Rejection { lines, ..Rejection::new(reason, message) }
    }

    fn execute(
        &self,
        root: &Path,
        surroundings: &Surroundings,
        signal: Sender<Signal>,
        signals: &Receiver<Signal>,
    ) -> io::Result<Result<Signal, RecvTimeoutError>> {
        let (mut printed, print) = io::pipe()?;
        let mut command = Command::new("sh");
        command.args(["-c", GUARDED, "sh", &self.command]).current_dir(root);
        command.stdin(Stdio::piped()).stdout(print.try_clone()?).stderr(print);
        surroundings.apply_to(&mut command);
        command
            .env("PWD", root)
            .env("CAMBRIA_CHANGE", self.change.as_str())
            .env("CAMBRIA_CANDIDATE", self.candidate.to_string());
        let (group, mut child) = match &surroundings.sandbox {
            Some(sandbox) => sandbox.start(|| ProcessGroup::spawn(command))?,
            None => ProcessGroup::spawn(command)?,
        };
        // Only now has the thread ended through which a confined test could have read our variables.
        let mut lifeline = child.stdin.take().expect("it is piped");
        _ = lifeline.write_all(b"\n");
        let (reading, read) = channel::<()>();
        thread::spawn(move || signal.send(Signal::Exited(child.wait())));
        let transcript = Arc::clone(&self.transcript);
        thread::spawn(move || {
            let mut buffer = [0; 16 << 10];
            while let Ok(length @ 1..) = printed.read(&mut buffer) {
                hold(&transcript).add(&buffer[..length]);
            }
            drop(reading);
        });
        let ending = signals.recv_timeout(self.policy.timeout);
        // What a test leaves running would go on writing into the next candidate's folder.
        group.kill();
        _ = read.recv_timeout(LAST_WORDS);
        Ok(ending)
    }
}
