//! The place that a comment is on, and finding it again in later files.

use serde::{Deserialize, Serialize};

use crate::error::{Code, Error, Result, counted};
use crate::hash::ArtifactId;
use crate::manifest::{Node, RepoPath};
use crate::next::Next;
use crate::text::lines;
use crate::vcs::{Draft, Layer, path_changes};

/// How many lines on each side tell a line from others that read the same.
const CONTEXT: usize = 2;

/// A file, or a line of one.
#[derive(Clone, Serialize, Deserialize)]
pub struct Anchor {
    pub path: RepoPath,
    /// The file's content. The record doesn't hold it, since that would publish a draft for good.
    content: Option<ArtifactId>,
    /// From 1.
    pub line: Option<usize>,
    /// Checksums of the line and of those around it, for a peer that lacks the content.
    around: Vec<Option<u32>>,
}

/// Where an anchor is now.
pub struct Place {
    pub path: RepoPath,
    pub line: Option<usize>,
}

/// The checksums of the line at an index and its neighbours, whatever their line ends are.
fn checksums_around(lines: &[&[u8]], at: usize) -> Vec<Option<u32>> {
    let checksum = |step: usize| {
        let line = lines.get((at + step).checked_sub(CONTEXT)?)?;
        Some(crc32fast::hash(line.trim_ascii_end()))
    };
    (0..=2 * CONTEXT).map(checksum).collect()
}

impl Anchor {
    pub fn new(draft: &Draft, files: &Layer, path: &RepoPath, line: Option<usize>) -> Result<Self> {
        let node = files.tree.get(draft, path.as_bytes())?;
        let content = node.and_then(Node::artifact);
        let mut anchor = Self { path: path.clone(), content, line, around: Vec::new() };
        if node.is_none() {
            if draft.tree(files.base)?.get(draft, path.as_bytes())?.is_none() {
                return Err(Error::new(Code::NotFound, format!("the change has no file {path}"))
                    .suggest(Next::ListChangeFiles));
            } else if line.is_some() {
                return Err(Error::new(
                    Code::NotFound,
                    format!("the change deletes {path}, so it has no lines"),
                )
                .hint("comment on the file, with no line"));
            }
        }
        let Some(line) = line else { return Ok(anchor) };
        let text =
            content.map(|content| draft.text(content)).transpose()?.flatten().unwrap_or_default();
        let lines = lines(&text);
        if !(1..=lines.len()).contains(&line) {
            let message =
                format!("{path} has {} of text, and no line {line}", counted(lines.len(), "line"));
            return Err(Error::new(Code::NotFound, message)
                .hint("lines count from 1, in the file as the change has it; or comment on the file, with no line"));
        }
        anchor.around = checksums_around(&lines, line - 1);
        Ok(anchor)
    }

    /// Where it is in `files`, unless its line has been edited or its file has gone. `made_on` is the
    /// version that it was made on.
    pub fn follow(
        &self,
        draft: &Draft,
        made_on: Option<ArtifactId>,
        files: &Layer,
    ) -> Result<Option<Place>> {
        let Some((path, node)) = self.file_in(draft, made_on, files)? else {
            // A comment on a deletion stands for as long as the file is deleted.
            return Ok(self
                .content
                .is_none()
                .then(|| Place { path: self.path.clone(), line: None }));
        };
        let Some(line) = self.line else { return Ok(Some(Place { path, line: None })) };
        let Some(new) = node.artifact() else { return Ok(None) };
        let index = match self.content {
            Some(old) if old == new => line.checked_sub(1),
            Some(old) if draft.has(old)? => {
                let origins = draft.line_origins(Some(old), new)?;
                origins.iter().position(|origin| origin.is_some_and(|at| at + 1 == line))
            }
            _ => self.best_fit(&lines(&draft.text(new)?.unwrap_or_default())),
        };
        Ok(index.map(|index| Place { path, line: Some(index + 1) }))
    }

    fn file_in(
        &self,
        draft: &Draft,
        made_on: Option<ArtifactId>,
        files: &Layer,
    ) -> Result<Option<(RepoPath, Node)>> {
        if let Some(node) = files.tree.get(draft, self.path.as_bytes())? {
            return Ok(Some((self.path.clone(), node)));
        }
        // A closed change lets go of its earlier versions.
        let old = match made_on {
            Some(version) if draft.repo.store.vertex(version)?.is_some() => Some(version),
            _ => files.base,
        };
        let changes = path_changes(draft, &draft.tree(old)?.changes_to(draft, &files.tree)?)?;
        let renamed = changes.into_iter().find(|change| change.from.as_ref() == Some(&self.path));
        Ok(renamed.and_then(|change| Some((change.path, change.new?))))
    }

    /// The index of the one line that reads the same and has the most of the same neighbours.
    fn best_fit(&self, lines: &[&[u8]]) -> Option<usize> {
        let fit = |at: usize| {
            let around = checksums_around(lines, at);
            let alike = around.iter().zip(&self.around).filter(|(new, old)| new == old).count();
            (around.get(CONTEXT) == self.around.get(CONTEXT)).then_some((alike, at))
        };
        let mut fits: Vec<_> = (0..lines.len()).filter_map(fit).collect();
        fits.sort_unstable();
        match fits[..] {
            [.., (second, _), (first, _)] if first == second => None,
            // With none of its neighbours, it may well be another line that reads the same.
            [.., (alike, at)] if alike > 1 => Some(at),
            _ => None,
        }
    }
}
