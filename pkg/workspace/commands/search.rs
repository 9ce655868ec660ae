//! Searching the files as they are: the base through the index, and edited files from the disk.

use std::collections::{BTreeSet, VecDeque};
use std::fs::File;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::Path;

use crate::error::{IoContext, Result};
use crate::os;
use crate::store::MAX_WHOLE_BYTES;
use crate::vcs::{Hit, Search, Sink};
use crate::workspace::Workspace;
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
        base.map_or(Ok(()), |base| self.repo.search(base, search, &mut |hit| pass(Some(hit))))?;
        pass(None).map(drop)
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
