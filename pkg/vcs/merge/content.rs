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
    Key, KeyedMerge, MAX_KEYED_BYTES, Syntax, is_mergeable, merge_by_key, merge_text, unite,
};

/// A larger file counts as binary.
const MAX_MERGED_BYTES: u64 = 128 << 20;

/// How two versions of one path disagree.
pub struct Clash {
    pub kind: ConflictKind,
    pub keys: Vec<Key>,
}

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
        let texts = if rule == Rule::Binary { None } else { self.texts(base, versions)? };
        let Some(texts) = texts else {
            return Ok((versions[0], Some(ConflictKind::Binary.into())));
        };
        let [base, ours, theirs] = &texts;
        let by_lines = merge_text(base, ours, theirs, self.names);
        let syntax = Syntax::of(path.as_bytes())
            .filter(|_| texts.iter().all(|text| text.len() as u64 <= MAX_KEYED_BYTES));
        let (content, clash) = match (rule, syntax) {
            // A driver may know of a conflict that lines don't show.
            (Rule::Driver(_), _) => (by_lines.content, Some(ConflictKind::Content.into())),
            _ if by_lines.is_clean => (by_lines.content, None),
            (Rule::Union, _) => (unite(base, ours, theirs), None),
            (Rule::Usual, Some(syntax)) => match merge_by_key(syntax, base, ours, theirs) {
                KeyedMerge::Clean(content) => (content, None),
                KeyedMerge::Conflicts(keys) => {
                    (by_lines.content, Some(Clash { kind: ConflictKind::Key, keys }))
                }
                KeyedMerge::Doubt => (by_lines.content, Some(ConflictKind::Content.into())),
            },
            _ => (by_lines.content, Some(ConflictKind::Content.into())),
        };
        Ok((self.draft.add(content), clash))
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
