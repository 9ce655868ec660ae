//! Looking at one file of a workspace, and at what its file system can tell apart.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use gix_glob::pattern::Case;

use crate::error::{IoContext, Result};
use crate::git_rules::{GitCheckout, Relation};
use crate::hash::{Algorithm, ArtifactId};
use crate::manifest::{Mode, Node};
use crate::os::{self, Inode, Kind, Stat};
use crate::store::{Intake, hash_stream};
use crate::vcs::DOT_CAMBRIA;
use crate::workspace::WorkspaceOptions;
use crate::workspace::ignore::PathKind;

/// An empty file in `.cambria` to try things on, and two other spellings of its name.
const PROBE: [&str; 3] = ["probe-\u{e9}", "PROBE-\u{e9}", "probe-e\u{301}"];

/// A file or a symlink, as it was when it was looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seen {
    pub mode: Mode,
    pub stat: Stat,
    /// Whether it has several hard links.
    pub has_other_names: bool,
}

/// What stands at a path, without following a symlink.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Found {
    Nothing,
    Directory,
    File(Seen),
    /// A socket, a pipe or a device, which can't be stored.
    Special,
}

impl Found {
    pub fn at(file: &Path) -> Result<Self> {
        Self::inside(None, os::bytes_of(file)).at("look at", file)
    }

    pub fn inside(directory: Option<&File>, name: &[u8]) -> io::Result<Self> {
        let Some(Inode { kind, stat, has_other_names }) = os::look_at(directory, name)? else {
            return Ok(Self::Nothing);
        };
        let file = |mode| Self::File(Seen { mode, stat, has_other_names });
        Ok(match kind {
            Kind::Directory => Self::Directory,
            Kind::File => file(Mode::File),
            Kind::Executable => file(Mode::Executable),
            Kind::Symlink => file(Mode::Symlink),
            Kind::Other => Self::Special,
        })
    }

    /// What ignore rules take it for.
    pub fn kind(self) -> PathKind {
        if self == Self::Directory { PathKind::Directory } else { PathKind::File }
    }

    pub fn file(self) -> Option<Seen> {
        if let Self::File(seen) = self { Some(seen) } else { None }
    }
}

/// A workspace's directory, with what its file system can do.
pub struct Disk {
    pub root: PathBuf,
    pub algorithm: Algorithm,
    pub has_exec_bits: bool,
    pub folds_names: bool,
    /// If not, a plain file may stand for a symlink, and hold its target.
    has_symlinks: bool,
    /// Whether a git checkout inside it is a submodule or is left out, as it is to git.
    pub knows_git: bool,
    /// The file system's clock before anything was looked at.
    began: i64,
}

impl Disk {
    pub fn new(root: &Path, algorithm: Algorithm, options: &WorkspaceOptions) -> Self {
        let tried = try_exec_bit(root).ok();
        let is_alias = |name: &&str| root.join(DOT_CAMBRIA).join(name).exists();
        Self {
            root: root.to_owned(),
            algorithm,
            has_exec_bits: options.exec_bits.or(tried.map(|(works, _)| works)).unwrap_or(true),
            folds_names: options.folds_names.unwrap_or_else(|| PROBE[1..].iter().any(is_alias)),
            has_symlinks: true,
            knows_git: false,
            began: tried.map_or(i64::MIN, |(_, now)| now),
        }
    }

    /// Goes by git's settings too, where `options` don't say otherwise.
    pub fn follow_git(&mut self, git: &GitCheckout, options: &WorkspaceOptions) {
        self.knows_git = true;
        if git.relation == Relation::Same {
            self.has_exec_bits &= options.exec_bits.is_some() || git.trusts_exec_bits();
            self.has_symlinks = git.makes_symlinks();
        }
    }

    pub fn file(&self, path: &[u8]) -> PathBuf {
        self.root.join(os::path_of(path))
    }

    /// How ignore rules are matched here.
    pub fn case(&self) -> Case {
        if self.folds_names { Case::Fold } else { Case::Sensitive }
    }

    /// The file system's own clock, which may tick far more slowly than the real one.
    pub fn now(&self) -> i64 {
        try_exec_bit(&self.root).map_or(i64::MIN, |(_, now)| now)
    }

    /// Whether any later edit will change this stat. One within the same tick might not.
    pub fn is_settled(&self, stat: Stat) -> bool {
        stat.modified < self.began && stat.changed < self.began
    }

    /// What `file` holds, where `old` stood; none if it has gone. With `intake`, it is stored too.
    pub fn identify(
        &self,
        file: &Path,
        mut seen: Seen,
        old: Option<Node>,
        intake: Option<&Intake>,
    ) -> Result<Option<Node>> {
        let mut tries = 0;
        loop {
            let failure = match self.read(file, seen, old, intake) {
                Ok(node) => return Ok(Some(node)),
                Err(failure) => failure,
            };
            tries += 1;
            // A file that was replaced while it was read is tried again. If it is unchanged, the
            // failure is real.
            match Found::at(file)?.file() {
                None => return Ok(None),
                Some(now) if now != seen && tries < 5 => seen = now,
                Some(_) => return Err(failure),
            }
        }
    }

    fn read(
        &self,
        file: &Path,
        seen: Seen,
        old: Option<Node>,
        intake: Option<&Intake>,
    ) -> Result<Node> {
        let stored = old.and_then(Node::artifact);
        if seen.mode == Mode::Symlink {
            let target = fs::read_link(file).at("read", file)?;
            let target = os::bytes_of(&target);
            return intake
                .map_or(Ok(self.algorithm.hash(target)), |intake| {
                    intake.add_stream(target, stored, file)
                })
                .map(Node::Symlink);
        }
        // It may have become a symlink or a pipe since it was looked at.
        let opened = os::open_unfollowed(file).at("read", file)?;
        Ok(self.mode_of(seen, old).with(self.content_of(&opened, file, stored, intake)?))
    }

    /// The mode of a file that stands where `old` stood. What the disk can't show stays as it was.
    pub fn mode_of(&self, seen: Seen, old: Option<Node>) -> Mode {
        match old {
            _ if seen.mode == Mode::Symlink => Mode::Symlink,
            Some(Node::Symlink(_)) if !self.has_symlinks => Mode::Symlink,
            _ if self.has_exec_bits => seen.mode,
            Some(Node::Executable(_)) => Mode::Executable,
            _ => Mode::File,
        }
    }

    /// The id of a plain file's own bytes. With `intake` they are stored, unless they are `stored`.
    pub fn content_of(
        &self,
        opened: &File,
        file: &Path,
        stored: Option<ArtifactId>,
        intake: Option<&Intake>,
    ) -> Result<ArtifactId> {
        match intake {
            Some(intake) => intake.add_file(opened, stored, file),
            None => hash_stream(self.algorithm, opened).at("read", file),
        }
    }
}

/// Whether the file system keeps an executable bit, and the time by its clock.
fn try_exec_bit(root: &Path) -> io::Result<(bool, i64)> {
    let probe = File::create(root.join(DOT_CAMBRIA).join(PROBE[0]))?;
    Ok((os::flip_exec_bit(&probe)?, Stat::of(&probe)?.modified))
}
