//! `diff` and `show`.

use cambria::internal::ShownCheckin;

use super::checkin_output::{Entries, Shown};
use super::prelude::*;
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
        let diff = cx.service()?.compare(&revs, &paths)?;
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

impl Run for Show {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let ShownCheckin { checkin, diff } = service.show(&self.rev, &cx.filter(&self.paths)?)?;
        if out.is_json {
            let signatures = service.signature_checker()?.signatures(checkin.uuid);
            let changes = Some(json!(self.format.describe(&diff)?));
            return out.json(&Shown { checkin: &checkin, signatures, changes });
        }
        out.page(cx.settings()?);
        out.line(Entries::new(&service, out.colours)?.long(&checkin))?;
        self.format.show(&diff, out)
    }
}
