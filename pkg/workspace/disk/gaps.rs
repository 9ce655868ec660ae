//! Telling which files of a check-in can't be on the disk: their content was purged, or no such
//! name or symlink can be made here.

use std::cell::OnceCell;
use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{IoContext, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{Node, RepoPath};
use crate::os;
use crate::vcs::{DOT_CAMBRIA, Draft, Repo, STAGED};

/// A file in `.cambria` with the room that paths had when one was left out for its length. Without
/// it, moving the workspace to a shorter path would make that file look deleted.
const ROOM: &str = "path-room";

/// Why a file is left out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gap {
    Purged,
    Unwritable,
}

/// Tells which files can't be on this disk.
pub struct Gaps {
    purged: IdSet,
    room_file: PathBuf,
    /// How long a path may be, below this root.
    present_room: usize,
    noted_room: OnceCell<usize>,
}

impl Gaps {
    pub fn new(repo: &Repo, root: &Path) -> Result<Self> {
        let dot = root.join(DOT_CAMBRIA);
        // Files are written there first, which is the longest path that they ever have.
        let staged = os::bytes_of(&dot.join(STAGED)).len() + 1;
        Ok(Self {
            purged: repo.store.gaps()?,
            room_file: dot.join(ROOM),
            present_room: os::MAX_PATH_BYTES.saturating_sub(staged),
            noted_room: OnceCell::new(),
        })
    }

    /// Whether this content was purged, here or on the peer that it came from.
    pub fn is_purged(&self, content: ArtifactId) -> bool {
        self.purged.contains(&content)
    }

    /// Why `node` can't stand at `path` on this disk, if it can't.
    pub fn at(&self, draft: &Draft, path: &RepoPath, node: Option<Node>) -> Result<Option<Gap>> {
        Ok(match node {
            None => None,
            Some(node) if node.artifact().is_some_and(|id| self.is_purged(id)) => Some(Gap::Purged),
            _ if path.has_overlong_name() || path.as_bytes().len() > self.room() => {
                Some(Gap::Unwritable)
            }
            Some(Node::Symlink(target)) if draft.is_unmakeable_link(target)? => {
                Some(Gap::Unwritable)
            }
            Some(_) => None,
        })
    }

    fn room(&self) -> usize {
        let read = || fs::read_to_string(&self.room_file).ok()?.parse().ok();
        self.present_room.min(*self.noted_room.get_or_init(|| read().unwrap_or(usize::MAX)))
    }

    /// To be called before these files are left out.
    pub fn note_room(&self, left_out: &[(RepoPath, Gap)]) -> Result<()> {
        if left_out.iter().any(|(path, _)| path.as_bytes().len() > self.present_room) {
            fs::write(&self.room_file, self.room().to_string()).at("write", &self.room_file)?;
        }
        Ok(())
    }
}
