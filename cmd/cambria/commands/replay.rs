//! `rebase`, `cherry-pick` and `revert`.

use cambria::internal::{LogQuery, Outcome, PickOptions};

use super::merge::show_outcome;
use super::prelude::*;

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
    fn run_or(
        &self,
        cx: &Context,
        out: &mut Output,
        start: impl FnOnce() -> Result<Outcome>,
    ) -> Result<()> {
        let outcome = match self {
            Self { abort: true, .. } => cx.workspace()?.abort(),
            Self { resume: true, .. } | Self { skip: true, .. } => {
                cx.workspace()?.resume(self.skip, &cx.stamp()?)
            }
            _ => start(),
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
        self.control.run_or(cx, out, || {
            let (workspace, resolve) =
                (cx.workspace()?, |rev: Option<&str>| rev.map(|rev| cx.resolve(rev)).transpose());
            let branch = workspace.branch()?;
            let upstream = resolve(
                self.upstream.as_deref().filter(|rev| *rev != branch || self.onto.is_some()),
            )?;
            workspace.rebase(upstream, resolve(self.onto.as_deref())?, &cx.stamp()?)
        })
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
    fn run(&self, mut options: PickOptions, cx: &Context, out: &mut Output) -> Result<()> {
        (options.no_commit, options.mainline) = (self.no_commit, self.mainline);
        self.control.run_or(cx, out, || {
            let (mut checkins, end) = (Vec::new(), |rev: &str| cx.resolve(range_end(rev)));
            for rev in &self.revs {
                let Some((hidden, head)) = rev.split_once("..") else {
                    checkins.push(cx.resolve(rev)?);
                    continue;
                };
                let mut query = LogQuery::default();
                (query.hidden, query.heads) = (vec![end(hidden)?], vec![end(head)?]);
                let mut range = cx
                    .repo()?
                    .log(&query)?
                    .map(|checkin| Ok(checkin?.uuid))
                    .collect::<Result<Vec<_>>>()?;
                if !options.revert {
                    range.reverse();
                }
                checkins.extend(range);
            }
            cx.workspace()?.pick(&checkins, &options, &cx.stamp()?)
        })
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
        let mut options = PickOptions::default();
        options.record_origin = self.record_origin;
        self.picks.run(options, cx, out)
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
        let mut options = PickOptions::default();
        options.revert = true;
        self.picks.run(options, cx, out)
    }
}
