//! Finding the check-in that wrote each line of a file.
//!
//! Lines are handed from a check-in to the first parent that has them, across renames, until they
//! reach one whose parents don't.

use std::collections::BTreeMap;

use bytes::Bytes;
use foldhash::{HashMap, HashSet};
use serde::Serialize;

use super::log::readable;
use super::{Draft, Repo};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::store::{Rid, Vertex};
use crate::text::{Style, hunks, is_mergeable, lines, shown_as_text};

const MAX_BLAMED_BYTES: u64 = 128 << 20;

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

/// Lines that still look for their writer: each one's index in some version, and in the blamed one.
type Lines = Vec<(usize, usize)>;

struct Blame<'r> {
    repo: &'r Repo,
    /// Newest last, so that a check-in has all its lines before its turn comes.
    suspects: BTreeMap<(i64, Vertex, RepoPath), (ArtifactId, Lines)>,
    touching: HashMap<RepoPath, HashSet<Rid>>,
}

impl Repo {
    /// Says where each line of a file in `checkin` came from.
    pub fn blame(&self, checkin: ArtifactId, path: &RepoPath) -> Result<Vec<BlamedLine>> {
        let file = self.file(checkin, path)?;
        let content = self.text(file)?.ok_or_else(|| {
            Error::new(
                Code::NothingToDo,
                format!("{path} is binary or too large, and has no lines to blame"),
            )
            .hint("`cambria log -- PATH` lists the check-ins that changed it")
        })?;
        let texts = lines(&content);
        let mut blame =
            Blame { repo: self, suspects: BTreeMap::new(), touching: HashMap::default() };
        blame.hand(
            self.store.existing_vertex(checkin)?,
            path.clone(),
            file,
            (0..texts.len()).map(|at| (at, at)).collect(),
        );
        let mut blamed = Vec::with_capacity(texts.len());
        while let Some(((_, vertex, path), (file, lines))) = blame.suspects.pop_last() {
            blamed.extend(blame.pass_on(&vertex, &path, file, lines)?.into_iter().map(
                |(there, here)| BlamedLine {
                    line: here + 1,
                    text: readable(texts[here]).trim_end_matches(['\r', '\n']).to_owned(),
                    uuid: vertex.id,
                    path: path.clone(),
                    original_line: there + 1,
                },
            ));
        }
        blamed.sort_unstable_by_key(|line| line.line);
        Ok(blamed)
    }

    fn text(&self, file: ArtifactId) -> Result<Option<Bytes>> {
        let content = Draft::new(self).read(file, MAX_BLAMED_BYTES)?;
        Ok(content.map(shown_as_text).filter(|content| is_mergeable(content)))
    }
}

impl Blame<'_> {
    fn hand(&mut self, to: Vertex, path: RepoPath, file: ArtifactId, lines: Lines) {
        if !lines.is_empty() {
            self.suspects.entry((to.rank, to, path)).or_insert((file, Vec::new())).1.extend(lines);
        }
    }

    /// Hands lines to the parents that have them, and returns the rest.
    fn pass_on(
        &mut self,
        vertex: &Vertex,
        path: &RepoPath,
        file: ArtifactId,
        mut left: Lines,
    ) -> Result<Lines> {
        let parents = self.repo.store.parents(vertex)?;
        if !self.touching.contains_key(path) {
            self.touching
                .insert(path.clone(), self.repo.store.touching(path)?.into_iter().collect());
        }
        if let [parent] = parents[..]
            && !self.touching[path].contains(&vertex.rid)
        {
            self.hand(parent, path.clone(), file, left);
            return Ok(Vec::new());
        }
        let mut earlier = vec![None; parents.len()];
        // Looking for a rename costs far more, so it waits until no parent has the file as it is.
        for is_renamed in [false, true] {
            for (parent, earlier) in
                parents.iter().zip(&mut earlier).filter(|(_, earlier)| earlier.is_none())
            {
                *earlier = self.version_in(parent.id, vertex.id, path, is_renamed)?;
                if let Some((path, _)) = earlier.as_ref().filter(|(_, old)| *old == file) {
                    self.hand(*parent, path.clone(), file, left);
                    return Ok(Vec::new());
                }
            }
        }
        let content = self.repo.text(file)?.unwrap_or_default();
        for (parent, earlier) in parents.into_iter().zip(earlier) {
            let Some((path, old)) = earlier.filter(|_| !left.is_empty()) else { continue };
            let hunks = hunks(
                &lines(&self.repo.text(old)?.unwrap_or_default()),
                &lines(&content),
                Style::Blame,
            );
            let in_parent = |line: usize| match hunks
                [..hunks.partition_point(|hunk| hunk.new.start <= line)]
                .last()
            {
                Some(hunk) => line.checked_sub(hunk.new.end).map(|past| hunk.old.end + past),
                None => Some(line),
            };
            let passed =
                left.iter().filter_map(|&(line, here)| Some((in_parent(line)?, here))).collect();
            left.retain(|&(line, _)| in_parent(line).is_none());
            self.hand(parent, path, old, passed);
        }
        Ok(left)
    }

    fn version_in(
        &self,
        parent: ArtifactId,
        child: ArtifactId,
        path: &RepoPath,
        is_renamed: bool,
    ) -> Result<Option<(RepoPath, ArtifactId)>> {
        let path = match is_renamed {
            true => self
                .repo
                .renames_between(parent, child, |added| added == path)?
                .pop()
                .map(|(_, old)| old),
            false => Some(path.clone()),
        };
        let Some(path) = path else { return Ok(None) };
        let node = self.repo.tree(Some(parent))?.get(self.repo, path.as_bytes())?;
        Ok(node.and_then(|node| node.artifact()).map(|file| (path, file)))
    }
}
