//! Finding the check-in that wrote each line, or each key, of a file.
//!
//! They are handed from a check-in to the first parent that has them, across renames, until they
//! reach one whose parents don't.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::slice;

use foldhash::HashMap;
use serde::Serialize;

use super::file_history::{FileHistory, Origin};
use super::history_index::PathIndex;
use super::log::readable;
use super::{Draft, Repo};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::store::{Ancestry, Vertex};
use crate::text::{Document, Key, lines};

/// A line, and where it came from.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BlamedLine {
    /// Its number, from 1.
    pub line: usize,
    /// Its text, without its line end.
    pub text: String,
    /// The check-in that wrote it.
    pub uuid: ArtifactId,
    /// The file's path in that check-in.
    pub path: RepoPath,
    /// Its number there.
    pub original_line: usize,
}

/// A key, and where its value came from.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BlamedKey {
    /// The key.
    pub key: Key,
    /// Its value, as one line like JSON.
    pub value: String,
    /// The check-in that gave it that value.
    pub uuid: ArtifactId,
    /// The file's path in that check-in.
    pub path: RepoPath,
    /// What the key was called there.
    pub original_key: Key,
}

/// A file's path and content in some check-in.
type File = (RepoPath, ArtifactId);

/// What is blamed: a line, by its index, or a key.
trait Part: Sized {
    /// Where each of these parts of `new` stands in `old`, if it is there as it is.
    fn traced(draft: &Draft, old: &File, new: &File, parts: &[&Self]) -> Result<Vec<Option<Self>>>;
}

impl Part for usize {
    fn traced(draft: &Draft, old: &File, new: &File, parts: &[&Self]) -> Result<Vec<Option<Self>>> {
        let origins = draft.line_origins(Some(old.1), new.1)?;
        Ok(parts.iter().map(|&&line| origins.get(line).copied().flatten()).collect())
    }
}

impl Part for Key {
    fn traced(draft: &Draft, old: &File, new: &File, parts: &[&Self]) -> Result<Vec<Option<Self>>> {
        let read = |(path, id): &File| match draft.document(path, Some(*id)) {
            Err(error) if matches!(error.code, Code::InvalidSettings | Code::TooLarge) => Ok(None),
            read => read,
        };
        let Some((old, new)): Option<(Document, _)> = read(old)?.zip(read(new)?) else {
            return Ok(vec![None; parts.len()]);
        };
        let origins = new.origins(parts.iter().copied(), &old).into_iter().zip(parts);
        Ok(origins
            .map(|(origin, key)| origin.filter(|origin| old.value(origin) == new.value(key)))
            .collect())
    }
}

/// Parts that still look for their writer: each as some version has it, and its number among all.
type Parts<P> = Vec<(P, usize)>;

struct Blame<'r, P> {
    repo: &'r Repo,
    ancestry: Ancestry<'r>,
    /// Newest last, so that a check-in has all its parts before its turn comes.
    suspects: BTreeMap<(i64, Vertex, RepoPath), (ArtifactId, Parts<P>)>,
    histories: HashMap<RepoPath, FileHistory>,
    index: PathIndex<'r>,
    /// It remembers the contents that were read last, each of which is wanted twice.
    draft: Draft<'r>,
}

impl Repo {
    /// Says where each line of a file in `checkin` came from.
    pub fn blame(&self, checkin: ArtifactId, path: &RepoPath) -> Result<Vec<BlamedLine>> {
        let file = self.file(checkin, path)?;
        let content = Draft::new(self).text(file)?.ok_or_else(|| {
            Error::new(
                Code::NothingToDo,
                format!("{path} is binary or too large, and has no lines to blame"),
            )
            .hint("`cambria log -- PATH` lists the check-ins that changed it")
        })?;
        let texts = lines(&content);
        let writers =
            self.store.snapshot(|| self.writers(checkin, (path.clone(), file), 0..texts.len()))?;
        let blamed = |(at, (uuid, path, there)): (usize, (_, _, usize))| BlamedLine {
            line: at + 1,
            text: readable(texts[at]).trim_end_matches(['\r', '\n']).to_owned(),
            uuid,
            path,
            original_line: there + 1,
        };
        Ok(writers.into_iter().map(blamed).collect())
    }

    /// Says where each value at or under `key` came from, in a JSON, TOML or YAML file.
    pub fn blame_keys(
        &self,
        checkin: ArtifactId,
        path: &RepoPath,
        key: &Key,
    ) -> Result<Vec<BlamedKey>> {
        let file = self.file(checkin, path)?;
        let document = Draft::new(self).document(path, Some(file))?.ok_or_else(|| {
            Error::new(
                Code::NothingToDo,
                format!("by its name, {path} is no JSON, TOML or YAML file"),
            )
            .hint("`cambria blame PATH` goes by lines")
        })?;
        if document.value(key).is_none() {
            return Err(Error::new(Code::NotFound, format!("{path} has no key {key}"))
                .hint("`cambria blame PATH --key` lists them all"));
        }
        let keys = document.leaves(Some(key));
        let writers = self
            .store
            .snapshot(|| self.writers(checkin, (path.clone(), file), keys.iter().cloned()))?;
        let blamed = |(at, (uuid, path, original_key)): (usize, _)| BlamedKey {
            key: keys[at].clone(),
            value: document.value(&keys[at]).unwrap_or_default(),
            uuid,
            path,
            original_key,
        };
        Ok(writers.into_iter().map(blamed).collect())
    }

    /// By each part's number, the check-in that wrote it, and the file's path and the part there.
    fn writers<P: Part>(
        &self,
        checkin: ArtifactId,
        (path, file): File,
        parts: impl Iterator<Item = P>,
    ) -> Result<BTreeMap<usize, (ArtifactId, RepoPath, P)>> {
        let mut blame = Blame {
            repo: self,
            ancestry: Ancestry::new(&self.store),
            suspects: BTreeMap::new(),
            histories: HashMap::default(),
            index: PathIndex::open(self, slice::from_ref(&path)),
            draft: Draft::new(self),
        };
        let newest = blame.version_in(self.store.existing_vertex(checkin)?, path.clone())?;
        let newest = newest.filter(|it| it.file.1 == file).ok_or_else(|| stale_index(&path))?;
        blame.hand(newest, parts.zip(0..).collect());
        let mut writers = BTreeMap::new();
        while let Some(((_, vertex, path), (file, parts))) = blame.suspects.pop_last() {
            let version = Version { checkin: vertex, file: (path.clone(), file) };
            let written = blame.pass_on(&version, parts)?.into_iter();
            writers.extend(written.map(|(part, at)| (at, (vertex.id, path.clone(), part))));
        }
        Ok(writers)
    }
}

/// A version of the file, with the check-in that made it.
#[derive(Clone)]
struct Version {
    checkin: Vertex,
    file: File,
}

impl<P: Part> Blame<'_, P> {
    fn hand(&mut self, Version { checkin, file: (path, content) }: Version, parts: Parts<P>) {
        if !parts.is_empty() {
            let suspect = self.suspects.entry((checkin.rank, checkin, path));
            suspect.or_insert((content, Vec::new())).1.extend(parts);
        }
    }

    /// Hands parts to the earlier versions that have them, and returns the rest.
    fn pass_on(&mut self, version: &Version, mut left: Parts<P>) -> Result<Parts<P>> {
        let Version { checkin, file: file @ (path, content) } = version;
        let parents = self.ancestry.parents(checkin)?;
        let mut earlier = vec![None; parents.len()];
        // Looking for a rename costs far more, so it waits until no parent has the file as it is.
        for is_renamed in [false, true] {
            for (&parent, earlier) in
                parents.iter().zip(&mut earlier).filter(|(_, earlier)| earlier.is_none())
            {
                let old_path = match is_renamed {
                    true => {
                        let mut renames =
                            self.index.renames(&parent, checkin, slice::from_ref(path))?;
                        renames.pop().map(|(_, old)| old)
                    }
                    false => Some(path.clone()),
                };
                *earlier = old_path.map_or(Ok(None), |path| self.version_in(parent, path))?;
                if let Some(same) = earlier.take_if(|old| old.file.1 == *content) {
                    self.hand(same, left);
                    return Ok(Vec::new());
                }
            }
        }
        for old in earlier.into_iter().flatten() {
            if left.is_empty() {
                break;
            }
            let parts: Vec<_> = left.iter().map(|(part, _)| part).collect();
            let traced = P::traced(&self.draft, &old.file, file, &parts)?;
            let mut passed = Vec::with_capacity(left.len());
            for ((part, at), traced) in std::mem::take(&mut left).into_iter().zip(traced) {
                match traced {
                    Some(earlier) => passed.push((earlier, at)),
                    None => left.push((part, at)),
                }
            }
            self.hand(old, passed);
        }
        Ok(left)
    }

    /// The version that a check-in has at `path`, which an earlier one may have made.
    fn version_in(&mut self, checkin: Vertex, path: RepoPath) -> Result<Option<Version>> {
        let history = match self.histories.entry(path.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(FileHistory::of(self.repo, path.clone())?),
        };
        let Some(Origin { checkin, content }) =
            history.origin(&mut self.ancestry, &mut self.index, checkin)?
        else {
            return Ok(None);
        };
        let content = self.repo.store.id_at(content)?.ok_or_else(|| stale_index(&path))?;
        Ok(Some(Version { checkin, file: (path, content) }))
    }
}

fn stale_index(path: &RepoPath) -> Error {
    Error::damaged(format!("the index doesn't fit the history of {path}"))
        .hint("`cambria rebuild` makes the index again")
}
