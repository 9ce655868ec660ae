//! What a further workspace's `.cambria` says about itself, and what a repository makes of that.
//!
//! A path and a number don't identify a workspace: a repository that is cloned again or restored
//! gives out the same numbers anew. So each has a random key, which its repository keeps too. A copy
//! has the key as well, and is told by the original still being there, or having moved on since.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::directory::mend_dot_cambria;
use super::linked_worktree::{KEY, POINTER, identity_of, link_worktree, linked_git_dir};
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::ArtifactId;
use crate::names::BranchName;
use crate::os;
use crate::store::{Tx, WorkspaceId};
use crate::vcs::{DOT_CAMBRIA, Repo};
use crate::workspace::Workspace;

/// The base that the files in this very directory were last on.
const LAST_BASE: &str = "base";

/// A directory that says that it is a further workspace.
pub struct Pointer {
    pub root: PathBuf,
    pub id: WorkspaceId,
    /// Where the repository's store was last.
    pub repository: PathBuf,
}

/// What a directory is to a repository.
#[derive(PartialEq, Eq)]
pub enum Relation {
    /// Its workspace, where it last saw that.
    InPlace,
    /// Its workspace, which it last saw at this other place.
    MovedFrom(PathBuf),
    /// A copy of its workspace, which is still at this place.
    CopyOf(PathBuf),
    /// A copy of a workspace that went on to other check-ins, and is no longer at this place.
    OldCopyOf(PathBuf),
    /// No workspace of its, or no longer.
    Stranger,
}

impl Pointer {
    pub fn read(root: &Path) -> Result<Self> {
        let file = identity_of(root).join(POINTER);
        let content = fs::read(&file).at("read", &file)?;
        let parse = || {
            let text = crate::text::decode_text(&content);
            let (id, repository) =
                text.trim_end_with(|c| matches!(c, '\r' | '\n')).split_once_str(" ")?;
            Some(Self {
                root: root.to_owned(),
                id: WorkspaceId(id.to_str().ok()?.parse().ok()?),
                repository: root.join(os::path_of(repository)),
            })
        };
        parse().ok_or_else(|| {
            Error::new(Code::NoRepository, format!("{} doesn't name a repository", file.display()))
                .hint("make a new workspace with `cambria checkout REV DIR`, and copy your files into it")
        })
    }

    /// Registers `root`, which has an empty `.cambria`, as a new workspace of `repo`.
    pub fn create(repo: &Repo, root: &Path, branch: &BranchName) -> Result<()> {
        let key = os::random_hex::<16>()?;
        // The pointer comes last, since it is what makes the directory a workspace.
        write_key(repo, root, &key)?;
        let id = repo.store.write(|tx| {
            let id = tx.add_workspace(Some(root), branch)?;
            tx.set_workspace_key(id, &key).map(|()| id)
        })?;
        write_pointer(repo, root, id)
    }

    /// Whether it leads to `repo`, perhaps through a symlink.
    pub fn leads_to(&self, repo: &Repo) -> bool {
        is_same_place(&self.repository, repo.store.directory())
    }

    /// Whether `repo`, or the repository that this is a copy of, made the workspace and still has it.
    pub fn is_known_to(&self, repo: &Repo) -> Result<bool> {
        if self.id == WorkspaceId::HOME || !repo.store.has_workspace(self.id)? {
            return Ok(false);
        }
        // The row is read first. A key that is being given reaches its file before its row.
        let expected = repo.store.workspace_key(self.id)?;
        Ok(match (expected, self.key()?) {
            (Some(expected), own) => own.is_some_and(|own| own.key == expected),
            (None, Some(own)) => own.repository_id == repo.id()?,
            (None, None) => true,
        })
    }

    pub fn relation_to(&self, repo: &Repo) -> Result<Relation> {
        if !self.is_known_to(repo)? {
            return Ok(Relation::Stranger);
        }
        let last_seen = repo.store.workspace_root(self.id)?.unwrap_or_default();
        if is_same_place(&last_seen, &self.root) {
            return Ok(Relation::InPlace);
        }
        if has_workspace_at(repo, self.id, &last_seen)? {
            return Ok(Relation::CopyOf(last_seen));
        }
        // A damaged state proves nothing, and `rebuild` must be able to run here.
        let base = repo.store.workspace(self.id).ok().flatten().and_then(|row| row.base);
        let is_behind = last_base(&self.root).zip(base).is_some_and(|(own, known)| own != known);
        Ok(if is_behind { Relation::OldCopyOf(last_seen) } else { Relation::MovedFrom(last_seen) })
    }

    /// Makes the directory and `repo` name each other as they now lie. It writes only what is out
    /// of date.
    pub fn attach_to(&self, repo: &Repo) -> Result<()> {
        if self.repository != repo.store.directory() {
            mend_dot_cambria(&self.root)?;
            write_pointer(repo, &self.root, self.id)?;
            // Git has lost its way to the repository too, and may be the next to be run here.
            if let Some(common) = repo.git_side()?.filter(|_| linked_git_dir(&self.root).is_some())
            {
                link_worktree(&common, &self.root)?;
            }
        }
        if repo.store.workspace_root(self.id)?.as_ref() != Some(&self.root) {
            repo.store.write(|tx| tx.move_workspace(self.id, &self.root))?;
        }
        if repo.store.workspace_key(self.id)?.is_none() {
            // Release 1 made it. It works without a key too, as it must where nothing can be written.
            _ = repo.store.write(|tx| self.give_key(repo, tx));
        }
        Ok(())
    }

    /// The write lock makes commands that start at once agree on one key.
    fn give_key(&self, repo: &Repo, tx: &Tx) -> Result<()> {
        let key = self.key()?.map_or_else(os::random_hex::<16>, |own| Ok(own.key))?;
        write_key(repo, &self.root, &key)?;
        tx.set_workspace_key(self.id, &key)
    }

    fn key(&self) -> Result<Option<Key>> {
        let file = identity_of(&self.root).join(KEY);
        let content = os::if_exists(fs::read(&file)).at("read", &file)?.unwrap_or_default();
        let text = content.to_str_lossy();
        let words = text.trim().split_once(' ');
        Ok(words.map(|(id, key)| Key { repository_id: id.to_owned(), key: key.to_owned() }))
    }
}

struct Key {
    repository_id: String,
    key: String,
}

fn write_key(repo: &Repo, root: &Path, key: &str) -> Result<()> {
    let line = format!("{} {key}\n", repo.id()?);
    os::write_durably(&root.join(DOT_CAMBRIA).join(KEY), line.as_bytes())
}

fn write_pointer(repo: &Repo, root: &Path, id: WorkspaceId) -> Result<()> {
    let line =
        [format!("{} ", id.0).as_bytes(), os::bytes_of(repo.store.directory()), b"\n"].concat();
    os::write_durably(&root.join(DOT_CAMBRIA).join(POINTER), &line)
}

/// Whether `path` is `real`, which is canonical, or leads there.
fn is_same_place(path: &Path, real: &Path) -> bool {
    path == real || path.canonicalize().is_ok_and(|path| path == real)
}

fn last_base(root: &Path) -> Option<ArtifactId> {
    ArtifactId::from_hex(&fs::read(root.join(DOT_CAMBRIA).join(LAST_BASE)).ok()?)
}

/// Whether `root` is the repository's further workspace `id`, and not just in its place.
pub(crate) fn has_workspace_at(repo: &Repo, id: WorkspaceId, root: &Path) -> Result<bool> {
    match Pointer::read(root) {
        Ok(pointer) if pointer.id == id && pointer.leads_to(repo) => pointer.is_known_to(repo),
        _ => Ok(false),
    }
}

impl Workspace {
    /// Notes in a further workspace which base its files are on, and returns an earlier note that
    /// differs. The note is only evidence, so it isn't flushed, and failing to write it stops
    /// nothing.
    pub(crate) fn note_base(&self, base: Option<ArtifactId>) -> Option<ArtifactId> {
        let base = base.filter(|_| self.id != WorkspaceId::HOME)?;
        let earlier = last_base(&self.root);
        if earlier != Some(base) {
            _ = fs::write(self.root.join(DOT_CAMBRIA).join(LAST_BASE), base.to_string());
        }
        earlier.filter(|&earlier| earlier != base)
    }
}
