//! Giving some of a change's files to a new change below it.

use super::rewrite::{Rewrite, Sealing};
use crate::changes::change::NewChange;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::manifest::{FileChange, PathFilter, RepoPath};
use crate::names::ChangeId;
use crate::next::Next;
use crate::vcs::{Author, Layer, path_changes};

impl Rewrite<'_> {
    /// Moves a change's edits in `paths` to a new change, on which it then depends, and returns that
    /// one's id. The two together have the files that it had, so no workspace's files change.
    pub fn split(&mut self, id: &ChangeId, paths: &PathFilter, message: &str) -> Result<ChangeId> {
        let mut upper = self.record(id)?;
        self.refuse_fixed(&upper)?;
        let edits = self.edits(&upper)?;
        let base = self.draft.tree(edits.base)?;
        let all = base.changes_to(&self.draft, &edits.tree)?;
        let taken = self.paths_to_take(&upper, &all, paths)?;
        let is_taken = |path: &RepoPath| taken.matches(path.as_bytes());
        if all.iter().all(|change| is_taken(&change.path)) {
            let message = format!("those are all the edits of {id}, so none would be left in it");
            return Err(Error::new(Code::NothingToDo, message).suggest(Next::ListChangeFiles));
        }
        let moved = all.iter().filter(|change| is_taken(&change.path));
        let tree = self.draft.apply(&base, moved.map(FileChange::edit))?;

        let request = NewChange {
            title: message.trim().lines().next().unwrap_or_default().to_owned(),
            target: Some(upper.target()),
            deps: upper.deps().into_iter().map(String::from).collect(),
            ..NewChange::default()
        };
        let mut lower = self.changes().new_record(&request, &upper.target(), None, self.stamp)?;
        lower.set_starter(&upper.author(), &upper.starter());
        lower.0.is_private = upper.0.is_private;
        let lower_id = lower.id().to_owned();

        let work = self.work(&upper)?;
        let mut gained = self.changes().operations_so_far(&upper, &work, None)?.all;
        gained.retain(|op| is_taken(&op.path));
        let author = Some(Author::named_in(&self.details_after(&upper)?));
        let sealing = Sealing::All { gained, message: Some(message.into()), author };
        let version = self.plan(lower, Layer { base: edits.base, tree }, sealing)?;

        upper.set_deps(std::slice::from_ref(&lower_id));
        self.plan(upper, Layer { base: version, tree: edits.tree }, Sealing::all())?;
        self.restack(id).map(|()| lower_id)
    }

    /// The edited paths among `paths`, with both names of a file that was renamed.
    fn paths_to_take(
        &self,
        record: &ChangeRecord,
        all: &[FileChange],
        paths: &PathFilter,
    ) -> Result<PathFilter> {
        let id = record.id();
        if !record.merged().is_empty() {
            let message = format!("the change {id} is a merge, which lands whole");
            return Err(Error::new(Code::WrongState, message).suggest(Next::BuildOn(id.to_owned())));
        }
        let is_unedited = |path: &&RepoPath| !all.iter().any(|change| change.path.is_within(path));
        if let Some(path) = paths.chosen().iter().find(is_unedited) {
            let message = format!("the change {id} has no edit at {path}");
            return Err(Error::new(Code::NotFound, message).suggest(Next::ListChangeFiles));
        }
        let mut taken = Vec::new();
        for change in path_changes(&self.draft, all)? {
            let names = Vec::from_iter(change.from.into_iter().chain([change.path]));
            if names.iter().any(|name| paths.matches(name.as_bytes())) {
                taken.extend(names);
            }
        }
        Ok(taken.into_iter().collect())
    }
}
