//! One run of the test command, on one candidate.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::io;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::scheduler::Setback;
use crate::changes::{MAX_OUTPUT_BYTES, Reason, Rejection};
use crate::error::{IoContext, Result};
use crate::git::make_test_checkout;
use crate::hash::ArtifactId;
use crate::names::ChangeId;
use crate::os::{ProcessGroup, hold};
use crate::vcs::Repo;
use crate::workspace::TestFolder;

/// Runs `$1`, beside a shell that kills the whole group when standard input closes. So a test dies
/// with its runner, even one that is killed outright.
const GUARDED: &str = r#"exec 3<&0 </dev/null; ( (read -r _ <&3; kill -KILL 0) >/dev/null 2>&1 & ); exec sh -c "$1" 3<&-"#;
/// How long to wait for the output of a process that has left the group.
const LAST_WORDS: Duration = Duration::from_secs(1);

pub struct TestRun {
    pub change: ChangeId,
    pub candidate: ArtifactId,
    pub command: String,
    pub timeout: Duration,
    /// Where the test folders are.
    pub directory: PathBuf,
    pub withheld: Vec<OsString>,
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
        folder.fill(&repo, self.candidate)?;
        if repo.wants_git_side()? {
            make_test_checkout(&repo, folder.root(), self.candidate)?;
        }
        // A test may take long, and a shared database has only so many connections.
        drop(repo);
        if signals.try_recv().is_ok() {
            return Ok(None);
        }
        tracing::debug!(event = "test_started", change = %self.change, candidate = %self.candidate, folder = ?folder.root());
        let (status, output) =
            self.execute(folder.root(), signal, &signals).at("run the test in", folder.root())?;
        let rejection = match status {
            Ok(Signal::Exited(status)) => match status.at("wait for the test in", folder.root())? {
                status if status.success() => return Ok(Some(Ok(output))),
                status => Rejection::new(Reason::TestFailed, format!("its test failed ({status})")),
            },
            Err(RecvTimeoutError::Timeout) => Rejection::new(
                Reason::TimedOut,
                format!("its test timed out after {} s", self.timeout.as_secs()),
            ),
            Ok(Signal::Cancelled) | Err(RecvTimeoutError::Disconnected) => return Ok(None),
        };
        Ok(Some(Err(Setback { rejection, output: Some(output) })))
    }

    fn execute(
        &self,
        root: &Path,
        signal: Sender<Signal>,
        signals: &Receiver<Signal>,
    ) -> io::Result<(Result<Signal, RecvTimeoutError>, String)> {
        let (printed, print) = io::pipe()?;
        let mut command = Command::new("sh");
        command.args(["-c", GUARDED, "sh", &self.command]).current_dir(root);
        command.stdin(Stdio::piped()).stdout(print.try_clone()?).stderr(print);
        for name in &self.withheld {
            command.env_remove(name);
        }
        command
            .env("PWD", root)
            .env("CAMBRIA_CHANGE", self.change.as_str())
            .env("CAMBRIA_CANDIDATE", self.candidate.to_string());
        let (group, mut child) = ProcessGroup::spawn(command)?;
        let _lifeline = child.stdin.take();
        let tail = Arc::new(Mutex::new(VecDeque::new()));
        let (reading, read) = channel::<()>();
        thread::spawn(move || signal.send(Signal::Exited(child.wait())));
        thread::spawn({
            let tail = Arc::clone(&tail);
            move || {
                keep_tail(printed, &tail);
                drop(reading);
            }
        });
        let ending = signals.recv_timeout(self.timeout);
        // What a test leaves running would go on writing into the next candidate's folder.
        group.kill();
        _ = read.recv_timeout(LAST_WORDS);
        Ok((ending, String::from_utf8_lossy(hold(&tail).make_contiguous()).into_owned()))
    }
}

fn keep_tail(mut stream: impl Read, tail: &Mutex<VecDeque<u8>>) {
    let mut buffer = [0; 16 << 10];
    while let Ok(length @ 1..) = stream.read(&mut buffer) {
        let mut tail = hold(tail);
        tail.extend(&buffer[..length]);
        let excess = tail.len().saturating_sub(MAX_OUTPUT_BYTES);
        tail.drain(..excess);
    }
}
