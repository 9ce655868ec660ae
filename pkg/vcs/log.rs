//! Listing history for people and programs.

use std::collections::{BTreeMap, VecDeque};

use bstr::ByteSlice;
use foldhash::HashSet;
use schemars::JsonSchema;
use serde::Serialize;

use super::credit::{Author, CHANGE_KEY, Credit, approvers_of};
use super::history_index::{MessageIndex, PathIndex};
use super::{Repo, Walk};
use crate::error::Result;
use crate::git_rules::Mailmap;
use crate::hash::{ArtifactId, IdMap};
use crate::manifest::{Date, PathFilter, RepoPath};
use crate::store::{Rid, Vertex};

const LARGEST_BATCH: usize = 16_384;
const LARGEST_INDEXED_BATCH: usize = 1024;
/// The message index is opened once a batch is this large.
const WORTH_THE_INDEX: usize = 64;
/// After so many searches for a rename, it pays to learn which check-ins deleted any file.
const WORTH_LISTING_DELETIONS: usize = 8;

/// What a check-in says about itself. Text that isn't UTF-8 is read as Latin-1.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Checkin {
    /// Its id.
    pub uuid: ArtifactId,
    /// Its number in this repository alone: the REV `r12` is number 12.
    pub number: i64,
    /// What it was made from.
    pub parents: Vec<ArtifactId>,
    /// Who made it.
    pub user: String,
    /// When it was made.
    pub date: Option<Date>,
    /// Its message.
    pub comment: String,
    /// Its labels, which never change.
    pub labels: Vec<String>,
    /// The agent that wrote it for its user.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub agent: Option<String>,
    /// That agent's model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<String>,
    /// The change that it landed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub change: Option<String>,
    /// Who had approved that change.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub approved_by: Vec<String>,
    /// Who else wrote some of its lines.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub co_authors: Vec<Author>,
}

impl Checkin {
    /// Its user, with their agent and its model.
    #[doc(hidden)]
    pub fn author(&self) -> Author {
        Author { user: self.user.clone(), agent: self.agent.clone(), model: self.model.clone() }
    }

    fn is_work_of(&self, agent: &str) -> bool {
        let mut agents = self.co_authors.iter().map(|it| &it.agent).chain([&self.agent]);
        agents.any(|name| name.as_deref() == Some(agent))
    }
}

/// Which check-ins to list.
#[derive(Clone, Debug, Default)]
pub struct LogQuery {
    /// Those at or behind these.
    pub heads: Vec<ArtifactId>,
    /// But none at or behind these.
    pub hidden: Vec<ArtifactId>,
    /// Only those that changed something here.
    pub paths: PathFilter,
    /// Whether to stay with those paths, and not follow their files to earlier names.
    pub no_follow: bool,
    /// Only those whose user holds this text, in any case.
    pub author: Option<String>,
    /// Only those of which the agent with this name wrote some.
    pub agent: Option<String>,
    /// Only those, merges aside, that changed how often this text occurs in a file.
    pub text: Option<String>,
}

/// Check-ins, newest first, and each before its parents.
pub struct Log<'r> {
    repo: &'r Repo,
    walk: Walk<'r>,
    /// With chosen paths, the check-ins that changed them and haven't been passed.
    touching: Option<HashSet<Rid>>,
    author: Option<String>,
    agent: Option<String>,
    text: Option<String>,
    mailmap: Mailmap,
    /// The chosen paths, and their earlier names so far.
    paths: PathFilter,
    /// Check-ins that have been read ahead, and how many to read next time.
    ready: VecDeque<Checkin>,
    batch: usize,
    index: Option<MessageIndex>,
    /// It is there if renames are followed.
    path_index: Option<PathIndex<'r>>,
    rename_searches: usize,
    /// The check-ins that deleted a file, without which there is no rename.
    deleting: Option<HashSet<Rid>>,
}

/// Text for showing. Bytes that aren't UTF-8 are most often Latin-1.
pub fn readable(text: &[u8]) -> String {
    text.to_str().map_or_else(|_| text.iter().copied().map(char::from).collect(), str::to_owned)
}

impl Repo {
    /// Describes one check-in.
    pub fn checkin(&self, uuid: ArtifactId) -> Result<Checkin> {
        self.describe(&self.store.existing_vertex(uuid)?)
    }

    fn describe(&self, vertex: &Vertex) -> Result<Checkin> {
        let details = self.details(vertex.id)?;
        let Credit { author, co_authors } = Credit::of(&details);
        Ok(Checkin {
            agent: author.agent,
            model: author.model,
            change: details.extras.get(CHANGE_KEY).map(|id| readable(id)),
            approved_by: approvers_of(&details),
            co_authors: co_authors.into_iter().map(|it| it.author).collect(),
            uuid: vertex.id,
            number: vertex.rid.0,
            parents: details.parents,
            user: author.user,
            date: details.date,
            comment: readable(&details.comment),
            labels: details.labels.into_iter().collect(),
        })
    }

    /// Lists history.
    pub fn log(&self, query: &LogQuery) -> Result<Log<'_>> {
        let mut touching = (!query.paths.is_everything()).then(HashSet::default);
        for path in query.paths.chosen() {
            touching.get_or_insert_default().extend(self.store.touching(path)?);
        }
        let author = query.author.as_deref().map(str::to_lowercase);
        Ok(Log {
            repo: self,
            walk: Walk::new(self, &query.heads, &query.hidden)?,
            touching,
            paths: query.paths.clone(),
            path_index: (!query.no_follow && !query.paths.is_everything())
                .then(|| PathIndex::open(self, query.paths.chosen())),
            author,
            agent: query.agent.clone(),
            text: query.text.clone(),
            mailmap: Mailmap::default(),
            ready: VecDeque::new(),
            batch: 1,
            index: None,
            rename_searches: 0,
            deleting: None,
        })
    }

    /// For drawing a graph of some check-ins: the nearest of them behind each, through any others.
    pub fn nearest_among(
        &self,
        shown: &[ArtifactId],
    ) -> Result<BTreeMap<ArtifactId, Vec<ArtifactId>>> {
        let mut left: HashSet<_> = shown.iter().copied().collect();
        let mut span = Vec::new();
        let mut walk = Walk::new(self, shown, &[])?;
        while !left.is_empty()
            && let Some(vertex) = walk.next().transpose()?
        {
            span.push((vertex, left.remove(&vertex.id)));
        }
        let (mut stands_for, mut nearest) = (IdMap::<Vec<ArtifactId>>::default(), BTreeMap::new());
        for (vertex, is_shown) in span.into_iter().rev() {
            let mut behind = Vec::new();
            for parent in self.store.parents(&vertex)? {
                for id in stands_for.get(&parent.id).into_iter().flatten() {
                    behind.extend((!behind.contains(id)).then_some(*id));
                }
            }
            if is_shown {
                nearest.insert(vertex.id, std::mem::replace(&mut behind, vec![vertex.id]));
            } else if behind.len() > 1 {
                behind = self.independent(&behind)?;
            }
            stands_for.insert(vertex.id, behind);
        }
        Ok(nearest)
    }
}

impl Log<'_> {
    /// From here on, passes over what merges brought in.
    pub(crate) fn keep_to_first_parents(&mut self) {
        self.walk.keeps_to_first_parents = true;
    }

    /// The chosen paths, with the earlier names that have been found so far.
    pub fn paths(&self) -> &PathFilter {
        &self.paths
    }

    /// From here on, also lists what changed the files that this check-in renamed into the paths.
    fn follow(&mut self, checkin: &Checkin) -> Result<()> {
        let repo = self.repo;
        let (Some(index), &[parent]) = (&mut self.path_index, &checkin.parents[..]) else {
            return Ok(());
        };
        self.rename_searches += 1;
        if self.rename_searches == WORTH_LISTING_DELETIONS {
            self.deleting = Some(repo.store.deleting()?.into_iter().collect());
        }
        if self.deleting.as_ref().is_some_and(|all| !all.contains(&Rid(checkin.number))) {
            return Ok(());
        }
        let parent = repo.store.existing_vertex(parent)?;
        let child = repo.store.existing_vertex(checkin.uuid)?;
        for (new, old) in index.renames(&parent, &child, self.paths.chosen())? {
            if self.paths.matches(old.as_bytes()) {
                continue;
            }
            // If a whole directory moved, its past has files that were gone by then.
            let rest = |chosen: &RepoPath| {
                new.as_bytes().strip_prefix(chosen.as_bytes()).filter(|rest| rest.starts_with(b"/"))
            };
            let old = match self
                .paths
                .chosen()
                .iter()
                .find_map(|chosen| old.as_bytes().strip_suffix(rest(chosen)?))
            {
                Some(directory) if !repo.tree(Some(checkin.uuid))?.has(repo, directory)? => {
                    RepoPath::new(directory)?
                }
                _ => old,
            };
            self.touching.get_or_insert_default().extend(repo.store.touching(&old)?);
            self.paths = self.paths.chosen().iter().cloned().chain([old]).collect();
        }
        Ok(())
    }

    /// Reads ever more at a time, so a short log reads little, and a long one uses every core.
    fn read_ahead(&mut self) -> Result<()> {
        // For a few check-ins, or scattered ones, the index's blocks hold too much else.
        if self.batch >= WORTH_THE_INDEX && self.touching.is_none() {
            self.index.get_or_insert_with(|| MessageIndex::open(self.repo));
        }
        let (mut indexed, mut to_unpack) = (Vec::new(), Vec::new());
        // What the index has is handed over soon, while its memory is still warm.
        while to_unpack.len() < self.batch
            && indexed.len() - to_unpack.len() < self.batch.min(LARGEST_INDEXED_BATCH)
            && !self.touching.as_ref().is_some_and(HashSet::is_empty)
            && let Some((vertex, parents)) = self.walk.step()?
        {
            if self.touching.as_mut().is_some_and(|touching| !touching.remove(&vertex.rid)) {
                continue;
            }
            let found = self.index.as_mut().and_then(|index| index.take(&vertex, &parents));
            to_unpack.extend(found.is_none().then_some(vertex));
            indexed.push(found);
        }
        // A rename changes which check-ins count from there on.
        self.batch = if self.path_index.is_some() { 1 } else { LARGEST_BATCH.min(4 * self.batch) };
        let run = if self.touching.is_some() { 32 } else { 512 };
        let unpacked = self.repo.in_parallel(&to_unpack, run, Repo::describe)?;
        self.index.iter_mut().for_each(|index| index.add(&to_unpack, &unpacked));
        let mut unpacked = unpacked.into_iter();
        self.ready
            .extend(indexed.into_iter().filter_map(|found| found.or_else(|| unpacked.next())));
        Ok(())
    }

    /// Gives each user's name and address as `mailmap` has them.
    pub(crate) fn with_mailmap(self, mailmap: Mailmap) -> Self {
        Self { mailmap, ..self }
    }

    fn next_touching(&mut self) -> Result<Option<Checkin>> {
        if self.ready.is_empty() {
            self.repo.store.snapshot(|| self.read_ahead())?;
        }
        Ok(self.ready.pop_front())
    }

    fn step(&mut self) -> Result<Option<Checkin>> {
        while let Some(mut checkin) = self.next_touching()? {
            self.follow(&checkin)?;
            let is_asked_for = |user: &str| {
                self.author.as_ref().is_none_or(|part| user.to_lowercase().contains(part))
            };
            let had_that_name = is_asked_for(&checkin.user);
            self.mailmap.correct(&mut checkin.user);
            let is_theirs = (had_that_name || is_asked_for(&checkin.user))
                && self.agent.as_deref().is_none_or(|agent| checkin.is_work_of(agent));
            let is_about = |text| {
                Ok::<_, crate::error::Error>(
                    checkin.parents.len() < 2
                        && self.repo.changes_count(
                            checkin.parents.first().copied(),
                            checkin.uuid,
                            &self.paths,
                            text,
                        )?,
                )
            };
            if is_theirs && self.text.as_deref().map_or(Ok(true), is_about)? {
                return Ok(Some(checkin));
            }
        }
        Ok(None)
    }
}

impl Iterator for Log<'_> {
    type Item = Result<Checkin>;

    fn next(&mut self) -> Option<Self::Item> {
        self.step().transpose()
    }
}
