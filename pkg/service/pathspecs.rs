//! Git's patterns for paths, such as `*.rs` and `:!Cargo.lock`, for the use cases that only look.
//!
//! Every layer below takes literal paths, which is what lets it skip most of a large tree. So a pattern
//! is turned into the files that it matches, and only a caller who gives one pays for listing them.

use std::collections::BTreeSet;

use bstr::ByteSlice;
use gix_glob::wildmatch;

use super::{Service, Source};
use crate::error::{Code, Error, Result};
use crate::manifest::{PathFilter, RepoPath};

/// Paths to look at. In each, `*` and `?` also match a slash, unless a file has that very name.
#[derive(Clone, Debug, Default)]
pub struct Pathspecs {
    /// With none, every path.
    pub included: PathFilter,
    /// But not these.
    pub excluded: Vec<RepoPath>,
}

/// The files that patterns are matched against.
#[derive(Clone, Copy, Debug)]
pub enum Among<'a> {
    /// Those of the workspace and of its base.
    Workspace,
    /// Those too that any check-in has had.
    History,
    /// Those of one source.
    Files(&'a Source),
}

fn is_pattern(spec: &RepoPath) -> bool {
    spec.as_bytes().find_byteset("*?").is_some()
}

impl Service<'_> {
    /// The literal paths that `specs` mean.
    pub fn expand_paths(&self, specs: Pathspecs, among: Among) -> Result<PathFilter> {
        let Pathspecs { included, excluded } = specs;
        if excluded.is_empty() && !included.chosen().iter().any(is_pattern) {
            return Ok(included);
        }
        let files = self.paths_among(among)?;
        let matches = |spec: &RepoPath, path: &RepoPath| {
            let pattern = spec.as_bytes().as_bstr();
            path.is_within(spec)
                || is_pattern(spec)
                    && !files.contains(spec)
                    && wildmatch(pattern, path.as_bytes().as_bstr(), wildmatch::Mode::empty())
        };
        let is_included = |path: &&RepoPath| {
            included.is_everything() || included.chosen().iter().any(|spec| matches(spec, path))
        };
        let mut candidates = files.iter().filter(is_included).peekable();
        if candidates.peek().is_none() {
            // Taken literally they name nothing either, which each use case knows how to say.
            return Ok(included);
        }
        let is_left = |path: &&RepoPath| !excluded.iter().any(|spec| matches(spec, path));
        let chosen: PathFilter = candidates.filter(is_left).cloned().collect();
        // A filter with no paths would take in every one.
        if chosen.is_everything() {
            return Err(Error::new(Code::NothingToDo, "every path is left out")
                .hint("name more paths, or leave out fewer"));
        }
        Ok(chosen)
    }

    fn paths_among(&self, among: Among) -> Result<BTreeSet<RepoPath>> {
        let everything = PathFilter::default();
        let stored = match among {
            Among::Files(source) => {
                return Ok(self.files(source, &everything)?.into_iter().map(|f| f.path).collect());
            }
            Among::Workspace => {
                self.files_at(None, &everything)?.into_iter().map(|file| file.path).collect()
            }
            Among::History => self.local_place()?.repo().store.paths_in_history()?,
        };
        let mut paths = BTreeSet::from_iter(stored);
        if let Ok(workspace) = self.workspace() {
            paths.extend(workspace.status(&everything)?.changes.into_iter().map(|edit| edit.path));
        }
        Ok(paths)
    }
}
