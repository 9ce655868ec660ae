//! Writing a file list: where it is cut into pages, and how an edit rewrites only the pages that
//! it touches.
//!
//! The cuts depend on the list alone. So a tree from a stranger is valid exactly when applying its
//! differences to a valid tree gives it back, and there is no second validator to keep in step.

use std::iter::Peekable;
use std::mem;
use std::sync::Arc;

use super::card::invalid;
use super::node::{Edit, Entry, FileChange};
use super::page::{MAX_PAGE_CARDS, MAX_TOP_CARDS, Page, PageRef};
use super::path::RepoPath;
use super::tree::{PageSource, Tree, open};
use crate::error::{Code, Error, Result};
use crate::hash::{Algorithm, ArtifactId, IdMap};

/// Each level of pages asks for this many more leading zero bits.
pub(super) const BITS_PER_LEVEL: usize = 5;

/// A tree after edits, with the pages that must be stored for it.
pub struct Rewritten {
    pub tree: Tree,
    pub pages: IdMap<NewPage>,
}

pub struct NewPage {
    pub page: Arc<Page>,
    pub bytes: Vec<u8>,
}

impl Tree {
    /// This tree after `edits`, which are sorted by path and name each path once.
    pub fn apply(
        &self,
        pages: &impl PageSource,
        algorithm: Algorithm,
        edits: impl IntoIterator<Item = Edit>,
    ) -> Result<Rewritten> {
        let mut builder = Builder {
            old_pages: pages,
            algorithm,
            files: Vec::new(),
            levels: Vec::new(),
            new_pages: IdMap::default(),
            added: Vec::new(),
        };
        builder.rewrite(
            self.top(),
            self.height(pages)?,
            true,
            &mut edits.into_iter().peekable(),
        )?;
        let tree = Self::new(builder.finish()?);
        builder.refuse_clashes(&tree)?;
        Ok(Rewritten { tree, pages: builder.new_pages })
    }

    /// Checks `new` against every rule, given that this tree is valid, and returns how it differs.
    pub fn check_successor(
        &self,
        pages: &impl PageSource,
        algorithm: Algorithm,
        new: &Self,
    ) -> Result<Vec<FileChange>> {
        let changes = self.changes_to(pages, new)?;
        if self.apply(pages, algorithm, changes.iter().map(FileChange::edit))?.tree != *new {
            return Err(invalid("its file list isn't cut into pages where the format says"));
        }
        Ok(changes)
    }

    /// The number of levels of pages.
    fn height(&self, pages: &impl PageSource) -> Result<usize> {
        let mut below: Option<Arc<Page>> = None;
        let mut height = 0;
        while let Page::Pages(refs) = below.as_deref().unwrap_or(self.top()) {
            below = Some(open(pages, &refs[0], height)?);
            height += 1;
        }
        Ok(height)
    }
}

/// Takes the cards of the new list in order, and cuts a page whenever the rule says so.
struct Builder<'a, S> {
    old_pages: &'a S,
    algorithm: Algorithm,
    /// The F cards since the last cut.
    files: Vec<Entry>,
    /// The S cards since the last cut of each level, starting at level 1.
    levels: Vec<Vec<PageRef>>,
    new_pages: IdMap<NewPage>,
    added: Vec<RepoPath>,
}

impl<S: PageSource> PageSource for Builder<'_, S> {
    fn page(&self, id: ArtifactId) -> Result<Arc<Page>> {
        match self.new_pages.get(&id) {
            Some(new) => Ok(Arc::clone(&new.page)),
            None => self.old_pages.page(id),
        }
    }
}

impl<S: PageSource> Builder<'_, S> {
    /// Takes in an old page of this level, with the edits that fall in it. The last page of a
    /// level also takes the edits that come after it.
    fn rewrite(
        &mut self,
        page: &Page,
        level: usize,
        is_last: bool,
        edits: &mut Peekable<impl Iterator<Item = Edit>>,
    ) -> Result<()> {
        match (page, level) {
            (Page::Files(files), 0) => {
                for entry in files {
                    while let Some(edit) = edits.next_if(|edit| edit.path < entry.path) {
                        self.add(edit);
                    }
                    match edits.next_if(|edit| edit.path == entry.path) {
                        Some(Edit { path, node: Some(node) }) => {
                            self.push_file(Entry { path, node })
                        }
                        Some(_) => {}
                        None => self.push_file(entry.clone()),
                    }
                }
                if is_last {
                    edits.for_each(|edit| self.add(edit));
                }
            }
            (Page::Pages(refs), 1..) => {
                for (index, card) in refs.iter().enumerate() {
                    let is_last = is_last && index + 1 == refs.len();
                    let is_edited =
                        edits.peek().is_some_and(|edit| is_last || edit.path <= card.last);
                    if !is_edited && self.is_at_cut_below(level) {
                        self.push_page(level, card.clone());
                    } else {
                        let below = open(self.old_pages, card, 0)?;
                        self.rewrite(&below, level - 1, is_last, edits)?;
                    }
                }
            }
            _ => return Err(invalid("its pages aren't all of one depth")),
        }
        Ok(())
    }

    fn is_at_cut_below(&self, level: usize) -> bool {
        self.files.is_empty() && self.levels.iter().take(level - 1).all(Vec::is_empty)
    }

    fn add(&mut self, Edit { path, node }: Edit) {
        if let Some(node) = node {
            self.added.push(path.clone());
            self.push_file(Entry { path, node });
        }
    }

    fn ends_page(&self, path: &RepoPath, level: usize, cards: usize) -> bool {
        let zero_bits = self.algorithm.hash(path.as_bytes()).leading_zero_bits();
        cards == MAX_PAGE_CARDS || zero_bits >= BITS_PER_LEVEL * (level + 1)
    }

    fn push_file(&mut self, entry: Entry) {
        let ends_page = self.ends_page(&entry.path, 0, self.files.len() + 1);
        self.files.push(entry);
        if ends_page {
            self.cut(0);
        }
    }

    fn push_page(&mut self, level: usize, card: PageRef) {
        if self.levels.len() < level {
            self.levels.resize_with(level, Vec::new);
        }
        let ends_page = self.ends_page(&card.last, level, self.levels[level - 1].len() + 1);
        self.levels[level - 1].push(card);
        if ends_page {
            self.cut(level);
        }
    }

    fn take(&mut self, level: usize) -> Page {
        match level {
            0 => Page::Files(mem::take(&mut self.files)),
            _ => Page::Pages(mem::take(&mut self.levels[level - 1])),
        }
    }

    fn cut(&mut self, level: usize) {
        let page = self.take(level);
        self.close(page, level);
    }

    fn close(&mut self, page: Page, level: usize) {
        let Some(last) = page.len().checked_sub(1).map(|at| page.path(at).clone()) else { return };
        let bytes = page.encode();
        let id = self.algorithm.hash(&bytes);
        self.new_pages.insert(id, NewPage { page: Arc::new(page), bytes });
        self.push_page(level + 1, PageRef { last, id });
    }

    /// Closes the open pages, and returns the lowest level that is short enough for a manifest.
    fn finish(&mut self) -> Result<Page> {
        let mut level = 0;
        let mut top = self.take(level);
        while level < self.levels.len() || top.len() > MAX_TOP_CARDS {
            self.close(top, level);
            level += 1;
            top = self.take(level);
        }
        while let Page::Pages(refs) = &top
            && let Some(lower) = self.join_if_short(refs)?
        {
            for card in refs {
                self.new_pages.remove(&card.id);
            }
            top = lower;
        }
        Ok(top)
    }

    /// The cards of these pages as one list, if a manifest can hold that many.
    fn join_if_short(&self, refs: &[PageRef]) -> Result<Option<Page>> {
        let mut pages = Vec::new();
        let mut cards = 0;
        for card in refs {
            let page = self.page(card.id)?;
            cards += page.len();
            if cards > MAX_TOP_CARDS {
                return Ok(None);
            }
            pages.push(page);
        }
        let (mut files, mut lower) = (Vec::new(), Vec::new());
        for page in &pages {
            match &**page {
                Page::Files(more) => files.extend_from_slice(more),
                Page::Pages(more) => lower.extend_from_slice(more),
            }
        }
        Ok(Some(if lower.is_empty() { Page::Files(files) } else { Page::Pages(lower) }))
    }

    /// Refuses a tree in which an added path makes one name both a file and a directory.
    fn refuse_clashes(&self, tree: &Tree) -> Result<()> {
        let mut directories = foldhash::HashSet::default();
        for path in &self.added {
            if let Some(inner) = tree.first_inside(self, path.as_bytes())? {
                return Err(clash(path, &inner.path));
            }
            for directory in path.directories().rev().take_while(|&dir| directories.insert(dir)) {
                if tree.get(self, directory)?.is_some() {
                    return Err(clash(&RepoPath::new(directory)?, path));
                }
            }
        }
        Ok(())
    }
}

fn clash(file: &RepoPath, inner: &RepoPath) -> Error {
    Error::new(
        Code::InvalidPath,
        format!("{file} would be both a file and the directory of {inner}"),
    )
    .hint(format!("include both {file} and {inner}, so that one replaces the other"))
}
