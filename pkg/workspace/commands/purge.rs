//! Telling a purge what workspaces remember: stashes, and the edits that a partial one carries.

use crate::error::Result;
use crate::hash::IdSet;
use crate::manifest::Node;
use crate::vcs::{Derived, Purge, Purged, Remembered, Repo};
use crate::workspace::disk::originals::Originals;
use crate::workspace::state::step::Step;
use crate::workspace::state::stored::{State, from_json};

/// Erases contents from a repository for good, and refuses them from then on. Peers keep theirs.
/// `last_look` may read them just before they go.
pub fn purge(
    repo: &Repo,
    request: &Purge,
    last_look: impl FnOnce(&IdSet) -> Result<()>,
) -> Result<Purged> {
    let purged = repo.purge_with(request, || remembered_by_workspaces(repo), last_look)?;
    Originals::erase(repo, repo.store.purged()?.iter().copied()).map(|()| purged)
}

fn remembered_by_workspaces(repo: &Repo) -> Result<Remembered> {
    let mut remembered = Remembered::default();
    for id in repo.store.workspace_ids()? {
        // What `undo` can bring back counts too. A state that is damaged can bring back nothing.
        let steps = repo.store.steps(id)?.into_iter();
        let steps = steps.filter_map(|row| from_json::<Step>(&row.detail?).ok());
        let present = State::load(&repo.store, id).ok().map(|(state, _)| state);
        for state in steps.flat_map(|step| [step.before, step.after]).chain(present) {
            let notes = state.notes;
            let stashes = notes.stashes.iter();
            remembered.manifests.extend(
                stashes.map(|stashed| Derived { base: stashed.base(), files: stashed.files }),
            );
            for (path, node) in notes.partial.carried {
                let content = node.and_then(Node::artifact);
                remembered.carried.extend(content.map(|content| ((path, content), state.base)));
            }
        }
    }
    Ok(remembered)
}
