//! What a step must spare, although the file lists say that it goes.
//!
//! A step may remove or overwrite a file because the store can give it back. That isn't so for
//! content that was purged: the file is its last copy. And a folder that the user's shell stands in
//! can be made again, but the shell would stay in the one that is gone.

use std::path::PathBuf;

use super::lock::LockedWorkspace;
use super::plan::{InTheWay, Plan, Rewrite};
use crate::error::{Code, Error, Result, agreeing, some_of};
use crate::manifest::{Node, RepoPath};
use crate::workspace::disk::gaps::Gap;
use crate::workspace::state::stored::State;

impl LockedWorkspace<'_> {
    /// Whether the store can't give this content back.
    pub(super) fn is_last_copy(&self, node: Option<Node>) -> bool {
        // Content that a peer withheld is stored like any other once a command has read it.
        node.and_then(Node::artifact)
            .is_some_and(|content| self.gaps.is_purged(content) && !self.draft.is_made(content))
    }

    /// Takes the removals of last copies out of a plan, and refuses if one's place is needed.
    /// `left_out` has the paths that would get a file if its content weren't missing too.
    pub(super) fn spare_last_copies(
        &self,
        plan: &mut Plan,
        left_out: &[(RepoPath, Gap)],
        policy: InTheWay,
    ) -> Result<()> {
        let last_copies: Vec<_> = plan
            .rewrites
            .extract_if(.., |rewrite| self.is_last_copy(rewrite.change.old))
            .map(|rewrite| rewrite.change)
            .collect();
        let mut in_the_way = Vec::new();
        for change in last_copies {
            // A file may also have to make room for a folder, or its folder for a file.
            let clashes = |Rewrite { change: other, .. }: &Rewrite| {
                other.new.is_some()
                    && (other.path.is_within(&change.path) || change.path.is_within(&other.path))
            };
            let is_needed = change.new.is_some()
                || left_out.iter().any(|(path, _)| *path == change.path)
                || plan.rewrites.iter().any(clashes);
            if is_needed { &mut in_the_way } else { &mut plan.spared }.push(change.path);
        }
        plan.displaced.retain(|path| !plan.spared.contains(path));
        if matches!(policy, InTheWay::Keep) {
            plan.displaced.append(&mut in_the_way);
        }
        if in_the_way.is_empty() {
            return Ok(());
        }
        let paths = some_of(&in_the_way);
        let copies = agreeing(in_the_way.len(), "copy", "copies");
        let them = agreeing(in_the_way.len(), "it", "them");
        let message =
            format!("that would overwrite {paths}, the only {copies} of content that was purged");
        Err(Error::new(Code::WouldOverwrite, message).hint(format!(
            "move {them} out of the workspace, or delete {them}, and run the command again"
        )))
    }

    /// Treats each file that a plan spares as `forget` would, so that it is no edit and blocks no
    /// check-in. One that belongs to the workspace again is tracked again.
    pub(super) fn untrack_last_copies(&self, next: &mut State, plan: &Plan) -> Result<()> {
        let overrides = &mut next.notes.overrides;
        for path in &plan.reclaimed {
            overrides.local.remove(path);
            overrides.forgotten.remove(path);
        }
        for path in &plan.spared {
            overrides.added.remove(path);
            overrides.local.insert(path.clone());
            // Narrowing takes a file off the disk without deleting it.
            let is_deleted = next.notes.partial.held().matches(path.as_bytes())
                && self.draft.tree(next.base)?.get(&self.draft, path.as_bytes())?.is_some();
            overrides.forgotten.extend(is_deleted.then(|| path.clone()));
        }
        Ok(())
    }

    pub(super) fn notice_spared(&self, plan: &Plan) {
        if !plan.spared.is_empty() {
            self.repo.notice(format!(
                "{} {} on the disk, and out of check-ins: {} of content that was purged",
                some_of(&plan.spared),
                agreeing(plan.spared.len(), "stays", "stay"),
                agreeing(plan.spared.len(), "it is the only copy", "they are the only copies")
            ));
        }
    }

    /// The folders that must not be removed: this process's own, and that of whoever started it.
    pub(super) fn occupied_folders(&self) -> Vec<PathBuf> {
        let callers = self.workspace.options.callers_directory.clone();
        std::env::current_dir().into_iter().chain(callers).collect()
    }

    /// Refuses a plan that puts a file in the place of an occupied folder.
    pub(super) fn spare_occupied_folders(&self, plan: &Plan) -> Result<()> {
        let occupied = self.occupied_folders();
        let inside: Vec<_> = occupied
            .iter()
            .filter_map(|folder| folder.strip_prefix(&self.disk.root).ok())
            .collect();
        let replaces_one = |Rewrite { change, .. }: &&Rewrite| {
            change.new.and_then(Node::artifact).is_some()
                && inside.iter().any(|folder| folder.starts_with(change.path.as_path()))
        };
        let Some(Rewrite { change, .. }) = plan.rewrites.iter().find(replaces_one) else {
            return Ok(());
        };
        let message = format!("{} would become a file, but you are in that folder", change.path);
        Err(Error::new(Code::WouldOverwrite, message)
            .hint(format!("go to {}, and run the command again", self.disk.root.display())))
    }
}
