//! `bisect`.

use std::ffi::OsString;
use std::process::Command;

use cambria::internal::{Bisected, Trial};
use clap::Subcommand;

use super::checkout::standing;
use super::prelude::*;

/// The exit status with which a test says that it can't try a check-in.
const SKIP: i32 = 125;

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
        let workspace = cx.workspace()?;
        let trials = |revs: &[String], trial| {
            revs.iter().map(|rev| Ok((cx.resolve(rev)?, trial))).collect::<Result<Vec<_>>>()
        };
        let progress = match self.action {
            Action::Start { bad, good } => workspace.start_bisect(
                &[trials(bad.as_slice(), Trial::Bad)?, trials(&good, Trial::Good)?].concat(),
            )?,
            Action::Good(tried) => workspace.bisect(&trials(&tried.revs, Trial::Good)?)?,
            Action::Bad(tried) => workspace.bisect(&trials(&tried.revs, Trial::Bad)?)?,
            Action::Skip(tried) => workspace.bisect(&trials(&tried.revs, Trial::Skip)?)?,
            Action::Run { command } => run(cx, &command)?,
            Action::Reset => {
                let (uuid, branch) = (workspace.end_bisect()?, workspace.branch()?);
                let standing = standing(&branch, uuid, out);
                return out.summary(
                    &json!({ "uuid": uuid, "branch": branch }),
                    format_args!("Back on {standing}"),
                );
            }
        };
        let named = |uuid: ArtifactId| {
            Ok::<_, Error>(format!(
                "{} {}",
                uuid.short(),
                subject(&cx.repo()?.checkin(uuid)?.comment)
            ))
        };
        let text = match (progress.next, progress.first_bad) {
            (Some(next), _) => {
                format!("{} left; now try {}", counted(progress.remaining, "suspect"), named(next)?)
            }
            (_, Some(culprit)) => format!("The first bad check-in is {}", named(culprit)?),
            _ if progress.remaining == 0 => {
                "Name a bad check-in and a good one, with `cambria bisect bad` and `good`"
                    .to_owned()
            }
            _ => {
                let lines = progress
                    .candidates
                    .iter()
                    .map(|&uuid| named(uuid))
                    .collect::<Result<Vec<_>>>()?;
                format!(
                    "With those skipped, the first bad check-in is one of:\n  {}",
                    lines.join("\n  ")
                )
            }
        };
        out.summary(&progress, text)
    }
}

fn run(cx: &Context, words: &[OsString]) -> Result<Bisected> {
    let workspace = cx.workspace()?;
    let mut progress = workspace.bisect(&[])?;
    if progress.remaining == 0 {
        return Err(Error::new(
            Code::NothingToDo,
            "a bad check-in and a good one must be known first",
        )
        .hint("run `cambria bisect start BAD GOOD`"));
    }
    while let Some(checkin) = progress.next {
        let mut command = Command::new("sh");
        command
            .arg("-c")
            .args(if words.len() > 1 { &[r#""$@""#, "sh"][..] } else { &[] })
            .args(words);
        let status = command.current_dir(workspace.root()).stdout(std::io::stderr()).status();
        let trial = match status.map_err(|cause| Error::io("run", "sh".as_ref(), cause))? {
            status if status.success() => Trial::Good,
            status if status.code() == Some(SKIP) => Trial::Skip,
            status if status.code().is_some_and(|code| code < SKIP) => Trial::Bad,
            status => {
                return Err(Error::new(Code::Io, format!("the test couldn't run at {} ({status})", checkin.short()))
                    .hint("mend it and run the command again, or decide with `cambria bisect good`, `bad` or `skip`"));
            }
        };
        cx.notice(format!("{} is {}", checkin.short(), format!("{trial:?}").to_lowercase()));
        progress = workspace.bisect(&[(checkin, trial)])?;
    }
    Ok(progress)
}
