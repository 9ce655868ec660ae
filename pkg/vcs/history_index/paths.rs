//! What it took trees or contents to learn of a file's past: renames, and which side a merge took.
//!
//! Blocks are found by the paths that `log` or `blame` was asked about.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::Key;
use crate::error::Result;
use crate::manifest::{PathFilter, RepoPath};
use crate::store::{IndexFile, IndexPart, Rid, Vertex};
use crate::vcs::Repo;

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Question {
    Content { checkin: Key, path: RepoPath },
    Renames { parent: Key, child: Key, paths: Vec<RepoPath> },
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
enum Answer {
    /// The content's rid.
    Content(Option<i64>),
    /// Each new path, with the old one.
    Renames(Vec<(RepoPath, RepoPath)>),
}

type Facts = Vec<(Question, Answer)>;

/// Answers questions about some paths' history. When it is dropped, it saves those that were new.
pub struct PathIndex<'r> {
    repo: &'r Repo,
    file: IndexFile,
    number: i64,
    known: HashMap<Question, Answer>,
    new: Facts,
}

impl<'r> PathIndex<'r> {
    pub fn open(repo: &'r Repo, paths: &[RepoPath]) -> Self {
        let file = repo.store.index_file(IndexPart::Paths);
        let names = bstr::join("\0", paths.iter().map(RepoPath::as_bytes));
        let number = crc32fast::hash(&names).into();
        let mut known = HashMap::default();
        for block in file.blocks().iter().filter(|block| block.numbers.contains(&number)) {
            match file.read::<Facts>(block) {
                Some(facts) => known.extend(facts),
                None => _ = file.remove(),
            }
        }
        Self { repo, file, number, known, new: Facts::new() }
    }

    /// The content that a check-in has at `path`.
    pub fn content(&mut self, checkin: &Vertex, path: &RepoPath) -> Result<Option<Rid>> {
        let question = Question::Content { checkin: Key::of(checkin), path: path.clone() };
        if let Some(Answer::Content(content)) = self.known.get(&question) {
            return Ok(content.map(Rid));
        }
        let content = content_at(self.repo, checkin, path)?;
        self.new.push((question, Answer::Content(content.map(|content| content.0))));
        Ok(content)
    }

    /// Each file in `paths` that `child` renamed, with its path in `parent`.
    pub fn renames(
        &mut self,
        parent: &Vertex,
        child: &Vertex,
        paths: &[RepoPath],
    ) -> Result<Vec<(RepoPath, RepoPath)>> {
        let question = Question::Renames {
            parent: Key::of(parent),
            child: Key::of(child),
            paths: paths.into(),
        };
        if let Some(Answer::Renames(renames)) = self.known.get(&question) {
            return Ok(renames.clone());
        }
        let renames = renames_into(self.repo, parent, child, paths)?;
        self.new.push((question, Answer::Renames(renames.clone())));
        Ok(renames)
    }
}

impl Drop for PathIndex<'_> {
    fn drop(&mut self) {
        let append = || self.file.append(self.number..=self.number, &self.new);
        // Once it is full it starts again, since the files that are asked about change with time.
        if !self.new.is_empty()
            && append().is_err_and(|error| error.kind() == std::io::ErrorKind::StorageFull)
        {
            _ = self.file.remove();
            _ = append();
        }
    }
}

fn content_at(repo: &Repo, checkin: &Vertex, path: &RepoPath) -> Result<Option<Rid>> {
    let node = repo.tree(Some(checkin.id))?.get(repo, path.as_bytes())?;
    node.and_then(|node| node.artifact()).map(|id| repo.store.existing_rid(id)).transpose()
}

fn renames_into(
    repo: &Repo,
    parent: &Vertex,
    child: &Vertex,
    paths: &[RepoPath],
) -> Result<Vec<(RepoPath, RepoPath)>> {
    let paths: PathFilter = paths.iter().cloned().collect();
    repo.renames_between(parent.id, child.id, |path| paths.matches(path.as_bytes()))
}

pub(super) fn are_right(repo: &Repo) -> bool {
    let work_out = |question: &Question| {
        Some(match question {
            Question::Content { checkin, path } => {
                Answer::Content(content_at(repo, &checkin.find(repo)?, path).ok()?.map(|it| it.0))
            }
            Question::Renames { parent, child, paths } => Answer::Renames(
                renames_into(repo, &parent.find(repo)?, &child.find(repo)?, paths).ok()?,
            ),
        })
    };
    let is_so = |(question, answer): &(_, _)| work_out(question).is_none_or(|it| it == *answer);
    let file = repo.store.index_file(IndexPart::Paths);
    let is_right = |block| file.read::<Facts>(block).is_some_and(|facts| facts.iter().all(is_so));
    file.blocks().iter().all(is_right)
}
