//! Git commands that have stopped half way, as the files that they leave in a git directory show.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::refs::BRANCHES;

/// Each file or directory that says so, with its command. `git am` shares a directory with `rebase`.
const SIGNS: [(&str, &str); 7] = [
    ("rebase-merge", "rebase"),
    ("rebase-apply/applying", "am"),
    ("rebase-apply", "rebase"),
    ("MERGE_HEAD", "merge"),
    ("CHERRY_PICK_HEAD", "cherry-pick"),
    ("REVERT_HEAD", "revert"),
    ("sequencer/todo", "cherry-pick"),
];

/// The git command that waits to be continued in the worktree with this git directory.
pub fn command_underway(git_dir: &Path) -> Option<&'static str> {
    SIGNS.iter().find(|(sign, _)| git_dir.join(sign).exists()).map(|&(_, command)| command)
}

/// The git directories of all worktrees, the main one first.
pub fn worktree_git_dirs(common: &Path) -> Vec<PathBuf> {
    let linked = fs::read_dir(common.join("worktrees")).into_iter().flatten().flatten();
    let linked = linked.map(|entry| entry.path()).filter(|it| it.join("gitdir").exists());
    std::iter::once(common.to_owned()).chain(linked).collect()
}

/// The branches that a rebase or a bisection in some worktree will come back to. Its HEAD is
/// detached meanwhile, but git counts them as checked out.
pub fn branches_underway(common: &Path) -> BTreeSet<String> {
    let mut branches = BTreeSet::new();
    for git_dir in worktree_git_dirs(common) {
        let read = |name: &str| fs::read(git_dir.join(name)).unwrap_or_default();
        for file in ["rebase-merge/head-name", "rebase-apply/head-name", "rebase-merge/update-refs"]
        {
            let content = read(file);
            let names = content.lines().filter(|line| line.starts_with(BRANCHES.as_bytes()));
            branches.extend(names.map(|name| name.to_str_lossy().into_owned()));
        }
        let start = read("BISECT_START");
        branches.extend(start.lines().map(|name| format!("{BRANCHES}{}", name.as_bstr())));
    }
    branches
}
