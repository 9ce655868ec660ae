//! Searching any version with no checkout. The index narrows the files, and each is then really
//! searched, so the index decides only how long that takes.

mod index;
mod local_copy;

use std::ops::ControlFlow;

use bstr::{BString, ByteSlice};
use schemars::JsonSchema;
use serde::{Serialize, Serializer};

use super::{Repo, readable};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{PathFilter, RepoPath};
use crate::text::{Pattern, count_line_feeds, from_utf16, is_binary};
pub use local_copy::LocalCopy;

/// How many files are searched before their hits are handed over.
const BATCH: usize = 4096;
/// Fewer files are unpacked sooner than their copies are found.
const WORTH_COPIES: usize = 500;
/// A longer line is searched in parts.
const MAX_LINE_BYTES: usize = 64 << 20;

/// What to look for, and where.
#[derive(Clone, Debug, Default)]
pub struct Search {
    /// A regular expression, which is matched against each line.
    pub pattern: String,
    /// Whether that is plain text instead.
    pub fixed: bool,
    /// Whether case doesn't count.
    pub ignore_case: bool,
    /// Whether only whole words count.
    pub word: bool,
    /// Whether one hit in a file is enough.
    pub first_only: bool,
    /// The files to search.
    pub paths: PathFilter,
}

/// A line that matches.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Hit {
    /// Its file.
    pub path: RepoPath,
    /// Its number, from 1; none in a binary file, which has one hit at most.
    pub line: Option<usize>,
    /// The line, without its line feed.
    #[serde(serialize_with = "as_text")]
    #[schemars(with = "String")]
    text: BString,
}

fn as_text<S: Serializer>(text: &BString, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(readable(text).trim_end_matches('\r'))
}

impl Hit {
    /// The line's exact bytes, without its line feed.
    pub fn text(&self) -> &[u8] {
        &self.text
    }
}

/// Takes hits in the order of their paths, for as long as it wants more.
pub type Sink<'a> = &'a mut dyn FnMut(Hit) -> Result<ControlFlow<()>>;
/// Finds a file on the disk that holds the content which a path has.
pub type Copies<'a> = &'a dyn Fn(&RepoPath, ArtifactId) -> Option<LocalCopy>;
/// Hands a file's content over in parts.
pub type Parts<'a> = &'a dyn Fn(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>;

/// Hands over the parts as text: UTF-16 that comes in one part is turned to UTF-8.
fn decoded(parts: Parts, take: &mut dyn FnMut(&[u8])) -> Result<()> {
    let mut is_first = true;
    parts(&mut |part| {
        let text = std::mem::take(&mut is_first).then(|| from_utf16(part)).flatten();
        take(text.as_ref().map_or(part, String::as_bytes));
        Ok(())
    })
}

impl Search {
    pub(crate) fn compile(&self) -> Result<Pattern> {
        Pattern::new(&self.pattern, self.fixed, self.ignore_case, self.word)
    }

    pub(crate) fn hits_in(
        &self,
        pattern: &Pattern,
        path: &RepoPath,
        parts: Parts,
    ) -> Result<Vec<Hit>> {
        let (mut hits, mut passed, mut binary, mut unended) = (Vec::new(), 0, None, Vec::new());
        let mut search = |lines: &[u8], is_binary: bool| {
            let room = if self.first_only || is_binary { 1 - hits.len() } else { usize::MAX };
            hits.extend(pattern.lines_in(lines).take(room).map(|(before, text)| Hit {
                path: path.clone(),
                line: (!is_binary).then_some(passed + before + 1),
                text: if is_binary { BString::default() } else { text.into() },
            }));
            passed += count_line_feeds(lines);
        };
        decoded(parts, &mut |part| {
            let is_binary = *binary.get_or_insert_with(|| is_binary(part));
            let (ended, rest) = part.split_at(part.rfind_byte(b'\n').map_or(0, |at| at + 1));
            if unended.is_empty() {
                search(ended, is_binary);
            } else if !ended.is_empty() || unended.len() > MAX_LINE_BYTES {
                search(&[&std::mem::take(&mut unended), ended].concat(), is_binary);
            }
            unended.extend(rest);
        })?;
        search(&unended, binary == Some(true));
        Ok(hits)
    }
}

impl Repo {
    /// Searches the files of a check-in, symlinks aside. The first search of new content indexes it.
    pub fn search(
        &self,
        checkin: ArtifactId,
        search: &Search,
        sink: &mut dyn FnMut(Hit) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        self.search_with(&|_, _| None, checkin, search, sink)
    }

    /// Likewise, reading from `copies` what they have.
    pub(crate) fn search_with(
        &self,
        copies: Copies,
        checkin: ArtifactId,
        search: &Search,
        sink: Sink,
    ) -> Result<()> {
        let pattern = search.compile()?;
        let files = self.worth_searching(checkin, &pattern.need, &search.paths)?;
        let purged = self.store.purged()?;
        let copy_of = |path, content| {
            (files.len() >= WORTH_COPIES && !purged.contains(&content))
                .then(|| copies(path, content))?
        };
        for batch in files.chunks(BATCH) {
            let batch: Vec<_> =
                batch.iter().map(|(path, id)| (path, *id, copy_of(path, *id))).collect();
            let hits = self.in_parallel(&batch, 32, |repo, (path, content, copy)| {
                let in_copy = |copy: &LocalCopy| {
                    search.hits_in(&pattern, path, &|take| copy.stream(take)).ok()
                };
                match copy.as_ref().and_then(in_copy) {
                    Some(hits) => Ok(hits),
                    None => {
                        search.hits_in(&pattern, path, &|take| repo.stream_if_kept(*content, take))
                    }
                }
            })?;
            for hit in hits.into_iter().flatten() {
                if sink(hit)?.is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Whether `text` occurs more or less often in a file of `child` than it did in `parent`.
    pub(super) fn changes_count(
        &self,
        parent: Option<ArtifactId>,
        child: ArtifactId,
        paths: &PathFilter,
        text: &str,
    ) -> Result<bool> {
        let count = |node: Option<crate::manifest::Node>| {
            let (mut count, mut seam) = (0, Vec::new());
            let Some(content) = node.and_then(|node| node.artifact()) else { return Ok(0) };
            decoded(&|take| self.stream_if_kept(content, take), &mut |part| {
                seam.extend(part);
                let ends = seam.find_iter(text).map(|at| at + text.len()).inspect(|_| count += 1);
                let counted = ends.last().unwrap_or(0);
                seam.drain(
                    ..counted.max((seam.len() + 1).saturating_sub(text.len())).min(seam.len()),
                );
            })
            .map(|()| count)
        };
        for change in self.diff(parent, child, paths)?.changes() {
            if count(change.old)? != count(change.new)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
