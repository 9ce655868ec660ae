//! The arguments that choose check-ins, for `log`, `rev-list` and `shortlog`.

use cambria::internal::{
    Among, ChangeKind, Detail, History, ListHistory, Parents, Renames, StartAt,
};
use regex::RegexBuilder;

use super::prelude::*;
use crate::date::second_meant_by;
use crate::pathspecs;

#[derive(Args, Clone)]
pub struct Selection {
    /// Start here, by default at the base; A..B and ^A leave out A and its past, and A...B what both have
    #[arg(value_name = "REV")]
    pub revs: Vec<PathBuf>,
    /// List at most N
    #[arg(short = 'n', long = "limit", alias = "max-count", value_name = "N")]
    most: Option<usize>,
    /// Pass over the newest N
    #[arg(long, value_name = "N")]
    skip: Option<usize>,
    /// List the oldest first
    #[arg(long)]
    reverse: bool,
    /// Start at every branch and tag
    #[arg(long)]
    all: bool,
    /// Only check-ins whose user holds TEXT, in any case
    #[arg(long, value_name = "TEXT")]
    author: Option<String>,
    /// Only check-ins of which this agent wrote some
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
    /// Only check-ins whose message matches; with -i, in any case
    #[arg(long, value_name = "REGEX", allow_hyphen_values = true)]
    grep: Vec<String>,
    #[arg(short, long = "regexp-ignore-case", hide = true)]
    ignore_case: bool,
    /// Only check-ins that changed how often TEXT occurs in a file
    #[arg(short = 'S', value_name = "TEXT", allow_hyphen_values = true)]
    text: Option<String>,
    /// Only check-ins made since a date, or a time such as "2 weeks ago"
    #[arg(long, alias = "after", value_name = "TIME")]
    since: Option<String>,
    /// Only check-ins made until then
    #[arg(long, alias = "before", value_name = "TIME")]
    until: Option<String>,
    /// Only merges
    #[arg(long)]
    merges: bool,
    /// No merges
    #[arg(long, conflicts_with = "max_parents")]
    no_merges: bool,
    #[arg(long, value_name = "N", hide = true)]
    max_parents: Option<usize>,
    /// Leave out what merges brought in
    #[arg(long)]
    first_parent: bool,
    /// Don't follow the paths' files to their earlier names
    #[arg(long)]
    no_follow: bool,
    #[arg(long, hide = true)]
    follow: bool,
    /// Only check-ins that changed these files and directories
    #[arg(value_name = "PATH", last = true)]
    paths: Vec<PathBuf>,
}

impl Selection {
    /// The check-ins, without those whose changes are all of kinds that are `left_out`.
    pub fn list<'c>(
        self,
        cx: &'c Context,
        detail: Detail,
        left_out: &[ChangeKind],
    ) -> Result<History<'c>> {
        let (revs, paths) = pathspecs::split(cx, self.revs, self.paths)?;
        let second = |time: Option<String>| time.as_deref().map(second_meant_by).transpose();
        let most_parents = if self.no_merges { Some(1) } else { self.max_parents };
        let messages = self.grep.iter().map(|pattern| {
            // Git's basic patterns spell a choice with a backslash, and both spellings are typed.
            let mut regex = RegexBuilder::new(&pattern.replace(r"\|", "|"));
            regex.multi_line(true).case_insensitive(self.ignore_case).build().map_err(|_| {
                Error::new(Code::Usage, format!("{pattern:?} isn't a regular expression"))
                    .hint("put a backslash before each bracket that stands for itself")
            })
        });
        let mut history = cx.service()?.history(ListHistory {
            revs,
            start: if self.all { StartAt::AllNames } else { StartAt::Revs },
            paths: pathspecs::expand(cx, &paths, Among::History)?,
            renames: if self.no_follow { Renames::Stop } else { Renames::Follow },
            author: self.author,
            agent: self.agent,
            text: self.text,
            messages: messages.collect::<Result<_>>()?,
            period: second(self.since)?.unwrap_or(i64::MIN)
                ..=second(self.until)?.unwrap_or(i64::MAX),
            parent_counts: if self.merges { 2 } else { 0 }..=most_parents.unwrap_or(usize::MAX),
            parents: if self.first_parent { Parents::First } else { Parents::All },
            left_out: left_out.to_vec(),
            skip: self.skip.unwrap_or(0),
            limit: self.most,
            detail,
        })?;
        if self.reverse {
            history.checkins = Box::new(Vec::from_iter(history.checkins).into_iter().rev());
        }
        Ok(history)
    }
}
