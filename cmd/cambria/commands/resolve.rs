//! `resolve`.

use cambria::internal::{ResolveBy, Resolved};

use super::prelude::*;
use super::workspace_output::show_conflicts;

/// Settle conflicts, or with no path list them
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria resolve src/lexer.rs\n  cambria resolve --theirs Cargo.lock\n  cambria resolve --tool --all"
)]
#[command(group = clap::ArgGroup::new("how").requires("which"), group = clap::ArgGroup::new("which"))]
pub struct Resolve {
    /// Conflicted files, or directories that hold some; by default they are accepted as edited
    #[arg(value_name = "PATH", group = "which")]
    paths: Vec<PathBuf>,
    /// Every conflict
    #[arg(short, long, group = "which")]
    all: bool,
    /// Take our side: the base, the new base of a `rebase`, or your edits in `update` and `change rebase`
    #[arg(long, group = "how")]
    ours: bool,
    /// Take their side
    #[arg(long, group = "how")]
    theirs: bool,
    /// Run the setting merge.tool, a shell command that reads $BASE, $LOCAL and $REMOTE and writes $MERGED
    #[arg(long, group = "how")]
    tool: bool,
    /// Accept a file although it still has markers
    #[arg(short, long, group = "how")]
    force: bool,
    #[arg(short, long, hide = true, conflicts_with = "how")]
    list: bool,
}

impl Run for Resolve {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let paths = cx.filter(&self.paths)?;
        if self.list || self.paths.is_empty() && !self.all {
            let conflicts = service.conflicts(&paths)?;
            return out.result(&conflicts, |out| show_conflicts(&conflicts, out));
        }
        let by = match self {
            Self { ours: true, .. } => ResolveBy::Ours,
            Self { theirs: true, .. } => ResolveBy::Theirs,
            Self { tool: true, .. } => ResolveBy::Tool,
            Self { force: true, .. } => ResolveBy::Force,
            _ => ResolveBy::Edits,
        };
        let Resolved { count, outcome } = service.resolve_conflicts(&paths, by)?;
        let next = match outcome.conflicts.len() {
            0 => outcome.advice.clone().unwrap_or("none is left".to_owned()),
            left => format!("{left} left"),
        };
        out.summary(&outcome, format_args!("Resolved {}; {next}", counted(count, "conflict")))
    }
}
