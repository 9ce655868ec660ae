//! Searching the files as they are: the base through the index, and edited files from the disk.

use std::cell::LazyCell;
use std::collections::{BTreeSet, VecDeque};
use std::fs::File;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::Path;

use crate::error::{IoContext, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::os;
use crate::store::MAX_WHOLE_BYTES;
use crate::vcs::{DOT_CAMBRIA, Draft, Hit, LocalCopy, Search, Sink};
use crate::workspace::Workspace;
use crate::workspace::disk::converter::Converter;
use crate::workspace::disk::stat_cache::{STAT_CACHE, StatCache};
use crate::workspace::steps::lock::Purpose;

impl Workspace {
    /// Searches the tracked files that it holds, with their edits.
    pub fn search(&self, search: &Search, sink: Sink) -> Result<()> {
        let pattern = search.compile()?;
        let mut locked = self.lock(Purpose::Look)?;
        let Some(paths) = search.paths.overlap(&locked.state.notes.partial.held()) else {
            return Ok(());
        };
        let search = &Search { paths, ..search.clone() };
        let suspects = locked.all_suspects(&search.paths)?;
        let base = locked.state.base;
        // Whoever takes the hits may be slow, and must not hold up other commands.
        drop(locked);
        let mut edited = VecDeque::new();
        for suspect in &suspects {
            if let Some((file, _)) = suspect.found.as_ref().filter(|(_, seen)| seen.mode.is_file())
            {
                edited.extend(
                    search.hits_in(&pattern, &suspect.path, &|take| read_in_parts(file, take))?,
                );
            }
        }
        let replaced = BTreeSet::from_iter(suspects.iter().map(|suspect| &suspect.path));
        let mut flow = ControlFlow::Continue(());
        // Both lists are sorted by path. Each stored hit lets out the edited files' hits before it,
        // and is dropped if its own file was edited.
        let mut pass = |stored: Option<Hit>| {
            let is_due =
                |hit: &mut Hit| stored.as_ref().is_none_or(|stored| hit.path < stored.path);
            let due: Vec<_> = std::iter::from_fn(|| edited.pop_front_if(is_due)).collect();
            for hit in
                due.into_iter().chain(stored.filter(|stored| !replaced.contains(&stored.path)))
            {
                flow = if flow.is_break() { flow } else { sink(hit)? };
            }
            Ok(flow)
        };
        base.map_or(Ok(()), |base| self.search_checkin(base, search, &mut |hit| pass(Some(hit))))?;
        pass(None).map(drop)
    }

    /// Searches any check-in, and reads the workspace's files where they are known to equal its own.
    pub(crate) fn search_checkin(
        &self,
        checkin: ArtifactId,
        search: &Search,
        sink: Sink,
    ) -> Result<()> {
        // History can be searched even while git's repository is broken.
        let Ok(git) = self.git_rules() else { return self.repo.search(checkin, search, sink) };
        // It is read with no lock. One that is half written fails its checksum, and is empty.
        let cache = LazyCell::new(|| {
            StatCache::load_as_saved(self.root.join(DOT_CAMBRIA).join(STAT_CACHE), &self.repo)
        });
        let draft = Draft::new(&self.repo);
        let converter = LazyCell::new(|| {
            let for_git = |git| Converter::for_disk(git, &draft, &self.root, cache.base());
            git.as_ref().map(for_git)
        });
        let copy = |path: &RepoPath, content| {
            let known = cache.get(path.as_bytes())?;
            let stat = known.stat.filter(|_| known.node.artifact() == Some(content))?;
            // Where git converts, a file stands for bytes that aren't its own.
            let is_as_stored = converter.as_ref().is_none_or(|converter| {
                converter.as_ref().is_ok_and(|it| matches!(it.conversion(path), Ok(None)))
            });
            is_as_stored.then(|| LocalCopy { file: self.root.join(path.as_path()), stat })
        };
        self.repo.search_with(&copy, checkin, search, sink)
    }
}

fn read_in_parts(file: &Path, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let Some(opened) = os::if_exists(File::open(file)).at("read", file)? else { return Ok(()) };
    let mut part = Vec::new();
    while (&opened).take(MAX_WHOLE_BYTES).read_to_end(&mut part).at("read", file)? > 0 {
        take(&part)?;
        part.clear();
    }
    Ok(())
}
