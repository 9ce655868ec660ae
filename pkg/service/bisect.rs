//! Finding the check-in that broke something, by halving.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use serde::Serialize;

use super::Service;
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::ArtifactId;
use crate::names::BranchName;
use crate::workspace::{BisectVerdict, Bisected};

/// The exit status with which a test says that it can't try a check-in.
const SKIP: i32 = 125;

/// Where a workspace stands after a bisect.
#[derive(Serialize)]
pub struct BisectEnded {
    /// Its branch.
    pub branch: BranchName,
    /// Its base.
    pub uuid: Option<ArtifactId>,
}

impl Service<'_> {
    /// Begins a bisect, with the REVs of a bad check-in and of good ones if they are known.
    pub fn start_bisect(&self, bad: Option<String>, good: &[String]) -> Result<Bisected> {
        let workspace = self.workspace_to_write()?;
        let mut verdicts = self.verdicts(bad.as_slice(), BisectVerdict::Bad)?;
        verdicts.extend(self.verdicts(good, BisectVerdict::Good)?);
        workspace.start_bisect(&verdicts)
    }

    /// Notes how these REVs did, and moves the workspace to the next check-in to try.
    pub fn mark_bisected(&self, revs: &[String], verdict: BisectVerdict) -> Result<Bisected> {
        self.workspace_to_write()?.bisect(&self.verdicts(revs, verdict)?)
    }

    fn verdicts(
        &self,
        revs: &[String],
        verdict: BisectVerdict,
    ) -> Result<Vec<(ArtifactId, BisectVerdict)>> {
        Ok(self.resolve_each(revs)?.into_iter().map(|checkin| (checkin, verdict)).collect())
    }

    /// Lets a test decide on each check-in until the search is over. The test is a program with its
    /// arguments, or one line for the shell.
    pub fn run_bisect(&self, test: &[OsString]) -> Result<Bisected> {
        let workspace = self.workspace_to_write()?;
        let mut progress = workspace.bisect(&[])?;
        if progress.remaining == 0 {
            let message = "a bad check-in and a good one must be known first";
            return Err(
                Error::new(Code::NothingToDo, message).hint("run `cambria bisect start BAD GOOD`")
            );
        }
        while let Some(checkin) = progress.next {
            let verdict = run_test(test, workspace.root(), checkin)?;
            self.notice(format!(
                "{} is {}",
                checkin.short(),
                format!("{verdict:?}").to_lowercase()
            ));
            progress = workspace.bisect(&[(checkin, verdict)])?;
        }
        Ok(progress)
    }

    /// Ends the bisect, and goes back to where the workspace stood.
    pub fn end_bisect(&self) -> Result<BisectEnded> {
        let workspace = self.workspace_to_write()?;
        let uuid = workspace.end_bisect()?;
        Ok(BisectEnded { branch: workspace.branch()?, uuid })
    }
}

fn run_test(test: &[OsString], directory: &Path, checkin: ArtifactId) -> Result<BisectVerdict> {
    let mut command = Command::new("sh");
    command.arg("-c");
    if test.len() > 1 {
        // The shell then runs the words as they are, and splits none of them.
        command.args([r#""$@""#, "sh"]);
    }
    // Standard output is for results, which may be JSON.
    command.args(test).current_dir(directory).stdout(std::io::stderr());
    let status = command.status().at("run", "sh".as_ref())?;
    match status.code() {
        Some(0) => Ok(BisectVerdict::Good),
        Some(SKIP) => Ok(BisectVerdict::Skip),
        Some(1..SKIP) => Ok(BisectVerdict::Bad),
        // A higher status is the shell's own, for a program that it couldn't run or that was killed.
        _ => Err(Error::new(Code::Io, format!("the test couldn't run at {} ({status})", checkin.short()))
            .hint("mend it and run the command again, or decide with `cambria bisect good`, `bad` or `skip`")),
    }
}
