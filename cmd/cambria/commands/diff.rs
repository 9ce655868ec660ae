//! `diff` and `show`.

use cambria::internal::{Checkin, Signature};
use serde::Serialize;

use super::log::Entries;
use super::prelude::*;
use super::signatures::Checker;
use crate::patch::Format;

/// Show how two check-ins differ, or one and the workspace
#[derive(Args)]
#[command(after_help = "Example:
  cambria diff
  cambria diff v1 main --stat -- src
  cambria diff main~3 main | git apply")]
pub struct Diff {
    /// The old check-in (by default the base), and the new one (by default the files)
    #[arg(value_name = "REV")]
    revs: Vec<PathBuf>,
    #[command(flatten)]
    format: Format,
    /// Print nothing, and exit with 1 if there are differences
    #[arg(long)]
    quiet: bool,
    /// Exit with 1 if there are differences
    #[arg(long)]
    exit_code: bool,
    /// Look only at these files and directories
    #[arg(value_name = "PATH", last = true)]
    paths: Vec<PathBuf>,
}

impl Run for Diff {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let (revs, paths) = cx.revs_and_paths(self.revs, self.paths)?;
        let three_dots =
            revs.first().and_then(|rev| rev.split_once("...")).filter(|_| revs.len() == 1);
        let revs =
            three_dots.map(|(old, new)| since_fork(cx, old, new)).transpose()?.unwrap_or(revs);
        let ends = revs.iter().flat_map(|rev| rev.split(".."));
        let ends = ends.map(|rev| cx.resolve(range_end(rev)));
        let diff = match ends.collect::<Result<Vec<_>>>()?[..] {
            [] => cx.workspace()?.diff(None, &paths)?,
            [old] => cx.workspace()?.diff(Some(old), &paths)?,
            [old, new] => cx.repo()?.diff(Some(old), new, &paths)?,
            _ => {
                return Err(Error::new(Code::Usage, "a diff has two ends at most")
                    .hint("put paths after --"));
            }
        };
        if (self.quiet || self.exit_code) && !diff.changes().is_empty() {
            out.exit_with_one();
        }
        if self.quiet {
            return Ok(());
        }
        out.page(cx.settings()?);
        self.format.show(&diff, out)
    }
}

/// The ends of git's `A...B`: where B left A, and B.
fn since_fork(cx: &Context, old: &str, new: &str) -> Result<Vec<String>> {
    let [old, new] = [old, new].map(|rev| cx.resolve(range_end(rev)));
    let (old, new) = (old?, new?);
    let base = cx.repo()?.merge_bases(&[old], &[new])?.pop().ok_or_else(|| {
        Error::new(Code::Unrelated, "the two have no history in common")
            .hint("`cambria diff A B` compares them as they are")
    })?;
    Ok(vec![base.to_string(), new.to_string()])
}

/// Show a check-in, and how it differs from its first parent
#[derive(Args)]
#[command(after_help = "Example:\n  cambria show\n  cambria show main~2 --stat")]
pub struct Show {
    /// The check-in
    #[arg(default_value = "@")]
    rev: String,
    #[command(flatten)]
    format: Format,
    /// Look only at these files and directories
    #[arg(value_name = "PATH", last = true)]
    paths: Vec<PathBuf>,
}

/// A check-in with its signatures and its changes, in JSON.
#[derive(Serialize)]
pub struct Shown<'a> {
    #[serde(flatten)]
    pub checkin: &'a Checkin,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub signatures: Vec<Signature>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changes: Option<serde_json::Value>,
}

impl Run for Show {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let uuid = cx.resolve(&self.rev).map_err(|error| match self.rev.contains(':') {
            true => error.hint("`cambria cat REV PATH` prints a file"),
            false => error,
        })?;
        let (repo, paths) = (cx.repo()?, cx.filter(&self.paths)?);
        let checkin = repo.checkin(uuid)?;
        let diff = repo.diff(checkin.parents.first().copied(), uuid, &paths)?;
        if out.is_json {
            let (signatures, changes) =
                (Checker::new(cx)?.signatures(uuid), Some(json!(self.format.describe(&diff)?)));
            return out.json(&Shown { checkin: &checkin, signatures, changes });
        }
        out.page(cx.settings()?);
        out.line(Entries::new(cx, out.colours)?.long(&checkin))?;
        self.format.show(&diff, out)
    }
}
