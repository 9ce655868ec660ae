//! Keeping out of new check-ins what other workspaces couldn't write.
//!
//! The format allows more than this, and history from git or from a peer may hold it. So these rules
//! are for what a check-in adds, and never for what it inherits.

use foldhash::HashMap;

use super::Draft;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Edit, Node, PathFilter, RepoPath, Tree, folded};

/// The longest target that a symlink can have.
pub const MAX_TARGET_BYTES: u64 = 4095;

/// Whether some system can make a symlink with this target.
pub fn is_valid_target(target: &[u8]) -> bool {
    (1..=MAX_TARGET_BYTES).contains(&(target.len() as u64)) && !target.contains(&0)
}

impl Draft<'_> {
    /// Checks the `edits` by which `tree` differs from all of `parents`.
    pub(super) fn refuse_unportable(
        &self,
        parents: &[Tree],
        tree: &Tree,
        edits: &[Edit],
    ) -> Result<()> {
        for Edit { path, node } in edits {
            let Some(node) = node else { continue };
            if let Err(fault) = path.check_portable()
                && !self.is_in_any(parents, path.as_bytes())?
            {
                return Err(fault);
            }
            if let Node::Symlink(target) = *node
                && self.is_unmakeable_link(target)?
            {
                let message = format!("the symlink {path} has a target that no system can make");
                return Err(Error::new(Code::InvalidPath, message)
                    .hint("give it one of 1 to 4,095 bytes, with no NUL"));
            }
        }
        self.refuse_new_twins(parents, tree, edits)
    }

    /// Whether this content is known to be no symlink's target. What was purged isn't known.
    pub fn is_unmakeable_link(&self, target: ArtifactId) -> Result<bool> {
        Ok(match self.read(target, MAX_TARGET_BYTES)? {
            Some(target) => !is_valid_target(&target),
            None => self.size(target).is_ok(),
        })
    }

    fn is_in_any(&self, trees: &[Tree], path: &[u8]) -> Result<bool> {
        for tree in trees {
            if tree.has(self, path)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Projects on Linux do have names that differ only in case, so a new pair is refused only in a
    /// repository whose settings say that names fold.
    fn refuse_new_twins(&self, parents: &[Tree], tree: &Tree, edits: &[Edit]) -> Result<()> {
        if edits.is_empty() || self.repo.settings()?.flag("workspace.folds_names")? != Some(true) {
            return Ok(());
        }
        let entries = tree.entries(self, &PathFilter::default())?;
        let mut spellings = HashMap::default();
        for name in
            entries.iter().flat_map(|entry| entry.path.directories().chain([entry.path.as_bytes()]))
        {
            let first = *spellings.entry(folded(name)).or_insert(name);
            if first != name
                && !(self.is_in_any(parents, first)? && self.is_in_any(parents, name)?)
            {
                let message = format!(
                    "{} and {} are one name where names fold, as workspace.folds_names says that they do",
                    RepoPath::new(first)?,
                    RepoPath::new(name)?
                );
                return Err(
                    Error::new(Code::InvalidPath, message).hint("spell them alike, or rename one")
                );
            }
        }
        Ok(())
    }
}
