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
use super::object::Format;
use super::odb::Odb;
use super::plumbing::Git;
use super::ref_files::{Refs, Target};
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

/// Has the git side pack what the shared branches reach, for a new mirror. That only copies, where an
/// export would compress all of history again.
fn seed_from_side(repo: &Repo, mirror: &Git) -> Result<()> {
    // The side may still have what was purged.
    let Some(git_dir) =
        repo.git_side()?.filter(|_| repo.store.gaps().is_ok_and(|it| it.is_empty()))
    else {
        return Ok(());
    };
    let side = Git { git_dir, format: mirror.format };
    let odb = Odb::open(&side)?;
    let mut commits = String::new();
    for head in repo.heads()?.into_iter().filter(|head| !head.private) {
        if let [commit] = repo.store.commits_of(head.uuid)?[..]
            && odb.has(commit)
        {
            commits += &format!("{commit}\n");
        }
    }
    if !commits.is_empty() {
        let pack = mirror.git_dir.join("objects/pack/pack");
        let arguments =
            ["pack-objects", "--revs", "--delta-base-offset", "-q", &pack.to_string_lossy()];
        // If the side is damaged, the export that follows does it all.
        _ = side.run_on(&arguments, &commits);
    }
    Ok(())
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
                let git = Git::create_bare(&place, format)?;
                seed_from_side(repo, &git)?;
                git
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

    /// Where those who borrow from a repository's mirror read.
    pub fn objects_of(repo: &Repo) -> PathBuf {
        place_of(repo).join("objects")
    }

    /// Erases what has been purged from a repository's mirror, if it has one.
    pub fn purge(repo: &Repo) -> Result<()> {
        if place_of(repo).exists() { Self::of(repo).map(drop) } else { Ok(()) }
    }

    fn update(&mut self, repo: &Repo) -> Result<()> {
        let _kept = repo.store.hold_off_gc()?;
        // If this is cut short, nothing will tell which objects it has left behind.
        let note = self.git.git_dir.join(NEEDS_PRUNING);
        let mut needs_pruning = note.exists() || self.is_scattered();
        self.note_pruning()?;
        let mut refs = BTreeMap::new();
        for kind in RefKind::BOTH {
            let written =
                write_shared_refs(repo, &self.git, Destination::Mirror, kind, &self.refs)?;
            refs.extend(written.into_iter().filter_map(|(name, id)| Some((name, id.ok()?))));
        }
        // No client could clone both `a` and `a/b`, since git keeps a ref as a file.
        let names: BTreeSet<_> = refs.keys().cloned().collect();
        refs.retain(|name, _| {
            !name.match_indices('/').any(|(end, _)| names.contains(&name[..end]))
        });
        // A fork's other head has been written too, and has no ref.
        let heads = repo.heads()?;
        needs_pruning |=
            refs.len() < names.len() || heads.windows(2).any(|two| two[0].branch == two[1].branch);
        for (name, &old) in &self.refs {
            let is_kept = |&new: &GitId| {
                new == old || name.starts_with(BRANCHES) && self.git.is_ancestor(old, new)
            };
            needs_pruning = needs_pruning || !refs.get(name).is_some_and(is_kept);
        }
        self.refs = refs;
        write_packed_refs(&self.git.git_dir, &self.refs)?;
        let default = Target::Symbolic(format!("{BRANCHES}{}", repo.default_branch()?));
        os::write_durably(&self.git.git_dir.join("HEAD"), default.encode().as_bytes())?;
        if needs_pruning { Ok(()) } else { fs::remove_file(&note).at("remove", &note) }
    }

    /// Whether it has as many loose objects or packs as would make git tidy a repository of its own.
    fn is_scattered(&self) -> bool {
        let count = |name| self.git.git_dir.join(name).read_dir().map_or(0, Iterator::count);
        count("objects/17") > 27 || count("objects/pack") > 150
    }

    /// Makes `git_dir` a git repository with no refs, which borrows the mirror's objects.
    pub fn lend_to(&self, git_dir: &Path) -> Result<Git> {
        for directory in ["objects/info", "objects/pack", "refs/heads", "refs/tags"] {
            fs::create_dir_all(git_dir.join(directory)).at("create", git_dir)?;
        }
        let config = match self.git.format {
            Format::Sha1 => "[core]\n\trepositoryformatversion = 0\n",
            Format::Sha256 => {
                "[core]\n\trepositoryformatversion = 1\n[extensions]\n\tobjectformat = sha256\n"
            }
        };
        let borrowed = [os::bytes_of(&self.git.git_dir.join("objects")), b"\n"].concat();
        let files = [
            ("config", config.as_bytes()),
            ("HEAD", b"ref: refs/heads/candidate\n"),
            ("objects/info/alternates", &borrowed),
        ];
        for (name, content) in files {
            fs::write(git_dir.join(name), content).at("write to", git_dir)?;
        }
        Ok(Git { git_dir: git_dir.to_owned(), format: self.git.format })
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
