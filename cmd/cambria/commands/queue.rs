//! `submit` and `queue`.

use std::time::Duration;

use cambria::internal::{
    self, AfterSubmit, Dependencies, GateMove, Priority, QueueEntry, QueueState, SubmitBranch,
    TestOutput, WhichChange,
};
use clap::Subcommand;

use super::change_output::{show_change, show_details};
use super::prelude::*;
use super::which_change::Which;
use crate::editor::Message;
use crate::output::Live;

/// How often the live table is drawn again.
const TICK: Duration = Duration::from_millis(200);

/// Capture and seal a change, and queue it to be tested and landed
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria submit --wait\n  cambria submit -m \"Fix the lexer\"\n  cambria submit 4f1c --with-deps\n  cambria submit --branch feature"
)]
pub struct Submit {
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    message: Message,
    /// Wait for the result, drive the queue if nothing else does, and exit with 0 only if it landed
    #[arg(long)]
    wait: bool,
    /// Give up waiting after so long; the change stays queued
    #[arg(long, value_name = "SECONDS", requires = "wait")]
    timeout: Option<u64>,
    /// First submit the changes that it depends on
    #[arg(long)]
    with_deps: bool,
    /// Go ahead of waiting changes of a lower priority, each of which lets ten go by
    #[arg(long, default_value = "normal", value_parser = ["high", "normal", "low"])]
    priority: String,
    /// Don't run git's pre-commit and commit-msg hooks
    #[arg(long)]
    no_verify: bool,
    /// Submit a merge of this branch, which lands with its history
    #[arg(long, value_name = "NAME", conflicts_with_all = ["id", "with_deps"])]
    branch: Option<BranchName>,
    /// The branch to merge it into; by default this workspace's if that is gated, or the default branch
    #[arg(long, value_name = "BRANCH", requires = "branch")]
    target: Option<BranchName>,
}

impl Run for Submit {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let patience = self.timeout.map(Duration::from_secs);
        let message = self.message.given()?;
        let then = if self.wait { AfterSubmit::Wait(patience) } else { AfterSubmit::Deliver };
        let priority = match self.priority.as_str() {
            "high" => Priority::High,
            "low" => Priority::Low,
            _ => Priority::Normal,
        };
        let change = match self.branch {
            Some(branch) => service.submit_branch(SubmitBranch {
                branch,
                target: self.target,
                message,
                then,
                priority,
            }),
            None => service.submit(internal::Submit {
                change: self.which.into(),
                message,
                dependencies: Dependencies::of_flag(self.with_deps),
                then,
                priority,
                hooks: internal::Hooks::of_flag(self.no_verify),
            }),
        }?;
        if self.wait
            && let Some(error) = change.failure()
        {
            return out.failed_result(&change, error, |out| {
                show_details(&change, &[], &service.feedback(&change.id.as_str().into())?, out)
            });
        }
        if service.is_stalled(&change.id.as_str().into())? {
            cx.notice("nothing drives the queue now; `cambria queue run`, `cambria serve` and `cambria submit --wait` do");
        }
        show_change(&change, out)
    }
}

/// Show the submit queue, drive it, or gate a branch
#[derive(Args)]
#[command(after_help = "Example:
  cambria config queue.test \"cargo test\"
  cambria queue
  cambria queue run --until-empty
  cambria queue gate release")]
pub struct Queue {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Subcommand)]
enum Action {
    /// List the queued changes; plain `queue` on a terminal follows them until none is left
    List,
    /// Test and land what is queued, and go on waiting for more
    Run {
        /// Stop once nothing is left to land
        #[arg(long)]
        until_empty: bool,
        /// Run at most N tests at once here; other runners can take the rest
        #[arg(long, value_name = "N")]
        jobs: Option<u32>,
    },
    /// Print what a change's test has printed so far
    Output {
        #[command(flatten)]
        which: Which,
        /// Go on until the change has left the queue
        #[arg(short, long)]
        follow: bool,
    },
    /// Count the last tests that failed, and then passed on the same files
    Flaky,
    /// Take a change out of the queue, and back to draft
    Cancel(Which),
    /// Let a branch move only through this repository's queue; with no branch, list the gates
    Gate {
        /// The branch
        branch: Option<BranchName>,
        /// Hand the gate to the repository with this id
        #[arg(long, value_name = "ID", requires = "branch")]
        to: Option<String>,
        /// Remove the gate
        #[arg(long, requires = "branch", conflicts_with = "to")]
        remove: bool,
        /// Do it although another repository has the gate, because that one is lost
        #[arg(long, requires = "branch")]
        force: bool,
    },
}

impl Run for Queue {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        match self.action {
            None if out.is_terminal && !out.is_json => follow(cx, out),
            None | Some(Action::List) => show_queue(&service.queue()?, out),
            Some(Action::Run { until_empty, jobs }) => {
                if until_empty { service.drain_queue(jobs) } else { service.run_queue(jobs) }?;
                show_queue(&service.queue()?, out)
            }
            Some(Action::Output { which, follow }) => show_output(&which.into(), follow, cx, out),
            Some(Action::Flaky) => {
                let found = service.flakiness()?;
                out.result(&found, |out| {
                    out.line(format_args!(
                        "Flaky: {} of the last {}",
                        found.flaky.len(),
                        counted(found.tests, "test")
                    ))?;
                    found.flaky.iter().try_for_each(|id| out.line(one_line(id)))
                })
            }
            Some(Action::Cancel(which)) => show_change(&service.cancel(&which.into())?, out),
            Some(Action::Gate { branch, to, remove, force }) => {
                let to =
                    if remove { GateMove::Remove } else { to.map_or(GateMove::Here, GateMove::To) };
                match branch {
                    Some(branch) if force => _ = service.force_gate(&branch, to)?,
                    Some(branch) => _ = service.move_gate(&branch, to)?,
                    None => {}
                }
                show_gates(cx, out)
            }
        }
    }
}

/// With `follows`, the JSON is a line for each part.
fn show_output(change: &WhichChange, follows: bool, cx: &Context, out: &mut Output) -> Result<()> {
    let service = cx.service()?;
    let mut last = TestOutput::default();
    loop {
        let part = service.test_output(change, last.run, last.next)?;
        if last.run.is_some() && part.run != last.run {
            cx.notice("its test has started again");
        }
        let is_last = !follows || !part.queued;
        if is_last || !part.text.is_empty() {
            out.result(&part, |out| out.bytes(safe(&part.text).as_bytes()))?;
            out.flush()?;
        }
        if is_last {
            return Ok(());
        } else if !service.has_runner()? {
            cx.notice("nothing drives the queue now; `cambria queue run` does");
            return Ok(());
        }
        last = part;
        std::thread::sleep(TICK);
    }
}

fn show_gates(cx: &Context, out: &mut Output) -> Result<()> {
    let internal::Overview { id, gates, .. } = cx.service()?.overview()?;
    out.result(&json!({ "repository": id, "gates": gates }), |out| {
        out.line(format_args!("This repository's id is {id}"))?;
        for gate in &gates {
            let keeper = if gate.here { "this repository" } else { &gate.repository };
            out.line(one_line(&format!("{} is gated, and lands in {keeper}", gate.branch)))?;
        }
        Ok(())
    })
}

fn table(entries: &[QueueEntry], out: &Output) -> Vec<String> {
    let row = |entry: &QueueEntry| {
        let style = match entry.state {
            QueueState::Passed => GOOD,
            QueueState::Blocked => BAD,
            QueueState::Testing | QueueState::Batched => NAME,
            _ => FAINT,
        };
        let id = out.colours.paint(UUID, one_line(&entry.change));
        let state = out.colours.paint(style, format!("{:9}", entry.state.to_string()));
        let mut notes = entry.lanes.clone();
        notes.extend(match entry.priority {
            Priority::High => Some("high".to_owned()),
            Priority::Normal => None,
            Priority::Low => Some("low".to_owned()),
        });
        notes.extend(entry.expected_wait.map(|seconds| match seconds {
            ..120 => format!("about {seconds} s"),
            _ => format!("about {} min", seconds / 60),
        }));
        let notes = if notes.is_empty() {
            String::new()
        } else {
            one_line(&format!(" ({})", notes.join(", ")))
        };
        format!(
            "{:3} {id} {state} {:.12} {:.40}{notes}",
            entry.position,
            one_line(&entry.target),
            subject(&entry.title)
        )
    };
    if entries.is_empty() {
        vec!["Nothing is queued".to_owned()]
    } else {
        entries.iter().map(row).collect()
    }
}

fn show_queue(entries: &[QueueEntry], out: &mut Output) -> Result<()> {
    out.result(&entries, |out| table(entries, out).iter().try_for_each(|row| out.line(row)))
}

/// Draws the front of the queue over itself, for as long as something here is moving it.
fn follow(cx: &Context, out: &mut Output) -> Result<()> {
    let service = cx.service()?;
    let mut live = Live::default();
    loop {
        let entries = service.queue()?;
        live.draw(table(&entries, out), out)?;
        if entries.iter().all(|entry| entry.state == QueueState::Elsewhere) {
            return Ok(());
        } else if !service.has_runner()? {
            cx.notice("nothing drives the queue now; `cambria queue run` does");
            return Ok(());
        }
        std::thread::sleep(TICK);
    }
}
