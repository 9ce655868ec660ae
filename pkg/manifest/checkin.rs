//! The manifest: the artifact that is a check-in.

use std::collections::{BTreeMap, BTreeSet};

use bstr::{BString, ByteSlice};

use super::card::{Card, Cards, card, check_written, ids_card, invalid, text_card};
use super::date::{Date, Stamp};
use super::page::{MAX_TOP_CARDS, Page};
use super::path::RepoPath;
use super::tree::Tree;
use crate::error::Result;
use crate::hash::{ArtifactId, GitId};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Manifest {
    pub tree: Tree,
    pub details: Details,
}

/// The cards of a manifest that follow its file list. An empty text means that its card is absent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Details {
    pub parents: Vec<ArtifactId>,
    pub comment: BString,
    pub labels: BTreeSet<String>,
    pub user: BString,
    pub date: Option<Date>,
    /// The old path of each file that is known to have been renamed.
    pub renames: BTreeMap<RepoPath, RepoPath>,
    pub attachments: BTreeMap<String, ArtifactId>,
    pub extras: BTreeMap<String, BString>,
}

impl Manifest {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut cards = Cards::new(bytes);
        let tree = Tree::new(Page::read(&mut cards, MAX_TOP_CARDS)?);
        let details = Details::read(&mut cards)?;
        cards.finish()?;
        Ok(Self { tree, details })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = self.tree.top().encode();
        self.details.write(&mut out);
        out
    }

    /// Its bytes, if every reader will take them. A `Tree` is valid as it is built.
    pub fn encode_checked(&self) -> Result<Vec<u8>> {
        let bytes = self.encode();
        check_written("this check-in", &bytes, Details::of_manifest)?;
        Ok(bytes)
    }
}

impl Details {
    /// The key of the X card that marks an imported check-in.
    pub const GIT_COMMIT: &str = "git-commit";

    pub fn new(parents: Vec<ArtifactId>, comment: impl Into<BString>, stamp: &Stamp) -> Self {
        let (user, date) = (stamp.user.as_str().into(), Some(stamp.date));
        Self { parents, comment: comment.into(), user, date, ..Self::default() }
    }

    /// Passes over a manifest's file list without checking it.
    pub fn of_manifest(bytes: &[u8]) -> Result<Self> {
        let listed =
            bytes.lines_with_terminator().take_while(|line| matches!(line, [b'F' | b'S', ..]));
        let mut cards = Cards::new(&bytes[listed.map(<[u8]>::len).sum()..]);
        let details = Self::read(&mut cards)?;
        cards.finish().map(|()| details)
    }

    /// The git commit that it was imported from.
    pub fn git_commit(&self) -> Option<GitId> {
        GitId::from_hex(self.extras.get(Self::GIT_COMMIT)?)
    }

    pub(super) fn read(cards: &mut Cards) -> Result<Self> {
        let read_date = |card: &mut Card| {
            Date::from_card(card.raw()?)
                .ok_or_else(|| invalid("the date isn't spelled canonically"))
        };
        Ok(Self {
            parents: cards.optional(b'P', Card::distinct_ids)?.unwrap_or_default(),
            comment: cards.optional(b'C', Card::text)?.unwrap_or_default(),
            labels: cards.sorted(b'T', Card::word, |label| label)?.into_iter().collect(),
            user: cards.optional(b'U', Card::text)?.unwrap_or_default(),
            date: cards.optional(b'D', read_date)?,
            renames: cards.map(b'R', Card::path, Card::path)?,
            attachments: cards.map(b'A', Card::word, Card::id)?,
            extras: cards.map(b'X', Card::word, Card::text)?,
        })
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        ids_card(out, b'P', &self.parents);
        text_card(out, b'C', &self.comment);
        for label in &self.labels {
            card(out, b'T').word(label.as_bytes());
        }
        text_card(out, b'U', &self.user);
        if let Some(date) = self.date {
            card(out, b'D').plain(date);
        }
        for (path, old_path) in &self.renames {
            card(out, b'R').word(path.as_bytes()).word(old_path.as_bytes());
        }
        for (key, id) in &self.attachments {
            card(out, b'A').word(key.as_bytes()).plain(id);
        }
        for (key, value) in self.extras.iter().filter(|(_, value)| !value.is_empty()) {
            card(out, b'X').word(key.as_bytes()).text(value);
        }
    }
}
