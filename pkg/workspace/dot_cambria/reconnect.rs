//! How a further workspace and its repository find each other, also after a move or a copy.
//!
//! Each remembers where the other was. If one of them moved, it still finds the other, and tells it.
//! If both moved or were copied together, they lie as before relative to each other, so either can
//! find the other nearby. If both moved apart, the user has to name the workspace.

use std::fs;
use std::path::{Path, PathBuf};

use super::directory::BACKUP_MARKER;
use super::pointer::{Pointer, Relation, has_workspace_at};
use crate::error::{Code, Error, IoContext, Result};
use crate::os;
use crate::store::{Location, Store, WorkspaceId};
use crate::vcs::{Repo, home_of};

/// In a repository that has further workspaces: where it was when it last told them.
const LAST_LOCATION: &str = "location";
const START_AFRESH: &str =
    "make a workspace with `cambria checkout REV DIR`, and copy your edits into it";

impl Pointer {
    /// Opens the repository that this workspace belongs to.
    pub fn follow(&self) -> Result<Repo> {
        let named = open_at(&self.repository)?;
        let relation = named.as_ref().map(|repo| self.relation_to(repo)).transpose()?;
        // A repository that came along wins over the one that is named, which is then its original.
        let companion =
            if relation == Some(Relation::InPlace) { None } else { self.find_companion() };
        let repo = match (companion, named, relation) {
            (Some(repo), ..)
            | (_, Some(repo), Some(Relation::InPlace | Relation::MovedFrom(_))) => repo,
            (.., relation) => return Err(self.refusal(relation)),
        };
        self.attach_to(&repo)?;
        Ok(repo)
    }

    /// The repository that was moved or copied together with this workspace.
    fn find_companion(&self) -> Option<Repo> {
        nearby(&self.root, &self.repository)
            .filter(|directory| {
                *directory != self.repository && !directory.join(BACKUP_MARKER).exists()
            })
            .filter_map(|directory| open_at(&directory).ok()?)
            .find(|repo| self.came_along_with(repo))
    }

    /// Whether `repo` knows this workspace from elsewhere, and lies to it as it did there.
    fn came_along_with(&self, repo: &Repo) -> bool {
        let Ok(Relation::MovedFrom(old_root)) = self.relation_to(repo) else { return false };
        way(&old_root, &self.repository) == way(&self.root, repo.store.directory())
    }

    /// Why the workspace can't be used, given what it is to the repository that it names, if any.
    fn refusal(&self, relation: Option<Relation>) -> Error {
        let repository = home_of(&self.repository).display();
        let repair = format!("`cambria workspace repair {}`", self.root.display());
        let refuse = |message: String| Error::new(Code::NoWorkspace, message);
        match relation {
            None => Error::new(Code::NoRepository, format!("this workspace's repository is no longer at {repository}"))
                .hint(format!("if it has moved, run {repair} there")),
            Some(Relation::CopyOf(original)) => {
                // Two directories can't share one base: each would take the other's check-ins for
                // edits.
                refuse(format!("this is a copy of the workspace in {}", original.display())).hint(START_AFRESH)
            }
            Some(Relation::OldCopyOf(original)) => refuse(format!(
                "this is an old copy of the workspace that was in {}, so a check-in here would undo later work",
                original.display()
            ))
            .hint(format!("{START_AFRESH}; to use it all the same, run {repair} in {repository}")),
            Some(_) => refuse(format!(
                "the repository in {repository} doesn't know this workspace: that was removed, or the repository was replaced"
            ))
            .hint(format!("{START_AFRESH}; if its own repository has moved, run {repair} there")),
        }
    }

    /// Whether the repository that it names is there, and has it as a workspace.
    fn is_held(&self) -> bool {
        // One that can't be opened just now keeps its workspaces.
        open_at(&self.repository)
            .and_then(|named| named.map_or(Ok(false), |repo| self.is_known_to(&repo)))
            .unwrap_or(true)
    }
}

/// Tells a repository's workspaces where it is, if it has moved since it last did. Failing to must
/// not stop a command that may have nothing to do with them; a workspace that is cut off says so
/// itself.
pub(crate) fn reconnect_if_moved(repo: &Repo) {
    let note = repo.store.directory().join(LAST_LOCATION);
    let here = os::bytes_of(repo.store.directory());
    if !fs::read(&note).is_ok_and(|last| last == here)
        && repo.store.workspace_roots().is_ok_and(|further| !further.is_empty())
        && reconnect_workspaces(repo).is_ok()
    {
        _ = fs::write(&note, here);
    }
}

/// Attaches the workspaces that came along with a repository, and those that it left behind. A
/// copy takes none from its original, and a backup takes none at all.
pub(crate) fn reconnect_workspaces(repo: &Repo) -> Result<()> {
    if repo.store.directory().join(BACKUP_MARKER).exists() {
        return Ok(());
    }
    for (id, last_seen) in repo.store.workspace_roots()? {
        if !has_workspace_at(repo, id, &last_seen)?
            && let Some(found) = find_workspace(repo, id, &last_seen)
        {
            found.attach_to(repo)?;
        }
    }
    Ok(())
}

fn find_workspace(repo: &Repo, id: WorkspaceId, last_seen: &Path) -> Option<Pointer> {
    let read =
        |root: &Path| Pointer::read(&root.canonicalize().ok()?).ok().filter(|found| found.id == id);
    let is_left_behind = |found: &Pointer| found.is_known_to(repo) == Ok(true) && !found.is_held();
    nearby(repo.store.directory(), last_seen)
        .filter_map(|root| read(&root))
        .find(|found| found.came_along_with(repo))
        .or_else(|| read(last_seen).filter(is_left_behind))
}

/// Attaches the workspaces in `directories`, wherever they look for their repository, and all
/// others that can be found.
pub fn repair_workspaces(repo: &Repo, directories: &[PathBuf]) -> Result<()> {
    reconnect_workspaces(repo)?;
    for directory in directories {
        let root = fs::canonicalize(directory).at("enter", directory)?;
        let refuse = |what: &str| {
            Error::new(Code::NotFound, format!("{} is {what}", directory.display()))
                .hint(START_AFRESH)
        };
        let pointer = Pointer::read(&root).map_err(|_| refuse("no further workspace"))?;
        match pointer.relation_to(repo)? {
            Relation::Stranger => return Err(refuse("no workspace of this repository")),
            Relation::CopyOf(original) => {
                return Err(refuse(&format!("a copy of the workspace in {}", original.display())));
            }
            Relation::InPlace | Relation::MovedFrom(_) | Relation::OldCopyOf(_) => {
                pointer.attach_to(repo)?
            }
        }
    }
    Ok(())
}

/// The repository whose store is `directory`, if there is one.
fn open_at(directory: &Path) -> Result<Option<Repo>> {
    if !Store::exists_in(directory) {
        return Ok(None);
    }
    let real = fs::canonicalize(directory).at("enter", directory)?;
    Repo::open(&Location::Directory(real)).map(Some)
}

/// Where `old` may be now, if a directory above both it and `anchor` was moved: each tail of it,
/// below each directory above the anchor.
fn nearby<'a>(anchor: &'a Path, old: &'a Path) -> impl Iterator<Item = PathBuf> + 'a {
    anchor.ancestors().flat_map(move |above| {
        old.ancestors()
            .skip(1)
            .filter_map(move |head| Some(above.join(old.strip_prefix(head).ok()?)))
    })
}

/// The way from one directory to another: how many steps up, and then the path down.
fn way<'a>(from: &Path, to: &'a Path) -> Option<(usize, &'a Path)> {
    from.ancestors().enumerate().find_map(|(ups, above)| Some((ups, to.strip_prefix(above).ok()?)))
}
