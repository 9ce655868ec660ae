//! Sparse checkouts, and the index's flags.

use super::checkout;
use crate::support::Dir;

const FILES: &str =
    "mkdir -p web server/deep; for f in web/a server/b server/deep/c; do echo 1 > $f; done";

/// A sparse checkout of `web`, whose branch `side` edits, adds and deletes outside it.
fn sparse(options: &str) -> Dir {
    let dir = checkout(FILES);
    dir.sh(&format!(
        "git switch -qc side; echo 2 | tee web/a server/b server/new; git rm -q server/deep/c
        git add .; git commit -qm side; git switch -q main; git sparse-checkout set {options}"
    ));
    dir.ok("import .");
    dir
}

#[test]
fn what_a_sparse_checkout_hides_is_neither_deleted_nor_written() {
    for options in ["web", "--sparse-index web", "--no-cone '/*' '!server/'"] {
        let dir = sparse(options);
        dir.assert_clean();
        dir.ok("checkout side");
        dir.assert_clean();
        assert!(!dir.has("server") && dir.read("web/a") == "2\n");
        dir.ok("undo");
        assert!(!dir.has("server"));
        dir.sh("rm web/a");
        dir.check_in_as_git_would();
        assert_eq!(dir.ok("ls"), "notes\nserver/b\nserver/deep/c\n");
    }
}

#[test]
fn a_file_that_is_there_outside_the_patterns_counts() {
    let dir = sparse("web");
    dir.write("server/b", "edited\n");
    assert_eq!(dir.sh("git status -s"), " M server/b\n");
    assert_eq!(dir.changes(), ["M server/b"]);
}

#[test]
fn a_paused_merge_keeps_its_work_outside_a_sparse_checkout() {
    let dir = sparse("web");
    dir.checkin("ours", &[("web/a", "3\n")]);
    dir.run("merge side");
    dir.ok("merge --abort");
    dir.assert_clean();
    dir.run("merge side");
    dir.ok("resolve --theirs web/a");
    dir.ok("checkin -m merged");
    assert_eq!(dir.ok("diff side main"), "");
}

#[test]
fn a_reset_that_keeps_the_files_keeps_the_hidden_ones_too() {
    let dir = sparse("web");
    dir.ok("checkout side");
    let before = dir.uuid("@");
    dir.ok("reset main");
    dir.ok("checkin -m again");
    assert_eq!(dir.ok(&format!("diff {before} @")), "");
}

#[test]
fn edits_that_the_index_hides_stay_out_and_are_never_overwritten() {
    for flag in ["skip-worktree", "assume-unchanged"] {
        let dir = checkout(FILES);
        dir.checkin("second", &[("web/a", "2\n")]);
        dir.sh(&format!(
            "git commit -qam second; git update-index --{flag} web/a server/b; rm server/b"
        ));
        dir.write("web/a", "my password\n");
        dir.assert_clean();
        dir.write("notes", "2\n");
        dir.check_in_as_git_would();
        let refusal = dir.transcript(&["checkout @~2"]);
        assert!(refusal.contains(&format!("git update-index --no-{flag} web/a")), "{refusal}");
        dir.sh(&format!("git update-index --no-{flag} web/a"));
        assert_eq!(dir.changes(), ["M web/a"]);
    }
}

#[test]
fn what_a_merge_does_to_a_flagged_file_is_checked_in() {
    let dir = sparse("web server");
    dir.sh(
        "git sparse-checkout disable; git update-index --assume-unchanged server/b server/deep/c",
    );
    dir.ok("merge --squash side");
    dir.ok("checkin -m squashed");
    assert_eq!(dir.ok("diff side main"), "");
}

#[test]
fn with_a_git_side_git_sees_no_edit_outside_the_patterns_either() {
    for options in ["web", "--sparse-index web"] {
        let dir = sparse(options);
        dir.ok("config git.enabled true");
        dir.ok("checkout side");
        assert_eq!(dir.sh("git status -s"), "");
        assert!(!dir.has("server"));
        dir.sh("git sparse-checkout disable");
        assert_eq!(dir.read("server/new"), "2\n");
        dir.assert_clean();
    }
}
