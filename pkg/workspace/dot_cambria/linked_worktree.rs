//! With a git side, a further workspace is a linked worktree of it, as `git worktree add` makes them.
//!
//! `git clean -ffdx` deletes a `.cambria` like anything else that git doesn't track. So the files
//! that say which workspace this is have a spare copy in the worktree's own git directory.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use crate::error::{Code, Error, IoContext, Result};
use crate::os;
use crate::vcs::{DOT_CAMBRIA, DOT_GIT, store_of_git_side};

/// What HEAD names while a workspace has no base and no branch that git may know of.
pub const UNBORN: &str = "refs/worktree/unborn";
/// The spare copy, in a worktree's git directory.
const SPARE: &str = "cambria-workspace";
/// What it holds, in the order in which it is written: the pointer is what makes a workspace.
const IDENTITY: [&str; 2] = [KEY, POINTER];
/// In a further workspace: its id, a space, and the path of the repository's store.
pub const POINTER: &str = "repository";
/// The repository's id, a space, and the workspace's key. Release 1 doesn't write this.
pub const KEY: &str = "key";

/// The git directory that the `.git` file of a linked worktree names, whether or not it is there.
pub fn linked_git_dir(root: &Path) -> Option<PathBuf> {
    let link = fs::read(root.join(DOT_GIT)).ok()?;
    Some(root.join(os::path_of(link.strip_prefix(b"gitdir: ")?.trim_end())))
}

/// The git directory of the checkout in `root`, linked or not.
pub fn git_dir_of(root: &Path) -> PathBuf {
    linked_git_dir(root).unwrap_or_else(|| root.join(DOT_GIT))
}

/// The directory with the objects and refs that a worktree shares with the others.
pub fn common_git_dir(git_dir: &Path) -> PathBuf {
    match fs::read(git_dir.join("commondir")) {
        Ok(common) => git_dir.join(os::path_of(common.trim_end())),
        Err(_) => git_dir.to_owned(),
    }
}

/// The store of the repository whose git side has `root` as a linked worktree.
pub fn store_behind(root: &Path) -> Option<PathBuf> {
    let git_dir = linked_git_dir(root)?.canonicalize().ok()?;
    let worktrees = git_dir.parent().filter(|worktrees| worktrees.ends_with("worktrees"))?;
    store_of_git_side(worktrees.parent()?)
}

/// Makes the workspace in `root` a worktree of the git repository `common`, or mends the links
/// between the two after a move. Returns the worktree's git directory.
pub fn link_worktree(common: &Path, root: &Path) -> Result<PathBuf> {
    let dot_git = root.join(DOT_GIT);
    let git_dir = match linked_git_dir(root) {
        Some(named) => own_git_dir(common, root, &named)?,
        None if dot_git.exists() => return Err(anothers_checkout(root)),
        None => None,
    };
    let git_dir = git_dir.map_or_else(|| new_git_dir(common, root), Ok)?;
    update(&git_dir.join("gitdir"), &[os::bytes_of(&dot_git), b"\n"].concat())?;
    let spare = git_dir.join(SPARE);
    fs::create_dir_all(&spare).at("create", &spare)?;
    for name in IDENTITY {
        let file = root.join(DOT_CAMBRIA).join(name);
        match fs::read(&file) {
            // Git is cleaning it away just now, which is what the spare is for.
            Err(_) if spare.join(name).exists() => {}
            content => update(&spare.join(name), &content.at("read", &file)?)?,
        }
    }
    // With `worktree.useRelativePaths`, git spells the same place in another way.
    if linked_git_dir(root).and_then(|named| named.canonicalize().ok()).as_ref() != Some(&git_dir) {
        update(&dot_git, &[b"gitdir: ", os::bytes_of(&git_dir), b"\n"].concat())?;
    }
    Ok(git_dir)
}

/// This workspace's git directory in `common`, if it has one. Its `.git` says `named`, which may be
/// where that was before the repository was moved or copied.
fn own_git_dir(common: &Path, root: &Path, named: &Path) -> Result<Option<PathBuf>> {
    let git_dir = common.join("worktrees").join(named.file_name().unwrap_or_default());
    let key_in = |directory: PathBuf| fs::read(directory.join(KEY)).ok();
    let key = key_in(root.join(DOT_CAMBRIA));
    let is_own = named.canonicalize().is_ok_and(|named| named == git_dir)
        || key.is_some() && key == key_in(git_dir.join(SPARE));
    if !is_own && named.exists() && !named.join(SPARE).exists() {
        return Err(anothers_checkout(root));
    }
    Ok(is_own.then_some(git_dir))
}

fn anothers_checkout(root: &Path) -> Error {
    let root = root.display();
    Error::new(Code::AlreadyExists, format!("{root} is a checkout of another git repository"))
        .hint(format!("move {root}/{DOT_GIT} away, and it joins the git side"))
}

fn new_git_dir(common: &Path, root: &Path) -> Result<PathBuf> {
    let worktrees = common.join("worktrees");
    fs::create_dir_all(&worktrees).at("create", &worktrees)?;
    // The name becomes a part of refs, such as `worktrees/NAME/HEAD`.
    let plain = |&byte: &u8| if byte.is_ascii_alphanumeric() { char::from(byte) } else { '-' };
    let name = os::bytes_of(root.file_name().unwrap_or_default().as_ref());
    let name: String = name.iter().take(100).map(plain).collect();
    let mut git_dir = worktrees.join(&name);
    for number in 1.. {
        match fs::create_dir(&git_dir) {
            Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {
                git_dir = worktrees.join(format!("{name}{number}"));
            }
            made => {
                made.at("create", &git_dir)?;
                break;
            }
        }
    }
    // Git passes over a worktree until it has a `gitdir` file, so it never sees this one half made.
    update(&git_dir.join("commondir"), b"../..\n")?;
    update(&git_dir.join("HEAD"), format!("ref: {UNBORN}\n").as_bytes())?;
    Ok(git_dir)
}

fn update(file: &Path, content: &[u8]) -> Result<()> {
    if fs::read(file).is_ok_and(|old| old == content) {
        return Ok(());
    }
    os::write_durably(file, content)
}

/// The spare copy of the workspace in `root`, if it has a whole one.
fn spare_of(root: &Path) -> Option<PathBuf> {
    Some(linked_git_dir(root)?.join(SPARE)).filter(|spare| spare.join(POINTER).exists())
}

/// Where the files that say which workspace `root` is can be read.
pub fn identity_of(root: &Path) -> PathBuf {
    let dot = root.join(DOT_CAMBRIA);
    if dot.join(POINTER).exists() { dot } else { spare_of(root).unwrap_or(dot) }
}

/// Puts those files back into the `.cambria` of `root`, if git has deleted them.
pub fn restore_identity(root: &Path) -> Result<()> {
    let dot = root.join(DOT_CAMBRIA);
    let source = identity_of(root);
    if source != dot {
        for name in IDENTITY {
            let content = fs::read(source.join(name)).at("read", &source)?;
            os::write_durably(&dot.join(name), &content)?;
        }
    }
    Ok(())
}

/// Makes git forget the worktree of a workspace that has been removed.
pub fn unlink_worktree(root: &Path) -> Result<()> {
    let Some(git_dir) = spare_of(root).and_then(|spare| Some(spare.parent()?.to_owned())) else {
        return Ok(());
    };
    let dot_git = root.join(DOT_GIT);
    fs::remove_file(&dot_git).at("remove", &dot_git)?;
    fs::remove_dir_all(&git_dir).at("remove", &git_dir)
}

/// Likewise for one whose directory is gone.
pub fn forget_worktree(common: &Path, root: &Path) -> Result<()> {
    let worktrees = common.join("worktrees");
    let entries = os::if_exists(fs::read_dir(&worktrees)).at("read", &worktrees)?;
    let dot_git = root.join(DOT_GIT);
    for git_dir in entries.into_iter().flatten().flatten().map(|entry| entry.path()) {
        let link = fs::read(git_dir.join("gitdir")).unwrap_or_default();
        if link.trim_end() == os::bytes_of(&dot_git) && !dot_git.exists() {
            fs::remove_dir_all(&git_dir).at("remove", &git_dir)?;
        }
    }
    Ok(())
}
