//! `bisect`.

use std::ffi::OsString;

use cambria::internal::{BisectVerdict, Bisected, Service};
use clap::Subcommand;

use super::prelude::*;
use super::workspace_output::standing;

/// Find the check-in that broke something, by halving
#[derive(Args)]
#[command(after_help = "Example:
  cambria bisect start main v1
  cambria bisect run cargo test
  cambria bisect reset")]
pub struct Bisect {
    #[command(subcommand)]
    action: Action,
}

#[derive(Args)]
struct Tried {
    /// The check-ins that were tried
    #[arg(value_name = "REV", default_value = "@")]
    revs: Vec<String>,
}

#[derive(Subcommand)]
enum Action {
    /// Begin, with a bad check-in and good ones if they are known
    Start {
        /// A check-in that is broken
        bad: Option<String>,
        /// Earlier ones that work
        good: Vec<String>,
    },
    /// Say that a check-in works
    Good(Tried),
    /// Say that a check-in is broken
    Bad(Tried),
    /// Say that a check-in can't be tried
    Skip(Tried),
    /// Let a command decide: it exits with 0 for good, 125 for skip, and 1 to 124 for bad
    Run {
        /// A program and its arguments, or one line for the shell
        #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
        command: Vec<OsString>,
    },
    /// End, and go back to where the workspace stood
    Reset,
}

impl Run for Bisect {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let progress = match self.action {
            Action::Start { bad, good } => service.start_bisect(bad, &good)?,
            Action::Good(tried) => service.mark_bisected(&tried.revs, BisectVerdict::Good)?,
            Action::Bad(tried) => service.mark_bisected(&tried.revs, BisectVerdict::Bad)?,
            Action::Skip(tried) => service.mark_bisected(&tried.revs, BisectVerdict::Skip)?,
            Action::Run { command } => service.run_bisect(&command)?,
            Action::Reset => {
                let ended = service.end_bisect()?;
                let standing = standing(&ended.branch, ended.uuid, out);
                return out.summary(&ended, format_args!("Back on {standing}"));
            }
        };
        out.summary(&progress, describe(&progress, &service)?)
    }
}

fn describe(progress: &Bisected, service: &Service) -> Result<String> {
    let named = |uuid: ArtifactId| -> Result<String> {
        Ok(format!("{} {}", uuid.short(), subject(&service.checkin_details(uuid)?.comment)))
    };
    Ok(match (progress.next, progress.first_bad) {
        (Some(next), _) => {
            format!("{} left; now try {}", counted(progress.remaining, "suspect"), named(next)?)
        }
        (_, Some(culprit)) => format!("The first bad check-in is {}", named(culprit)?),
        _ if progress.remaining == 0 => {
            "Name a bad check-in and a good one, with `cambria bisect bad` and `good`".to_owned()
        }
        _ => {
            let lines: Vec<_> =
                progress.candidates.iter().copied().map(named).collect::<Result<_>>()?;
            format!(
                "With those skipped, the first bad check-in is one of:\n  {}",
                lines.join("\n  ")
            )
        }
    })
}
