//! Finding which added files are deleted files under a new name.
//!
//! Equal content pairs first, and then content that is alike. Where several files are equal or
//! alike, their folders' moves decide. What is left is a guess: good enough to show in a diff, but
//! not to carry an edit along.

mod folders;
mod likeness;

use foldhash::{HashMap, HashSet};

use self::folders::FolderMoves;
pub use self::folders::moved_with;
use self::likeness::{Candidate, candidates, similarity};
use super::{Draft, Repo};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, Node, RepoPath};

/// Equal files are told apart by up to this many last parts of their paths.
const MOST_NAMES: usize = 3;

/// A deletion and an addition, by their places in a list of changes, that are one rename.
#[derive(Clone, Copy, Debug)]
pub struct Rename {
    pub from: usize,
    pub to: usize,
    /// In percent; 100 only for equal content.
    pub similarity: u8,
}

#[derive(Clone, Copy)]
struct File<'a> {
    at: usize,
    path: &'a RepoPath,
    id: ArtifactId,
    is_symlink: bool,
}

impl<'a> File<'a> {
    /// The parts of its path, from the last.
    fn names(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.path.as_bytes().rsplit(|&byte| byte == b'/')
    }
}

/// All that can be told about the renames among some changes.
pub struct Renames<'a> {
    /// Those that there is evidence for. No file is in two of them.
    pub certain: Vec<Rename>,
    /// What the other deleted files may have become, the likeliest first. These may overlap.
    pub guesses: Vec<Rename>,
    /// Where the certain ones took their folders.
    pub folders: FolderMoves<'a>,
    /// Where the guesses would take them.
    pub guessed_folders: FolderMoves<'a>,
}

impl<'a> Renames<'a> {
    pub fn among(draft: &Draft, changes: &'a [FileChange]) -> Result<Self> {
        let mut pairing = Pairing::new(draft, changes);
        pairing.pair_known(draft)?;
        let known = pairing.renames.len();
        (0..=MOST_NAMES).for_each(|names| pairing.pair_equals(names));
        let [deleted, added] = [&pairing.deleted, &pairing.added]
            .map(|files| pairing.open(files).filter(|file| !file.is_symlink).collect::<Vec<_>>());
        let candidates = candidates(draft, &deleted, &added)?;
        pairing.pair_clear_favourites(&candidates);

        let moves = folder_moves(changes, &pairing.renames);
        let mut guesses = pairing.take_back_contradicted(&moves, known);
        pairing.pair_by_folders(draft, &moves)?;
        guesses.extend(pairing.guesses_among_equals());
        let alike = candidates.iter().map(|candidate| candidate.rename);
        guesses.extend(alike.filter(|rename| pairing.is_open(rename)));
        Ok(Self {
            folders: folder_moves(changes, &pairing.renames),
            guessed_folders: folder_moves(changes, &guesses),
            certain: pairing.renames,
            guesses,
        })
    }
}

fn folder_moves<'a>(changes: &'a [FileChange], renames: &[Rename]) -> FolderMoves<'a> {
    FolderMoves::of(
        renames.iter().map(|rename| (&changes[rename.from].path, &changes[rename.to].path)),
    )
}

/// The likeliest renames among `changes`, guesses included. No file is in two of them.
pub fn find_renames(draft: &Draft, changes: &[FileChange]) -> Result<Vec<Rename>> {
    let Renames { certain: mut renames, guesses, .. } = Renames::among(draft, changes)?;
    // An empty file is shown as renamed only if that was recorded.
    let empty = draft.repo.algorithm().hash(b"");
    renames.retain(|rename| {
        let added = &changes[rename.to];
        added.new.and_then(Node::artifact) != Some(empty)
            || draft.known_origin(&added.path).is_some()
    });
    let mut taken = HashSet::default();
    for guess in guesses {
        if !taken.contains(&guess.from) && !taken.contains(&guess.to) {
            taken.extend([guess.from, guess.to]);
            renames.push(guess);
        }
    }
    Ok(renames)
}

impl Repo {
    /// Each file of `child` that was renamed from one of `parent`, with its path there.
    pub(super) fn renames_between(
        &self,
        parent: ArtifactId,
        child: ArtifactId,
        is_wanted: impl Fn(&RepoPath) -> bool,
    ) -> Result<Vec<(RepoPath, RepoPath)>> {
        let mut changes = self.tree(Some(parent))?.changes_to(self, &self.tree(Some(child))?)?;
        changes.retain(|change| {
            change.new.is_none() || change.old.is_none() && is_wanted(&change.path)
        });
        let draft = Draft::new(self);
        draft.know_renames(&self.manifest(child)?.details);
        let renames = find_renames(&draft, &changes)?.into_iter();
        Ok(renames
            .map(|rename| (changes[rename.to].path.clone(), changes[rename.from].path.clone()))
            .collect())
    }
}

struct Pairing<'a> {
    changes: &'a [FileChange],
    /// These two are sorted by path.
    deleted: Vec<File<'a>>,
    added: Vec<File<'a>>,
    /// Empty files are all alike, which says nothing about where one came from.
    empty: ArtifactId,
    is_taken: Vec<bool>,
    renames: Vec<Rename>,
}

fn file_at<'a>(files: &[File<'a>], path: &RepoPath) -> Option<File<'a>> {
    files.binary_search_by(|file| file.path.cmp(path)).ok().map(|at| files[at])
}

impl<'a> Pairing<'a> {
    fn new(draft: &Draft, changes: &'a [FileChange]) -> Self {
        let files = |node: fn(&FileChange) -> Option<Node>| {
            let file = |(at, change): (usize, &'a FileChange)| {
                let node = node(change)?;
                let is_symlink = !node.mode().is_file();
                Some(File { at, path: &change.path, id: node.artifact()?, is_symlink })
            };
            changes.iter().enumerate().filter_map(file).collect()
        };
        Self {
            changes,
            deleted: files(|change| change.old.filter(|_| change.new.is_none())),
            added: files(|change| change.new.filter(|_| change.old.is_none())),
            empty: draft.repo.algorithm().hash(b""),
            is_taken: vec![false; changes.len()],
            renames: Vec::new(),
        }
    }

    /// Those of `files` that their content may yet pair.
    fn open(&self, files: &[File<'a>]) -> impl Iterator<Item = File<'a>> {
        files.iter().copied().filter(|file| !self.is_taken[file.at] && file.id != self.empty)
    }

    fn is_open(&self, rename: &Rename) -> bool {
        !self.is_taken[rename.from] && !self.is_taken[rename.to]
    }

    fn offer(&mut self, rename: Rename) {
        if self.is_open(&rename) {
            self.is_taken[rename.from] = true;
            self.is_taken[rename.to] = true;
            self.renames.push(rename);
        }
    }

    fn pair_known(&mut self, draft: &Draft) -> Result<()> {
        for new in self.added.clone() {
            let old = draft.known_origin(new.path).and_then(|old| file_at(&self.deleted, &old));
            if let Some(old) = old.filter(|old| !old.is_symlink && !new.is_symlink) {
                let similarity = similarity(draft, old, new)?.unwrap_or(0);
                self.offer(Rename { from: old.at, to: new.at, similarity });
            }
        }
        Ok(())
    }

    /// The deleted and the added files that have one content and agree in the last `names` parts
    /// of their paths, by their places.
    fn equals(&self, names: usize) -> Vec<[Vec<usize>; 2]> {
        let mut groups = HashMap::<_, [Vec<usize>; 2]>::default();
        if self.deleted.is_empty() || self.added.is_empty() {
            return Vec::new();
        }
        for (side, files) in [&self.deleted, &self.added].into_iter().enumerate() {
            for file in self.open(files) {
                groups
                    .entry((file.id, file.is_symlink, Vec::from_iter(file.names().take(names))))
                    .or_default()[side]
                    .push(file.at);
            }
        }
        let mut groups: Vec<_> =
            groups.into_values().filter(|sides| !sides.iter().any(Vec::is_empty)).collect();
        groups.sort_unstable();
        groups
    }

    fn pair_equals(&mut self, names: usize) {
        for [deleted, added] in self.equals(names) {
            if let ([from], [to]) = (&deleted[..], &added[..]) {
                self.offer(Rename { from: *from, to: *to, similarity: 100 });
            }
        }
    }

    /// Pairs the candidates that clearly beat every other one for either of their files.
    fn pair_clear_favourites(&mut self, candidates: &[Candidate]) {
        let mut by_file = HashMap::<usize, Vec<usize>>::default();
        for (number, Candidate { rename, .. }) in candidates.iter().enumerate() {
            by_file.entry(rename.from).or_default().push(number);
            by_file.entry(rename.to).or_default().push(number);
        }
        // The likeliest come first, so only the first for a file can beat the rest.
        let is_favourite = |number: usize, file: usize| {
            let numbers = &by_file[&file];
            let beats = |&rival: &usize| candidates[number].clearly_beats(&candidates[rival]);
            numbers[0] == number && numbers[1..].iter().all(beats)
        };
        for (number, &Candidate { rename, .. }) in candidates.iter().enumerate() {
            if is_favourite(number, rename.from) && is_favourite(number, rename.to) {
                self.offer(rename);
            }
        }
    }

    /// Takes back each pair whose file has a namesake where the rest of its folder went, since
    /// either may be it. The first `known` were recorded, and stay.
    fn take_back_contradicted(&mut self, moves: &FolderMoves, known: usize) -> Vec<Rename> {
        let is_contradicted = |rename: &mut Rename| {
            let expected = moves.destination(&self.changes[rename.from].path);
            let namesake = expected.and_then(|path| file_at(&self.added, &path));
            namesake.is_some_and(|namesake| namesake.at != rename.to)
        };
        self.renames.extract_if(known.., is_contradicted).collect()
    }

    fn pair_by_folders(&mut self, draft: &Draft, moves: &FolderMoves) -> Result<()> {
        let mut claims = Vec::new();
        for &old in self.deleted.iter().filter(|old| !self.is_taken[old.at]) {
            let new = moves.destination(old.path).and_then(|path| file_at(&self.added, &path));
            claims.extend(new.filter(|new| !self.is_taken[new.at]).map(|new| (old, new)));
        }
        claims.sort_by_key(|(_, new)| new.at);
        // Two folders that were joined may both have had a file of this name.
        for rivals in claims.chunk_by(|(_, one), (_, other)| one.at == other.at) {
            if let &[(old, new)] = rivals
                && let Some(similarity) = similarity(draft, old, new)?
            {
                self.offer(Rename { from: old.at, to: new.at, similarity });
            }
        }
        Ok(())
    }

    /// Equal files in their order, namesakes first. Each deleted one gets a guess, also when fewer
    /// were added.
    fn guesses_among_equals(&self) -> Vec<Rename> {
        let mut guesses = Vec::new();
        for [deleted, added] in self.equals(1).into_iter().chain(self.equals(0)) {
            let pairs = deleted.into_iter().zip(added.into_iter().cycle());
            guesses.extend(pairs.map(|(from, to)| Rename { from, to, similarity: 100 }));
        }
        guesses
    }
}
