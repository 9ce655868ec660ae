//! Searching the files as they are: the base through the index, and edited files from the disk.

use std::collections::{BTreeSet, VecDeque};
use std::fs::File;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::Path;

use super::Workspace;
use super::lock::Purpose;
use crate::error::{IoContext, Result};
use crate::os;
use crate::store::MAX_WHOLE_BYTES;
use crate::vcs::{Hit, Search, Sink};

impl Workspace {
    /// Searches the tracked files that it holds, with their edits.
    pub fn search(&self, search: &Search, sink: Sink) -> Result<()> {
        let (pattern, mut locked) = (search.compile()?, self.lock(Purpose::Look)?);
        let Some(paths) = search.paths.overlap(&locked.state.notes.part.held()) else {
            return Ok(());
        };
        let search = &Search { paths, ..search.clone() };
        let (suspects, base) = (locked.all_suspects(&search.paths)?, locked.state.base);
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
        let (replaced, mut flow) = (
            BTreeSet::from_iter(suspects.iter().map(|suspect| &suspect.path)),
            ControlFlow::Continue(()),
        );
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
    let (Some(opened), mut part) = (os::if_exists(File::open(file)).at("read", file)?, Vec::new())
    else {
        return Ok(());
    };
    while (&opened).take(MAX_WHOLE_BYTES).read_to_end(&mut part).at("read", file)? > 0 {
        take(&part)?;
        part.clear();
    }
    Ok(())
}
