//! Ignore rules, as git reads them. A directory's files are read only when an untracked name in it
//! needs an answer, which in a clean workspace is never.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use bstr::ByteSlice;
use gix_glob::pattern::Case;
use gix_glob::{Pattern, wildmatch};

use crate::error::{IoContext, Result};
use crate::manifest::RepoPath;
use crate::os;
use crate::text::decode_text;

/// The later one has the last word.
pub const IGNORE_FILES: [&str; 2] = [".gitignore", ".cambriaignore"];

pub fn is_ignore_file(path: &RepoPath) -> bool {
    IGNORE_FILES.iter().any(|name| name.as_bytes() == path.name())
}

/// Rules with their lines as whoever saved them saw them. Names on the disk may be in either
/// encoding, so a line that isn't UTF-8 counts both as it is and as Latin-1.
fn as_meant(content: &[u8]) -> Vec<u8> {
    let text = decode_text(content);
    let end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let mut lines = Vec::with_capacity(text.len() + 1);
    for line in text.split(|&byte| byte == end) {
        lines.extend(line.iter().chain(b"\n"));
        if !line.is_utf8() {
            lines.extend(
                line.iter().copied().map(char::from).chain(['\n']).collect::<String>().bytes(),
            );
        }
    }
    lines
}

/// What a path names. A rule that ends in a slash matches only a directory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PathKind {
    File,
    Directory,
}

/// The rules of one directory, and through it those of all above.
pub struct Rules<'a> {
    outer: Option<&'a Rules<'a>>,
    directory: &'a Path,
    /// Empty for the root.
    path: &'a [u8],
    /// How much of a path lies before this directory's names.
    prefix: usize,
    is_ignored: OnceLock<Result<bool>>,
    /// Files from outside the tree, whose rules give way to all others.
    pub general: Vec<PathBuf>,
    case: Case,
    patterns: OnceLock<Result<Vec<Pattern>>>,
}

impl<'a> Rules<'a> {
    pub fn of_root(root: &'a Path, users_file: Option<&Path>, case: Case) -> Self {
        let general =
            users_file.map(Path::to_owned).into_iter().chain([root.join(".git/info/exclude")]);
        Self {
            outer: None,
            directory: root,
            path: &[],
            prefix: 0,
            is_ignored: OnceLock::new(),
            general: general.collect(),
            case,
            patterns: OnceLock::new(),
        }
    }

    /// The rules inside `path`, which lies at `directory`.
    pub fn inside(&'a self, path: &'a [u8], directory: &'a Path) -> Self {
        let outer = Some(self);
        let prefix = path.len() + 1;
        Self {
            outer,
            directory,
            path,
            prefix,
            is_ignored: OnceLock::new(),
            general: Vec::new(),
            case: self.case,
            patterns: OnceLock::new(),
        }
    }

    /// Whether a name in this directory is ignored, itself or with a directory above it.
    pub fn ignores(&self, path: &[u8], kind: PathKind) -> Result<bool> {
        let is_ignored =
            || self.outer.map_or(Ok(false), |outer| outer.ignores(self.path, PathKind::Directory));
        // As in git, no rule can bring back a name inside an ignored directory.
        if self.is_ignored.get_or_init(is_ignored).clone()? {
            return Ok(true);
        }
        // The nearest directory's rules win, and among them the last that matches.
        for rules in std::iter::successors(Some(self), |rules| rules.outer) {
            let relative = path[rules.prefix..].as_bstr();
            let name_at = Some(self.prefix - rules.prefix).filter(|&at| at > 0);
            let matches = |pattern: &&Pattern| {
                let mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
                pattern.matches_repo_relative_path(
                    relative,
                    name_at,
                    Some(kind == PathKind::Directory),
                    self.case,
                    mode,
                )
            };
            let patterns =
                rules.patterns.get_or_init(|| rules.read()).as_ref().map_err(Clone::clone)?;
            if let Some(pattern) = patterns.iter().rfind(matches) {
                return Ok(!pattern.is_negative());
            }
        }
        Ok(false)
    }

    /// Whether a name in this directory is a symlink that stands in for an ignored directory.
    ///
    /// To git, the rule `node_modules/` doesn't match a link. But a link by that name to a directory
    /// outside the workspace only shares an install, and with no staging it would be checked in and
    /// then stand in the way of everybody's real directory.
    pub fn ignores_link(&self, path: &[u8]) -> Result<bool> {
        let link = self.directory.join(os::path_of(&path[self.prefix..]));
        if !link.is_symlink() || !link.is_dir() {
            return Ok(false);
        }
        let root = std::iter::successors(Some(self), |rules| rules.outer).last().unwrap_or(self);
        let leads_outside = link.canonicalize().is_ok_and(|real| !real.starts_with(root.directory));
        Ok(leads_outside && self.ignores(path, PathKind::Directory)?)
    }

    /// Like [`Self::ignores`] and [`Self::ignores_link`] together, for a path at any depth.
    pub fn ignores_deep(&self, path: &[u8], kind: PathKind) -> Result<bool> {
        let Some(slash) = path[self.prefix..].find_byte(b'/') else {
            return Ok(self.ignores(path, kind)? || self.ignores_link(path)?);
        };
        let child = &path[..self.prefix + slash];
        let directory = self.directory.join(os::path_of(&child[self.prefix..]));
        self.inside(child, &directory).ignores_deep(path, kind)
    }

    fn read(&self) -> Result<Vec<Pattern>> {
        // Like git, this follows no symlink in the tree, which could point anywhere.
        let own = IGNORE_FILES.iter().map(|name| self.directory.join(name));
        let own = own.filter(|file| file.symlink_metadata().is_ok_and(|meta| meta.is_file()));
        let mut patterns = Vec::new();
        for file in self.general.iter().cloned().chain(own) {
            let content = os::if_exists(fs::read(&file)).at("read", &file)?.unwrap_or_default();
            patterns
                .extend(gix_ignore::parse(&as_meant(&content), false).map(|(pattern, ..)| pattern));
        }
        Ok(patterns)
    }
}
