//! Files that a check-in has but that can't be on the disk: their content was purged, or no such name
//! or symlink can be made here. A step leaves them out, and their absence is no edit: it stays out of
//! check-ins and captures until `forget` says otherwise.

use std::cell::OnceCell;
use std::fs;
use std::path::{Path, PathBuf};

use super::disk::Found;
use super::lock::LockedWorkspace;
use super::scan::Suspect;
use crate::error::{IoContext, Result, some_of};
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

impl LockedWorkspace<'_> {
    pub(super) fn gap_at(&self, path: &RepoPath, node: Option<Node>) -> Result<Option<Gap>> {
        self.gaps.at(&self.draft, path, node)
    }

    /// Makes a scan's suspects what they would be if every file could be written.
    pub(super) fn pass_over_gaps(&self, suspects: &mut Vec<Suspect>) -> Result<()> {
        let marks = &self.state.notes.marks;
        let mut absent = Vec::new();
        for Suspect { path, old, .. } in suspects.iter().filter(|suspect| suspect.found.is_none()) {
            if let Some(gap) = self.gap_at(path, *old)?
                && !marks.forgotten.contains(path)
                && !is_displaced(path, suspects)
            {
                absent.push((path.clone(), gap));
            }
        }
        suspects.retain(|suspect| {
            absent.binary_search_by(|(path, _)| path.cmp(&suspect.path)).is_err()
        });
        if !self.is_live {
            self.notice_gaps(&absent);
        }
        // One that a merge has brought in is in no base yet.
        for (path, &node) in &marks.assumed {
            if self.gap_at(path, Some(node))?.is_some()
                && let Err(at) = suspects.binary_search_by(|other| other.path.cmp(path))
                && Found::at(&self.disk.file(path.as_bytes()))? == Found::Nothing
            {
                let old = self.tracked(path)?;
                suspects.insert(at, Suspect { path: path.clone(), old, found: None });
            }
        }
        Ok(())
    }

    pub(super) fn notice_gaps(&self, left_out: &[(RepoPath, Gap)]) {
        let paths = |kind: Gap| {
            let of_kind = left_out.iter().filter(|(_, gap)| *gap == kind);
            Some(some_of(of_kind.map(|(path, _)| path))).filter(|paths| !paths.is_empty())
        };
        if let Some(paths) = paths(Gap::Purged) {
            self.repo.notice(format!("{paths} isn't here, since it was purged; if it is tracked, `cambria forget PATH` takes it out of the next check-in"));
        }
        if let Some(paths) = paths(Gap::Unwritable) {
            self.repo.notice(format!(
                "{paths} isn't here, since this disk can't hold such a name or symlink, but it stays in check-ins; \
                 `cambria forget PATH` takes it out of the next, and `cambria cat @ PATH > NEW` before that renames it"
            ));
        }
    }
}

/// Whether a new file stands inside `path`, or where a directory above it was.
fn is_displaced(path: &RepoPath, suspects: &[Suspect]) -> bool {
    let from = |start: &[u8]| {
        suspects
            .get(suspects.partition_point(|other| other.path.as_bytes() < start))
            .filter(|other| other.found.is_some())
    };
    from(&[path.as_bytes(), b"/"].concat()).is_some_and(|other| other.path.is_within(path))
        || path
            .directories()
            .any(|above| from(above).is_some_and(|other| other.path.as_bytes() == above))
}
