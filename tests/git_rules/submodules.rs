//! Submodules, and other git checkouts inside one.

use super::{checkout, take_up};
use crate::support::Dir;

const LIBRARY: &str = "git init -qb main ../lib; echo code > ../lib/lib.c
    git -C ../lib add .; git -C ../lib commit -qm one";
const MOVE: &str = "git -C vendor commit -q --allow-empty -m next";

fn with_submodule() -> Dir {
    checkout(&format!("{LIBRARY}; git submodule -q add ../lib vendor"))
}

#[test]
fn a_submodules_move_is_recorded_and_its_files_stay_out() {
    for has_watcher in [false, true] {
        let dir = with_submodule();
        let _watch = has_watcher.then(|| dir.watch(""));
        dir.write("vendor/lib.c", "edited\n");
        dir.assert_clean();
        dir.sh(MOVE);
        assert_eq!(dir.changes(), ["M vendor"]);
        dir.check_in_as_git_would();
        dir.assert_clean();
    }
}

#[test]
fn adding_and_removing_submodules_records_what_git_does() {
    let dir = checkout(&format!("{LIBRARY}; mkdir -p third/copy; echo code > third/copy/lib.c"));
    let scripts = [
        "git submodule -q add ../lib vendor",
        "git rm -qr third; git submodule -q add ../lib third/copy",
        "git submodule -q deinit -f vendor",
        "git rm -qf vendor",
    ];
    for script in scripts {
        dir.sh(script);
        dir.check_in_as_git_would();
        dir.assert_clean();
    }
}

#[test]
fn a_submodule_that_a_checkout_left_behind_doesnt_take_the_link_back() {
    let dir = with_submodule();
    let first = dir.sh("git -C vendor rev-parse HEAD");
    dir.sh(MOVE);
    dir.ok("checkin -m bump");
    dir.ok("checkout @~");
    dir.assert_clean();
    assert!(dir.notices("status").contains(&format!("vendor isn't on {} yet", first.trim())));
    dir.sh(&format!("git -C vendor checkout -q {first}"));
    dir.ok("undo");
    dir.assert_clean();
    dir.ok("add vendor");
    assert_eq!(dir.changes(), ["M vendor"]);
    dir.ok("stash");
    dir.assert_clean();
    dir.ok("stash pop");
    assert_eq!(dir.changes(), ["M vendor"]);
}

#[test]
fn a_nested_repository_or_worktree_stays_out_and_is_named() {
    let dir = checkout("");
    let _watch = dir.watch("");
    dir.write("clone/file", "1");
    assert_eq!(dir.changes(), ["A clone/file"]);
    dir.sh("git init -q clone; git worktree add -q -b task .agent/task; mkdir -p odd/.git; echo 1 > odd/file");
    assert_eq!(dir.changes(), ["A odd/file"]);
    assert!(dir.notices("status").contains(".agent/task is a git checkout of its own"));
    dir.fails("add clone", "invalid_path");
    dir.fails("checkin -m inside clone/file", "not_found");
}

#[test]
fn a_checkout_whose_git_directory_is_elsewhere_gets_its_base() {
    let dir = with_submodule();
    dir.sh("git clone -q --separate-git-dir ../apart.git ../lib ../apart");
    for inner in [dir.inside("vendor"), dir.beside("apart")] {
        take_up(&inner);
        inner.assert_clean();
    }
    dir.sh(MOVE);
    assert_eq!(dir.changes(), ["M vendor"]);
}
