//! `rev-list` and `shortlog`.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use cambria::internal::Detail;

use crate::commands::checkin_template::name_and_address;
use crate::commands::history_selection::Selection;
use crate::commands::prelude::*;

/// Print the uuids of the check-ins that `log` would list, or count them
#[derive(Args)]
#[command(after_help = "Example:
  cambria rev-list --count v1..main
  cambria rev-list --count --left-right main...parser")]
pub struct RevList {
    #[command(flatten)]
    selection: Selection,
    /// Print only how many there are
    #[arg(long)]
    count: bool,
    /// Count the two sides of A...B apart
    #[arg(long, requires = "count")]
    left_right: bool,
}

fn uuids(selection: Selection, cx: &Context) -> Result<Vec<ArtifactId>> {
    selection.list(cx, Detail::Checkins, &[])?.checkins.map(|checkin| Ok(checkin?.uuid)).collect()
}

impl Run for RevList {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        if self.left_right {
            return count_sides(&self.selection, cx, out);
        }
        let uuids = uuids(self.selection, cx)?;
        if self.count {
            return out.summary(&uuids.len(), uuids.len());
        }
        out.result(&uuids, |out| uuids.iter().try_for_each(|uuid| out.line(uuid)))
    }
}

fn count_sides(selection: &Selection, cx: &Context, out: &mut Output) -> Result<()> {
    let range = selection.revs.first().and_then(|range| range.to_str()?.split_once("..."));
    let (left, right) = range.ok_or_else(|| {
        Error::new(Code::Usage, "only a range with three dots has two sides")
            .hint("name one, as in `cambria rev-list --count --left-right A...B`")
    })?;
    let count = |side: &str, other: &str| {
        let mut selection = selection.clone();
        selection.revs[0] = format!("{other}..{side}").into();
        uuids(selection, cx).map(|uuids| uuids.len())
    };
    let counts = [count(left, right)?, count(right, left)?];
    out.summary(&counts, format_args!("{}\t{}", counts[0], counts[1]))
}

/// List check-ins by who made them
#[derive(Args)]
#[command(after_help = "Example:\n  cambria shortlog -sn v1..main")]
#[command(mut_arg("most", |limit| limit.short(None)))]
pub struct Shortlog {
    #[command(flatten)]
    selection: Selection,
    /// Only count them
    #[arg(short, long)]
    summary: bool,
    /// Start with who made the most
    #[arg(short, long)]
    numbered: bool,
    /// Tell users apart by their addresses too
    #[arg(short, long)]
    email: bool,
}

impl Run for Shortlog {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let mut subjects = BTreeMap::<String, Vec<String>>::new();
        for checkin in self.selection.list(cx, Detail::Checkins, &[])?.checkins {
            let checkin = checkin?;
            let user = if self.email { &checkin.user } else { name_and_address(&checkin.user).0 };
            subjects.entry(user.to_owned()).or_default().push(subject(&checkin.comment));
        }
        let mut users = Vec::from_iter(&subjects);
        if self.numbered {
            users.sort_by_key(|(_, subjects)| Reverse(subjects.len()));
        }
        out.page(cx.settings()?);
        out.result(&subjects, |out| {
            for (user, subjects) in users {
                if self.summary {
                    out.line(format_args!("{:6}\t{}", subjects.len(), one_line(user)))?;
                    continue;
                }
                out.line(format_args!("{} ({}):", one_line(user), subjects.len()))?;
                subjects
                    .iter()
                    .rev()
                    .try_for_each(|line| out.line(format_args!("      {line}")))?;
                out.line("")?;
            }
            Ok(())
        })
    }
}
