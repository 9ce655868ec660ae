//! Showing git's commit hooks the files and the message that are about to be recorded.

use std::path::Path;

use crate::error::Result;
use crate::git_rules::{CommitHooks, HookOutput, IndexEdit, PendingCommit, Relation};
use crate::manifest::{FileChange, Mode, Node, Stamp, Tree};
use crate::vcs::{Draft, Repo};

/// The hooks of a repository's git side.
pub struct GitHooks(CommitHooks);

/// What the hooks are to judge. Either part may have passed them before.
pub struct Proposal<'a> {
    /// It has all the content of `files`.
    pub draft: &'a Draft<'a>,
    pub base: &'a Tree,
    pub files: &'a Tree,
    /// Whether `pre-commit` is run on the files.
    pub has_new_files: bool,
    /// What `commit-msg` is run on, if it is to be run.
    pub new_message: Option<&'a [u8]>,
    pub stamp: &'a Stamp,
}

/// What the hooks have changed.
pub struct Amendments {
    /// What `pre-commit` has staged, from the proposed files. The draft has the content.
    pub edits: Vec<FileChange>,
    pub message: Option<Vec<u8>>,
}

impl GitHooks {
    /// Those for work whose files are at `root`, or on no disk. With no git side there are none.
    pub fn find(repo: &Repo, root: Option<&Path>, output: HookOutput) -> Result<Option<Self>> {
        if repo.git_side()?.is_none() {
            return Ok(None);
        }
        let own = root.map(|root| repo.git_checkout(root, Relation::Same)).transpose()?.flatten();
        let checkout = own.map_or_else(|| repo.git_rules(), |own| Ok(Some(own)))?;
        let hooks = checkout.map(|checkout| CommitHooks::of(checkout, output)).transpose()?;
        Ok(hooks.flatten().map(Self))
    }

    /// Fails if a hook does. Hold no lock meanwhile: a hook may use Cambria too.
    pub fn run(&self, proposal: &Proposal) -> Result<Amendments> {
        let Proposal { draft, base, files, .. } = *proposal;
        let mut commit = self.0.begin(proposal.stamp)?;
        // Git's `HEAD` is the base, unless the work stands elsewhere or a command has just moved it.
        let head = match commit.head().map(|head| draft.repo.store.checkin_of(head)).transpose()? {
            None => Tree::default(),
            Some(None) => base.clone(),
            Some(checkin) => draft.tree(checkin)?,
        };
        if commit.has_own_worktree() && head != *base {
            stage(&commit, draft, [&head, base])?;
            commit.commit_base()?;
            stage(&commit, draft, [base, files])?;
        } else {
            stage(&commit, draft, [&head, files])?;
        }
        let staged = if proposal.has_new_files { commit.run_pre_commit()? } else { Vec::new() };
        let mut edits = Vec::new();
        for IndexEdit { path, entry } in staged {
            let new = match entry {
                None => None,
                Some((Mode::Submodule, commit)) => Some(Node::Submodule(commit)),
                Some((mode, blob)) => Some(mode.with(draft.add(commit.read_blob(blob)?))),
            };
            edits.push(FileChange { old: files.get(draft, path.as_bytes())?, path, new });
        }
        let message = proposal.new_message.map(|message| commit.run_commit_msg(message));
        Ok(Amendments { edits, message: message.transpose()?.flatten() })
    }
}

/// Turns an index that holds one tree into one that holds another.
fn stage(commit: &PendingCommit, draft: &Draft, [from, to]: [&Tree; 2]) -> Result<()> {
    let mut edits = Vec::new();
    for FileChange { path, new, .. } in from.changes_to(draft, to)? {
        let id = match (new, new.and_then(Node::artifact)) {
            (Some(Node::Submodule(commit)), _) => Some(commit),
            // Content that was purged is on no disk either.
            (_, Some(content)) if let Some(content) = draft.read(content, u64::MAX)? => {
                commit.add_blob(&content)?
            }
            _ => None,
        };
        edits.push(IndexEdit { path, entry: new.map(Node::mode).zip(id) });
    }
    // A file may have to make way for a directory.
    edits.sort_by_key(|edit| edit.entry.is_some());
    commit.stage(&edits)
}
