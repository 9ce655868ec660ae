//! Running git's commit hooks on a change, before it is sealed or submitted.
//!
//! A rebase or a restack makes versions with no hooks, as in git, and may take new edits along. So
//! the hooks go by what they last passed, which a small file remembers, and not by what is sealed.

use std::fs;
use std::path::PathBuf;

use super::open_change::OpenChange;
use super::{Hooks, Service};
use crate::changes::{Changes, NextVersion, Oplog};
use crate::error::{Code, Error, IoContext, Result, some_of};
use crate::manifest::Stamp;
use crate::vcs::{Draft, readable};
use crate::workspace::{GitHooks, Proposal, Workspace};

/// In the repository's directory. It has a file for each change.
const PASSED: &str = "git-hooks-passed";

impl Service<'_> {
    /// Lets the hooks judge the version that a captured change would get with this message, up to the
    /// seq `until`. Returns the message to seal it with.
    ///
    /// A server's client gets no hooks, as with `git push`. They read their settings from the
    /// change's own files, and so would run its code outside the queue's test.
    pub(super) fn pass_git_hooks(
        &self,
        change: &OpenChange,
        message: Option<&str>,
        until: Option<i64>,
        hooks: Hooks,
        stamp: &Stamp,
    ) -> Result<Option<String>> {
        let repo = self.repo();
        let mut message = message.map(str::to_owned);
        let root = change.bound_workspace().filter(|_| until.is_none()).map(Workspace::root);
        if self.caller.is_remote() {
            return Ok(message);
        }
        let Some(git_hooks) = GitHooks::find(repo, root, self.caller.hook_output())? else {
            return Ok(message);
        };
        let _kept = repo.store.hold_off_gc()?;
        let draft = Draft::new(repo);
        let next_version = |message: &Option<String>| {
            Changes::of(repo).next_version(&draft, change.id(), message.as_deref(), until)
        };
        let Some(mut version) = next_version(&message)? else { return Ok(message) };
        let note = self.note_of(change);
        let passed = fs::read_to_string(&note).unwrap_or_default();
        let is_new = fingerprints(&draft, &version)?.map(|part| !passed.contains(&part));
        if hooks == Hooks::Run && is_new != [false; 2] {
            let amendments = git_hooks.run(&Proposal {
                draft: &draft,
                base: &version.base,
                files: &version.files,
                has_new_files: is_new[0],
                new_message: is_new[1].then_some(&version.message),
                stamp,
            })?;
            message = amendments.message.map(|changed| readable(&changed)).or(message);
            if root.is_some() {
                // In a workspace the files are the truth, with all that a hook has done to them.
                change.capture(stamp)?;
            } else if until.is_none() && !amendments.edits.is_empty() {
                draft.store()?;
                Oplog::of(repo).append_edits(change.id(), &amendments.edits, stamp)?;
            }
            version = next_version(&message)?.unwrap_or(version);
            let mut lost = Vec::new();
            for edit in amendments.edits {
                let is_lost = version.files.get(&draft, edit.path.as_bytes())? != edit.new;
                lost.extend(is_lost.then_some(edit.path));
            }
            if !lost.is_empty() {
                let message = format!(
                    "git's hook pre-commit staged {} otherwise than the change's files have it",
                    some_of(lost)
                );
                return Err(Error::new(Code::HookFailed, message).hint(
                    "make that edit in the files, or ignore what the hook unstages, and try again",
                ));
            }
        }
        let directory = repo.store.directory().join(PASSED);
        fs::create_dir_all(&directory).at("create", &directory)?;
        fs::write(&note, fingerprints(&draft, &version)?.concat()).at("write", &note)?;
        Ok(message)
    }

    fn note_of(&self, change: &OpenChange) -> PathBuf {
        // A peer chooses the ids of its changes, so none is used as a name.
        let name = self.repo().algorithm().hash(change.id().as_bytes());
        self.repo().store.directory().join(PASSED).join(name.to_string())
    }
}

/// A line that stands for a version's edited files, and one for its message.
fn fingerprints(draft: &Draft, version: &NextVersion) -> Result<[String; 2]> {
    let algorithm = draft.repo.algorithm();
    let mut edits = algorithm.hasher();
    for edit in version.base.changes_to(draft, &version.files)? {
        edits.update(serde_json::json!([edit.path, edit.new]).to_string().as_bytes());
    }
    Ok([
        format!("files {}\n", edits.finish()),
        format!("message {}\n", algorithm.hash(&version.message)),
    ])
}
