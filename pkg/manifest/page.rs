//! A run of F cards or of S cards: a page, or the file list at the top of a manifest.

use super::card::{Card, Cards, card, invalid, parse_id};
use super::node::{Entry, Node};
use super::path::RepoPath;
use crate::error::Result;
use crate::hash::{ArtifactId, GitId};

/// The most cards that a manifest lists by itself.
pub const MAX_TOP_CARDS: usize = 64;
/// The most cards in a page.
pub const MAX_PAGE_CARDS: usize = 1024;

/// An S card: it stands for the page `id`, whose last path is `last`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PageRef {
    pub last: RepoPath,
    pub id: ArtifactId,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Page {
    Files(Vec<Entry>),
    Pages(Vec<PageRef>),
}

impl Default for Page {
    fn default() -> Self {
        Self::Files(Vec::new())
    }
}

impl Page {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut cards = Cards::new(bytes);
        let page = Self::read(&mut cards, MAX_PAGE_CARDS)?;
        cards.finish()?;
        if page.len() == 0 {
            return Err(invalid("a page can't be empty"));
        }
        Ok(page)
    }

    pub(super) fn read(cards: &mut Cards, most: usize) -> Result<Self> {
        let files = cards.sorted(b'F', read_entry, |entry| &entry.path)?;
        let page = if files.is_empty() {
            let read_ref = |card: &mut Card| Ok(PageRef { last: card.path()?, id: card.id()? });
            let pages = cards.sorted(b'S', read_ref, |page| &page.last)?;
            if pages.is_empty() { Self::default() } else { Self::Pages(pages) }
        } else {
            Self::Files(files)
        };
        if page.len() > most {
            return Err(invalid(format!("it lists more than {most} cards without cutting them")));
        }
        Ok(page)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.len() * 112);
        match self {
            Self::Files(files) => files.iter().for_each(|entry| write_entry(entry, &mut out)),
            Self::Pages(pages) => {
                for page in pages {
                    card(&mut out, b'S').word(page.last.as_bytes()).plain(page.id);
                }
            }
        }
        out
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Files(files) => files.len(),
            Self::Pages(pages) => pages.len(),
        }
    }

    pub fn paths_bytes(&self) -> usize {
        (0..self.len()).map(|index| self.path(index).as_bytes().len()).sum()
    }

    /// The path on the card at `index`.
    pub fn path(&self, index: usize) -> &RepoPath {
        match self {
            Self::Files(files) => &files[index].path,
            Self::Pages(pages) => &pages[index].last,
        }
    }
}

fn read_entry(card: &mut Card) -> Result<Entry> {
    let (path, hex) = (card.path()?, card.raw()?);
    let node = match card.has_more().then(|| card.raw()).transpose()? {
        None => Node::File(parse_id(hex)?),
        Some(b"x") => Node::Executable(parse_id(hex)?),
        Some(b"l") => Node::Symlink(parse_id(hex)?),
        Some(b"g") => Node::Submodule(
            GitId::from_hex(hex).ok_or_else(|| invalid("a submodule link holds no git id"))?,
        ),
        Some(_) => return Err(invalid("a file's mode is none of x, l and g")),
    };
    Ok(Entry { path, node })
}

fn write_entry(entry: &Entry, out: &mut Vec<u8>) {
    let mut card = card(out, b'F');
    card.word(entry.path.as_bytes());
    match entry.node {
        Node::File(id) => card.plain(id),
        Node::Executable(id) => card.plain(id).plain('x'),
        Node::Symlink(id) => card.plain(id).plain('l'),
        Node::Submodule(id) => card.plain(id).plain('g'),
    };
}
