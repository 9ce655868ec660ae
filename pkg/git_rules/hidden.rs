//! The tracked files that git doesn't look at: those outside a sparse checkout, and those that its
//! index marks `skip-worktree` or `assume-unchanged`.
//!
//! To read a large index takes longer than all the rest of a small command. So its marks are kept
//! in a file of their own, which counts for as long as the index's stat stays the same.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use foldhash::HashSet;
use gix::index::entry::{Flags, Mode};
use gix::worktree::sparse;
use gix_glob::pattern::Case;

use super::checkout::GitCheckout;
use super::open::GitContext;
use crate::error::{IoContext, Result};
use crate::manifest::RepoPath;
use crate::os::{self, Stat};

/// The letters of the two marks, as `git ls-files -v` shows them.
const SKIP_WORKTREE: u8 = b'S';
const ASSUME_UNCHANGED: u8 = b'h';

/// Why git doesn't look at a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hidden {
    /// It needn't be on the disk. If it is there all the same, its edits count.
    OutsideSparseCheckout,
    /// It needn't be on the disk, and no edit of it counts.
    SkipWorktree,
    /// No edit of it counts.
    AssumeUnchanged,
}

impl Hidden {
    /// The flag of `git update-index` that hides a file's edits, if one does.
    pub fn flag(self) -> Option<&'static str> {
        match self {
            Self::OutsideSparseCheckout => None,
            Self::SkipWorktree => Some("skip-worktree"),
            Self::AssumeUnchanged => Some("assume-unchanged"),
        }
    }
}

pub struct HiddenFiles {
    /// Each a letter and a path. In a sparse index, one may stand for a directory's files.
    marks: HashSet<Vec<u8>>,
    sparse: Option<SparseCheckout>,
}

struct SparseCheckout {
    patterns: Vec<u8>,
    file: PathBuf,
    is_cone: bool,
    case: Case,
    hash: gix::hash::Kind,
    /// Whether git overlooks even the files that are there, outside the patterns.
    expects_files_outside: bool,
}

impl HiddenFiles {
    /// `memo` is the file in which the index's marks are kept.
    pub fn load(checkout: &GitCheckout, memo: &Path) -> Result<Self> {
        let git = &checkout.git;
        let is_set = |key| checkout.flag(key) == Some(true);
        let file = git.git_dir().join("info/sparse-checkout");
        let patterns = match is_set("core.sparseCheckout") {
            true => os::if_exists(fs::read(&file)).at("read", &file)?,
            false => None,
        };
        let sparse = patterns.map(|patterns| SparseCheckout {
            patterns,
            file,
            is_cone: is_set("core.sparseCheckoutCone"),
            case: if is_set("core.ignoreCase") { Case::Fold } else { Case::Sensitive },
            hash: git.object_hash(),
            expects_files_outside: is_set("sparse.expectFilesOutsideOfPatterns"),
        });
        let listed = marks_of(git, memo)?;
        let marks = listed.split_str("\0").filter(|mark| !mark.is_empty()).map(<[u8]>::to_vec);
        Ok(Self { marks: marks.collect(), sparse })
    }

    pub fn is_empty(&self) -> bool {
        self.marks.is_empty() && self.sparse.is_none()
    }

    /// For each path, why it is hidden, if it is.
    pub fn among(&self, paths: &[&RepoPath]) -> Result<Vec<Option<Hidden>>> {
        // The index knows nothing of a file that only Cambria has checked out, so the patterns
        // themselves are asked too.
        let outside = match &self.sparse {
            Some(sparse) => sparse.leaves_out(paths)?,
            None => vec![false; paths.len()],
        };
        let has = |letter: u8, path: &[u8]| self.marks.contains(&[&[letter], path].concat());
        let why = |(path, is_outside): (&&RepoPath, bool)| {
            let is_skipped = is_outside
                || has(SKIP_WORKTREE, path.as_bytes())
                || path.directories().any(|directory| has(SKIP_WORKTREE, directory));
            match &self.sparse {
                _ if !is_skipped => {
                    has(ASSUME_UNCHANGED, path.as_bytes()).then_some(Hidden::AssumeUnchanged)
                }
                Some(sparse) if !sparse.expects_files_outside => {
                    Some(Hidden::OutsideSparseCheckout)
                }
                _ => Some(Hidden::SkipWorktree),
            }
        };
        Ok(paths.iter().zip(outside).map(why).collect())
    }
}

impl SparseCheckout {
    fn leaves_out(&self, paths: &[&RepoPath]) -> Result<Vec<bool>> {
        // gix matches patterns only against an index, so one is made of these paths.
        let mut index = gix::index::State::new(self.hash);
        for path in paths {
            let path = path.as_bytes().into();
            let id = self.hash.null();
            index.dangerously_push_entry(Default::default(), id, Flags::empty(), Mode::FILE, path);
        }
        sparse::apply_patterns(&mut index, &self.patterns, &self.file, self.is_cone, self.case)
            .in_git(format_args!("read {}", self.file.display()))?;
        Ok(index.entries().iter().map(|entry| entry.flags.contains(Flags::SKIP_WORKTREE)).collect())
    }
}

/// The marks in git's index, each ended by a NUL.
fn marks_of(git: &gix::Repository, memo: &Path) -> Result<Vec<u8>> {
    let file = git.index_path();
    let Some(opened) = os::if_exists(File::open(&file)).at("read", &file)? else {
        return Ok(Vec::new());
    };
    let stat = Stat::of(&opened).at("read", &file)?;
    let heading = heading_for(stat);
    // Git may write two indexes within one tick of the clock, and reuse an inode. So a memo counts
    // only if it is younger than the index. The last line shows that it is whole.
    let is_younger = || Some(Stat::of(&File::open(memo).ok()?).ok()?.modified > stat.changed);
    if let Ok(saved) = fs::read(memo)
        && let Some(marks) = saved.strip_prefix(heading.as_bytes())
        && let Some(marks) = marks.strip_suffix(heading.as_bytes())
        && is_younger() == Some(true)
    {
        return Ok(marks.to_vec());
    }
    // Like git, this doesn't check the index's hash.
    let index = gix::index::File::at(&file, git.object_hash(), true, Default::default())
        .in_git("read git's index")?;
    Ok(remember_marks(&index, stat, memo))
}

fn heading_for(index: Stat) -> String {
    format!("{index:?}\n")
}

/// Keeps the marks of the index whose file has this stat in `memo`, and returns them.
pub fn remember_marks(index: &gix::index::State, stat: Stat, memo: &Path) -> Vec<u8> {
    let heading = heading_for(stat);
    let mut marks = Vec::new();
    for entry in index.entries() {
        for (flag, letter) in
            [(Flags::SKIP_WORKTREE, SKIP_WORKTREE), (Flags::ASSUME_VALID, ASSUME_UNCHANGED)]
        {
            if entry.flags.contains(flag) {
                let path = entry.path(index);
                marks.push(letter);
                marks.extend(path.strip_suffix(b"/").unwrap_or(path));
                marks.push(0);
            }
        }
    }
    // Without it the next command only takes longer.
    _ = fs::write(memo, [heading.as_bytes(), &marks, heading.as_bytes()].concat());
    marks
}
