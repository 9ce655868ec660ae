//! `agent`.

use std::io::Read;

use cambria::internal::{Client, Detail, SetupAction, answer_hook};
use clap::Subcommand;

use super::history_selection::Selection;
use super::prelude::*;
use crate::context::caller;

/// Set coding agents up to work here, and export what they wrote
#[derive(Args)]
#[command(after_help = "Example:
  cambria agent setup
  cambria agent setup claude codex
  cambria agent setup --remove
  cambria agent trace v1..main")]
pub struct Agent {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Write each client's MCP entry and hooks into this workspace, and a section of AGENTS.md
    Setup {
        /// By default, those that are installed or in use here
        #[arg(value_name = "CLIENT", value_parser = clap::value_parser!(Client), long_help = "claude, codex, cursor or gemini; by default, those that are installed or in use here")]
        clients: Vec<Client>,
        /// Take back what was written
        #[arg(long)]
        remove: bool,
        /// Only show what would change
        #[arg(short = 'n', long)]
        dry_run: bool,
    },
    /// What those hooks run: capture, and tell the agent of conflicts and comments
    Hook {
        /// The client that gives its event on standard input
        #[arg(value_parser = clap::value_parser!(Client))]
        client: Client,
    },
    /// Print who wrote which lines in the Agent Trace format, a line for each check-in
    Trace {
        #[command(flatten)]
        selection: Box<Selection>,
    },
}

impl Run for Agent {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        match self.action {
            Action::Setup { clients, remove, dry_run } => {
                let action = if remove { SetupAction::Remove } else { SetupAction::Add };
                let setup = cx.service()?.plan_agent_setup(&clients, action)?;
                if !dry_run {
                    setup.write()?;
                }
                setup.notes.iter().for_each(|note| cx.notice(note));
                out.result(&setup, |out| {
                    for file in &setup.files {
                        out.line(out.colours.paint(
                            NAME,
                            format_args!("{} {}", file.outcome, one_line(&file.path)),
                        ))?;
                        for line in file.diff.lines() {
                            out.line(out.colours.paint(
                                if line.starts_with('+') { GOOD } else { BAD },
                                one_line(line),
                            ))?;
                        }
                    }
                    if setup.files.is_empty() { out.line("Nothing needs changing") } else { Ok(()) }
                })
            }
            Action::Hook { client } => {
                let mut input = Vec::new();
                std::io::stdin()
                    .read_to_end(&mut input)
                    .map_err(|cause| Error::io("read", "standard input".as_ref(), cause))?;
                out.json(&answer_hook(client, &input, &cx.directory, caller()?, &cx.environment))
            }
            Action::Trace { selection } => {
                let service = cx.service()?;
                let traces = selection
                    .list(cx, Detail::Checkins, &[])?
                    .checkins
                    .map(|checkin| service.trace(&checkin?));
                if out.is_json {
                    return out.json(&traces.collect::<Result<Vec<_>>>()?);
                }
                traces.into_iter().try_for_each(|trace| out.json(&trace?))
            }
        }
    }
}
