//! Listing history from REVs as people write them, and finding which check-in wrote what.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::from_fn;
use std::ops::RangeInclusive;

use regex::Regex;

use super::Service;
use super::history::range_end;
use crate::error::{Code, Error, Result, counted};
use crate::hash::ArtifactId;
use crate::manifest::{Date, PathFilter, RepoPath};
use crate::vcs::{
    Author, BlamedKey, BlamedLine, ChangeKind, Checkin, Credit, Log, LogQuery, Repo, readable,
};

/// Check-ins to list.
#[derive(Clone, Debug)]
pub struct ListHistory {
    /// Where to start, by default at the base. `A..B` and `^A` leave out A and its past, and `A...B`
    /// what the two have in common.
    pub revs: Vec<String>,
    /// Where else to start.
    pub start: StartAt,
    /// Only those that changed these files and directories.
    pub paths: PathFilter,
    /// Whether those files are followed to their earlier names.
    pub renames: Renames,
    /// Only those whose user holds this text, in any case.
    pub author: Option<String>,
    /// Only those of which the agent with this name wrote some.
    pub agent: Option<String>,
    /// Only those that changed how often this text occurs in a file.
    pub text: Option<String>,
    /// Only those in whose message one of these finds something, if any is given.
    pub messages: Vec<Regex>,
    /// Only those that were made in this time, in seconds since 1970 began.
    pub period: RangeInclusive<i64>,
    /// Only those with so many parents.
    pub parent_counts: RangeInclusive<usize>,
    /// Which parents of a merge are followed.
    pub parents: Parents,
    /// If any is given, only those, merges aside, with a change of another kind than these.
    pub left_out: Vec<ChangeKind>,
    /// How many of the newest to pass over.
    pub skip: usize,
    /// The most to list.
    pub limit: Option<usize>,
    /// Whether the caller will ask what each one changed.
    pub detail: Detail,
}

/// Where a list of history starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StartAt {
    /// Only at its REVs.
    Revs,
    /// Also at every branch and tag.
    AllNames,
}

/// Which parents of a merge a list of history follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parents {
    /// All of them.
    All,
    /// Only the first, so what was merged in is left out.
    First,
}

impl ListHistory {
    /// Whether a check-in meets the conditions that the walk doesn't look at.
    fn takes(&self, checkin: &Checkin, repo: &Repo, paths: &PathFilter) -> Result<bool> {
        let says = |pattern: &Regex| pattern.is_match(&checkin.comment);
        let has_kind_asked_for = || {
            let diff = repo.diff(checkin.parents.first().copied(), checkin.uuid, paths)?;
            Ok::<_, Error>(
                diff.changes().iter().any(|change| !self.left_out.contains(&change.kind)),
            )
        };
        Ok(self.parent_counts.contains(&checkin.parents.len())
            && self.period.contains(&checkin.date.map_or(0, Date::seconds))
            && (self.messages.is_empty() || self.messages.iter().any(says))
            && (self.left_out.is_empty() || checkin.parents.len() < 2 && has_kind_asked_for()?))
    }
}

/// Whether files are followed to their earlier names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Renames {
    /// They are.
    Follow,
    /// Their history ends where they got their names.
    Stop,
}

/// How much the caller wants to know of each check-in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// What it says.
    Checkins,
    /// Also what it changed.
    Changes,
}

/// A list of check-ins.
pub struct History<'c> {
    /// Newest first. They are read as they are asked for, so a long list starts at once.
    pub checkins: Box<dyn Iterator<Item = Result<Checkin>> + 'c>,
    /// The paths that were asked for; with [`Detail::Changes`], also their earlier names.
    pub paths: PathFilter,
}

/// The lines or the keys of a file, with the check-ins that wrote them.
pub struct Blamed<T> {
    /// The lines or keys.
    pub parts: Vec<T>,
    /// For each of those, who wrote it: its check-in's author, or one of its co-authors.
    pub authors: Vec<Author>,
    /// Each check-in that one of them names.
    pub checkins: BTreeMap<ArtifactId, Checkin>,
}

impl<'c> Service<'c> {
    /// Lists check-ins.
    pub fn history(&self, request: ListHistory) -> Result<History<'c>> {
        let limit = request.limit.unwrap_or(usize::MAX);
        let needs_earlier_names =
            request.detail == Detail::Changes && !request.paths.is_everything();
        let mut log = self.log(&self.log_query(&request)?)?;
        if request.parents == Parents::First {
            log.keep_to_first_parents();
        }
        let repo = self.repo();
        let mut to_skip = request.skip;
        let mut next_listed = move |log: &mut Log| {
            while let Some(checkin) = log.next().transpose()? {
                if request.takes(&checkin, repo, log.paths())? {
                    let Some(fewer) = to_skip.checked_sub(1) else { return Ok(Some(checkin)) };
                    to_skip = fewer;
                }
            }
            Ok(None)
        };
        let mut walked = Vec::new();
        if needs_earlier_names {
            // Those are known only once the walk has passed them.
            walked.extend(from_fn(|| next_listed(&mut log).transpose()).take(limit));
        }
        let paths = log.paths().clone();
        let rest = from_fn(move || next_listed(&mut log).transpose());
        Ok(History { checkins: Box::new(walked.into_iter().chain(rest).take(limit)), paths })
    }

    /// Who made a check-in's commit in git, and when. That differs from its user and its date only if
    /// it was imported, and git had rewritten or applied it for someone else.
    pub fn committer(&self, checkin: &Checkin) -> Result<(String, Option<Date>)> {
        let details = &self.repo().manifest(checkin.uuid)?.details;
        Ok(match crate::git::committer(details) {
            Some((user, date)) => (readable(&user), date),
            None => (checkin.user.clone(), checkin.date),
        })
    }

    fn log_query(&self, request: &ListHistory) -> Result<LogQuery> {
        let mut heads = Vec::new();
        let mut hidden = Vec::new();
        let named = |rev: &str| self.resolve_all(range_end(rev));
        for rev in &request.revs {
            if let Some(left_out) = rev.strip_prefix('^') {
                hidden.extend(named(left_out)?);
            } else if let Some((one, other)) = rev.split_once("...") {
                let one = named(one)?;
                let other = named(other)?;
                hidden.extend(self.repo().merge_bases(&one, &other)?);
                heads.extend(one.into_iter().chain(other));
            } else if let Some((left_out, head)) = rev.split_once("..") {
                hidden.extend(named(left_out)?);
                heads.extend(named(head)?);
            } else {
                heads.extend(named(rev)?);
            }
        }
        if heads.is_empty() {
            heads.extend(self.base()?);
        }
        // With no base, as after an import, all that there is says more than nothing would.
        if request.start == StartAt::AllNames || heads.is_empty() {
            let branches = self.heads()?.into_iter().map(|head| head.uuid);
            let tags = self.tags()?.into_iter().map(|tag| tag.uuid);
            heads.extend(branches.chain(tags).collect::<BTreeSet<_>>());
        }
        Ok(LogQuery {
            heads,
            hidden,
            paths: request.paths.clone(),
            no_follow: request.renames == Renames::Stop,
            author: request.author.clone(),
            agent: request.agent.clone(),
            text: request.text.clone(),
        })
    }

    /// For each check-in of a list, its nearest ancestors in that list, which is how a graph joins them.
    pub fn nearest_among(
        &self,
        listed: &[ArtifactId],
    ) -> Result<BTreeMap<ArtifactId, Vec<ArtifactId>>> {
        self.repo().nearest_among(listed)
    }

    /// Which check-in wrote each line that a file has at a REV, or each of the lines with these numbers.
    pub fn blame_lines(
        &self,
        rev: &str,
        path: &RepoPath,
        numbers: Option<RangeInclusive<usize>>,
    ) -> Result<Blamed<BlamedLine>> {
        let mut lines = self.repo().blame(self.resolve(rev)?, path)?;
        if let Some(numbers) = numbers {
            let count = lines.len();
            if *numbers.start() > count {
                let message = format!("{path} has only {}", counted(count, "line"));
                return Err(Error::new(Code::NotFound, message).hint("give -L a range within it"));
            }
            lines.retain(|line| numbers.contains(&line.line));
        }
        self.with_checkins(
            lines,
            |line| line.uuid,
            |line, credit| credit.author_of(&line.path, line.original_line).clone(),
        )
    }

    /// Which check-in wrote each value at or under a key of a JSON, TOML or YAML file.
    pub fn blame_keys(&self, rev: &str, path: &RepoPath, key: &str) -> Result<Blamed<BlamedKey>> {
        let keys = self.repo().blame_keys(self.resolve(rev)?, path, &key.parse()?)?;
        self.with_checkins(keys, |key| key.uuid, |_, credit| credit.author.clone())
    }

    fn with_checkins<T>(
        &self,
        parts: Vec<T>,
        writer: fn(&T) -> ArtifactId,
        author_of: fn(&T, &Credit) -> Author,
    ) -> Result<Blamed<T>> {
        let mut checkins = BTreeMap::new();
        let mut credits = BTreeMap::new();
        let mailmap = self.mailmap()?;
        for uuid in parts.iter().map(writer).collect::<BTreeSet<_>>() {
            let mut checkin = self.repo().checkin(uuid)?;
            mailmap.correct(&mut checkin.user);
            let mut credit = Credit::sole(checkin.author());
            if !checkin.co_authors.is_empty() {
                credit.co_authors = Credit::of(&self.repo().details(uuid)?).co_authors;
                credit.co_authors.iter_mut().for_each(|it| mailmap.correct(&mut it.author.user));
            }
            credits.insert(uuid, credit);
            checkins.insert(uuid, checkin);
        }
        let authors = parts.iter().map(|part| author_of(part, &credits[&writer(part)])).collect();
        Ok(Blamed { parts, authors, checkins })
    }
}
