//! Finding where content shows other than as a version of a file: in any artifact that has some text,
//! in what merges left at no path, and in what tests printed.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use bstr::ByteSlice;
use foldhash::HashSet;
use foldhash::fast::FixedState;

use super::Repo;
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{Subject, spelled_on_card};
use crate::store::{Secret, Stored};

/// Larger files aren't compared by their lines.
const MAX_COMPARED_BYTES: u64 = 32 << 20;
/// A merge by key may reword a few lines, so not quite all of a merge's lines are its sides'.
const REMNANT_PERCENT: usize = 80;
/// A shorter line turns up in a test's output by chance.
const TELLING_LINE_BYTES: usize = 16;

/// The ways in which a text may be stored.
pub struct Spellings(Vec<Vec<u8>>);

impl Spellings {
    pub fn of(text: &str) -> Result<Self> {
        if text.is_empty() {
            return Err(Error::usage("the text to purge is empty")
                .hint("give the secret, or a part of it that nothing else has"));
        }
        let with_lf = text.replace("\r\n", "\n");
        let mut spellings = BTreeSet::new();
        for text in [text.to_owned(), with_lf.replace('\n', "\r\n"), with_lf] {
            let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
            let quoted = serde_json::Value::from(text.as_str()).to_string().into_bytes();
            let in_json = quoted[1..quoted.len() - 1].to_vec();
            spellings.extend([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]);
            // A change's fields are JSON, on cards.
            spellings.extend([
                spelled_on_card(text.as_bytes()),
                spelled_on_card(&in_json),
                in_json,
            ]);
            spellings.insert(text.into_bytes());
        }
        Ok(Self(spellings.into_iter().collect()))
    }
}

impl Secret for Spellings {
    fn is_in(&self, bytes: &[u8]) -> bool {
        self.0.iter().any(|spelling| bytes.contains_str(spelling))
    }

    fn taken_out_of(&self, text: &str) -> String {
        let spellings = self.0.iter().filter_map(|spelling| spelling.to_str().ok());
        spellings.fold(text.to_owned(), |text, spelling| text.replace(spelling, "[purged]"))
    }
}

/// The lines of some contents, by their hashes.
pub struct Lines {
    hashes: HashSet<u64>,
    /// How many bytes those of the shortest content have.
    least_bytes: usize,
}

impl Lines {
    fn has(&self, line: &[u8]) -> bool {
        self.hashes.contains(&FixedState::default().hash_one(line))
    }
}

/// The lines that say something, trimmed, and without a conflict's markers.
fn telling_lines(content: &[u8]) -> impl Iterator<Item = &[u8]> {
    let is_marker = |line: &[u8]| {
        [b"<<<<<<<", b"|||||||", b"=======", b">>>>>>>"]
            .iter()
            .any(|marker| line.starts_with(*marker))
    };
    content.lines().map(<[u8]>::trim_ascii).filter(move |line| !line.is_empty() && !is_marker(line))
}

impl Repo {
    /// Every artifact that has this text, other than as a chunk of another.
    pub(super) fn having(&self, spellings: &Spellings) -> Result<BTreeSet<ArtifactId>> {
        let artifacts = self.whole_artifacts()?;
        let longest = spellings.0.iter().map(Vec::len).max().unwrap_or(0);
        let progress = self.progress("Looking for the text", Some(artifacts.len()));
        let found = self.in_parallel(&artifacts, 1024, |repo, &id| {
            progress.advance(1);
            let mut has_text = false;
            // The text may lie across two parts, so the end of one is kept for the next.
            let mut seam = Vec::new();
            repo.stream(id, |part| {
                seam.drain(..seam.len().saturating_sub(longest));
                seam.extend(part);
                has_text |= spellings.is_in(&seam);
                Ok(())
            })?;
            Ok(has_text.then_some(id))
        })?;
        Ok(found.into_iter().flatten().collect())
    }

    pub(super) fn lines_of(&self, contents: &BTreeSet<ArtifactId>) -> Result<Lines> {
        let mut hashes = HashSet::default();
        let mut sizes = Vec::new();
        for &id in contents {
            let content = self.comparable(id)?;
            sizes.push(telling_lines(&content).map(<[u8]>::len).sum());
            hashes.extend(telling_lines(&content).map(|line| FixedState::default().hash_one(line)));
        }
        let least_bytes = sizes.into_iter().filter(|&size| size > 0).min().unwrap_or(usize::MAX);
        Ok(Lines { hashes, least_bytes })
    }

    /// Artifacts that stand at no path and are made of these lines. The queue and views store such
    /// merges when they meet a conflict, and only `gc` would remove them.
    pub(super) fn remnants_of(
        &self,
        lines: &Lines,
        is_placed: impl Fn(&ArtifactId) -> bool,
    ) -> Result<Vec<ArtifactId>> {
        let mut unplaced = self.whole_artifacts()?;
        unplaced.retain(|id| !is_placed(id));
        let progress = self.progress("Looking for merges of it", Some(unplaced.len()));
        let found = self.in_parallel(&unplaced, 1024, |repo, &id| {
            progress.advance(1);
            let content = repo.comparable(id)?;
            let all: usize = telling_lines(&content).map(<[u8]>::len).sum();
            let shared: usize =
                telling_lines(&content).filter(|line| lines.has(line)).map(<[u8]>::len).sum();
            // A scrap of a few common lines is no merge of anything.
            let is_substantial = 2 * shared >= lines.least_bytes;
            Ok((is_substantial && 100 * shared >= REMNANT_PERCENT * all).then_some(id))
        })?;
        Ok(found.into_iter().flatten().collect())
    }

    /// The changes whose tests printed one of these lines.
    pub(super) fn changes_printing(&self, lines: &Lines) -> Result<Vec<String>> {
        let prints = |field: &[u8]| {
            // A field is a counter, and then the test's status and output as JSON.
            let json = field.split_once_str(" ").map_or(field, |(_, json)| json);
            serde_json::from_slice::<(String, String)>(json).is_ok_and(|(_, output)| {
                telling_lines(output.as_bytes())
                    .any(|line| line.len() >= TELLING_LINE_BYTES && lines.has(line))
            })
        };
        let mut changes = self.live_of_kind(Subject::CHANGE)?;
        changes.retain(|(_, live)| {
            let mut fields = live.iter().flat_map(|live| &live.record.details.extras);
            fields.any(|(key, field)| key.starts_with("test/") && prints(field))
        });
        Ok(changes.into_iter().map(|(change, _)| change).collect())
    }

    /// An artifact's content, or nothing if it is too large or can't be read. Purging is how a
    /// damaged file is given up, so damage mustn't stop it.
    fn comparable(&self, id: ArtifactId) -> Result<bytes::Bytes> {
        self.store.read(id, MAX_COMPARED_BYTES).or_else(|error| match error.code {
            Code::TooLarge | Code::Purged | Code::Damaged => Ok(Default::default()),
            _ => Err(error),
        })
    }

    fn whole_artifacts(&self) -> Result<Vec<ArtifactId>> {
        let chunks = self.chunks_of(self.store.all_stored()?.iter())?;
        let gaps = self.store.gaps()?;
        let mut artifacts = self.store.artifacts()?;
        artifacts.retain(|id| !chunks.contains(id) && !gaps.contains(id));
        Ok(artifacts)
    }

    pub(super) fn chunks_of<'a>(
        &self,
        artifacts: impl Iterator<Item = &'a Stored>,
    ) -> Result<IdSet> {
        let mut chunks = IdSet::default();
        for stored in artifacts.filter(|stored| stored.is_chunked) {
            chunks.extend(self.store.packed(stored.id)?.chunks());
        }
        Ok(chunks)
    }
}
