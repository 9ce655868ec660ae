//! Directories at which the search for a workspace stops.
//!
//! A command looks upwards for its workspace. From what is left of a removed one, or from a test
//! folder, it would find the workspace around that, and check in or submit somebody else's edits. A
//! boundary is a `.cambria` with one file in it, so that workspace's scans stay out of there too.

use std::fs;
use std::path::{Path, PathBuf};

use super::directory::{is_place, make_dot_cambria};
use super::linked_worktree::unlink_worktree;
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::Algorithm;
use crate::os;
use crate::vcs::{DOT_CAMBRIA, DOT_GIT};
use crate::workspace::Workspace;

/// Why the search stops at a directory.
#[derive(Clone, Copy)]
pub enum Boundary {
    RemovedWorkspace,
    TestFolders,
}

impl Boundary {
    const ALL: [Self; 2] = [Self::RemovedWorkspace, Self::TestFolders];

    fn file_name(self) -> &'static str {
        match self {
            Self::RemovedWorkspace => "removed",
            Self::TestFolders => "test-folders",
        }
    }

    fn is_at(self, directory: &Path) -> bool {
        directory.join(DOT_CAMBRIA).join(self.file_name()).exists()
    }

    pub fn set(self, directory: &Path) -> Result<()> {
        if self.is_at(directory) {
            return Ok(());
        }
        let file = make_dot_cambria(directory)?.join(self.file_name());
        fs::write(&file, "").at("write", &file)
    }

    /// Fails if `directory` is a boundary.
    pub fn refuse(directory: &Path) -> Result<()> {
        let shown = directory.display();
        match Self::ALL.into_iter().find(|boundary| boundary.is_at(directory)) {
            None => Ok(()),
            Some(Self::RemovedWorkspace) => Err(Error::new(Code::NoWorkspace, format!("the workspace in {shown} was removed"))
                .hint(format!("work in another; to make what is left an ordinary directory, delete {shown}/{DOT_CAMBRIA}"))),
            Some(Self::TestFolders) => Err(Error::new(Code::NoRepository, format!("the queue's test folders in {shown} are no workspaces"))
                .hint("name the repository with `cambria -C DIR`")),
        }
    }
}

/// The file by which the workspace at `outer` remembers that `inner` was a workspace. Where nothing
/// was left to hold a boundary, an agent's next save would make the directory again without one.
fn note_of_removal(outer: &Path, inner: &Path) -> PathBuf {
    let path = os::bytes_of(inner.strip_prefix(outer).unwrap_or(inner));
    outer.join(DOT_CAMBRIA).join("former-workspaces").join(Algorithm::Sha256.hash(path).to_string())
}

/// Takes away the `.cambria` of a workspace that has been removed, and its directory if that is then
/// empty. Returns whether other files are left.
pub fn dismantle(root: &Path) -> Result<bool> {
    unlink_worktree(root)?;
    let dot = root.join(DOT_CAMBRIA);
    let names = |directory: &Path| -> Result<Vec<_>> {
        let entries = fs::read_dir(directory).at("read", directory)?;
        entries.map(|entry| Ok(entry.at("read", directory)?.path())).collect()
    };
    let has_leftovers = names(root)?.iter().any(|path| *path != dot);
    let outer = root.ancestors().skip(1).find(|above| is_place(above));
    if let Some(outer) = outer.filter(|_| !has_leftovers) {
        let note = note_of_removal(outer, root);
        let notes = note.parent().unwrap_or(outer);
        fs::create_dir_all(notes).and_then(|()| fs::write(&note, "")).at("write", &note)?;
    }
    if !has_leftovers || outer.is_none() {
        fs::remove_dir_all(&dot).at("remove", &dot)?;
        return Ok(fs::remove_dir(root).is_err());
    }
    // The boundary is there before the pointer goes, so that no command slips through in between.
    let boundary = Boundary::RemovedWorkspace;
    boundary.set(root)?;
    for path in names(&dot)? {
        if ![boundary.file_name(), ".gitignore", DOT_GIT].iter().any(|kept| path.ends_with(kept)) {
            let removal =
                if path.is_dir() { fs::remove_dir_all(&path) } else { fs::remove_file(&path) };
            os::if_exists(removal).at("remove", &path)?;
        }
    }
    Ok(true)
}

impl Workspace {
    /// Fails if `directory`, which is inside this workspace, lies where another one was that left no
    /// boundary. Once this workspace tracks files there, it is a directory like any other.
    pub(crate) fn refuse_former_workspace_at(&self, directory: &Path) -> Result<()> {
        let registered = self.repo.store.workspace_roots()?;
        let outer = self.root.display();
        for root in directory.ancestors().take_while(|above| *above != self.root) {
            let inner = root.strip_prefix(&self.root).unwrap_or(root);
            let (fate, hint) = if registered.iter().any(|(_, known)| known == root) {
                let remove = format!("`cambria -C {outer} workspace remove {}`", inner.display());
                (
                    "has lost its .cambria",
                    format!("if it has moved, go there; {remove} makes this an ordinary directory"),
                )
            } else if note_of_removal(&self.root, root).exists() {
                (
                    "was removed",
                    format!("work in another; for the one around it, run `cambria -C {outer}`"),
                )
            } else {
                continue;
            };
            if !self.repo.tree(self.state()?.base)?.has(&self.repo, os::bytes_of(inner))? {
                let message = format!("the workspace in {} {fate}", root.display());
                return Err(Error::new(Code::NoWorkspace, message).hint(hint));
            }
        }
        Ok(())
    }
}
