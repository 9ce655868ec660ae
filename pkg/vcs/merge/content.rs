//! Merging two versions of a file's content, in the way that its rule says.

use bytes::Bytes;

use super::driver::Driver;
use super::file::settled;
use super::rules::Rule;
use super::{ConflictKind, Merger};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::text::{
    Flaw, Key, KeyedMerge, MAX_KEYED_BYTES, Syntax, is_mergeable, mark_edits, merge_by_key,
    merge_text, review, stays_valid, unite,
};

/// A larger file counts as binary.
pub const MAX_MERGED_BYTES: u64 = 128 << 20;
/// With more keys in conflict than this, markers go around every edit instead of theirs alone.
const MOST_MARKED_KEYS: usize = 32;

/// How two versions of one path disagree.
pub struct Clash {
    pub kind: ConflictKind,
    pub keys: Vec<Key>,
}

impl Clash {
    /// A conflict at these keys, or of lines if there are none.
    fn at(keys: Vec<Key>) -> Self {
        Self { kind: if keys.is_empty() { ConflictKind::Content } else { ConflictKind::Key }, keys }
    }
}

/// A file's content after a merge, with markers if there is a conflict.
type MergedContent = (Vec<u8>, Option<Clash>);

impl From<ConflictKind> for Clash {
    fn from(kind: ConflictKind) -> Self {
        Self { kind, keys: Vec::new() }
    }
}

impl Merger<'_> {
    pub(super) fn merge_content(
        &mut self,
        path: &RepoPath,
        base: Option<ArtifactId>,
        versions: [ArtifactId; 2],
    ) -> Result<(ArtifactId, Option<Clash>)> {
        if let Some(Some(content)) = settled(base, versions.map(Some)) {
            return Ok((content, None));
        }
        let mut rule = self.rules.of(path)?;
        if let Rule::Driver(name) = &rule {
            match Driver::named(self.draft.repo, name)? {
                Some(driver)
                    if let Some(merged) = driver.merge(self.draft, path, base, versions)? =>
                {
                    return Ok((merged, None));
                }
                Some(_) => {}
                None => rule = Rule::Usual,
            }
        }
        if let Some((footprints, base)) = self.footprints.zip(base)
            && !matches!(rule, Rule::Binary | Rule::Driver(_))
            && !self.replaced.contains(path)
            && footprints.are_apart(self.draft, path, base, versions)?
        {
            return Ok((versions[0], None));
        }
        let texts = if rule == Rule::Binary { None } else { self.texts(base, versions)? };
        let Some(texts) = texts else {
            return Ok((versions[0], Some(ConflictKind::Binary.into())));
        };
        let texts = texts.each_ref().map(|text| &text[..]);
        let syntax = Syntax::of(path.as_bytes())
            .filter(|_| texts.iter().all(|text| text.len() as u64 <= MAX_KEYED_BYTES));
        let (content, clash) = match (rule, syntax) {
            // A driver may know of a conflict that lines don't show.
            (Rule::Driver(_), _) => {
                let [base, ours, theirs] = texts;
                (merge_text(base, ours, theirs, self.names).content, Some(Clash::at(Vec::new())))
            }
            _ if self.replaced.contains(path) => {
                self.notes.push(format!("{path} was moved and another file took its place, so the edit to it may be meant for either"));
                self.marked(texts, Vec::new())
            }
            (Rule::Usual, Some(syntax)) => self.by_lines_or_keys(syntax, texts),
            (rule, syntax) => self.by_lines(&rule, syntax, texts),
        };
        Ok((self.draft.add(content), clash))
    }

    fn by_lines(&self, rule: &Rule, syntax: Option<Syntax>, texts: [&[u8]; 3]) -> MergedContent {
        let [base, ours, theirs] = texts;
        let by_lines = merge_text(base, ours, theirs, self.names);
        let content = match rule {
            _ if by_lines.is_clean => by_lines.content,
            Rule::Union => unite(base, ours, theirs),
            _ => return (by_lines.content, Some(Clash::at(Vec::new()))),
        };
        if syntax.is_some_and(|syntax| !stays_valid(syntax, [ours, theirs], &content)) {
            return self.marked(texts, Vec::new());
        }
        (content, None)
    }

    fn by_lines_or_keys(&self, syntax: Syntax, texts: [&[u8]; 3]) -> MergedContent {
        let [base, ours, theirs] = texts;
        let by_lines = merge_text(base, ours, theirs, self.names);
        if by_lines.is_clean {
            match review(syntax, texts, &by_lines.content) {
                None => return (by_lines.content, None),
                // Lines and keys disagree on which entry is which, and either may be right.
                Some(Flaw::Misplaced(keys)) => return self.marked(texts, keys),
                Some(Flaw::Invalid) => {}
            }
        }
        let keys = match merge_by_key(syntax, base, ours, theirs) {
            KeyedMerge::Clean(content) => return (content, None),
            KeyedMerge::Conflicts(keys) => keys,
            KeyedMerge::Doubt => Vec::new(),
        };
        if by_lines.is_clean {
            self.marked(texts, keys)
        } else {
            (by_lines.content, Some(Clash::at(keys)))
        }
    }

    /// A conflict that lines don't show. It gets markers all the same, so that it can't be
    /// resolved unseen.
    fn marked(&self, texts: [&[u8]; 3], mut keys: Vec<Key>) -> MergedContent {
        keys.retain(|key| *key != Key::default());
        let words =
            keys.iter().filter(|_| keys.len() <= MOST_MARKED_KEYS).filter_map(Key::last_name);
        let content = mark_edits(texts, self.names, &words.collect::<Vec<_>>());
        (content, Some(Clash::at(keys)))
    }

    /// The base, ours and theirs, if all have lines to merge.
    fn texts(
        &self,
        base: Option<ArtifactId>,
        [ours, theirs]: [ArtifactId; 2],
    ) -> Result<Option<[Bytes; 3]>> {
        let mut texts = <[Bytes; 3]>::default();
        for (text, id) in texts.iter_mut().zip([base, Some(ours), Some(theirs)]) {
            match id.map(|id| self.draft.read(id, MAX_MERGED_BYTES)).transpose()? {
                Some(Some(content)) if is_mergeable(&content) => *text = content,
                Some(_) => return Ok(None),
                None => {}
            }
        }
        Ok(Some(texts))
    }
}
