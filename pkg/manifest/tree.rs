//! Reading a file list that may be spread over pages.
//!
//! Everything here visits only the pages that it must, and checks order and depth as it descends,
//! so pages from a stranger can't make it loop or expand without end.

use std::cmp::Ordering;
use std::sync::Arc;

use super::card::invalid;
use super::node::{Entry, FileChange, Node};
use super::page::{Page, PageRef};
use super::path::{PathFilter, RepoPath};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;

/// The most levels of pages below a manifest. A list of 2^40 files needs seven.
pub(super) const MAX_DEPTH: usize = 12;

/// How much a file list holds.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub files: usize,
    pub paths_bytes: usize,
}

const MAX_SIZE: Size = Size { files: 10_000_000, paths_bytes: 1 << 30 };
/// How many cards a page has on average.
const USUAL_PAGE_CARDS: usize = 1 << super::paging::BITS_PER_LEVEL;
/// A walk that has opened pages of about this many bytes counts the whole list before it goes on.
const LONG_WALK_BYTES: usize = 96 << 20;
/// About what a card takes in memory besides its path.
const CARD_BYTES: usize = 96;

/// Where pages come from.
pub trait PageSource {
    fn page(&self, id: ArtifactId) -> Result<Arc<Page>>;
}

/// A whole file list, held by its top cards. Equal lists have equal tops.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tree(Arc<Page>);

/// How two trees differ, in files and in the pages that list them.
#[derive(Debug, Default)]
pub struct TreeDiff {
    pub files: Vec<FileChange>,
    /// Every page that only the new tree has, and perhaps a few neighbours; parents come first.
    pub pages: Vec<PageChange>,
}

#[derive(Debug)]
pub struct PageChange {
    pub new: PageRef,
    /// The old tree's page that ends at the same path.
    pub old: Option<ArtifactId>,
}

impl Tree {
    pub(super) fn new(top: Page) -> Self {
        Self(Arc::new(top))
    }

    pub fn top(&self) -> &Page {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.len() == 0
    }

    pub fn get(&self, pages: &impl PageSource, path: &[u8]) -> Result<Option<Node>> {
        let found = self.first_from(pages, path)?;
        Ok(found.filter(|entry| entry.path.as_bytes() == path).map(|entry| entry.node))
    }

    /// The first file inside `directory`, if there is such a directory.
    pub fn first_inside(&self, pages: &impl PageSource, directory: &[u8]) -> Result<Option<Entry>> {
        let prefix = [directory, b"/"].concat();
        let found = self.first_from(pages, &prefix)?;
        Ok(found.filter(|entry| entry.path.as_bytes().starts_with(&prefix)))
    }

    /// Whether `path` is a file or a directory here.
    pub fn has(&self, pages: &impl PageSource, path: &[u8]) -> Result<bool> {
        Ok(self.get(pages, path)?.is_some() || self.first_inside(pages, path)?.is_some())
    }

    /// Refuses a new list that a reader would. Counting reads every page, so it is done only if the
    /// top pages suggest that the list has come to half the limit.
    pub fn check_size(&self, pages: &impl PageSource) -> Result<()> {
        self.check_size_against(pages, MAX_SIZE)
    }

    pub(super) fn check_size_against(&self, pages: &impl PageSource, most: Size) -> Result<()> {
        let likely = self.estimate_size(pages)?;
        if likely.files < most.files / 2 && likely.paths_bytes < most.paths_bytes / 2 {
            return Ok(());
        }
        self.refuse_oversize(pages, most)
    }

    /// The level below the top has over 64 cards, or it wouldn't have been cut, so it is a fair sample.
    fn estimate_size(&self, pages: &impl PageSource) -> Result<Size> {
        let mut size = Size { files: 0, paths_bytes: 0 };
        let Page::Pages(refs) = self.top() else { return Ok(size) };
        let mut first = open(pages, &refs[0], 0)?;
        let mut files_per_card: usize = 1;
        for depth in 1.. {
            let Page::Pages(below) = &*first else { break };
            first = open(pages, &below[0], depth)?;
            files_per_card = files_per_card.saturating_mul(USUAL_PAGE_CARDS);
        }
        // One level of pages can't hold enough to matter.
        for page in refs.iter().filter(|_| files_per_card > 1) {
            let page = open(pages, page, 0)?;
            size.files += page.len();
            size.paths_bytes += page.paths_bytes();
        }
        Ok(Size {
            files: size.files.saturating_mul(files_per_card),
            paths_bytes: size.paths_bytes.saturating_mul(files_per_card),
        })
    }

    /// Holds no more than a page of each level, so a list that would fill the memory never does.
    fn refuse_oversize(&self, pages: &impl PageSource, most: Size) -> Result<()> {
        let (mut cursor, mut files, mut bytes) =
            (Cursor { allowance: None, ..Cursor::new(self) }, 0, 0);
        while let Some(item) = cursor.peek() {
            let Item::File(entry) = item else {
                cursor.descend(pages)?;
                continue;
            };
            (files, bytes) = (files + 1, bytes + entry.path.as_bytes().len());
            if files > most.files || bytes > most.paths_bytes {
                return Err(Error::new(
                    Code::TooLarge,
                    "a check-in can't list over 10,000,000 files, or 1 GiB of paths",
                )
                .hint("split the project into several repositories"));
            }
            cursor.skip();
        }
        Ok(())
    }

    fn first_from(&self, pages: &impl PageSource, from: &[u8]) -> Result<Option<Entry>> {
        let mut page = Arc::clone(&self.0);
        for depth in 0.. {
            page = match &*page {
                Page::Files(files) => {
                    let at = files.partition_point(|entry| entry.path.as_bytes() < from);
                    return Ok(files.get(at).cloned());
                }
                Page::Pages(refs) => {
                    match refs.get(refs.partition_point(|r| r.last.as_bytes() < from)) {
                        Some(next) => open(pages, next, depth)?,
                        None => break,
                    }
                }
            };
        }
        Ok(None)
    }

    /// The files that `filter` takes in, in order.
    pub fn entries(&self, pages: &impl PageSource, filter: &PathFilter) -> Result<Vec<Entry>> {
        self.entries_after(pages, filter, None, usize::MAX)
    }

    /// The first `most` of those that come after a path.
    pub fn entries_after(
        &self,
        pages: &impl PageSource,
        filter: &PathFilter,
        after: Option<&RepoPath>,
        most: usize,
    ) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        let mut cursor = Cursor::new(self);
        while entries.len() < most
            && let Some(item) = cursor.peek()
        {
            match item {
                Item::File(Entry { path, .. }) | Item::Page(PageRef { last: path, .. })
                    if Some(path) <= after =>
                {
                    cursor.skip()
                }
                Item::File(entry) if filter.matches(entry.path.as_bytes()) => {
                    entries.push(entry.clone());
                    cursor.skip();
                }
                Item::Page(page) if may_hold(filter, cursor.passed.as_ref(), &page.last) => {
                    cursor.descend(pages)?;
                }
                _ => cursor.skip(),
            }
        }
        Ok(entries)
    }

    /// The paths at which `new` differs from this tree, in order.
    pub fn changes_to(&self, pages: &impl PageSource, new: &Self) -> Result<Vec<FileChange>> {
        Ok(self.diff(pages, new)?.files)
    }

    /// Those of them that `filter` takes in.
    pub fn changes_within(
        &self,
        pages: &impl PageSource,
        new: &Self,
        filter: &PathFilter,
    ) -> Result<Vec<FileChange>> {
        if self.is_empty() {
            let addition = |Entry { path, node }| FileChange { path, old: None, new: Some(node) };
            return Ok(new.entries(pages, filter)?.into_iter().map(addition).collect());
        }
        let mut changes = self.changes_to(pages, new)?;
        changes.retain(|change| filter.matches(change.path.as_bytes()));
        Ok(changes)
    }

    pub fn diff(&self, pages: &impl PageSource, new: &Self) -> Result<TreeDiff> {
        let mut diff = TreeDiff::default();
        let (mut old, mut new) = (Cursor::new(self), Cursor::new(new));
        loop {
            let step = Step::between(old.peek(), new.peek());
            match step {
                Step::Finish => return Ok(diff),
                Step::SkipBoth => {
                    old.skip();
                    new.skip();
                }
                Step::OpenOld => _ = old.descend(pages)?,
                Step::OpenNew | Step::OpenBoth => {
                    let twin = if step == Step::OpenBoth { old.descend(pages)? } else { None };
                    let old = twin.map(|twin| twin.id);
                    diff.pages.extend(new.descend(pages)?.map(|new| PageChange { new, old }));
                }
                Step::Differ(order) => {
                    let old = order.is_le().then(|| old.take_file()).flatten();
                    let new = order.is_ge().then(|| new.take_file()).flatten();
                    let (old_node, new_node) =
                        (old.as_ref().map(|e| e.node), new.as_ref().map(|e| e.node));
                    diff.files.extend(new.or(old).map(|entry| FileChange {
                        path: entry.path,
                        old: old_node,
                        new: new_node,
                    }));
                }
            }
        }
    }
}

/// Whether a path that `filter` takes in can lie after `passed` and at or before `last`.
fn may_hold(filter: &PathFilter, passed: Option<&RepoPath>, last: &RepoPath) -> bool {
    let overlaps = |chosen: &RepoPath| {
        // `0` follows `/`, so this sorts just past everything inside the chosen directory.
        let end = [chosen.as_bytes(), b"0"].concat();
        chosen <= last && passed.is_none_or(|passed| passed.as_bytes() < end.as_slice())
    };
    filter.is_everything() || filter.chosen().iter().any(overlaps)
}

/// Loads the page that an S card stands for, `depth` levels below the manifest.
pub(super) fn open(pages: &impl PageSource, card: &PageRef, depth: usize) -> Result<Arc<Page>> {
    if depth >= MAX_DEPTH {
        return Err(invalid(format!("pages are nested more than {MAX_DEPTH} deep")));
    }
    let page = pages.page(card.id)?;
    if *page.path(page.len() - 1) != card.last {
        return Err(invalid(format!("page {} doesn't end at {}", card.id.short(), card.last)));
    }
    Ok(page)
}

/// The next move in comparing two trees.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    Finish,
    SkipBoth,
    OpenOld,
    OpenNew,
    OpenBoth,
    /// Files differ: the old one's path compares this way with the new one's.
    Differ(Ordering),
}

impl Step {
    fn between(old: Option<Item>, new: Option<Item>) -> Self {
        match (old, new) {
            (None, None) => Self::Finish,
            (Some(old), Some(new)) if old == new => Self::SkipBoth,
            // The page that reaches further may hold the other one unchanged.
            (Some(Item::Page(old)), Some(Item::Page(new))) => match old.last.cmp(&new.last) {
                Ordering::Greater => Self::OpenOld,
                Ordering::Less => Self::OpenNew,
                Ordering::Equal => Self::OpenBoth,
            },
            (Some(Item::Page(_)), _) => Self::OpenOld,
            (_, Some(Item::Page(_))) => Self::OpenNew,
            (Some(Item::File(old)), Some(Item::File(new))) => Self::Differ(old.path.cmp(&new.path)),
            (Some(Item::File(_)), None) => Self::Differ(Ordering::Less),
            (None, Some(Item::File(_))) => Self::Differ(Ordering::Greater),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Item<'a> {
    File(&'a Entry),
    Page(&'a PageRef),
}

/// A place in a tree, from which the next card can be skipped or opened.
struct Cursor {
    /// The open pages, each with the index of its next card.
    stack: Vec<(Arc<Page>, usize)>,
    /// The last path left behind.
    passed: Option<RepoPath>,
    /// How many more bytes it may open, unless the list is being counted or has been.
    allowance: Option<usize>,
}

impl Cursor {
    fn new(tree: &Tree) -> Self {
        Self {
            stack: vec![(Arc::clone(&tree.0), 0)],
            passed: None,
            allowance: Some(LONG_WALK_BYTES),
        }
    }

    fn peek(&self) -> Option<Item<'_>> {
        let (page, at) = self.stack.last()?;
        match &**page {
            Page::Files(files) => files.get(*at).map(Item::File),
            Page::Pages(pages) => pages.get(*at).map(Item::Page),
        }
    }

    fn skip(&mut self) {
        if let Some((page, at)) = self.stack.last() {
            self.passed = Some(page.path(*at).clone());
        }
        while let Some((page, at)) = self.stack.last_mut() {
            *at += 1;
            if *at < page.len() {
                break;
            }
            self.stack.pop();
        }
    }

    fn take_file(&mut self) -> Option<Entry> {
        let Item::File(entry) = self.peek()? else { return None };
        let entry = entry.clone();
        self.skip();
        Some(entry)
    }

    /// Enters the page that the next card stands for, and returns that card.
    fn descend(&mut self, pages: &impl PageSource) -> Result<Option<PageRef>> {
        let Some(Item::Page(card)) = self.peek() else { return Ok(None) };
        let card = card.clone();
        let page = open(pages, &card, self.stack.len() - 1)?;
        if self.passed.as_ref().is_some_and(|passed| passed >= page.path(0)) {
            return Err(invalid(format!("page {} overlaps the one before it", card.id.short())));
        }
        if let Some(allowance) = self.allowance {
            self.allowance = allowance.checked_sub(page.paths_bytes() + CARD_BYTES * page.len());
            if self.allowance.is_none() {
                Tree(Arc::clone(&self.stack[0].0)).refuse_oversize(pages, MAX_SIZE)?;
            }
        }
        self.stack.push((page, 0));
        Ok(Some(card))
    }
}
