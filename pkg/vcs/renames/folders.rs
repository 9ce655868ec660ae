//! Telling where folders went, from where their files went.

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use crate::manifest::RepoPath;

/// Where some renames took the files of each folder. The root is the folder with the empty name.
pub struct FolderMoves<'a> {
    moves: HashMap<&'a [u8], Move<'a>>,
    /// The folders that most of what left another one came to.
    destinations: HashSet<&'a [u8]>,
}

/// The folder that got the most of a folder's renamed files.
#[derive(Clone, Copy)]
struct Move<'a> {
    to: &'a [u8],
    files: usize,
    is_majority: bool,
}

/// The folder that holds a path, and its last part.
fn split(path: &[u8]) -> (&[u8], &[u8]) {
    path.rsplit_once_str("/").unwrap_or((b"", path))
}

/// `path`, which is inside the folder `from`, at the same place inside `to`.
pub fn moved_with(path: &RepoPath, from: &[u8], to: &[u8]) -> Option<RepoPath> {
    let rest = &path.as_bytes()[from.len() + usize::from(to.is_empty())..];
    RepoPath::new([to, rest].concat()).ok()
}

impl<'a> FolderMoves<'a> {
    pub fn of(renames: impl Iterator<Item = (&'a RepoPath, &'a RepoPath)>) -> Self {
        let mut counts = HashMap::<_, HashMap<_, usize>>::default();
        for (from, to) in renames {
            let mut from = split(from.as_bytes()).0;
            let mut to = split(to.as_bytes()).0;
            // A file that goes from a/sub to b/sub speaks for a move of a to b as well.
            while !from.is_empty() {
                *counts.entry(from).or_default().entry(to).or_default() += 1;
                if split(from).1 != split(to).1 {
                    break;
                }
                (from, to) = (split(from).0, split(to).0);
            }
        }
        let favourite = |(from, counts): (&'a [u8], HashMap<&'a [u8], usize>)| {
            let (&to, &files) = counts.iter().max_by_key(|&(to, files)| (files, to))?;
            Some((from, Move { to, files, is_majority: 2 * files > counts.values().sum() }))
        };
        let moves: HashMap<_, _> = counts.into_iter().filter_map(favourite).collect();
        let away = moves.iter().filter(|&(&from, moved)| moved.is_majority && moved.to != from);
        Self { destinations: away.map(|(_, moved)| moved.to).collect(), moves }
    }

    /// Where the most files of `folder` went, and how many they are.
    pub fn favourite(&self, folder: &[u8]) -> Option<(&'a [u8], usize)> {
        self.moves.get(folder).map(|moved| (moved.to, moved.files))
    }

    pub fn is_destination(&self, folder: &[u8]) -> bool {
        self.destinations.contains(folder)
    }

    /// Where a file is to be expected, if it went with its neighbours.
    pub fn destination(&self, path: &RepoPath) -> Option<RepoPath> {
        let (from, moved) =
            path.directories().rev().find_map(|from| self.moves.get_key_value(from))?;
        moved_with(path, from, moved.to).filter(|_| moved.is_majority)
    }
}
