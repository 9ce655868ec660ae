//! The mirror: a bare git repository with only what the shared branches and tags reach.
//!
//! The git side also holds private branches and everybody's unfinished commits, and git hands any
//! object to whoever knows its id. So code that isn't trusted borrows from the mirror instead. It is a
//! cache, made when it is first needed.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::export::{Destination, format_of, write_shared_refs};
use super::plumbing::Git;
use super::ref_files::Refs;
use super::refs::{BRANCHES, RefKind, fingerprint};
use crate::error::{IoContext, Result};
use crate::hash::GitId;
use crate::os;
use crate::vcs::Repo;

const MIRROR: &str = "mirror.git";
/// In the mirror: the fingerprints of the records that it was last made for.
const MADE_FOR: &str = "cambria-made-for";
/// In the mirror: it has objects that nothing shared reaches any more.
const NEEDS_PRUNING: &str = "cambria-needs-pruning";

pub struct Mirror {
    pub git: Git,
    pub refs: BTreeMap<String, GitId>,
}

fn place_of(repo: &Repo) -> PathBuf {
    repo.store.directory().join(MIRROR)
}

fn take_turn(repo: &Repo) -> Result<fs::File> {
    let directory = repo.store.directory();
    fs::create_dir_all(directory).at("create", directory)?;
    os::lock(&directory.join("mirror.lock"))
}

impl Mirror {
    /// Brings a repository's mirror up to date.
    pub fn of(repo: &Repo) -> Result<Self> {
        let _turn = take_turn(repo)?;
        let place = place_of(repo);
        let format = format_of(repo)?;
        let made_for = fs::read_to_string(place.join(MADE_FOR)).ok();
        let git = match made_for.as_ref().filter(|made_for| made_for.starts_with(format.name())) {
            Some(_) => Git { git_dir: place.clone(), format },
            None => {
                os::if_exists(fs::remove_dir_all(&place)).at("remove", &place)?;
                Git::create_bare(&place, format)?
            }
        };
        let mut mirror = Self { git, refs: Refs::read(&place, "refs/")?.direct };
        let [branches, tags] = RefKind::BOTH.map(|kind| fingerprint(repo, kind));
        // Content may have been purged through another server, whose mirror isn't this one.
        let purged = format!("{} {}", format.name(), repo.store.gaps()?.len());
        let now = format!("{purged}\n{} {}", branches?, tags?);
        if made_for.as_ref() != Some(&now) {
            if made_for.is_some_and(|made_for| made_for.lines().next() != Some(&purged)) {
                mirror.note_pruning()?;
            }
            mirror.update(repo)?;
            os::write_durably(&place.join(MADE_FOR), now.as_bytes())?;
        }
        if place.join(NEEDS_PRUNING).exists() {
            mirror.prune(repo)?;
        }
        Ok(mirror)
    }

    /// Erases what has been purged from a repository's mirror, if it has one.
    pub fn purge(repo: &Repo) -> Result<()> {
        if place_of(repo).exists() { Self::of(repo).map(drop) } else { Ok(()) }
    }

    fn update(&mut self, repo: &Repo) -> Result<()> {
        let _kept = repo.store.hold_off_gc()?;
        let mut refs = BTreeMap::new();
        for kind in RefKind::BOTH {
            let written =
                write_shared_refs(repo, &self.git, Destination::Mirror, kind, &self.refs)?;
            refs.extend(written.into_iter().filter_map(|(name, id)| Some((name, id.ok()?))));
        }
        for (name, &old) in &self.refs {
            let is_kept = |&new: &GitId| {
                new == old || name.starts_with(BRANCHES) && self.git.is_ancestor(old, new)
            };
            if !refs.get(name).is_some_and(is_kept) {
                self.note_pruning()?;
            }
        }
        self.refs = refs;
        write_packed_refs(&self.git.git_dir, &self.refs)
    }

    fn note_pruning(&self) -> Result<()> {
        os::write_durably(&self.git.git_dir.join(NEEDS_PRUNING), b"")
    }

    /// Packs what the refs reach, less what was purged, and deletes all else. Git's own `repack`
    /// would insist on the purged files.
    fn prune(&self, repo: &Repo) -> Result<()> {
        let purged: BTreeSet<_> =
            repo.store.git_gaps()?.iter().map(|(_, blob)| blob.to_string()).collect();
        let reached = self.git.run(&["rev-list", "--objects", "--all", "--missing=allow-any"])?;
        let reached = reached.to_str_lossy();
        let is_kept =
            |line: &&str| line.split_whitespace().next().is_some_and(|id| !purged.contains(id));
        let kept: String = reached.split_inclusive('\n').filter(is_kept).collect();
        let objects = self.git.git_dir.join("objects");
        let packs = objects.join("pack");
        let name = self
            .git
            .run_on(&["pack-objects", "--quiet", &packs.join("pack").to_string_lossy()], &kept)?;
        let is_new = |file: &Path| os::bytes_of(file).contains_str(name.trim());
        for entry in walkdir::WalkDir::new(&objects).into_iter().flatten() {
            if entry.file_type().is_file() && !is_new(entry.path()) {
                fs::remove_file(entry.path()).at("remove", entry.path())?;
            }
        }
        let note = self.git.git_dir.join(NEEDS_PRUNING);
        fs::remove_file(&note).at("remove", &note)
    }
}

/// Gives a repository that has no loose refs exactly these, all at once.
pub fn write_packed_refs(git_dir: &Path, refs: &BTreeMap<String, GitId>) -> Result<()> {
    let lines: String = refs.iter().map(|(name, id)| format!("{id} {name}\n")).collect();
    os::write_durably(&git_dir.join("packed-refs"), lines.as_bytes())
}
