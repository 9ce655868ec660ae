//! `rev-parse` and `merge-base`.

use crate::commands::prelude::*;
use crate::pathspecs::Here;

/// Print the uuids of REVs, the branch, or the workspace's root
#[derive(Args)]
#[command(after_help = "Example:
  cambria rev-parse --short HEAD
  cambria rev-parse --abbrev-ref HEAD
  cambria rev-parse --show-toplevel")]
pub struct RevParse {
    /// The check-ins
    #[arg(value_name = "REV")]
    revs: Vec<String>,
    /// Print only the first N digits
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "12")]
    short: Option<u8>,
    /// Print the branch for HEAD, and any other name as it is
    #[arg(long)]
    abbrev_ref: bool,
    /// Print the workspace's root
    #[arg(long)]
    show_toplevel: bool,
    /// Print the way from there to this folder
    #[arg(long)]
    show_prefix: bool,
    /// Print whether this is a workspace
    #[arg(long)]
    is_inside_work_tree: bool,
    /// If a REV names nothing, exit with 1 and don't say why
    #[arg(short, long)]
    quiet: bool,
    #[arg(long, hide = true)]
    verify: bool,
}

impl Run for RevParse {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let root = cx.connection()?.root();
        let mut answers = Vec::new();
        if self.is_inside_work_tree {
            answers.push(root.is_some().to_string().into_bytes());
        }
        if self.show_toplevel {
            let root = root.ok_or_else(|| {
                Error::new(Code::NoWorkspace, "this repository has no files of its own")
                    .hint("`cambria checkout REV DIR` makes a workspace")
            })?;
            answers.push(root.as_os_str().as_encoded_bytes().to_vec());
        }
        if self.show_prefix {
            answers.push(Here::new(cx)?.prefix);
        }
        for rev in &self.revs {
            if self.abbrev_ref && matches!(rev.as_str(), "HEAD" | "@") {
                answers.push(service.current_branch()?.as_bytes().to_vec());
                continue;
            }
            let uuid = match service.resolve(rev) {
                Err(error) if self.quiet && error.code == Code::UnknownRev => {
                    out.exit_with(1);
                    continue;
                }
                found => found?.to_string(),
            };
            // Fewer than four digits would be no REV.
            let digits = self.short.map_or(uuid.len(), |digits| usize::from(digits.max(4)));
            let answer = if self.abbrev_ref { rev.clone() } else { format!("{uuid:.digits$}") };
            answers.push(answer.into_bytes());
        }
        let texts: Vec<_> = answers.iter().map(|answer| String::from_utf8_lossy(answer)).collect();
        out.result(&texts, |out| answers.iter().try_for_each(|answer| out.line(safe(answer))))
    }
}

/// Print the newest check-in that two others both have behind them
#[derive(Args)]
#[command(after_help = "Example:
  cambria merge-base main parser
  cambria merge-base --is-ancestor v1 main")]
pub struct MergeBase {
    /// One check-in
    one: String,
    /// The other
    other: String,
    /// Print each that lies behind no other such
    #[arg(short, long)]
    all: bool,
    /// Print nothing, and exit with 1 unless ONE is at or behind OTHER
    #[arg(long, conflicts_with = "all")]
    is_ancestor: bool,
}

impl Run for MergeBase {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let one = service.resolve(&self.one)?;
        let other = service.resolve(&self.other)?;
        if self.is_ancestor {
            let is_ancestor = service.is_ancestor(one, other)?;
            out.exit_with(u8::from(!is_ancestor));
            return out.result(&is_ancestor, |_| Ok(()));
        }
        let mut bases = service.merge_bases(one, other)?;
        if !self.all {
            bases.truncate(1);
        }
        out.exit_with(u8::from(bases.is_empty()));
        out.result(&bases, |out| bases.iter().try_for_each(|base| out.line(base)))
    }
}
