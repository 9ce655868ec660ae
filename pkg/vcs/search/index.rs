//! Bringing the search index up to a version, and asking it which files may match.
//!
//! A page whose files are all entered is noted, so a version that differs little from one that was
//! searched before costs only its new pages.

use std::cell::RefCell;
use std::collections::BTreeSet;

use super::decoded;
use crate::error::{Code, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Entry, Page, PageSource, PathFilter, RepoPath};
use crate::store::{SearchIndex, words_of};
use crate::text::{Need, Sketcher, Trigrams};
use crate::vcs::Repo;

/// How many contents are entered in one transaction.
const BATCH: usize = 8192;

/// A smaller content is as soon searched as ruled out.
const WORTH_SKETCHING: u64 = 16 << 10;

thread_local! {
    static TRIGRAMS: RefCell<Trigrams> = RefCell::new(Trigrams::new());
}

type File = (RepoPath, ArtifactId);

fn file_of(entry: &Entry) -> Option<File> {
    entry
        .node
        .artifact()
        .filter(|_| entry.node.mode().is_file())
        .map(|content| (entry.path.clone(), content))
}

impl Repo {
    /// The files of a check-in that may hold what a search needs, by path.
    pub(super) fn worth_searching(
        &self,
        checkin: ArtifactId,
        need: &Need,
        paths: &PathFilter,
    ) -> Result<Vec<File>> {
        if *need != Need::NOTHING {
            match self.narrowed(checkin, need, paths) {
                Ok(Some(files)) => return Ok(files),
                Ok(None) => {}
                Err(error) => {
                    self.notice(format!("searching without the index: {error}"));
                    if error.code == Code::Damaged {
                        _ = self.store.drop_search_index();
                    }
                }
            }
        }
        Ok(self.files(checkin, paths)?.iter().filter_map(file_of).collect())
    }

    /// Gives up if indexing the whole would be far more work than searching the chosen part.
    fn narrowed(
        &self,
        checkin: ArtifactId,
        need: &Need,
        paths: &PathFilter,
    ) -> Result<Option<Vec<File>>> {
        let (index, tree) = (self.store.search_index()?, self.tree(Some(checkin))?);
        if !index.covers(checkin)? {
            if !paths.is_everything() && self.files(checkin, paths)?.len() < BATCH {
                return Ok(None);
            }
            let _turn = self.store.become_indexer()?;
            let (mut files, mut pages) = (Vec::new(), vec![checkin]);
            self.uncovered(&index, tree.top(), &mut files, &mut pages)?;
            self.enter_contents(&index, &files)?;
            index.add_places(&files, &pages)?;
        }
        let mut files = Vec::new();
        for file in
            index.narrow(need)?.into_iter().filter(|(path, _)| paths.matches(path.as_bytes()))
        {
            let node = tree.get(self, file.0.as_bytes())?.filter(|node| node.mode().is_file());
            files.extend((node.and_then(|node| node.artifact()) == Some(file.1)).then_some(file));
        }
        Ok(Some(files))
    }

    fn uncovered(
        &self,
        index: &SearchIndex,
        page: &Page,
        files: &mut Vec<File>,
        pages: &mut Vec<ArtifactId>,
    ) -> Result<()> {
        match page {
            Page::Files(entries) => files.extend(entries.iter().filter_map(file_of)),
            Page::Pages(cards) => {
                for card in cards {
                    if !index.covers(card.id)? {
                        pages.push(card.id);
                        self.uncovered(index, &*self.page(card.id)?, files, pages)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn enter_contents(&self, index: &SearchIndex, files: &[File]) -> Result<()> {
        let (mut new, mut seen) = (Vec::new(), BTreeSet::new());
        for &(_, content) in files {
            new.extend((seen.insert(content) && !index.has(content)?).then_some(content));
        }
        let progress = self.progress("Indexing for search", Some(new.len()));
        for batch in new.chunks(BATCH) {
            let words = self.in_parallel(batch, 64, |repo, &content| {
                progress.advance(1);
                let size = repo.store.size(content).unwrap_or(0);
                let mut sketcher = (size >= WORTH_SKETCHING).then(|| Sketcher::new(size));
                TRIGRAMS.with_borrow_mut(|trigrams| {
                    let read = decoded(&|take| repo.stream_if_kept(content, take), &mut |part| {
                        trigrams.feed(part);
                        sketcher.iter_mut().for_each(|sketcher| sketcher.feed(part));
                    });
                    read.and(Ok((words_of(&trigrams.take()), sketcher.map(Sketcher::finish))))
                })
            })?;
            index.add_contents(batch.iter().copied().zip(words))?;
        }
        Ok(())
    }
}
