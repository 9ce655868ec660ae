//! Taking the files that one side added along with the folders that the other side renamed.

use std::collections::BTreeMap;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use super::side::Edits;
use super::{Conflict, ConflictKind, Merger};
use crate::error::{Result, some_of};
use crate::manifest::{Entry, PathFilter, RepoPath, Tree};
use crate::vcs::Draft;
use crate::vcs::renames::moved_with;

/// What a side did with a folder, as far as the other side's new files in it are concerned.
#[derive(Clone, Copy)]
enum Fate<'a> {
    /// It is still there, and so are the folders around it.
    Kept,
    /// It is new, or it is gone and nothing shows where to. The folder around it decides.
    Untold,
    /// It is gone, and most of its files are in this new folder.
    Renamed(&'a [u8]),
    /// Some of its files are in this folder, but that is too little to go by.
    Unclear(&'a [u8]),
}

/// A new file in a folder that the other side moved.
pub struct Stray<'a> {
    folder: &'a [u8],
    destination: &'a [u8],
    /// Its place in the destination, unless something else is there.
    place: Option<RepoPath>,
    is_following: bool,
}

impl Stray<'_> {
    /// Where it goes without a conflict.
    pub fn new_path(&self) -> Option<&RepoPath> {
        self.place.as_ref().filter(|_| self.is_following)
    }
}

pub type Strays<'a> = BTreeMap<&'a RepoPath, Stray<'a>>;

/// The fates of the folders on one side, each worked out once.
struct Fates<'a> {
    draft: &'a Draft<'a>,
    base: &'a Tree,
    side: &'a Edits<'a>,
    known: HashMap<Vec<u8>, Fate<'a>>,
}

impl<'a> Fates<'a> {
    /// The innermost folder of `path` that moved, with its fate.
    fn around<'p>(&mut self, path: &'p RepoPath) -> Result<Option<(&'p [u8], Fate<'a>)>> {
        for folder in path.directories().rev() {
            if !self.known.contains_key(folder) {
                self.known.insert(folder.to_vec(), self.of(folder)?);
            }
            match self.known[folder] {
                Fate::Kept => break,
                Fate::Untold => {}
                moved => return Ok(Some((folder, moved))),
            }
        }
        Ok(None)
    }

    fn of(&self, folder: &[u8]) -> Result<Fate<'a>> {
        let changes = self.side.changes_inside(folder);
        // A folder that changed places with another has no deleted files to show for it.
        for change in changes.iter().filter(|change| folder_of(&change.path) == folder) {
            if let Some(elsewhere) = self.side.replaced.get(&change.path)
                && folder_of(elsewhere) != folder
            {
                return Ok(Fate::Unclear(folder_of(elsewhere)));
            }
        }
        let deleted = changes.iter().filter(|change| change.new.is_none()).count();
        let Some(renames) = self.side.renames.as_ref().filter(|_| deleted > 0) else {
            return Ok(Fate::Untold);
        };
        let favourite = renames.folders.favourite(folder);
        if self.side.tree.first_inside(self.draft, folder)?.is_some() {
            return Ok(match favourite {
                // All that it held is gone, and another folder has taken its name.
                Some((to, _))
                    if to != folder
                        && renames.folders.is_destination(folder)
                        && self.size(folder)? == deleted =>
                {
                    Fate::Unclear(to)
                }
                _ => Fate::Kept,
            });
        }
        Ok(match favourite.or_else(|| Some((renames.guessed_folders.favourite(folder)?.0, 0))) {
            // Files that join a folder which was there already, as from `todo` to `done`, don't
            // show that later ones should.
            Some((to, count)) if 2 * count > deleted && self.is_new(to)? => Fate::Renamed(to),
            Some((to, _)) => Fate::Unclear(to),
            None => Fate::Untold,
        })
    }

    fn size(&self, folder: &[u8]) -> Result<usize> {
        let inside = PathFilter::from_iter([RepoPath::new(folder)?]);
        Ok(self.base.entries(self.draft, &inside)?.len())
    }

    fn is_new(&self, folder: &[u8]) -> Result<bool> {
        Ok(!folder.is_empty() && self.base.first_inside(self.draft, folder)?.is_none())
    }
}

/// The files that `adder` added in folders that `mover` moved.
pub fn strays<'a>(
    draft: &'a Draft,
    base: &'a Tree,
    adder: &'a Edits,
    mover: &'a Edits,
) -> Result<Strays<'a>> {
    let mut strays = Strays::new();
    if mover.renames.is_none() && mover.replaced.is_empty() {
        return Ok(strays);
    }
    let fates = |side| Fates { draft, base, side, known: HashMap::default() };
    let mut movers_fates = fates(mover);
    let mut adders_fates = fates(adder);
    let mut taken = HashSet::default();
    for path in adder.added().filter(|path| mover.change_at(path).is_none()) {
        let Some((folder, fate @ (Fate::Renamed(destination) | Fate::Unclear(destination)))) =
            movers_fates.around(path)?
        else {
            continue;
        };
        let mut stray = Stray { folder, destination, place: None, is_following: false };
        if let Some(place) = moved_with(path, folder, destination)
            && is_free(draft, adder.tree, &place)?
            && taken.insert(place.clone())
        {
            // Its own side may have moved a folder around the destination in turn.
            stray.is_following =
                matches!(fate, Fate::Renamed(_)) && adders_fates.around(&place)?.is_none();
            // A file that follows meets what the mover has there in an ordinary conflict.
            if stray.is_following || is_free(draft, mover.tree, &place)? {
                stray.place = Some(place);
            }
        }
        strays.insert(path, stray);
    }
    Ok(strays)
}

fn folder_of(path: &RepoPath) -> &[u8] {
    path.directories().next_back().unwrap_or_default()
}

fn is_free(draft: &Draft, tree: &Tree, path: &RepoPath) -> Result<bool> {
    for folder in path.directories() {
        if tree.get(draft, folder)?.is_some() {
            return Ok(false);
        }
    }
    Ok(!tree.has(draft, path.as_bytes())?)
}

impl Merger<'_> {
    /// Says which of a side's new files follow their folders, and makes a conflict of each other.
    pub(super) fn account_for_strays(
        &mut self,
        side: usize,
        adder: &Tree,
        strays: &Strays,
    ) -> Result<()> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (&path, stray) in strays {
            let group = (stray.folder, stray.destination, stray.is_following);
            groups.entry(group).or_default().push(path);
            if stray.is_following || self.conflicts.contains_key(path) {
                continue;
            }
            let Some(node) = self.at(adder, path.as_bytes())? else { continue };
            // Whichever side is taken, the file is kept: the choice is only where.
            let mut places = [stray.place.as_ref().unwrap_or(path); 2];
            places[side] = path;
            let [ours, theirs] = places.map(|path| vec![Entry { path: path.clone(), node }]);
            let conflict = Conflict {
                path: path.clone(),
                kind: ConflictKind::RenameRename,
                keys: Vec::new(),
                base: None,
                ours,
                theirs,
                written: vec![path.clone()],
            };
            self.conflicts.insert(path.clone(), conflict);
        }
        for ((folder, destination, is_following), paths) in groups {
            let from = folder.as_bstr();
            let to = if destination.is_empty() { b".".as_bstr() } else { destination.as_bstr() };
            let paths = some_of(paths);
            self.notes.push(match is_following {
                true => format!("{from}/ was renamed to {to}/, so what is new in it goes there too: {paths}"),
                false => format!("files of {from}/ were moved to {to}/, but it isn't clear that what is new in it should go there too: {paths}"),
            });
        }
        Ok(())
    }
}
