//! `rebase`, `cherry-pick` and `revert`.

use cambria::internal::{self, Outcome, Pick, PickInto, PickKind, Resume, Service};

use super::prelude::*;
use super::workspace_output::show_outcome;

#[derive(Args)]
#[group(multiple = false)]
struct Control {
    /// Go on, once the conflicts are resolved
    #[arg(long = "continue")]
    resume: bool,
    /// Go on without the check-in that conflicted
    #[arg(long)]
    skip: bool,
    /// Give up, and go back to how things were
    #[arg(long)]
    abort: bool,
}

impl Control {
    /// Goes on or gives up as a flag says, or with none of them runs `start`.
    fn run_or(
        &self,
        cx: &Context,
        out: &mut Output,
        start: impl FnOnce(&Service) -> Result<Outcome>,
    ) -> Result<()> {
        let service = cx.service()?;
        let outcome = match self {
            Self { abort: true, .. } => service.abort(),
            Self { resume: true, .. } => service.resume(Resume::Continue),
            Self { skip: true, .. } => service.resume(Resume::Skip),
            _ => start(&service),
        };
        show_outcome(&outcome?, out)
    }
}

/// Make this branch's own check-ins again, on top of another
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria rebase main\n  cambria rebase parser --onto main\n  cambria rebase --continue"
)]
pub struct Rebase {
    /// Check-ins that this has are left out; by default, another head of this branch
    #[arg(conflicts_with = "Control")]
    upstream: Option<String>,
    /// Build on this, and not on UPSTREAM
    #[arg(long, value_name = "REV", requires = "upstream")]
    onto: Option<String>,
    #[command(flatten)]
    control: Control,
}

impl Run for Rebase {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let request = internal::Rebase { upstream: self.upstream, onto: self.onto };
        self.control.run_or(cx, out, |service| service.rebase(request))
    }
}

#[derive(Args)]
struct Picks {
    /// Check-ins, or ranges such as A..B
    #[arg(value_name = "REV", required_unless_present = "Control", conflicts_with = "Control")]
    revs: Vec<String>,
    /// Leave the result in the files, and check nothing in
    #[arg(short, long)]
    no_commit: bool,
    /// Compare a merge with its Nth parent
    #[arg(short, long, value_name = "N")]
    mainline: Option<usize>,
    #[arg(long, hide = true)]
    no_edit: bool,
    #[command(flatten)]
    control: Control,
}

impl Picks {
    fn run(self, kind: PickKind, cx: &Context, out: &mut Output) -> Result<()> {
        let into = if self.no_commit { PickInto::Files } else { PickInto::Checkins };
        let request = Pick { revs: self.revs, kind, into, mainline: self.mainline };
        self.control.run_or(cx, out, |service| service.pick(request))
    }
}

/// Make the changes of other check-ins here
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria cherry-pick 4f1c09ab --record-origin\n  cambria cherry-pick main..parser"
)]
pub struct CherryPick {
    #[command(flatten)]
    picks: Picks,
    /// Name the original in each new message
    #[arg(short = 'x', long)]
    record_origin: bool,
}

impl Run for CherryPick {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let kind = if self.record_origin { PickKind::CopyNamingOrigin } else { PickKind::Copy };
        self.picks.run(kind, cx, out)
    }
}

/// Check in the opposite of earlier check-ins
#[derive(Args)]
#[command(after_help = "Example:\n  cambria revert 4f1c09ab")]
pub struct Revert {
    #[command(flatten)]
    picks: Picks,
}

impl Run for Revert {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        self.picks.run(PickKind::Revert, cx, out)
    }
}
